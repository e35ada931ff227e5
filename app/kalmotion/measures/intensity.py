"""Single figures for the strength and length of shaking."""

import numpy as np
from scipy import fft

from kalmotion.arrays import Floats
from kalmotion.correction.series import integral
from kalmotion.units import G

HOUSNER_PERIODS, HOUSNER_DAMPING = np.geomspace(0.1, 2.5, 40), 0.05
JMA_HIGH_CUT = (1, 0.694, 0.241, 0.0557, 0.009664, 0.00134, 0.000155)  # in rising powers of (f / 10 Hz)²
JMA_SECONDS = 0.3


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


def housner_intensity(displacements: Floats) -> Floats:
    """From the spectral displacement at HOUSNER_PERIODS, a row for each component."""
    return np.asarray(np.trapezoid(displacements * 2 * np.pi / HOUSNER_PERIODS, HOUSNER_PERIODS))


def jma_intensity(accelerations: Floats, rate: float) -> float:
    """2 log a + 0.94, where the filtered vector exceeds a gal for 0.3 s in all."""
    size = fft.next_fast_len(accelerations.shape[1], real=True)
    frequency = fft.rfftfreq(size, 1 / rate)[1:]
    high_cut = np.polynomial.polynomial.polyval((frequency / 10) ** 2, JMA_HIGH_CUT)
    gain = np.sqrt(-np.expm1(-((frequency / 0.5) ** 3)) / (frequency * high_cut))
    squares = np.zeros(size)
    for row in accelerations:
        squares += fft.irfft(fft.rfft(row, size) * np.r_[0, gain], size) ** 2
    rank = min(round(JMA_SECONDS * rate), size)
    return float(np.log10(1e4 * np.partition(squares, -rank)[-rank] + 1e-300) + 0.94)
