"""Stations whose peak does not fit the others at their distance. No ground-motion model is assumed."""

import numpy as np
from scipy import stats

from kalmotion.core.arrays import Floats, Mask

LEAST_STATIONS = 6
SATURATION = 6000.0  # m: closer than this, peaks hardly grow
USUAL_SCATTER = 0.5  # in natural logarithms: that between the stations of one earthquake is seldom less
SIGMAS = 3.0


def trend(distances: Floats, peaks: Floats, at: Floats) -> Floats | None:
    """Return the peaks to expect `at` other distances (m), by Theil and Sen's line ln peak = a + b ln √(R² + h²)."""
    if distances.size < LEAST_STATIONS or np.ptp(distances) == 0:
        return None
    slope, intercept, *_ = stats.theilslopes(np.log(peaks), np.log(np.hypot(distances, SATURATION)), method="joint")
    return np.asarray(np.exp(intercept + slope * np.log(np.hypot(at, SATURATION))))


def outliers(distances: Floats, peaks: Floats) -> Mask:
    """Return which peaks lie over SIGMAS robust standard deviations from the trend."""
    if (expected := trend(distances, peaks, distances)) is None:
        return np.zeros(distances.size, bool)
    residuals = np.log(peaks / expected)
    scatter = max(USUAL_SCATTER, float(stats.median_abs_deviation(residuals, scale="normal")))
    return np.asarray(np.abs(residuals) > SIGMAS * scatter)
