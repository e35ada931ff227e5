"""Exact oscillator responses, as a reference for the spectra."""

import numpy as np

from simulate import quake

ANGLES = np.radians(np.arange(180))
DIRECTIONS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def exact_displacement(acceleration, rate, period, damping):
    """Solved in frequency, and read at 16 times the rate."""
    size = 1 << int(np.log2(acceleration.shape[-1] + 2 * period / damping * rate) + 1)
    omega, natural = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate), 2 * np.pi / period
    spectrum = np.fft.rfft(acceleration, size) / (natural**2 - omega**2 + 2j * damping * omega * natural)
    return 16 * np.fft.irfft(spectrum, 16 * size)


def exact_psa(period, damping=0.05):
    """Of each true horizontal, and RotD50."""
    response = exact_displacement(np.array([quake(1), quake(2, peak=0.7)]), 100, period, damping)[:, ::4]
    response = response[:, :20_000] * (2 * np.pi / period) ** 2
    return np.abs(response).max(axis=1), np.median(np.abs(DIRECTIONS @ response).max(axis=1))
