"""Fourier amplitude spectra, smoothed with the window of Konno and Ohmachi (1998).

W(f) = (sin x / x)⁴,  x = BANDWIDTH * log10(f / centre)
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from kalmotion.core.arrays import Floats, Indices
from kalmotion.correction.series import tukey_window

BANDWIDTH = 40.0
POINTS_PER_DECADE = 30
POOLS_PER_DECADE = 240  # frequency bins are pooled this finely first, which keeps the smoothing linear in length
REACH = 0.4  # decades: the far side lobes would carry the strong middle of a spectrum into its weak ends
LEAST_WEIGHT = 0.1  # at the lowest frequencies, bins lie further apart than a window is wide
TAPER_SECONDS = 1.0
EFFECTIVE_BANDWIDTH = 188.5
EFFECTIVE_POINTS_PER_DECADE = 100
POOLS_PER_POINT = 20


def smoothed_amplitudes(accelerations: Sequence[Floats], rate: float) -> tuple[Floats, Floats]:
    """Return frequencies (Hz) from one cycle in the record to Nyquist, and each row's amplitude (m/s) there."""
    samples = accelerations[0].size
    size = fft.next_fast_len(samples, real=True)
    taper = _taper(samples, rate)
    centres, starts, weights = _windows(samples, size, rate)
    pooled = [np.add.reduceat(np.abs(fft.rfft(row * taper, size)[1:]), starts) for row in accelerations]
    return 10**centres, pooled @ weights / rate


def effective_amplitudes(horizontals: Floats, rate: float) -> tuple[Floats, Floats]:
    """Return frequencies (Hz), and the smoothed effective amplitude spectrum (EAS), √((|A₁|² + |A₂|²) / 2) in m/s.

    The window is narrow, so it slides over pools of equal width in log frequency; a matrix would be nearly all zeros.
    """
    samples = horizontals.shape[1]
    size = fft.next_fast_len(samples, real=True)
    spectra = fft.rfft(horizontals * _taper(samples, rate), size)[:, 1:]
    amplitude = np.sqrt((spectra.real**2 + spectra.imag**2).mean(axis=0)) / rate

    first, last = np.log10([rate / samples, rate / 2]) * EFFECTIVE_POINTS_PER_DECADE
    points = np.arange(np.ceil(first), np.floor(last) + 1)
    pools_per_decade = EFFECTIVE_POINTS_PER_DECADE * POOLS_PER_POINT
    reach = round(REACH * BANDWIDTH / EFFECTIVE_BANDWIDTH * pools_per_decade)
    window = np.sinc(EFFECTIVE_BANDWIDTH / np.pi * np.arange(-reach, reach + 1) / pools_per_decade) ** 4
    decades = np.log10(fft.rfftfreq(size, 1 / rate)[1:])
    # Each bin is shared between the pools on either side. Rounding would shift a notch where the two grids beat.
    place = decades * pools_per_decade - points[0] * POOLS_PER_POINT + reach
    below = place.astype(int)
    count = points.size * POOLS_PER_POINT + window.size
    share = place - below

    def smoothed(values: Floats | float) -> Floats:
        pooled = np.bincount(below, values * (1 - share), count) + np.bincount(below + 1, values * share, count)
        return np.asarray(sliding_window_view(pooled, window.size)[::POOLS_PER_POINT][: points.size] @ window)

    weight = smoothed(1.0)
    held = weight > LEAST_WEIGHT
    return 10 ** (points[held] / EFFECTIVE_POINTS_PER_DECADE), smoothed(amplitude)[held] / weight[held]


def _taper(samples: int, rate: float) -> Floats:
    return tukey_window(samples, min(0.02, 2 * TAPER_SECONDS * rate / samples))


@lru_cache(maxsize=2)  # a sensor's components share them
def _windows(samples: int, size: int, rate: float) -> tuple[Floats, Indices, Floats]:
    """The log frequency of each window, the first frequency bin of each pool, and the weights (pools, windows)."""
    decades = np.log10(fft.rfftfreq(size, 1 / rate)[1:])
    starts = np.flatnonzero(np.diff(np.floor(decades * POOLS_PER_DECADE), prepend=-np.inf))
    bin_counts = np.diff(starts, append=decades.size)
    first, last = np.log10([rate / samples, rate / 2]) * POINTS_PER_DECADE
    centres = np.arange(np.ceil(first), np.floor(last) + 1) / POINTS_PER_DECADE
    distance = np.add.reduceat(decades, starts) / bin_counts - centres[:, None]
    weights = np.zeros(distance.shape)
    near = np.abs(distance) < REACH
    weights[near] = np.sinc(BANDWIDTH / np.pi * distance[near]) ** 4
    held = weights @ bin_counts > LEAST_WEIGHT
    return centres[held], starts, weights[held].T / (weights[held] @ bin_counts)


def expected_amplitude(density: Floats, seconds: float) -> Floats:
    """Return the mean Fourier amplitude (m/s) of Gaussian noise with a one-sided `density`."""
    return np.sqrt(np.pi / 4 * density * seconds / 2)
