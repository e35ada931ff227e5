"""The papers' extended Kalman filter: the unknowns ride in the state beside the motion, one sample at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kalmotion import progress
from kalmotion.arrays import Floats

# A state and its sample's number, to the next state or to the readings, each with its slope in the state.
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
    """The last `unknowns` of the state restart from their estimate, with their covariance times `weight`.

    The motion restarts from the same place each time. Each sensor's noise comes from the pass before.
    """
    tail, first = slice(-unknowns, None), np.diag(spread**2)
    state, covariance, noise = state.copy(), first.copy(), readings.var(axis=0)
    history: list[Floats] = []
    for count in range(MOST_PASSES):
        progress.report(1 - 0.8**count)
        end, left, innovations = _one_pass(advance, observe, readings, state, covariance, noise)
        gained = np.linalg.inv(left[tail, tail]) - np.linalg.inv(covariance[tail, tail])
        alone = np.linalg.inv(gained + np.linalg.inv(first[tail, tail]))
        moved, state[tail] = np.abs(end[tail] - state[tail]), end[tail]
        history.append(end[tail])
        if converged := bool(np.all(moved < np.maximum(SETTLED * np.sqrt(np.abs(np.diag(alone))), 1e-5))):
            break
        covariance[tail, tail] = np.linalg.inv(
            np.linalg.inv(weight * left[tail, tail]) + np.linalg.inv(first[tail, tail])
        )
        # Readings that are trusted too soon lock the filter onto its first guess.
        noise = np.maximum(np.mean(innovations**2, axis=0), np.maximum(noise / 3, 1e-6 * readings.var(axis=0)))
    return Iterated(history, np.asarray(alone, float), converged)


def _one_pass(
    advance: Linearised, observe: Linearised, readings: Floats, state: Floats, covariance: Floats, noise: Floats
) -> tuple[Floats, Floats, Floats]:
    innovations = np.empty_like(readings)
    for at, reading in enumerate(readings):
        expected, slope = observe(state, at)
        innovations[at] = reading - expected
        gain = np.linalg.solve(slope @ covariance @ slope.T + np.diag(noise), slope @ covariance).T
        kept = np.eye(state.size) - gain @ slope
        state, transition = advance(state + gain @ innovations[at], at)
        covariance = transition @ (kept @ covariance @ kept.T + (gain * noise) @ gain.T) @ transition.T
    return state, covariance, innovations
