"""The forward pass and the likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from kalmotion.arrays import Floats
from kalmotion.kalman import kernels
from kalmotion.kalman.lanes import padded
from kalmotion.kalman.model import StateSpace


@dataclass(frozen=True)
class Paths:
    """What the filter made of several paths of the model, one in each last index."""

    innovations: Floats  # (steps, sensors, paths)
    errors: Floats  # (steps, outputs, paths): true less predicted

    def mixed(self, mixture: Floats) -> "Paths":
        return Paths(_mix(self.innovations, mixture), _mix(self.errors, mixture))

    def less(self, other: "Paths") -> "Paths":
        return Paths(self.innovations - other.innovations, self.errors - other.errors)


@dataclass(frozen=True)
class Filtered:
    """A finished forward pass.

    The unknown constants are fitted by generalised least squares beside the filter (de Jong's augmentation), which
    is exact; a large initial variance in their place would cost most of the digits.
    """

    model: StateSpace
    outputs: Floats  # (outputs, states): the combinations of states that were asked for
    gains: Floats
    weights: Floats  # (steps, sensors): one over each innovation's variance; 0 where the reading is missing
    cross: Floats  # (steps, outputs, states): outputs @ predicted covariance
    constants: Paths  # the unknown constants, combined so that each has unit posterior variance
    residual: Paths  # the readings, with the fitted constants taken out
    log_likelihood: float

    @property
    def predicted(self) -> Floats:
        """Each output from the readings before it, given the fitted constants: (steps, outputs)."""
        return -self.residual.errors[..., 0]

    @property
    def updated(self) -> Floats:
        """Each output from the readings up to and with its own step: (steps, outputs)."""
        updates: Floats = (
            np.einsum("tis,ti->ts", self.gains, self.residual.innovations[..., 0]) @ padded(self.outputs).T
        )
        return self.predicted + updates

    def last_variance(self) -> Floats:
        """Of each output at the last step, given all the readings before it."""
        variance: Floats = np.sum(self.cross[-1] * padded(self.outputs), axis=1) + np.sum(
            self.constants.errors[-1] ** 2, axis=1
        )
        return variance

    def whitened(self, paths: Paths) -> Floats:
        """Innovations of unit variance: (steps * sensors, paths)."""
        return _whiten(paths, self.weights)

    def follow(self, start: Floats, shocks: Floats, shares: Floats) -> Paths:
        """Filter noise-free paths from `start` (states, paths), with `shares` (shocks, paths) of the `shocks`."""
        paths = _follow(self.model, self.gains, self.outputs, start, (shocks, shares))
        return paths.less(self.constants.mixed(self.whitened(self.constants).T @ self.whitened(paths)))


def run_filter(model: StateSpace, readings: Floats, outputs: Floats | None = None) -> Filtered:
    """Filter `readings` (steps, sensors). Time and memory are linear in the steps."""
    states, constants = model.diffuse.shape
    outputs = dense(np.zeros((0, states)) if outputs is None else outputs)
    observed = np.ascontiguousarray(np.isfinite(readings))
    gains, weights, cross = kernels.forward_covariance(
        dense(model.transition),
        dense(model.loading.T),
        dense(model.shock_variance),
        dense(model.observation),
        dense(model.noise_variance),
        observed,
        padded(model.initial_covariance, 2),
        outputs,
    )
    # The readings enter as the noise on a path that stays at zero, so that its error is minus the estimate.
    start = np.column_stack([model.diffuse, np.zeros(states)])
    paths = _follow(model, gains, outputs, start, last_noise=np.where(observed, readings, 0.0))

    triangle = np.asarray(np.linalg.qr(_whiten(paths, weights), mode="r"))
    pivots = np.abs(np.diag(triangle))
    to_unit = np.zeros((constants + 1, constants))
    to_unit[:-1] = linalg.solve_triangular(triangle[:-1, :-1], np.eye(constants), check_finite=False)
    to_residual = np.eye(constants + 1)[:, -1:] - to_unit @ triangle[:-1, -1:]
    deviance = (
        observed.sum() * np.log(2 * np.pi)
        - np.log(weights[observed]).sum()
        + 2 * np.log(pivots[:-1]).sum()
        + pivots[-1] ** 2
    )
    return Filtered(
        model, outputs, gains, weights, cross, paths.mixed(to_unit), paths.mixed(to_residual), float(-deviance / 2)
    )


def dense(array: Floats) -> Floats:
    """The one memory layout that the kernels are compiled for."""
    return np.array(array, np.float64, order="C", copy=None if array.flags.writeable else True)


def _follow(
    model: StateSpace,
    gains: Floats,
    outputs: Floats,
    start: Floats,
    shocks: tuple[Floats, Floats] = (np.zeros((0, 0)),) * 2,
    last_noise: Floats | float = 0.0,
) -> Paths:
    matrices = dense(model.transition), dense(model.loading.T), dense(model.observation)
    paths, start = start.shape[1], padded(start)
    noise = np.zeros((*gains.shape[:2], start.shape[1]))
    noise[..., paths - 1] = last_noise
    found = kernels.forward_errors(*matrices, gains, start, dense(shocks[0]), padded(shocks[1]), noise, outputs)
    return Paths(*(each[..., :paths] for each in found))


def _whiten(paths: Paths, weights: Floats) -> Floats:
    return (paths.innovations * np.sqrt(weights)[..., None]).reshape(weights.size, -1)


def _mix(series: Floats, mixture: Floats) -> Floats:
    steps, rows, paths = series.shape
    return (series.reshape(steps * rows, paths) @ mixture).reshape(steps, rows, mixture.shape[1])
