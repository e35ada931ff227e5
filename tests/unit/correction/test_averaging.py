"""The model averaging against a brute-force sum over explanations, each a joint Gaussian."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from kalmotion.correction.fit.averaging import Regression, posterior_weights
from kalmotion.numerics.kalman.sources import NoiseSource

KNOTS, RAMPS = 4, 3


@pytest.mark.parametrize("rows", [6, 30])
def test_weights_and_moments_are_those_of_the_mixture(rows):
    rng = np.random.default_rng(rows)
    readings, levels, ramps = (rng.standard_normal((rows, count)) for count in (2, KNOTS, RAMPS))
    readings += np.outer(ramps[:, 1], [1, -0.5])
    roots = rng.standard_normal((2, KNOTS, 3))  # singular, as real priors nearly are
    priors, sizes, variances = roots @ roots.mT, np.array([0.01, 0.3]), rng.uniform(0.1, 2, (RAMPS, 2))
    ground_prior = np.log(rng.dirichlet(np.ones(2 * RAMPS))).reshape(RAMPS, 2)

    design, logs, means, squares = np.hstack([levels, ramps]), [], [], []
    for prior, size, ramp, variance in product(priors, sizes, range(RAMPS), range(2)):
        prior = linalg.block_diag(size * prior, np.diag(np.eye(RAMPS)[ramp] * variances[ramp, variance]))
        covariance = np.eye(rows) + design @ prior @ design.T
        gain = prior @ design.T @ np.linalg.inv(covariance)
        logs.append(stats.multivariate_normal(cov=covariance).logpdf(readings.T).sum() + ground_prior[ramp, variance])
        means.append(gain @ readings[:, 1])
        squares.append(prior - gain @ design @ prior + np.outer(means[-1], means[-1]))
    expected = special.softmax(logs)
    mean = expected @ means

    regression = Regression(np.hstack([readings, design]), 2, priors, sizes, variances)
    (weights,) = posterior_weights([regression.log_likelihood], ground_prior)
    found = regression.average(weights)[1]
    assert_allclose(weights.ravel(), expected, atol=1e-9)
    assert_allclose(found.mean, mean, atol=1e-4)
    assert_allclose(found.root @ found.root.T, np.tensordot(expected, squares, 1) - np.outer(mean, mean), atol=1e-4)


def test_two_axes_share_the_ground_and_keep_their_own_priors():
    first, second = np.random.default_rng(0).normal(0, 2, (2, 2, 3, RAMPS, 2))
    joint = special.softmax(first[:, :, None, None] + second)
    found = posterior_weights([first, second], np.zeros((RAMPS, 2)))
    assert_allclose(found[0], joint.sum(axis=(2, 3)))
    assert_allclose(found[1], joint.sum(axis=(0, 1)))


def test_a_walk_shares_with_its_end_all_the_variance_that_it_has_gained():
    variance = np.array([1.0, 2, 0, 4, 8])
    assert_allclose(NoiseSource.walk(variance, None).covariance_with_last(), [0, 1, 3, 3, 7])
