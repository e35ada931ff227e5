"""The fixed-interval smoother, in Bryson and Frazier's adjoint form: every output given all the readings.

It gives what the Rauch-Tung-Striebel smoother gives, but inverts no covariance, so singular ones are fine.
"""

from dataclasses import dataclass

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.numerics.kalman import kernels
from kalmotion.numerics.kalman.filter import Filtered, Paths, dense
from kalmotion.numerics.kalman.lanes import padded


@dataclass(frozen=True)
class Smoothed:
    """Posterior moments of the outputs, and the adjoints that give those of the process noise.

    A process noise of prior variance q has the posterior mean q * adjoint and the variance q - q² * information; the
    score, d log L / dq, is (adjoint² - information) / 2. The same holds for the start, in matrices.
    """

    mean: Floats  # (steps, outputs, series)
    variance: Floats  # (steps, outputs)
    process_adjoint: Floats  # (steps, process noises, series)
    process_information: Floats  # (steps, process noises)
    start_adjoint: Floats  # (states, series)
    start_information: Floats  # (states, states)


def run_smoother(filtered: Filtered) -> Smoothed:
    """Return the mean and variance of each output, given all the readings."""
    series = filtered.residual.innovations.shape[2]
    innovations = np.concatenate([filtered.residual.innovations, filtered.constants.innovations], axis=2)
    on_noises, corrections, at_start = _backward_means(filtered, innovations)
    information, reductions, start_information = kernels.backward_covariance(*_forward_results(filtered))
    predicted_variance = np.einsum("tos,os->to", filtered.cross_covariance, padded(filtered.outputs))
    from_constants = _sum_of_squares(filtered.constants.errors - corrections[..., series:])
    states = len(at_start)
    of_constants = at_start[:, series:]
    return Smoothed(
        mean=corrections[..., :series] - filtered.residual.errors,
        variance=np.maximum(predicted_variance - reductions, 0.0) + from_constants,
        process_adjoint=on_noises[..., :series],
        process_information=information - _sum_of_squares(on_noises[..., series:]),
        start_adjoint=at_start[:, :series],
        start_information=start_information[:states, :states] - of_constants @ of_constants.T,
    )


def draw_errors(filtered: Filtered, count: int, generator: np.random.Generator) -> Floats:
    """Return draws of true less smoothed outputs (steps, outputs, count), after Durbin and Koopman (2002)."""
    model = filtered.model
    std = np.sqrt(np.diag(model.initial_covariance))
    unit = np.where(std > 0, std, 1.0)  # states differ by many orders, and eigh would lose the small ones
    values, vectors = np.linalg.eigh(model.initial_covariance / np.outer(unit, unit))
    root = std[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    start = root @ generator.standard_normal((std.size, count))
    # Any draws of unit variance will do, since hundreds are summed, and uniform ones are the quickest to draw.
    shares = generator.uniform(-np.sqrt(3), np.sqrt(3), (model.process_variance.size, count))
    noise = np.sqrt(model.measurement_variance)[..., None] * generator.standard_normal(
        (*model.measurement_variance.shape, count)
    )
    return smoothing_errors(filtered, filtered.follow(start, np.sqrt(model.process_variance), shares, noise))


def smoothing_errors(filtered: Filtered, paths: Paths) -> Floats:
    """Return true less smoothed outputs along `paths`: (steps, outputs, paths)."""
    _, corrections, _ = _backward_means(filtered, paths.innovations)
    return paths.errors - corrections


def _backward_means(filtered: Filtered, innovations: Floats) -> tuple[Floats, Floats, Floats]:
    on_noises, corrections, at_start = kernels.backward_means(*_forward_results(filtered), padded(innovations))
    states = len(filtered.model.transition)
    paths = innovations.shape[2]
    return on_noises[..., :paths], corrections[..., :paths], at_start[:states, :paths]


def _forward_results(filtered: Filtered) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    model = filtered.model
    matrices = dense(model.transition.T), dense(model.loading.T), padded(model.observation)
    return *matrices, filtered.gains, filtered.weights, filtered.cross_covariance


def _sum_of_squares(array: Floats) -> Floats:
    total: Floats = np.einsum("...i,...i->...", array, array)
    return total
