"""Unknown variance scales, by maximum marginal likelihood under a Gaussian prior on their logarithms."""

from dataclasses import dataclass, replace

import numpy as np

from kalmotion.arrays import Floats
from kalmotion.kalman.filter import Filtered, Paths, run_filter
from kalmotion.kalman.model import StateSpace
from kalmotion.kalman.smoother import Smoothed, run_smoother, smoothing_errors

MAX_ITERATIONS = 40
MAX_STEP = 3.0  # in log variance
TOLERANCE = 0.02  # in log posterior: far below any difference that the data can show


@dataclass(frozen=True)
class ScaledModel:
    """A model in which groups of shocks, and of initial states, each share one unknown factor on their variance.

    A membership row holds a single 1, or only zeros for a variance that is known. States of different groups must
    start independent.
    """

    base: StateSpace
    shock_membership: Floats  # (shocks, scales)
    state_membership: Floats  # (states, scales)
    prior_mean: Floats  # (scales,)
    prior_precision: Floats  # (scales, scales)

    def at(self, log_scales: Floats) -> StateSpace:
        spread = np.exp(self.state_membership @ log_scales / 2)
        return replace(
            self.base,
            shock_variance=self.base.shock_variance * np.exp(self.shock_membership @ log_scales),
            initial_covariance=self.base.initial_covariance * np.outer(spread, spread),
        )

    def log_prior(self, log_scales: Floats) -> float:
        distance = log_scales - self.prior_mean
        return float(-distance @ self.prior_precision @ distance / 2)


@dataclass(frozen=True)
class ScaleFit:
    log_scales: Floats
    covariance: Floats  # of the log scales, from the curvature at the maximum
    log_evidence: float  # Laplace's approximation, for comparing models of the same readings
    converged: bool


@dataclass(frozen=True)
class Posterior:
    mean: Floats  # (steps, outputs)
    variance: Floats  # (steps, outputs), with the doubt about the scales in it
    from_scales: Floats  # that part of the variance


def fit_scales(model: ScaledModel, readings: Floats, start: Floats) -> ScaleFit:
    """Newton's method with the smoother's exact gradient and the average information for a Hessian."""
    log_scales = start
    filtered = run_filter(model.at(log_scales), readings)
    height = filtered.log_likelihood + model.log_prior(log_scales)
    converged = False
    for _ in range(MAX_ITERATIONS):
        smoothed = run_smoother(filtered)
        gradient = likelihood_gradient(model, filtered, smoothed)
        gradient -= model.prior_precision @ (log_scales - model.prior_mean)
        whitened = filtered.whitened(_shares(model, filtered, smoothed))
        curvature = whitened.T @ whitened / 2 + model.prior_precision
        if converged := bool(gradient @ np.linalg.solve(curvature, gradient) / 2 < TOLERANCE):
            break
        # A scale that is far too large explains nothing, so its average information vanishes but its slope does not.
        step = np.linalg.solve(curvature + np.diag(np.abs(gradient)) / MAX_STEP, gradient)
        step *= min(1.0, MAX_STEP / np.abs(step).max())
        for shrink in (1.0, 0.4, 0.1, 0.02):
            trial_scales = log_scales + shrink * step
            with np.errstate(invalid="ignore"):  # a wild step can run out of digits; its height is then NaN
                trial = run_filter(model.at(trial_scales), readings)
            trial_height = trial.log_likelihood + model.log_prior(trial_scales)
            if trial_height > height:
                log_scales, filtered, height = trial_scales, trial, trial_height
                break
        else:
            break
    occam = (np.linalg.slogdet(model.prior_precision)[1] - np.linalg.slogdet(curvature)[1]) / 2
    return ScaleFit(log_scales, np.asarray(np.linalg.inv(curvature), float), float(height + occam), converged)


def posterior(model: ScaledModel, readings: Floats, fit: ScaleFit, outputs: Floats) -> Posterior:
    """Smooth at the fitted scales, and carry their uncertainty into the variance to first order."""
    filtered = run_filter(model.at(fit.log_scales), readings, outputs)
    smoothed = run_smoother(filtered)
    # The mean's slope in a log scale is the smoothing error along that scale's own share of the readings.
    slopes = smoothing_errors(filtered, _shares(model, filtered, smoothed))
    from_scales = np.sum((slopes @ fit.covariance) * slopes, axis=2)
    return Posterior(smoothed.mean, smoothed.variance + from_scales, from_scales)


def likelihood_gradient(model: ScaledModel, filtered: Filtered, smoothed: Smoothed) -> Floats:
    """The slope of the log likelihood in each log scale."""
    by_shock = filtered.model.shock_variance * (smoothed.shock_adjoint**2 - smoothed.shock_information)
    excess = np.outer(smoothed.start_adjoint, smoothed.start_adjoint) - smoothed.start_information
    by_state = filtered.model.initial_covariance * excess
    gradient: Floats = by_shock.sum(axis=0) @ model.shock_membership + by_state.sum(axis=0) @ model.state_membership
    return gradient / 2


def _shares(model: ScaledModel, filtered: Filtered, smoothed: Smoothed) -> Paths:
    """One path for each scale: the posterior mean of what its group alone did."""
    start = filtered.model.initial_covariance @ smoothed.start_adjoint
    shocks = filtered.model.shock_variance * smoothed.shock_adjoint
    return filtered.follow(start[:, None] * model.state_membership, shocks, model.shock_membership)
