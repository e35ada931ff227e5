"""The extended Kalman filter with weighted global iteration (EKF-WGI; Hoshiya and Saito, 1984).

The unknowns ride in the state beside the motion. With H and T the Jacobians of the readings and of the next state:

    K = PH'(HPH' + R)⁻¹    x = f(x + K (y - h(x)))    P = T((I - KH)P(I - KH)' + KRK')T'
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats

# A state and its sample's number, to the next state or to the readings, each with its Jacobian in the state.
Linearised = Callable[[Floats, int], tuple[Floats, Floats]]

MOST_PASSES = 40
SETTLED = 0.02  # of a standard deviation


@dataclass(frozen=True)
class Iterated:
    history: list[Floats]  # the unknowns after each pass
    covariance: Floats  # of the unknowns, from one pass's information alone
    converged: bool


def iterate_globally(
    advance: Linearised,
    observe: Linearised,
    readings: Floats,
    state: Floats,
    spread: Floats,
    unknowns: int,
    weight: float,
) -> Iterated:
    """Return the last `unknowns` of the state after each pass, and their covariance.

    They restart from their estimate, with their covariance times `weight`. The motion restarts from the same place each
    time. Each sensor's noise comes from the pass before.
    """
    tail = slice(-unknowns, None)
    prior_covariance = np.diag(spread**2)
    state = state.copy()
    covariance = prior_covariance.copy()
    measurement_variance = readings.var(axis=0)
    history: list[Floats] = []
    for count in range(MOST_PASSES):
        progress.report(1 - 0.8**count)
        end, end_covariance, innovations = _one_pass(
            advance, observe, readings, state, covariance, measurement_variance
        )
        information_gained = np.linalg.inv(end_covariance[tail, tail]) - np.linalg.inv(covariance[tail, tail])
        one_pass_covariance = np.linalg.inv(information_gained + np.linalg.inv(prior_covariance[tail, tail]))
        moved = np.abs(end[tail] - state[tail])
        state[tail] = end[tail]
        history.append(end[tail])
        std = np.sqrt(np.abs(np.diag(one_pass_covariance)))
        converged = bool(np.all(moved < np.maximum(SETTLED * std, 1e-5)))
        if converged:
            break
        covariance[tail, tail] = np.linalg.inv(
            np.linalg.inv(weight * end_covariance[tail, tail]) + np.linalg.inv(prior_covariance[tail, tail])
        )
        # Readings that are trusted too soon lock the filter onto its first guess.
        measurement_variance = np.maximum(
            np.mean(innovations**2, axis=0), np.maximum(measurement_variance / 3, 1e-6 * readings.var(axis=0))
        )
    return Iterated(history, np.asarray(one_pass_covariance, float), converged)


def _one_pass(
    advance: Linearised,
    observe: Linearised,
    readings: Floats,
    state: Floats,
    covariance: Floats,
    measurement_variance: Floats,
) -> tuple[Floats, Floats, Floats]:
    innovations = np.empty_like(readings)
    for at, reading in enumerate(readings):
        expected, jacobian = observe(state, at)
        innovations[at] = reading - expected
        gain = np.linalg.solve(
            jacobian @ covariance @ jacobian.T + np.diag(measurement_variance), jacobian @ covariance
        ).T
        kept = np.eye(state.size) - gain @ jacobian
        state, transition = advance(state + gain @ innovations[at], at)
        covariance = transition @ (kept @ covariance @ kept.T + (gain * measurement_variance) @ gain.T) @ transition.T
    return state, covariance, innovations
