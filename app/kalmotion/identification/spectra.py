"""What the fits in frequency share."""

import numpy as np
from scipy import fft

from kalmotion.arrays import Floats
from kalmotion.identification.setups import invalid
from kalmotion.kalman.iteration import Solution
from kalmotion.kalman.spectral import SpectralProblem
from kalmotion.kalman.unknown_input import in_time, smooth_input
from kalmotion.records.signals import Signals

HIGHEST = 0.45  # of the rate: recorders' anti-alias filters differ above it
LEAST_LINES = 12


def checked_band(band: tuple[float, float] | None, signals: Signals) -> tuple[float, float]:
    lowest, highest = band or (0.0, np.inf)
    highest = min(highest, HIGHEST * signals.rate)
    if (highest - lowest) * signals.rows.shape[1] / signals.rate < LEAST_LINES:
        raise invalid(
            f"band: below {HIGHEST * signals.rate:g} Hz it holds too few frequencies. Widen it, or send more samples"
        )
    return lowest, highest


def input_and_fit(problem: SpectralProblem, solution: Solution) -> tuple[Floats, Floats, Floats]:
    """The smoothed input, its std with the doubt about the structure in it, and each sensor's fitted response."""
    lines, samples, unknowns = problem.lines, problem.samples, solution.values
    parts = []
    for chunk in problem.chunks(lines):
        found = problem.explain(unknowns, chunk)
        of_drive = problem.slopes(unknowns, found)[1]
        parts.append(
            (
                found.drive,
                1 / found.precision,
                of_drive,
                found.responses.forced,
                problem.transient(unknowns, found.responses),
            )
        )
    rough, noise, of_drive, forced, transient = (np.concatenate(each) for each in zip(*parts, strict=True))
    drive, variance = smooth_input(rough, noise, lines, samples)
    smoothed = fft.rfft(drive)[lines]
    slopes = in_time(of_drive * np.minimum(np.abs(smoothed) / (np.abs(rough) + 1e-300), 1)[:, None], lines, samples)
    variance += np.sum((slopes @ solution.covariance) * slopes, axis=1)
    fitted = (
        in_time(forced * (rough if problem.driven else smoothed)[:, None] + transient, lines, samples).T
        + problem.spectra[:1].real.T / samples
    )
    return drive, np.sqrt(np.maximum(variance, 0)), fitted
