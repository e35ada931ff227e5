"""The estimator that every identification shares: a Kalman filter on the unknowns, with weighted global iteration.

Each pass linearises the structure, filters the whole record in information form, and restarts from the estimate with
its covariance times a weight. The weight keeps early steps short and fades as the data speak, so the passes end at
the likelihood's maximum. The uncertainty comes from the curvature there, never from the reused covariance.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import linalg

from kalmotion import progress
from kalmotion.arrays import Floats, Mask

WEIGHT = 100.0
MOST_PASSES = 70
ADAPTING_PASSES = 40  # under model error the noise and the unknowns can chase each other for ever
TOLERANCE = 0.005  # in log likelihood
NEAR_ENOUGH = 4.0  # squared standard deviations from the top, where no step gets closer
SMALLEST_STEP = 1e-7  # exact data have no noise for the tolerance to scale with
LONGEST_STEP = 0.7  # of an unknown whose first spread is 1
GROUPS = 16
IDENTIFIABLE = 0.5  # the largest std, in the logarithm
INCONSISTENT = 3.0  # the variance between parts of the data, over that which the noise explains


@dataclass(frozen=True)
class Block:
    """Residuals of unit variance: readings less the model. The objective is half their squares plus `penalty`."""

    residuals: Floats
    slopes: Floats | None = None  # (residuals, unknowns): of the model
    penalty: float = 0.0
    penalty_slope: Floats | float = 0.0
    separable: bool = True  # whether the fit can be tried without it


class Problem(Protocol):
    def adapt(self, unknowns: Floats) -> None:
        """Estimate the noise from the residuals."""

    def blocks(self, unknowns: Floats, *, slopes: bool) -> Iterable[Block]:
        """Neighbouring data come in one block, so that model error shows as disagreement between blocks."""

    def whiteness(self, unknowns: Floats) -> str | None:
        """How the residuals differ from white noise, if they do."""


@dataclass(frozen=True)
class Start:
    values: Floats
    spread: Floats  # of a loose prior, which holds only what the data leave free
    reach: Floats  # of the first step: at most 1 for the structure's own unknowns, infinite for linear ones


@dataclass(frozen=True)
class Solution:
    values: Floats
    covariance: Floats
    identifiable: Mask
    converged: bool
    history: list[Floats]
    not_white: str | None

    def doubted(self, by: Floats) -> "Solution":
        """With a further possible error in the first unknowns."""
        error = np.pad(by, (0, self.values.size - by.size))
        covariance = self.covariance + np.outer(error, error)
        return replace(self, covariance=covariance, identifiable=self.identifiable & (np.abs(error) < IDENTIFIABLE))

    def std_of(self, slope: Floats) -> float:
        """Of a function of the first unknowns, given its slope in them."""
        return float(np.sqrt(np.abs(slope @ self.covariance[: slope.size, : slope.size] @ slope)))


@dataclass(frozen=True)
class _Pass:
    objective: float
    information: Floats  # (groups, unknowns, unknowns); the last group is never left out
    pull: Floats  # (groups, unknowns)


def estimate(problem: Problem, start: Start, most_passes: int | None = None, resume: Floats | None = None) -> Solution:
    """`most_passes` cuts it short, where only a start for a larger fit is wanted. `resume` is such a start."""
    values, history, converged = start.values if resume is None else resume, [], False
    carried = np.diag(WEIGHT / start.reach**2)
    for count in range(most_passes or MOST_PASSES):
        progress.report(1 - 0.8**count)
        if count < ADAPTING_PASSES:
            problem.adapt(values)
        found = _filter(problem, start, values)
        information, pull = found.information.sum(axis=0), found.pull.sum(axis=0)
        to_the_top = _solve(information, pull)
        settled = pull @ to_the_top / 2 < TOLERANCE or np.abs(to_the_top / start.reach).max(initial=0) < SMALLEST_STEP
        if converged := bool(settled and count):
            break
        before, (values, restraint) = values, _step(problem, start, values, found, carried / WEIGHT)
        # At a kink, such as a load that leaves on the last sample, the slope never vanishes.
        if np.all(np.abs(values - before) <= 0.02 * np.abs(to_the_top)) and pull @ to_the_top < NEAR_ENOUGH:
            converged = True
            break
        carried = information + restraint
        history.append(values)
    not_white = problem.whiteness(values)
    covariance = _covariance(found, start.reach <= 1, widen=not_white is not None)
    identifiable = np.sqrt(np.diag(covariance)) < np.minimum(IDENTIFIABLE * start.reach, start.spread / 3)
    return Solution(values, covariance, identifiable, converged, history, not_white)


def objective(problem: Problem, start: Start, values: Floats) -> float:
    with np.errstate(all="ignore"):
        total = sum(
            block.residuals @ block.residuals / 2 + block.penalty for block in problem.blocks(values, slopes=False)
        )
    return float(total + np.sum(((values - start.values) / start.spread) ** 2) / 2)


def _filter(problem: Problem, start: Start, values: Floats) -> _Pass:
    information, pull = np.zeros((GROUPS + 1, values.size, values.size)), np.zeros((GROUPS + 1, values.size))
    distance = (values - start.values) / start.spread
    information[-1], pull[-1], total = np.diag(start.spread**-2), -distance / start.spread, distance @ distance / 2
    for at, block in enumerate(problem.blocks(values, slopes=True)):
        slopes, group = np.asarray(block.slopes), at % GROUPS if block.separable else -1
        information[group] += slopes.T @ slopes
        pull[group] += slopes.T @ block.residuals - block.penalty_slope
        total += block.residuals @ block.residuals / 2 + block.penalty
    return _Pass(float(total), information, pull)


def _step(problem: Problem, start: Start, values: Floats, found: _Pass, restraint: Floats) -> tuple[Floats, Floats]:
    """The filter's update. Where the linearisation fails, the estimate is trusted more and the update tried again."""
    information, pull = found.information.sum(axis=0), found.pull.sum(axis=0)
    stiffening = np.diag(start.reach**-2.0)
    for attempt in range(12):
        step = _solve(information + restraint, pull)
        if np.abs(step / start.reach).max(initial=0) <= LONGEST_STEP:
            if objective(problem, start, values + step) <= found.objective:
                return values + step, restraint
            stiffening = np.maximum(stiffening, np.diag(np.isfinite(start.reach) * np.diag(information)) * 1e-5)
        restraint = restraint + stiffening * 8**attempt
    return values, restraint


def _covariance(found: _Pass, own: Mask, *, widen: bool) -> Floats:
    """From the curvature, widened where leaving out a group of the data moves an unknown more than noise would."""
    information, identity = found.information.sum(axis=0), np.eye(own.size)
    covariance = _solve(information, identity)
    without = np.array([_solve(information - part, identity) for part in found.information[:-1]])
    moved = np.einsum("gij,gj->gi", without, found.pull[:-1]) ** 2
    expected = np.maximum(np.einsum("gii->gi", without - covariance), 1e-3 * np.diag(covariance))
    typical, overall = np.mean(moved / expected, axis=0), moved.sum(axis=0) / expected.sum(axis=0)
    if not widen and not np.any(typical[own] > INCONSISTENT):
        return covariance
    factor = np.sqrt(np.maximum(np.maximum(typical, overall), 1))
    return np.asarray(covariance * np.outer(factor, factor))


def _solve(matrix: Floats, right: Floats) -> Floats:
    """Scaled first, since the unknowns may be known to very different precision."""
    scale = np.maximum(np.diag(matrix), 1e-300) ** -0.5
    values, vectors = linalg.eigh(matrix * np.outer(scale, scale), check_finite=False)
    solution: Floats = (vectors * scale[:, None] / np.maximum(values, 1e-14)) @ ((vectors * scale[:, None]).T @ right)
    return solution
