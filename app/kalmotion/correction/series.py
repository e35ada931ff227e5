"""Small operations on sampled series that several steps share."""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from kalmotion.core.arrays import Floats


def integral(series: Floats, rate: float) -> Floats:
    """Return the running integral from zero by the trapezoid rule, which is what users integrate the results with."""
    total = np.zeros(series.size)
    np.cumsum((series[1:] + series[:-1]) * (0.5 / rate), out=total[1:])
    return total


def band_power(series: Floats, rate: float, lowest: float, highest: float = 20.0) -> Floats:
    """Return the square of the series after a band-pass (Hz). It is causal, so that nothing arrives early."""
    start = series[: max(4, int(rate / 10))].mean()
    power: Floats = signal.sosfilt(_band(lowest, min(highest, 0.45 * rate), rate), series - start) ** 2
    return power


def running_mean(series: Floats, width: float) -> Floats:
    """Return the mean over `width` samples of a series that is never negative, and keep rounding from making it so."""
    mean: Floats = np.maximum(ndimage.uniform_filter1d(series, max(1, round(width))), 0.0)
    return mean


def without_line(series: Floats) -> tuple[Floats, float, float]:
    """Return the series less its least-squares line, the line's first value, and its rise in one sample."""
    centred = np.arange(series.size) - (series.size - 1) / 2
    mean = float(series.mean())
    slope = float(centred @ series / (centred @ centred))
    return series - mean - slope * centred, mean + slope * centred[0], slope


@lru_cache(maxsize=4)  # a sensor's components share them
def tukey_window(samples: int, taper: float) -> Floats:
    """Return a Tukey window, which is cached and so cannot be written to."""
    window: Floats = signal.windows.tukey(samples, taper)
    window.flags.writeable = False
    return window


@lru_cache(maxsize=64)
def _band(lowest: float, highest: float, rate: float) -> Floats:
    sections: Floats = signal.butter(2, [lowest, highest], "band", fs=rate, output="sos")
    return sections
