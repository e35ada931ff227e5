"""The compiled recursions (Durbin and Koopman's notation), one scalar reading at a time.

Covariances do not depend on the readings, so they have passes of their own, and the passes over the means carry
many columns at once. A missing reading has zero gain and zero weight.
"""

import numpy as np
from numba import njit

from kalmotion.arrays import Floats, Mask

# Reordering sums lets the loops vectorise; NaN and infinity keep their meaning.
compiled = njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")


@compiled
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> float:
    """Set out = matrix @ vector, and return vector @ out."""
    quadratic = 0.0
    for row in range(vector.size):
        total = 0.0
        for column in range(vector.size):
            total += matrix[row, column] * vector[column]
        out[row] = total
        quadratic += total * vector[row]
    return quadratic


@compiled
def _add_outer(matrix: Floats, scale: float, left: Floats, right: Floats) -> None:
    for row in range(left.size):
        factor = scale * left[row]
        if factor != 0.0:
            for column in range(right.size):
                matrix[row, column] += factor * right[column]


@compiled
def _project(vector: Floats, matrix: Floats, out: Floats) -> None:
    """Set out = vector @ matrix."""
    out[:] = 0.0
    for row in range(vector.size):
        factor = vector[row]
        if factor != 0.0:
            for column in range(out.size):
                out[column] += factor * matrix[row, column]


@compiled
def _sandwich(outer: Floats, outer_transposed: Floats, inner: Floats, work: Floats) -> None:
    """Set inner = outer @ inner @ outer.T, exactly symmetric."""
    np.dot(outer, inner, work)
    np.dot(work, outer_transposed, inner)
    for row in range(len(inner)):
        for column in range(row):
            inner[row, column] = inner[column, row] = 0.5 * (inner[row, column] + inner[column, row])


@compiled
def forward_covariance(
    transition: Floats,
    shocks: Floats,
    shock_variance: Floats,
    observation: Floats,
    noise_variance: Floats,
    observed: Mask,
    initial_covariance: Floats,
    outputs: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Gains (steps, sensors, states), weights 1/F (steps, sensors), and outputs @ P (steps, outputs, states).

    `shocks` is the transposed loading. The update is Joseph's, (I - kz')P(I - kz')' + rkk', as two rank-one steps.
    """
    steps, sensors = observed.shape
    states = len(transition)
    gains, weights = np.zeros((steps, sensors, states)), np.zeros((steps, sensors))
    cross = np.zeros((steps, len(outputs), states))
    covariance, transposed = initial_covariance.copy(), transition.T.copy()
    work, moment = np.empty((states, states)), np.empty(states)
    for t in range(steps):
        for i in range(len(outputs)):
            _project(outputs[i], covariance, cross[t, i])
        for i in range(sensors):
            if not observed[t, i]:
                continue
            gain, noise = gains[t, i], noise_variance[t, i]
            weights[t, i] = 1.0 / (_multiply(covariance, observation[i], moment) + noise)
            for j in range(states):
                gain[j] = moment[j] * weights[t, i]
            _add_outer(covariance, -1.0, gain, moment)
            _multiply(covariance, observation[i], moment)
            for j in range(states):
                moment[j] -= noise * gain[j]
            _add_outer(covariance, -1.0, moment, gain)
        _sandwich(transition, transposed, covariance, work)
        for i in range(len(shocks)):
            _add_outer(covariance, shock_variance[t, i], shocks[i], shocks[i])
    return gains, weights, cross


@compiled
def forward_errors(
    transition: Floats,
    loading: Floats,
    observation: Floats,
    gains: Floats,
    start: Floats,
    shocks: Floats,
    noise: Floats,
    outputs: Floats,
) -> tuple[Floats, Floats]:
    """Innovations (steps, sensors, columns) and errors of the predicted outputs (steps, outputs, columns).

    Each column is one path of the model, given by its `start`, `shocks` and `noise`; an empty `shocks` is none.
    Following the error and not the state keeps the numbers small where the state itself drifts without bound.
    """
    steps, sensors, columns = noise.shape
    innovations, errors = np.zeros((steps, sensors, columns)), np.zeros((steps, len(outputs), columns))
    error, work = start.copy(), np.empty_like(start)
    for t in range(steps):
        for i in range(len(outputs)):
            _project(outputs[i], error, errors[t, i])
        for i in range(sensors):
            innovation = innovations[t, i]
            _project(observation[i], error, innovation)
            for j in range(columns):
                innovation[j] += noise[t, i, j]
            _add_outer(error, -1.0, gains[t, i], innovation)
        np.dot(transition, error, work)
        error, work = work, error
        if len(shocks):
            np.dot(loading, shocks[t], work)
            error += work
    return innovations, errors


@compiled
def backward_means(
    transition: Floats,
    shocks: Floats,
    observation: Floats,
    gains: Floats,
    weights: Floats,
    cross: Floats,
    innovations: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The adjoint r on each shock (steps, shocks, columns), each output's correction, and r at the start."""
    steps, sensors, columns = innovations.shape
    on_shocks, corrections = np.zeros((steps, len(shocks), columns)), np.zeros((steps, cross.shape[1], columns))
    adjoint, work = np.zeros((len(transition), columns)), np.empty((len(transition), columns))
    transposed, surprise = transition.T.copy(), np.empty(columns)
    for t in range(steps - 1, -1, -1):
        np.dot(shocks, adjoint, on_shocks[t])
        np.dot(transposed, adjoint, work)
        adjoint, work = work, adjoint
        for i in range(sensors - 1, -1, -1):
            _project(gains[t, i], adjoint, surprise)
            for j in range(columns):
                surprise[j] = weights[t, i] * innovations[t, i, j] - surprise[j]
            _add_outer(adjoint, 1.0, observation[i], surprise)
        for i in range(cross.shape[1]):
            _project(cross[t, i], adjoint, corrections[t, i])
    return on_shocks, corrections, adjoint


@compiled
def backward_covariance(
    transition: Floats, shocks: Floats, observation: Floats, gains: Floats, weights: Floats, cross: Floats
) -> tuple[Floats, Floats, Floats]:
    """The adjoint's variance N on each shock (steps, shocks), each output's fall in variance, and N at the start."""
    steps, sensors, states = gains.shape
    on_shocks, reductions = np.zeros((steps, len(shocks))), np.zeros((steps, cross.shape[1]))
    information, work = np.zeros((states, states)), np.empty((states, states))
    transposed, moment = transition.T.copy(), np.empty(states)
    for t in range(steps - 1, -1, -1):
        for i in range(len(shocks)):
            _project(shocks[i], information, moment)
            total = 0.0
            for j in range(states):
                total += moment[j] * shocks[i, j]
            on_shocks[t, i] = total
        _sandwich(transposed, transition, information, work)
        for i in range(sensors - 1, -1, -1):
            if weights[t, i] == 0.0:
                continue
            _project(gains[t, i], information, moment)
            _add_outer(information, -1.0, observation[i], moment)
            _multiply(information, gains[t, i], moment)
            for j in range(states):
                moment[j] -= weights[t, i] * observation[i, j]
            _add_outer(information, -1.0, moment, observation[i])
        for i in range(cross.shape[1]):
            reductions[t, i] = _multiply(information, cross[t, i], moment)
    return on_shocks, reductions, information
