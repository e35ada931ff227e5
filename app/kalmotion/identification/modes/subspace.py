"""Subspace identification with canonical-variate weights (Larimore 1990), every order from one SVD.

H0 is the covariance of the outputs' future with the past of all channels, given the inputs' future, and H1 the same
one step later. The poles of order n are the eigenvalues of the pencil (H1, H0) on the n leading singular directions
(Juang and Pappa 1985). Without inputs this is covariance-driven SSI; with them, its past-output MOESP counterpart.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from kalmotion.core.arrays import Complexes, Floats

MOST_LAGS = 30
MOST_ROWS = 100  # of H0, which bounds the cost
SAMPLES_PER_COLUMN = 4  # tuned: 3 to 5 work, and 8 leaves a tall building's short record too few lags
STEADY = 0.75  # ambient records are active for over 0.8 of their length, and earthquakes for about half
NOISE_FLOOR = 1e-8  # of each channel's variance, so that an empty stop band is not whitened into poles


@dataclass(frozen=True)
class ModalRealisation:
    """The poles of one order."""

    poles: Complexes  # discrete
    right: Complexes  # eigenvectors, a column a pole
    shapes: Complexes  # a column a pole
    correlations: Floats  # squared canonical correlation along each eigenvector


class Subspace:
    """`rows` are the outputs and then the inputs, each with a variance of about 1."""

    def __init__(self, rows: Floats, outputs: int) -> None:
        channels, samples = rows.shape
        self.rows = np.asfortranarray(rows)  # sample by sample, as the window is read
        self.outputs = outputs
        self.active_share = active_share(rows[:outputs])
        affordable = self.active_share * samples / (SAMPLES_PER_COLUMN * channels)
        self.lags = int(max(3, min(MOST_LAGS, MOST_ROWS / outputs, affordable)))

        index = np.arange((2 * self.lags + 1) * channels).reshape(-1, channels)
        self.past = index[: self.lags].ravel()
        self.future = index[self.lags : -1, :outputs].ravel()
        self.later = index[self.lags + 1 :, :outputs].ravel()
        self.driving = index[self.lags :, outputs:].ravel()

        covariance = _lagged_covariance(rows, 2 * self.lags + 1) + NOISE_FLOOR * np.eye(index.size)
        self.regression = np.linalg.solve(covariance[np.ix_(self.driving, self.driving)], covariance[self.driving])
        covariance = covariance - covariance[:, self.driving] @ self.regression  # given the inputs' future

        whiten_past = _inverse_root(covariance[np.ix_(self.past, self.past)])
        whiten_future = _inverse_root(covariance[np.ix_(self.future, self.future)])
        hankel = covariance[np.ix_(self.future, self.past)]
        left, self.correlations, right = linalg.svd(whiten_future @ hankel @ whiten_past.T, full_matrices=False)
        root = np.sqrt(np.maximum(self.correlations, 1e-12))
        self.from_future = (left / root).T @ whiten_future
        self.from_past = whiten_past.T @ (right.T / root)  # from_future H0 from_past = I
        self.transition = self.from_future @ covariance[np.ix_(self.later, self.past)] @ self.from_past
        self.observation = hankel[:outputs] @ self.from_past

    @property
    def is_ambient(self) -> bool:
        return not self.driving.size and self.active_share >= STEADY

    @property
    def chance(self) -> float:
        """The largest squared canonical correlation that noise alone gives: the edge of Wachter's (1980) law."""
        samples = max(self.active_share * self.rows.shape[1] - self.driving.size, 2 * self.past.size)
        past = self.past.size / samples
        future = self.future.size / samples
        return float((np.sqrt(past * (1 - future)) + np.sqrt(future * (1 - past))) ** 2)

    def realisation(self, order: int) -> ModalRealisation:
        """Return the discrete poles and the shapes of the model of this order."""
        poles, right = np.linalg.eig(self.transition[:order, :order])
        weights = np.abs(right) ** 2  # each column sums to 1
        shapes = self.observation[:, :order] @ right
        return ModalRealisation(poles + 0j, right + 0j, shapes + 0j, self.correlations[:order] ** 2 @ weights)


def active_share(rows: Floats) -> float:
    """Return the share of the record that carries its energy: near 1 if ambient, and less for an earthquake."""
    power = ndimage.uniform_filter1d(np.mean(rows**2, axis=0), max(16, rows.shape[1] // 20))
    return float(np.mean(np.sqrt(np.abs(power))) ** 2 / np.mean(power))


def _inverse_root(covariance: Floats) -> Floats:
    inverse: Floats = linalg.solve_triangular(np.linalg.cholesky(covariance), np.eye(len(covariance)), lower=True)
    return inverse


def _lagged_covariance(rows: Floats, lags: int) -> Floats:
    """Of a sliding window of `lags` samples. Each block is the one up its diagonal, less one product and plus one."""
    channels, samples = rows.shape
    count = samples - lags + 1
    blocks = np.empty((lags, channels, lags, channels))
    for lag in range(lags):
        blocks[0, :, lag] = rows[:, :count] @ rows[:, lag : lag + count].T
        blocks[lag, :, 0] = blocks[0, :, lag].T
    entering = rows[:, count:].T
    leaving = rows[:, : lags - 1].T
    change = np.multiply.outer(entering, entering) - np.multiply.outer(leaving, leaving)
    for lag in range(1, lags):
        blocks[lag, :, 1:] = blocks[lag - 1, :, :-1] + change[lag - 1]
    covariance: Floats = blocks.reshape(lags * channels, -1) / count
    return covariance
