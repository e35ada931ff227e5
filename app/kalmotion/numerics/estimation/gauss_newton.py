"""The estimator that every identification shares: damped Gauss-Newton, with the papers' weighted global iteration.

    step = (J'J + D)⁻¹ J'r        J: the model's Jacobian, r: the weighted residuals, D: the damping

D is the last pass's information over WEIGHT (Hoshiya and Saito 1984), and is raised as in Levenberg-Marquardt where a
step fails. It fades as the data speak, so the passes end at the likelihood's maximum. The covariance comes from the
curvature there, never from D, and a grouped jackknife widens it where the model misfits.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import linalg

from kalmotion.core import progress
from kalmotion.core.arrays import Floats, Mask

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
class ResidualBlock:
    """Residuals of unit variance: readings less the model. The objective is half their squares plus `penalty`."""

    residuals: Floats
    jacobian: Floats | None = None  # (residuals, unknowns): of the model
    penalty: float = 0.0
    penalty_gradient: Floats | float = 0.0
    separable: bool = True  # whether the fit can be tried without it


class LeastSquaresProblem(Protocol):
    def adapt(self, unknowns: Floats) -> None:
        """Estimate the noise from the residuals."""

    def blocks(self, unknowns: Floats, *, with_jacobian: bool) -> Iterable[ResidualBlock]:
        """Return the residuals in blocks of neighbouring data, so that model error shows as their disagreement."""

    def whiteness(self, unknowns: Floats) -> str | None:
        """Return how the residuals differ from white noise, if they do."""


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

    def with_error(self, by: Floats) -> "Solution":
        """Return the solution with a further possible error in the first unknowns."""
        error = np.pad(by, (0, self.values.size - by.size))
        covariance = self.covariance + np.outer(error, error)
        return replace(self, covariance=covariance, identifiable=self.identifiable & (np.abs(error) < IDENTIFIABLE))

    def std_of(self, gradient: Floats) -> float:
        """Return the standard deviation of a function of the first unknowns, given its gradient in them."""
        return float(np.sqrt(np.abs(gradient @ self.covariance[: gradient.size, : gradient.size] @ gradient)))


@dataclass(frozen=True)
class _Pass:
    objective: float
    information: Floats  # (groups, unknowns, unknowns); the last group is never left out
    score: Floats  # (groups, unknowns)


def estimate(
    problem: LeastSquaresProblem,
    start: Start,
    most_passes: int | None = None,
    resume: Floats | None = None,
    adapting: int = ADAPTING_PASSES,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Return the most probable unknowns. `most_passes` cuts it short, for a start that a larger fit can `resume`."""
    values = start.values if resume is None else resume
    history = []
    converged = False
    carried_information = np.diag(WEIGHT / start.reach**2)
    for count in range(most_passes or MOST_PASSES):
        progress.report(1 - 0.8**count)
        if count < adapting:
            problem.adapt(values)
        linearised = _linearised(problem, start, values)
        information = linearised.information.sum(axis=0)
        score = linearised.score.sum(axis=0)
        gauss_newton_step = _solve(information, score)
        settled = (
            score @ gauss_newton_step / 2 < tolerance
            or np.abs(gauss_newton_step / start.reach).max(initial=0) < SMALLEST_STEP
        )
        converged = bool(settled and count)
        if converged:
            break
        before = values
        values, damping = _damped_step(problem, start, values, linearised, carried_information / WEIGHT)
        # At a kink, such as a load that leaves on the last sample, the gradient never vanishes.
        if (
            np.all(np.abs(values - before) <= 0.02 * np.abs(gauss_newton_step))
            and score @ gauss_newton_step < NEAR_ENOUGH
        ):
            converged = True
            break
        carried_information = information + damping
        history.append(values)
    not_white = problem.whiteness(values)
    covariance = _jackknife_covariance(linearised, start.reach <= 1, widen=not_white is not None)
    identifiable = np.sqrt(np.diag(covariance)) < np.minimum(IDENTIFIABLE * start.reach, start.spread / 3)
    return Solution(values, covariance, identifiable, converged, history, not_white)


def objective(problem: LeastSquaresProblem, start: Start, values: Floats) -> float:
    """Return the negative log posterior at `values`, up to a constant."""
    with np.errstate(all="ignore"):
        total = sum(
            block.residuals @ block.residuals / 2 + block.penalty
            for block in problem.blocks(values, with_jacobian=False)
        )
    return float(total + np.sum(((values - start.values) / start.spread) ** 2) / 2)


def _linearised(problem: LeastSquaresProblem, start: Start, values: Floats) -> _Pass:
    information = np.zeros((GROUPS + 1, values.size, values.size))
    score = np.zeros((GROUPS + 1, values.size))
    distance = (values - start.values) / start.spread
    information[-1] = np.diag(start.spread**-2)  # the prior
    score[-1] = -distance / start.spread
    total = distance @ distance / 2
    for at, block in enumerate(problem.blocks(values, with_jacobian=True)):
        jacobian = np.asarray(block.jacobian)
        group = at % GROUPS if block.separable else -1
        information[group] += jacobian.T @ jacobian
        score[group] += jacobian.T @ block.residuals - block.penalty_gradient
        total += block.residuals @ block.residuals / 2 + block.penalty
    return _Pass(float(total), information, score)


def _damped_step(
    problem: LeastSquaresProblem, start: Start, values: Floats, linearised: _Pass, damping: Floats
) -> tuple[Floats, Floats]:
    """The new values and the damping that led to them. Where the linearisation fails, the damping is raised."""
    information = linearised.information.sum(axis=0)
    score = linearised.score.sum(axis=0)
    stiffening = np.diag(start.reach**-2.0)
    for attempt in range(12):
        step = _solve(information + damping, score)
        if np.abs(step / start.reach).max(initial=0) <= LONGEST_STEP:
            if objective(problem, start, values + step) <= linearised.objective:
                return values + step, damping
            stiffening = np.maximum(stiffening, np.diag(np.isfinite(start.reach) * np.diag(information)) * 1e-5)
        damping = damping + stiffening * 8**attempt
    return values, damping


def _jackknife_covariance(linearised: _Pass, own: Mask, *, widen: bool) -> Floats:
    """(J'J)⁻¹, widened where the jackknife moves an unknown more than noise would, as each group is left out.

    Leaving out the group g moves the unknowns by d = (J'J - Jg'Jg)⁻¹ Jg'rg. Under noise alone, d has the covariance
    (J'J - Jg'Jg)⁻¹ - (J'J)⁻¹. Each variance is multiplied by the ratio of d² to that, if the ratio exceeds 1.
    """
    information = linearised.information.sum(axis=0)
    identity = np.eye(own.size)
    covariance = _solve(information, identity)
    without = np.array([_solve(information - part, identity) for part in linearised.information[:-1]])
    moved = np.einsum("gij,gj->gi", without, linearised.score[:-1]) ** 2
    expected = np.maximum(np.einsum("gii->gi", without - covariance), 1e-3 * np.diag(covariance))
    typical = np.mean(moved / expected, axis=0)
    overall = moved.sum(axis=0) / expected.sum(axis=0)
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
