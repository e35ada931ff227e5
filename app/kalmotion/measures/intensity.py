"""Intensity measures: single figures for the strength and length of shaking. Everything is in SI units."""

import numpy as np
from scipy import fft

from kalmotion.core.arrays import Floats, Mask
from kalmotion.core.units import G
from kalmotion.correction.series import integral

HOUSNER_PERIODS = np.geomspace(0.1, 2.5, 40)
JMA_HIGH_CUT = (1, 0.694, 0.241, 0.0557, 0.009664, 0.00134, 0.000155)  # in rising powers of (f / 10 Hz)²
JMA_SECONDS = 0.3
CAV5_FLOOR, STANDARDISED_FLOOR, BRACKET_FLOOR = 0.05, 0.025 * G, 0.05 * G  # m/s²


def peak(series: Floats) -> float:
    """Return the largest absolute value."""
    return float(max(series.max(), -series.min()))


def cumulative_absolute_velocity(acceleration: Floats, rate: float) -> float:
    """Return CAV = ∫ |a| dt, in m/s."""
    return float(np.trapezoid(np.abs(acceleration), dx=1 / rate))


def cav5(acceleration: Floats, rate: float) -> float:
    """Return CAV5 of Kramer and Mitchell (2006), in m/s: samples under 5 cm/s² count as zero."""
    size = np.abs(acceleration)
    return _area(size, size >= CAV5_FLOOR, rate)


def standardised_cav(acceleration: Floats, rate: float) -> float:
    """Return EPRI's standardised CAV, in m/s: each second from the first sample counts only if it reaches 0.025 g."""
    size = np.abs(acceleration)
    starts = np.unique(np.ceil(np.arange(0, size.size, rate) - 1e-3).astype(int))  # a rate is seldom exact
    starts = starts[starts < size.size]
    strong = np.maximum.reduceat(size, starts) >= STANDARDISED_FLOOR
    return _area(size, np.repeat(strong, np.diff(starts, append=size.size)), rate)


def _area(size: Floats, counted: Mask, rate: float) -> float:
    """The trapezoid rule, with zero for each sample that is not counted."""
    ends = sum(size[end] for end in (0, -1) if counted[end])
    return float((size[counted].sum() - ends / 2) / rate)


def bracketed_duration(acceleration: Floats, rate: float) -> float:
    """Return the seconds from the first sample of 0.05 g or more to the last."""
    strong = np.flatnonzero(np.abs(acceleration) >= BRACKET_FLOOR)
    return float((strong[-1] - strong[0]) / rate) if strong.size else 0.0


def mercalli_intensity(pgv: float) -> float:
    """Return MMI by Worden and others (2012) from the larger horizontal PGV (m/s), without magnitude and distance."""
    level = np.log10(max(100 * pgv, 1e-300))  # of cm/s
    if level < -1.21:  # under intensity 2, where ShakeMap continues the paper's two lines with a third
        return float(max(4.62 + 2.17 * level, 1))
    return float(3.78 + 1.47 * level if level <= 0.53 else min(2.89 + 3.16 * level, 10))


def arias_buildup(acceleration: Floats, rate: float) -> Floats:
    """Return the Arias intensity up to each sample (the Husid curve), Ia = π / 2g ∫ a² dt, in m/s."""
    return integral(acceleration**2, rate) * (np.pi / (2 * G))


def significant_duration(buildup: Floats, rate: float, first: float, last: float) -> float:
    """Return the seconds in which the Arias intensity grows from the share `first` of its total to `last`."""
    begin, end = np.interp(buildup[-1] * np.array([first, last]), buildup, np.arange(buildup.size))
    return float((end - begin) / rate)


def housner_intensity(displacements: Floats) -> Floats:
    """Return SI = ∫ PSV dT from 0.1 to 2.5 s, in m, for each row of 5%-damped SD at HOUSNER_PERIODS."""
    return np.asarray(np.trapezoid(displacements * 2 * np.pi / HOUSNER_PERIODS, HOUSNER_PERIODS))


def jma_intensity(accelerations: Floats, rate: float) -> float:
    """Return the JMA instrumental intensity, 2 log a + 0.94, where the filtered vector exceeds a gal for 0.3 s."""
    size = fft.next_fast_len(accelerations.shape[1], real=True)
    frequency = fft.rfftfreq(size, 1 / rate)[1:]
    high_cut = np.polynomial.polynomial.polyval((frequency / 10) ** 2, JMA_HIGH_CUT)
    gain = np.sqrt(-np.expm1(-((frequency / 0.5) ** 3)) / (frequency * high_cut))
    squares = np.zeros(size)
    for row in accelerations:
        squares += fft.irfft(fft.rfft(row, size) * np.r_[0, gain], size) ** 2
    rank = min(round(JMA_SECONDS * rate), size)
    return float(np.log10(1e4 * np.partition(squares, -rank)[-rank] + 1e-300) + 0.94)
