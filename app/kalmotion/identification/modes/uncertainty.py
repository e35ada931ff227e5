"""The sampling error of a pole and its shape: first-order perturbation of the pencil, with a sandwich variance.

With left and right vectors l and r, where l H0 r = 1, the errors are (compare Döhler and Mevel 2013)

    δλ = l (δH1 - λ δH0) r
    δφ = δH0[first rows] r + Σ_j φ_j l_j (δH1 - λ δH0) r / (λ - λ_j)

Each is the mean of a residual, made from the future, times an instrument, made from the past. By Parseval that is a
sum of scores over frequency bins, which are nearly independent. Their scatter gives the variance whatever the noise's
colour, and grows with whatever a linear model misses.
"""

import numpy as np
from scipy import fft, ndimage

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.identification.modes.subspace import ModalRealisation, Subspace

PIECE = 4096  # positions of the window
ENOUGH_PIECES = 6  # of a steady record give its variance; the estimates themselves use all of it


def scores(subspace: Subspace, realisation: ModalRealisation, which: int) -> Complexes:
    """Return the scores: a row for the discrete pole and for each output of its shape, and a column for each bin."""
    order = realisation.poles.size
    pole = realisation.poles[which]
    left = np.linalg.solve(realisation.right, subspace.from_future[:order])
    gaps = pole - realisation.poles
    gaps[which] = np.inf
    mixed = np.vstack([left[which], (realisation.shapes / gaps) @ left])

    filters = np.zeros((len(mixed) + 1, subspace.regression.shape[1]), complex)  # over the sliding window
    filters[0, subspace.past] = subspace.from_past[:, :order] @ realisation.right[:, which]
    filters[1:, subspace.later] = mixed
    filters[1:, subspace.future] -= pole * mixed
    filters[2:, subspace.future[: subspace.outputs]] += np.eye(subspace.outputs)
    filters[:, subspace.driving] -= filters @ subspace.regression.T

    windows = _windows(subspace.rows, filters.shape[1])
    starts = np.arange(0, len(windows), PIECE)
    if subspace.is_ambient and starts.size > ENOUGH_PIECES:
        starts = np.linspace(0, len(windows) - PIECE, ENOUGH_PIECES).astype(int)
    parts = np.ascontiguousarray(filters.T).view(float)  # real and imaginary, side by side
    pieces = [np.ascontiguousarray(windows[start : start + PIECE]) @ parts for start in starts]
    filtered = np.concatenate(pieces).view(complex).T

    size = fft.next_fast_len(filtered.shape[1])
    products: Complexes = fft.fft(filtered[1:], size) * fft.ifft(filtered[0], size)
    products /= np.sqrt(filtered.shape[1] * len(windows))  # so that the variance is that of the whole record's mean
    half = (size + 1) // 2
    return products[:, 1:half] + products[:, :-half:-1]  # a bin and its mirror hold the same data


def standard_deviation(score: Floats, subspace: Subspace) -> Floats:
    """Return the std of each row's sum. Shaking that fills a share of the record correlates 1 / share bins."""
    if subspace.is_ambient:
        # Residual and instrument come from one excitation, so the score has a mean that is smooth in frequency and
        # sums to zero. Differences leave it out, where squares would count it and double the variance.
        variance = np.sum(np.diff(score) ** 2, axis=1) / 2
    else:
        width = max(1, round(1 / subspace.active_share))
        pooled = ndimage.uniform_filter1d(score, width, axis=1, mode="constant")
        variance = width * np.sum(pooled**2, axis=1)  # Bartlett's window
    deviation: Floats = np.sqrt(variance)
    return deviation


def _windows(rows: Floats, length: int) -> Floats:
    """A view with a row for each position of the sliding window: every channel at each lag in turn."""
    return np.lib.stride_tricks.sliding_window_view(rows.T.ravel(), length)[:: len(rows)]
