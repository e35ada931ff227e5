"""The filter, smoother and likelihood against plain ones, a brute-force joint Gaussian, and statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from kalmotion.numerics.kalman.filter import run_filter
from kalmotion.numerics.kalman.model import StateSpace
from kalmotion.numerics.kalman.scales import ScaledModel, ScalePrior, fit_scales, likelihood_score, mean_jacobian
from kalmotion.numerics.kalman.smoother import draw_errors, run_smoother, smoothing_errors
from plain_kalman import kalman_filter, rts_smoother

STATES, NOISES, SENSORS = 4, 3, 2


def random_case(seed, constants, steps=25, states=STATES):
    rng = np.random.default_rng(seed)
    transition = rng.standard_normal((states, states))
    transition[STATES:] *= rng.random(transition[STATES:].shape) < 0.1  # sparse rows, and some empty
    model = StateSpace(
        transition=0.95 * transition / np.abs(np.linalg.eigvals(transition)).max(),
        loading=rng.standard_normal((states, NOISES)),
        process_variance=rng.uniform(0, 2, (steps, NOISES)),
        observation=rng.standard_normal((SENSORS, states)),
        measurement_variance=rng.uniform(0.1, 1, (steps, SENSORS)),
        initial_covariance=np.diag(np.r_[np.zeros(constants), rng.uniform(0.5, 2, states - constants)]),
        diffuse=np.eye(states)[:, :constants],
    )
    readings = 3 * rng.standard_normal((steps, SENSORS))
    readings[rng.random(readings.shape) < 0.2] = np.nan
    return model, readings


def joint_gaussian(model, readings):
    """All states at once, by generalised least squares on the full covariance."""
    steps = len(readings)
    maps = [np.eye(STATES, STATES + steps * NOISES)]
    for t in range(steps - 1):
        maps.append(model.transition @ maps[-1])
        maps[-1][:, STATES + t * NOISES : STATES + (t + 1) * NOISES] += model.loading
    to_states = np.vstack(maps)
    prior = (
        to_states @ linalg.block_diag(model.initial_covariance, np.diag(model.process_variance.ravel())) @ to_states.T
    )
    seen = np.isfinite(readings.ravel())
    look, y = np.kron(np.eye(steps), model.observation)[seen], readings.ravel()[seen]
    precision = np.linalg.inv(look @ prior @ look.T + np.diag(model.measurement_variance.ravel()[seen]))
    effect = to_states[:, :STATES] @ model.diffuse
    design = look @ effect
    information = design.T @ precision @ design
    constants = np.linalg.solve(information, design.T @ precision @ y)
    residual, gain = y - design @ constants, prior @ look.T @ precision
    leftover = effect - gain @ design
    covariance = prior - gain @ look @ prior + leftover @ np.linalg.solve(information, leftover.T)
    deviance = y.size * np.log(2 * np.pi) + residual @ precision @ residual
    deviance += np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1]
    mean = effect @ constants + gain @ residual
    return mean.reshape(steps, STATES), np.diag(covariance).reshape(steps, STATES), -deviance / 2


@pytest.mark.parametrize("constants", [0, 1, 3])
@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_the_joint_gaussian(seed, constants):
    model, readings = random_case(seed, constants)
    mean, variance, log_likelihood = joint_gaussian(model, readings)
    filtered = run_filter(model, readings, np.eye(STATES))
    smoothed = run_smoother(filtered)
    assert filtered.log_likelihood == pytest.approx(log_likelihood, rel=1e-9)
    assert_allclose(smoothed.mean[..., 0], mean, rtol=1e-7, atol=1e-8)
    assert_allclose(smoothed.variance, variance, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("states", [2, 4, 8, 11])  # part of the eight lanes, all of them, and more
def test_agrees_with_the_plain_filter_and_smoother(states):
    model, readings = random_case(states, 0, states=states)
    # A noise on every state, since the plain smoother inverts each predicted covariance.
    model = replace(
        model,
        loading=np.hstack([model.loading, np.eye(states)]),
        process_variance=np.hstack([model.process_variance, np.full((len(readings), states), 0.1)]),
    )
    predicted, updated, log_likelihood = kalman_filter(model, readings)
    expected = rts_smoother(model, predicted, updated)
    filtered = run_filter(model, readings, np.eye(states))
    smoothed = run_smoother(filtered)
    assert filtered.log_likelihood == pytest.approx(log_likelihood, rel=1e-10)
    assert_allclose(filtered.predicted, [state.mean for state in predicted], atol=1e-9)
    assert_allclose(filtered.updated, [state.mean for state in updated], atol=1e-9)
    assert_allclose(smoothed.mean[..., 0], [state.mean for state in expected], atol=1e-9)
    assert_allclose(smoothed.variance, [np.diag(state.covariance) for state in expected], rtol=1e-8)


def test_prediction_uses_only_the_past():
    model, readings = random_case(0, 0)
    past = readings.copy()
    past[10:] = np.nan
    assert_allclose(run_filter(model, readings, np.eye(STATES)).predicted[10], joint_gaussian(model, past)[0][10])


@pytest.mark.parametrize(("states", "constants"), [(4, 0), (4, 2), (8, 1), (9, 0), (27, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_statsmodels(seed, states, constants):
    model, readings = random_case(seed, constants, steps=200, states=states)
    peer = KalmanSmoother(SENSORS, states, NOISES)
    peer.bind(readings.copy())
    peer["design"], peer["transition"], peer["selection"] = model.observation, model.transition, model.loading
    peer["state_cov"] = np.eye(NOISES)[..., None] * model.process_variance.T
    peer["obs_cov"] = np.eye(SENSORS)[..., None] * model.measurement_variance.T
    start = Initialization(states)
    if constants:
        start.set((0, constants), "diffuse")
    start.set((constants, states), "known", stationary_cov=model.initial_covariance[constants:, constants:])
    peer.initialize(start)
    expected = peer.smooth()

    filtered = run_filter(model, readings, np.eye(states))
    smoothed = run_smoother(filtered)
    assert filtered.log_likelihood == pytest.approx(expected.llf_obs.sum(), rel=1e-9)
    assert_allclose(smoothed.mean[..., 0], expected.smoothed_state.T, rtol=1e-6, atol=1e-7)
    assert_allclose(smoothed.variance, np.diagonal(expected.smoothed_state_cov), rtol=1e-6, atol=1e-7)
    if not constants:
        assert_allclose(filtered.predicted, expected.predicted_state.T[:-1], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_do_not_matter(unit):
    model, readings = random_case(1, 2)
    rescaled = replace(
        model,
        process_variance=model.process_variance * unit**2,
        measurement_variance=model.measurement_variance * unit**2,
        initial_covariance=model.initial_covariance * unit**2,
    )
    plain = run_smoother(run_filter(model, readings, np.eye(STATES)))
    other = run_smoother(run_filter(rescaled, readings * unit, np.eye(STATES)))
    assert_allclose(other.mean / unit, plain.mean, rtol=1e-8, atol=1e-10)
    assert_allclose(other.variance / unit**2, plain.variance, rtol=1e-8)


def test_a_huge_drift_with_tiny_noise_keeps_its_digits():
    """With no process noise the smoother is a straight-line fit, whose variance is known."""
    steps, noise = 50_000, 1e-6
    time = np.arange(steps)
    truth = 1e3 + 0.5 * time
    model = StateSpace(
        np.array([[1.0, 1], [0, 1]]), np.eye(2), np.zeros((steps, 2)), np.eye(1, 2),
        np.full((steps, 1), noise**2), np.zeros((2, 2)), np.eye(2),
    )  # fmt: skip
    readings = truth + noise * np.random.default_rng(0).standard_normal(steps)
    smoothed = run_smoother(run_filter(model, readings[:, None], np.eye(1, 2)))
    expected = noise**2 / steps * (1 + (time - time.mean()) ** 2 / time.var())
    assert_allclose(smoothed.variance[:, 0], expected, rtol=1e-6)
    assert np.all(np.abs(smoothed.mean[:, 0, 0] - truth) < 4 * np.sqrt(expected))


def test_many_paths_at_once_are_each_as_alone():
    model, readings = random_case(0, 2, states=11)
    filtered, rng = run_filter(model, readings, np.eye(2, 11)), np.random.default_rng(1)
    start, noises, shares = (rng.standard_normal(shape) for shape in [(11, 19), (25, NOISES), (NOISES, 19)])
    together = smoothing_errors(filtered, filtered.follow(start, noises, shares))
    for at in ([0], [8], [18]):
        alone = smoothing_errors(filtered, filtered.follow(start[:, at], noises, shares[:, at]))
        assert_allclose(together[..., at], alone, atol=1e-10)


def test_series_that_share_a_recursion_are_each_as_alone():
    model, first = random_case(3, 2)
    several = np.dstack([first, first[::-1].clip(-1, 1), np.ones_like(first)])
    several[..., 1:] = np.where(np.isnan(first)[..., None], np.nan, np.nan_to_num(several[..., 1:]))
    filtered = run_filter(model, several, np.eye(STATES))
    alone = [joint_gaussian(model, several[..., at]) for at in range(3)]
    assert filtered.log_likelihood == pytest.approx(sum(each[2] for each in alone), rel=1e-9)
    assert_allclose(run_smoother(filtered).mean, np.dstack([each[0] for each in alone]), rtol=1e-7, atol=1e-8)


def test_drawn_errors_have_the_posterior_variance():
    model, readings = random_case(4, 1)
    errors = draw_errors(run_filter(model, readings, np.eye(STATES)), 20_000, np.random.default_rng(0))
    assert_allclose(np.mean(errors**2, axis=2), joint_gaussian(model, readings)[1], rtol=0.05)


def scaled_case(seed, series=1):
    model, readings = random_case(seed, 1, steps=40)
    noises, states = np.array([[1.0, 0], [0, 1], [0, 0]]), np.array([[0.0, 0], [1, 0], [0, 1], [0, 1]])
    return ScaledModel(model, np.dstack([readings, np.cos(readings)][:series]), noises, states)


def log_likelihood(model, point):
    return sum(joint_gaussian(model.at(point), series)[2] for series in model.readings.transpose(2, 0, 1))


def central_differences(function, point, step=1e-5):
    return np.array([(function(point + d) - function(point - d)) / (2 * step) for d in step * np.eye(point.size)])


@pytest.mark.parametrize("seed", range(3))
def test_the_score_is_that_of_the_joint_gaussian(seed):
    model, point = scaled_case(seed, series=2), np.array([0.3, -0.7])
    filtered = run_filter(model.at(point), model.readings)
    expected = central_differences(lambda p: log_likelihood(model, p), point)
    assert_allclose(likelihood_score(model, filtered, run_smoother(filtered)), expected, rtol=1e-5)


@pytest.mark.parametrize("ceiling", [np.inf, -1.0])
@pytest.mark.parametrize("start", [-8.0, 0.0, 12.0])
def test_a_fit_of_two_models_reaches_the_maximum_that_scipy_finds(start, ceiling):
    models = scaled_case(2), scaled_case(3, series=2)
    prior = ScalePrior(np.zeros(2), np.eye(2) / 4, np.eye(1, 2), np.array([ceiling]))

    def depth(point):
        return -sum(log_likelihood(model, point) for model in models) - prior.log_density(point)

    fit = fit_scales(models, prior, np.full(2, start))
    assert fit.converged
    assert depth(fit.log_scales) < optimize.minimize(depth, np.zeros(2)).fun + 0.15


def test_the_jacobian_of_the_mean_is_that_of_the_joint_gaussian():
    model, point = scaled_case(1), np.array([0.5, -0.2])
    expected = central_differences(lambda p: joint_gaussian(model.at(p), model.readings[..., 0])[0], point)
    filtered = run_filter(model.at(point), model.readings, np.eye(STATES))
    smoothed = run_smoother(filtered)
    found = mean_jacobian(model, filtered, smoothed.process_adjoint[..., 0], smoothed.start_adjoint[:, 0])
    assert_allclose(found, expected.transpose(1, 2, 0), rtol=1e-4, atol=1e-7)
