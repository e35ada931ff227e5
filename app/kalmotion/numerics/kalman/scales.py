"""Unknown variance scales, by maximum marginal likelihood under a Gaussian prior on their logarithms.

The method is average-information REML: Newton steps with the smoother's exact score (Gilmour, Thompson and Cullis,
1995). For the log scales θ, with the prior's mean μ and precision Λ:

    maximise log L(θ) - (θ - μ)'Λ(θ - μ) / 2,  by steps δ = (average information + Λ)⁻¹ score
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.numerics.kalman.filter import Filtered, Paths, run_filter
from kalmotion.numerics.kalman.model import StateSpace
from kalmotion.numerics.kalman.smoother import Smoothed, run_smoother, smoothing_errors

MAX_ITERATIONS = 40
MAX_STEP = 3.0  # in log variance
LARGEST_RISE = 0.85  # of a Newton step that is lengthened: it becomes 1.9
WALL_PRECISION = 16.0
TOLERANCE = 0.3  # in log posterior, before a last step: below any difference that the data can show


@dataclass(frozen=True)
class ScaledModel:
    """A model and its readings. Groups of process noises and initial states each share one unknown variance factor.

    A membership row holds a single 1, or only zeros for a variance that is known. States of different groups must
    start independent.
    """

    base: StateSpace
    readings: Floats  # (steps, sensors, series)
    process_membership: Floats  # (process noises, scales)
    state_membership: Floats  # (states, scales)

    def at(self, log_scales: Floats) -> StateSpace:
        """Return the model with its variances multiplied by the scales."""
        std_factor = np.exp(self.state_membership @ log_scales / 2)
        return replace(
            self.base,
            process_variance=self.base.process_variance * np.exp(self.process_membership @ log_scales),
            initial_covariance=self.base.initial_covariance * np.outer(std_factor, std_factor),
        )


@dataclass(frozen=True)
class ScalePrior:
    """A Gaussian on the log scales, times a steep half Gaussian wherever `sums` of them pass their `ceilings`."""

    mean: Floats  # (scales,)
    precision: Floats  # (scales, scales)
    sums: Floats  # (sums, scales)
    ceilings: Floats  # (sums,)

    def log_density(self, log_scales: Floats) -> float:
        """Return the log of the prior's density, up to a constant."""
        distance = log_scales - self.mean
        excess = np.maximum(self.sums @ log_scales - self.ceilings, 0)
        return float(-(distance @ self.precision @ distance + WALL_PRECISION * excess @ excess) / 2)

    def score_and_information(self, log_scales: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of the log density, and minus its Hessian."""
        excess = np.maximum(self.sums @ log_scales - self.ceilings, 0)
        passed = self.sums[excess > 0]
        score = self.precision @ (self.mean - log_scales) - WALL_PRECISION * excess @ self.sums
        return score, self.precision + WALL_PRECISION * passed.T @ passed


@dataclass(frozen=True)
class ScaleFit:
    log_scales: Floats
    covariance: Floats  # of the log scales, from the curvature at the maximum
    converged: bool


def fit_scales(
    models: Sequence[ScaledModel], prior: ScalePrior, start: Floats, iterations: int = MAX_ITERATIONS
) -> ScaleFit:
    """Return the most probable log scales of independent models that share them."""

    def evaluate(point: Floats) -> tuple[list[Filtered], float]:
        with np.errstate(invalid="ignore"):  # a wild step can run out of digits; it then gives NaN
            passes = [run_filter(model.at(point), model.readings) for model in models]
        return passes, sum(each.log_likelihood for each in passes) + prior.log_density(point)

    log_scales = start
    passes, log_posterior = evaluate(log_scales)
    converged = False
    for left in reversed(range(iterations)):
        score, prior_information = prior.score_and_information(log_scales)
        information = prior_information.copy()
        for model, filtered in zip(models, passes, strict=True):
            smoothed = run_smoother(filtered)
            score += likelihood_score(model, filtered, smoothed)
            information += _average_information(model, filtered, smoothed)
        step = _newton_step(score, information, np.diag(prior_information))
        converged = bool(score @ np.linalg.solve(information, score) / 2 < TOLERANCE)
        if converged or not left:
            log_scales = log_scales + step  # so that stopping one pass sooner or later changes next to nothing
            break
        for shrink in (1.0, 0.4, 0.1, 0.02):
            trial, trial_log_posterior = evaluate(log_scales + shrink * step)
            if trial_log_posterior > log_posterior:
                log_scales = log_scales + shrink * step
                passes = trial
                log_posterior = trial_log_posterior
                break
        else:
            break
    return ScaleFit(log_scales, np.asarray(np.linalg.inv(information), float), converged)


def _newton_step(score: Floats, information: Floats, from_prior: Floats) -> Floats:
    """Newton's step δ, mended for scales that are far off.

    One that is far too large explains nothing, so its average information vanishes but its score does not: it is
    damped. One that is far too small gets a δ just under 1, where the likelihood's maximum lies at -log(1 - δ).
    """
    step = np.linalg.solve(information + np.diag(np.maximum(-score, 0)) / MAX_STEP, score)
    rise = np.clip(step * (1 - from_prior / np.diag(information)), 0, LARGEST_RISE)
    step += -np.log1p(-rise) - rise
    return np.asarray(step * MAX_STEP / np.abs(step).max(initial=MAX_STEP))


def likelihood_score(model: ScaledModel, filtered: Filtered, smoothed: Smoothed) -> Floats:
    """Return the log likelihood's gradient in the log scales: Σ q (r² - N) / 2 over each scale's variances q."""
    series = smoothed.start_adjoint.shape[1]
    squares = np.einsum("tis,tis->ti", smoothed.process_adjoint, smoothed.process_adjoint)
    by_noise = filtered.model.process_variance * (squares - series * smoothed.process_information)
    excess = smoothed.start_adjoint @ smoothed.start_adjoint.T - series * smoothed.start_information
    by_state = filtered.model.initial_covariance * excess
    score: Floats = by_noise.sum(axis=0) @ model.process_membership + by_state.sum(axis=0) @ model.state_membership
    return score / 2


def mean_jacobian(model: ScaledModel, filtered: Filtered, process_adjoint: Floats, start_adjoint: Floats) -> Floats:
    """Return how one series' smoothed outputs change with each log scale: (steps, outputs, scales).

    It is the smoothing error along that scale's own share of the readings.
    """
    used = np.flatnonzero(model.process_membership.any(axis=0))
    jacobian = np.zeros((len(process_adjoint), len(filtered.outputs), model.process_membership.shape[1]))
    jacobian[..., used] = smoothing_errors(filtered, _shares(model, filtered, process_adjoint, start_adjoint))
    return jacobian


def _average_information(model: ScaledModel, filtered: Filtered, smoothed: Smoothed) -> Floats:
    """W'W / 2, where each column of W is the whitened share of one scale in the readings."""
    used = np.flatnonzero(model.process_membership.any(axis=0))
    information = np.zeros((model.process_membership.shape[1],) * 2)
    for series in range(smoothed.start_adjoint.shape[1]):
        adjoints = smoothed.process_adjoint[..., series], smoothed.start_adjoint[:, series]
        whitened = filtered.whitened(_shares(model, filtered, *adjoints))
        information[np.ix_(used, used)] += whitened.T @ whitened / 2
    return information


def _shares(model: ScaledModel, filtered: Filtered, process_adjoint: Floats, start_adjoint: Floats) -> Paths:
    """One path for each scale that the model uses: the posterior mean of what its group alone did."""
    used = model.process_membership.any(axis=0)
    start = filtered.model.initial_covariance @ start_adjoint
    process_noise = filtered.model.process_variance * process_adjoint
    return filtered.follow(
        start[:, None] * model.state_membership[:, used], process_noise, model.process_membership[:, used]
    )
