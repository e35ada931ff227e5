"""What the fits in frequency share."""

import numpy as np
from scipy import fft

from kalmotion.core.arrays import Floats
from kalmotion.identification.setups import invalid
from kalmotion.identification.signals import Signals
from kalmotion.numerics.estimation.gauss_newton import Solution
from kalmotion.numerics.estimation.spectral import SpectralProblem
from kalmotion.numerics.estimation.unknown_input import in_time, smooth_input

HIGHEST = 0.45  # of the rate: recorders' anti-alias filters differ above it
LEAST_BINS = 12


def checked_band(band: tuple[float, float] | None, signals: Signals) -> tuple[float, float]:
    """Return the band to fit (Hz), cut below the anti-alias filter; raise if it holds too few frequencies."""
    lowest, highest = band or (0.0, np.inf)
    highest = min(highest, HIGHEST * signals.rate)
    if (highest - lowest) * signals.rows.shape[1] / signals.rate < LEAST_BINS:
        raise invalid(
            f"band: below {HIGHEST * signals.rate:g} Hz it holds too few frequencies. Widen it, or send more samples"
        )
    return lowest, highest


def input_and_fit(problem: SpectralProblem, solution: Solution) -> tuple[Floats, Floats, Floats]:
    """Return the smoothed input, its std with the structure's uncertainty in it, and each sensor's fit, in SI."""
    bins = problem.bins
    samples = problem.samples
    unknowns = solution.values
    parts = []
    for chunk in problem.chunks(bins):
        found = problem.explain(unknowns, chunk)
        of_excitation = problem.jacobian(unknowns, found)[1]
        parts.append(
            (
                found.excitation,
                1 / found.precision,
                of_excitation,
                found.responses.forced,
                problem.transient(unknowns, found.responses),
            )
        )
    rough, noise, of_excitation, forced, transient = (np.concatenate(each) for each in zip(*parts, strict=True))
    excitation, variance = smooth_input(rough, noise, bins, samples)
    smoothed = fft.rfft(excitation)[bins]
    jacobian = in_time(
        of_excitation * np.minimum(np.abs(smoothed) / (np.abs(rough) + 1e-300), 1)[:, None], bins, samples
    )
    variance += np.sum((jacobian @ solution.covariance) * jacobian, axis=1)
    fitted = (
        in_time(forced * (rough if problem.driven else smoothed)[:, None] + transient, bins, samples).T
        + problem.spectra[:1].real.T / samples
    )
    return excitation, np.sqrt(np.maximum(variance, 0)), fitted
