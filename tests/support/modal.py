"""Structures whose modes are known, solved exactly in frequency: nothing of the subspace method is in here."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal


@dataclass(frozen=True)
class Structure:
    frequencies: np.ndarray
    damping: np.ndarray
    shapes: np.ndarray  # orthonormal, a column a mode

    @classmethod
    def shear(cls, rng, storeys=5, first=1.5, damping=(0.015, 0.04)):
        drift = np.eye(storeys) - np.eye(storeys, k=-1)
        squares, shapes = linalg.eigh(drift.T * rng.uniform(0.7, 1.3, storeys) @ drift)
        return cls(first * np.sqrt(squares / squares[0]), rng.uniform(*damping, storeys), shapes)

    def acceleration(self, loads, rate):
        """Of each floor, relative to the ground, under a force on each unit mass."""
        samples = loads.shape[1]
        s = 2j * np.pi * np.fft.rfftfreq(4 * samples, 1 / rate)
        circular = 2 * np.pi * self.frequencies[:, None]
        gain = s**2 / (s**2 + 2 * self.damping[:, None] * circular * s + circular**2)
        return self.shapes @ np.fft.irfft(gain * np.fft.rfft(self.shapes.T @ loads, 4 * samples))[:, :samples]

    def ambient(self, rng, samples=15_000, rate=50.0, noise=0.05):
        loads = rng.standard_normal((len(self.shapes), samples + 1000))
        return noisy(rng, self.acceleration(loads, rate)[:, 1000:], noise)

    def earthquake(self, rng, samples=3000, rate=50.0, noise=0.02, peak=1.0):
        """The floors' absolute acceleration, and the ground's. Both sensors are noisy."""
        envelope = np.sin(np.pi * np.clip(np.linspace(-0.03, 1.2, samples), 0, 1) ** 0.5) ** 2
        band = signal.butter(2, [0.006, 0.25], "band", output="sos")
        ground = signal.sosfilt(band, rng.standard_normal(samples) * envelope)
        ground *= peak / np.abs(ground).max()
        floors = self.acceleration(-np.tile(ground, (len(self.shapes), 1)), rate) + ground
        return noisy(rng, floors, noise), noisy(rng, ground[None], noise)


def noisy(rng, rows, noise):
    return rows + noise * rows.std(axis=1, keepdims=True) * rng.standard_normal(rows.shape)


def nearest(modes, frequency):
    return min(modes, key=lambda mode: abs(mode.frequency - frequency))
