"""The textbook Kalman filter and Rauch-Tung-Striebel smoother: the plain reference for kalmotion's vector kernels.

They take all of a step's readings at once and invert covariances, so they share no step with the kernels. They need a
proper prior (no diffuse constants), and predicted covariances that are not singular.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Gaussian(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray


def kalman_filter(model, readings):
    """The state before each step's readings, the state after them, and the log likelihood."""
    transition, loading = model.transition, model.loading
    mean = np.zeros(len(transition))
    covariance = model.initial_covariance
    predicted, updated = [], []
    log_likelihood = 0.0
    for step, reading in enumerate(readings):
        predicted.append(Gaussian(mean, covariance))
        seen = np.isfinite(reading)
        if seen.any():
            observation = model.observation[seen]
            measurement_noise = np.diag(model.measurement_variance[step, seen])
            innovation = reading[seen] - observation @ mean  # v = y - Za
            innovation_covariance = observation @ covariance @ observation.T + measurement_noise  # F = ZPZ' + H
            gain = covariance @ observation.T @ np.linalg.inv(innovation_covariance)  # K = PZ'F⁻¹
            mean = mean + gain @ innovation
            covariance = covariance - gain @ innovation_covariance @ gain.T
            log_likelihood += stats.multivariate_normal.logpdf(innovation, cov=innovation_covariance)
        updated.append(Gaussian(mean, covariance))
        process_noise = loading @ np.diag(model.process_variance[step]) @ loading.T  # RQR'
        mean = transition @ mean
        covariance = transition @ covariance @ transition.T + process_noise
    return predicted, updated, log_likelihood


def rts_smoother(model, predicted, updated):
    """The state at each step, given all the readings."""
    smoothed = [updated[-1]]
    for now, expected in zip(updated[-2::-1], predicted[:0:-1], strict=True):
        later = smoothed[-1]
        gain = now.covariance @ model.transition.T @ np.linalg.inv(expected.covariance)
        mean = now.mean + gain @ (later.mean - expected.mean)
        covariance = now.covariance + gain @ (later.covariance - expected.covariance) @ gain.T
        smoothed.append(Gaussian(mean, covariance))
    return smoothed[::-1]
