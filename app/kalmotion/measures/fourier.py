"""Fourier amplitude spectra, smoothed with Konno and Ohmachi's window."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from kalmotion.arrays import Floats, Indices

BANDWIDTH = 40.0
POINTS_PER_DECADE = 30
BINS_PER_DECADE = 240  # Fourier lines are pooled this finely first, which keeps the smoothing linear in length
REACH = 0.4  # decades: the far side lobes would carry the strong middle of a spectrum into its weak ends
TAPER_SECONDS = 1.0


def smoothed_amplitudes(accelerations: Sequence[Floats], rate: float) -> tuple[Floats, Floats]:
    """Frequencies from one cycle in the record to Nyquist, and the amplitude in m/s of each row there."""
    samples = accelerations[0].size
    size = fft.next_fast_len(samples, real=True)
    taper = signal.windows.tukey(samples, min(0.02, 2 * TAPER_SECONDS * rate / samples))
    centres, starts, weights = _windows(samples, size, rate)
    pooled = [np.add.reduceat(np.abs(fft.rfft(row * taper, size)[1:]), starts) for row in accelerations]
    return 10**centres, pooled @ weights / rate


@lru_cache(maxsize=2)  # a sensor's components share them
def _windows(samples: int, size: int, rate: float) -> tuple[Floats, Indices, Floats]:
    """The log frequency of each window, the first line of each pool, and the weights (pools, windows)."""
    decades = np.log10(fft.rfftfreq(size, 1 / rate)[1:])
    starts = np.flatnonzero(np.diff(np.floor(decades * BINS_PER_DECADE), prepend=-np.inf))
    lines = np.diff(starts, append=decades.size)
    first, last = np.log10([rate / samples, rate / 2]) * POINTS_PER_DECADE
    centres = np.arange(np.ceil(first), np.floor(last) + 1) / POINTS_PER_DECADE
    distance = np.add.reduceat(decades, starts) / lines - centres[:, None]
    weights, near = np.zeros(distance.shape), np.abs(distance) < REACH
    weights[near] = np.sinc(BANDWIDTH / np.pi * distance[near]) ** 4
    held = weights @ lines > 0.1  # at the lowest frequencies, lines lie further apart than the window is wide
    return centres[held], starts, weights[held].T / (weights[held] @ lines)


def expected_amplitude(density: Floats, seconds: float) -> Floats:
    """The mean Fourier amplitude of Gaussian noise with a one-sided `density`."""
    return np.sqrt(np.pi / 4 * density * seconds / 2)
