"""The Kalman filter, with the diffuse likelihood of de Jong (1991). The recursions are in `kernels`."""

from dataclasses import dataclass

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.numerics.kalman import kernels
from kalmotion.numerics.kalman.lanes import padded
from kalmotion.numerics.kalman.model import StateSpace


@dataclass(frozen=True)
class Paths:
    """What the filter made of several paths of the model, one in each last index."""

    innovations: Floats  # (steps, sensors, paths)
    errors: Floats  # (steps, outputs, paths): true less predicted

    def mixed(self, mixture: Floats) -> "Paths":
        """Return the linear combinations of the paths that are the columns of `mixture`."""
        return Paths(_mix(self.innovations, mixture), _mix(self.errors, mixture))

    def less(self, other: "Paths") -> "Paths":
        """Return the difference from `other`, path by path."""
        return Paths(self.innovations - other.innovations, self.errors - other.errors)


@dataclass(frozen=True)
class Filtered:
    """A finished forward pass.

    The unknown constants are fitted by generalised least squares beside the filter (de Jong's augmentation), which
    is exact; a large initial variance in their place would cost most of the digits.
    """

    model: StateSpace
    outputs: Floats  # (outputs, states): the combinations of states that were asked for
    gains: Floats  # (steps, sensors, states): the Kalman gains
    weights: Floats  # (steps, sensors): one over each innovation's variance; 0 where the reading is missing
    cross_covariance: Floats  # (steps, outputs, states): outputs @ predicted covariance
    constants: Paths  # the unknown constants, combined so that each has unit posterior variance
    residual: Paths  # each series of readings, with the fitted constants taken out
    log_likelihood: float

    @property
    def predicted(self) -> Floats:
        """Each output of the first series from the readings before it, given the constants: (steps, outputs)."""
        return -self.residual.errors[..., 0]

    @property
    def updated(self) -> Floats:
        """Each output from the readings up to and with its own step: (steps, outputs)."""
        updates: Floats = (
            np.einsum("tis,ti->ts", self.gains, self.residual.innovations[..., 0]) @ padded(self.outputs).T
        )
        return self.predicted + updates

    def whitened(self, paths: Paths) -> Floats:
        """Return the innovations scaled to unit variance: (steps * sensors, paths)."""
        return _whiten(paths, self.weights)

    def follow(self, start: Floats, process_noise: Floats, shares: Floats, noise: Floats | None = None) -> Paths:
        """Return the filtered paths from `start` (states, paths), with `shares` of `process_noise` (steps, noises).

        `shares` is (noises, paths) or (steps * noises, paths), and the measurement `noise` is (steps, sensors, paths).
        """
        paths = _follow(self.model, self.gains, self.outputs, start, (process_noise, shares), noise)
        return paths.less(self.constants.mixed(self.whitened(self.constants).T @ self.whitened(paths)))


def run_filter(model: StateSpace, readings: Floats, outputs: Floats | None = None) -> Filtered:
    """Return the forward pass over `readings` (steps, sensors). Time and memory are linear in the steps.

    A third axis holds independent series of the same model, which share one covariance recursion. A reading that the
    first series lacks is left out of all.
    """
    states, constants = model.diffuse.shape
    outputs = dense(np.zeros((0, states)) if outputs is None else outputs)
    readings = np.atleast_3d(readings)
    series = readings.shape[2]
    observed = np.ascontiguousarray(np.isfinite(readings[..., 0]))
    gains, weights, cross_covariance = kernels.forward_covariance(
        dense(model.transition),
        dense(model.loading.T),
        dense(model.process_variance),
        dense(model.observation),
        dense(model.measurement_variance),
        observed,
        padded(model.initial_covariance, 2),
        outputs,
    )
    # The readings enter as the noise on paths that stay at zero, so that their error is minus the estimate.
    start = np.column_stack([model.diffuse, np.zeros((states, series))])
    paths = _follow(model, gains, outputs, start, last_noise=np.where(observed[..., None], readings, 0.0))

    whitened = _whiten(paths, weights)
    basis, triangle = np.linalg.qr(whitened[:, :constants])
    explained = basis.T @ whitened[:, constants:]
    to_unit = np.zeros((constants + series, constants))
    to_unit[:constants] = np.linalg.inv(triangle)
    to_residual = np.eye(constants + series)[:, constants:] - to_unit @ explained

    # Diffuse likelihood (de Jong 1991) of each series: -2 log L = n log 2π + Σ log F_t + log|S| + RSS
    log_det_innovations = -np.log(weights[observed]).sum()  # weights are 1 / F_t
    log_det_constants = 2 * np.log(np.abs(np.diag(triangle))).sum()  # S = R'R
    squares = np.sum((whitened[:, constants:] - basis @ explained) ** 2)
    log_determinant = float(observed.sum() * np.log(2 * np.pi) + log_det_innovations + log_det_constants)
    log_likelihood = float(-(series * log_determinant + squares) / 2)
    unit = paths.mixed(to_unit)
    residual = paths.mixed(to_residual)
    return Filtered(model, outputs, gains, weights, cross_covariance, unit, residual, log_likelihood)


def dense(array: Floats) -> Floats:
    """Return the array in the one memory layout that the kernels are compiled for."""
    return np.array(array, np.float64, order="C", copy=None if array.flags.writeable else True)


def _follow(
    model: StateSpace,
    gains: Floats,
    outputs: Floats,
    start: Floats,
    process_noise: tuple[Floats, Floats] = (np.zeros((0, 0)),) * 2,
    last_noise: Floats | None = None,
) -> Paths:
    matrices = dense(model.transition), dense(model.loading.T), dense(model.observation)
    paths = start.shape[1]
    start = padded(start)
    noise = np.zeros((*gains.shape[:2], start.shape[1]))
    if last_noise is not None:
        noise[..., paths - last_noise.shape[2] : paths] = last_noise
    found = kernels.forward_errors(
        *matrices, gains, start, dense(process_noise[0]), padded(process_noise[1]), noise, outputs
    )
    return Paths(*(each[..., :paths] for each in found))


def _whiten(paths: Paths, weights: Floats) -> Floats:
    return (paths.innovations * np.sqrt(weights)[..., None]).reshape(weights.size, -1)


def _mix(series: Floats, mixture: Floats) -> Floats:
    steps, rows, paths = series.shape
    return (series.reshape(steps * rows, paths) @ mixture).reshape(steps, rows, mixture.shape[1])
