"""Single figures for the strength and length of shaking."""

import numpy as np

from kalmotion.arrays import Floats
from kalmotion.correction.series import integral
from kalmotion.units import G


def peak(series: Floats) -> float:
    return float(max(series.max(), -series.min()))


def cumulative_absolute_velocity(acceleration: Floats, rate: float) -> float:
    return float(np.trapezoid(np.abs(acceleration), dx=1 / rate))


def arias_buildup(acceleration: Floats, rate: float) -> Floats:
    """Arias intensity up to each sample, in m/s."""
    return integral(acceleration**2, rate) * (np.pi / (2 * G))


def significant_duration(buildup: Floats, rate: float, first: float, last: float) -> float:
    """Seconds in which the Arias intensity grows from the share `first` of its total to the share `last`."""
    begin, end = np.interp(buildup[-1] * np.array([first, last]), buildup, np.arange(buildup.size))
    return float((end - begin) / rate)
