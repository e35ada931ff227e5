"""How an earthquake's own peaks fall with distance. No ground-motion model is assumed."""

import numpy as np
from scipy import stats

from kalmotion.core.arrays import Floats

LEAST_STATIONS = 6
SATURATION = 6000.0  # m: closer than this, peaks hardly grow


def trend(distances: Floats, peaks: Floats, at: Floats) -> Floats | None:
    """Return the peaks to expect `at` other distances (m), by Theil and Sen's line ln peak = a + b ln √(R² + h²)."""
    if distances.size < LEAST_STATIONS or np.ptp(distances) == 0:
        return None
    slope, intercept, *_ = stats.theilslopes(np.log(peaks), np.log(np.hypot(distances, SATURATION)), method="joint")
    return np.asarray(np.exp(intercept + slope * np.log(np.hypot(at, SATURATION))))
