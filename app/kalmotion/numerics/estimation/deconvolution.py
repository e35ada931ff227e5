"""A brief input from its responses, given those to a unit pulse.

The state is the input's whole history while it lasts, filtered in information form. Its changes have a variance
that is re-estimated along the record, so it can be smooth in one place and kinked in the next with nothing to tune.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, ndimage, signal, sparse

from kalmotion.core import progress
from kalmotion.core.arrays import Floats, Indices

MOST_KNOTS = 500
LEAST_PASSES = 8
MOST_PASSES = 60
# Where a sensor is blind to a frequency, the prior decides. One on the slope and one on the curvature decide
# differently, so their mean is closer and their difference belongs in the band.
ORDERS = (1, 2)
POOLED = 6.0  # knots over which the variance is averaged
SPARING = 2.0  # above 1, a place keeps its variance only if it explains more than noise would
SETTLED = 2e-3  # of the input's size
EXACT = 1e-10  # the least noise, over a reading's variance
VISIBLE = 0.04  # of the peak of a rough estimate


@dataclass(frozen=True)
class InputHistory:
    mean: Floats
    std: Floats
    converged: bool
    passes: int


@dataclass(frozen=True)
class Moments:
    """All that the smoother needs of each sensor, with H the knots' responses and y the readings, less their means."""

    grams: Floats  # H'H
    scores: Floats  # H'y
    totals: Floats  # y'y
    samples: int


@dataclass(frozen=True)
class Knots:
    """The input is linear between these samples, and zero outside them."""

    places: Indices
    spacing: int

    @classmethod
    def over(cls, first: int, last: int, most: int = MOST_KNOTS) -> "Knots":
        """Return at most `most` evenly spaced knots, from sample `first` up to `last`."""
        spacing = -(-(last - first) // most)
        return cls(np.arange(first, last, spacing), spacing)

    def delayed(self, readings: Floats) -> Floats:
        """Return the readings moved later, by as much as a wide knot's pulse begins before the knot."""
        return np.pad(readings, ((0, 0), (self.spacing - 1, 0)), mode="edge")

    def pulses(self, unit: Floats) -> Floats:
        """Return the responses to one knot, delayed like the readings."""
        hat = 1 - np.abs(np.arange(1 - self.spacing, self.spacing)) / self.spacing
        return np.asarray(signal.fftconvolve(unit, hat[None], axes=1)[:, : unit.shape[1] + self.spacing - 1])

    def moments(self, pulses: Floats, delayed: Floats) -> Moments:
        """Return H'H, H'y and y'y for each sensor."""
        grams = np.array([_gram(pulse, self.places) for pulse in pulses])
        samples = delayed.shape[1]
        return Moments(grams, self.correlate(pulses, delayed), delayed.var(axis=1) * samples, samples)

    def respond(self, pulses: Floats, values: Floats) -> Floats:
        """Return H x for each sensor: its response to the `values` at the knots."""
        comb = np.zeros((1, pulses.shape[1]))
        comb[0, self.places] = values
        return centred(signal.fftconvolve(pulses, comb, axes=1)[:, : comb.size])

    def correlate(self, pulses: Floats, rows: Floats) -> Floats:
        """Return H'y for each sensor: the products of its row with each knot's response."""
        products = signal.fftconvolve(centred(rows), pulses[:, ::-1], axes=1)
        return np.asarray(products[:, rows.shape[1] - 1 + self.places])

    def at_samples(self, values: Floats, samples: int) -> Floats:
        """Return the input at each sample, from its `values` at the knots."""
        places = np.r_[self.places[0] - self.spacing, self.places, self.places[-1] + self.spacing]
        return np.asarray(np.interp(np.arange(samples), places, np.pad(values, 1)))


class Smoother:
    """Each sensor's noise and the changing variance of the input's differences, by MacKay's fixed point."""

    def __init__(self, moments: Moments, order: int) -> None:
        knots = moments.scores.shape[1]
        # The input starts from zero and returns there.
        self.differences = sparse.csr_array(np.diff(np.pad(np.eye(knots), ((order, order), (0, 0))), order, axis=0))
        self.noise = 1e-3 * moments.totals / moments.samples
        self.variance = np.full(knots + order, 1e-2 * np.mean(moments.totals / moments.grams[:, 0, 0].clip(1e-300)))
        self.passes = 0

    def prior_information(self) -> Floats:
        """Return the inverse of the prior covariance of the values at the knots."""
        return np.asarray((self.differences.T @ (self.differences / self.variance[:, None])).toarray())

    def posterior(self, moments: Moments) -> tuple[Floats, Floats]:
        """Return the mean at the knots, and the lower Cholesky factor of their information."""
        information = np.tensordot(1 / self.noise, moments.grams, 1) + self.prior_information()
        information[np.diag_indices_from(information)] *= 1 + 1e-11
        factor = linalg.cholesky(information, lower=True, check_finite=False)
        return linalg.cho_solve((factor, True), moments.scores.T @ (1 / self.noise), check_finite=False), factor

    def settle(self, moments: Moments, most_passes: int = MOST_PASSES) -> bool:
        """Return whether the mean settled within `most_passes` updates of the noise and the variance."""
        mean = np.zeros(moments.scores.shape[1])
        for count in range(most_passes):
            progress.report(1 - 0.9**count)
            before = mean
            self.passes = self.passes + 1
            mean, factor = self.posterior(moments)
            if np.linalg.norm(mean - before) < SETTLED * np.linalg.norm(mean) and self.passes > LEAST_PASSES:
                return True
            self._update(moments, mean, covariance_of(factor))
        return False

    def _update(self, moments: Moments, mean: Floats, covariance: Floats) -> None:
        samples = moments.samples
        differences = self.differences
        used = np.einsum("sij,ij->s", moments.grams, covariance) / self.noise
        left = moments.totals - 2 * moments.scores @ mean + moments.grams @ mean @ mean
        self.noise = np.maximum(left / np.maximum(samples - used, 0.1 * samples), EXACT * moments.totals / samples)
        error_variance = (differences * (differences @ covariance)).sum(axis=1)
        moved = ndimage.gaussian_filter1d((differences @ mean) ** 2, POOLED)
        seen = ndimage.gaussian_filter1d(1 - error_variance / self.variance, POOLED)
        self.variance = np.maximum(moved / np.maximum(SPARING * seen, 1e-6), 1e-10 * moved.max() + 1e-300)


def deconvolve(unit: Floats, readings: Floats) -> InputHistory:
    """Return the input behind `readings`; they and `unit` have a row a sensor. Time is linear, but for the FFTs."""
    knots = Knots.over(*while_it_lasts(unit, readings))
    moments = knots.moments(knots.pulses(unit), knots.delayed(readings))
    means = []
    variances = []
    converged = True
    passes = 0
    for at, order in enumerate(ORDERS):
        smoother = Smoother(moments, order)
        with progress.part(at / len(ORDERS), (at + 1) / len(ORDERS)):
            converged &= smoother.settle(moments)
        mean, factor = smoother.posterior(moments)
        means.append(mean)
        variances.append(np.diag(covariance_of(factor)))
        passes += smoother.passes
    std = np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0))
    samples = readings.shape[1]
    return InputHistory(
        knots.at_samples(np.mean(means, axis=0), samples), knots.at_samples(std, samples), converged, passes
    )


def respond(unit: Floats, excitation: Floats, readings: Floats) -> Floats:
    """Return each sensor's response to `excitation`, with the offset that suits its readings."""
    fitted = signal.fftconvolve(unit, excitation[None], axes=1)[:, : excitation.size]
    return np.asarray(fitted + np.mean(readings - fitted, axis=1, keepdims=True))


def while_it_lasts(unit: Floats, readings: Floats) -> tuple[int, int]:
    """Return the samples between which the input acts: all of a short record, or else found by dividing spectra."""
    samples = readings.shape[1]
    if samples <= MOST_KNOTS:
        return 0, samples
    size = fft.next_fast_len(2 * samples, real=True)
    fade = np.exp(-3 * np.arange(samples) / samples)
    closing = fade * signal.windows.tukey(2 * samples, 0.1)[samples:]
    scale = readings.std(axis=1, keepdims=True)
    moved = readings - np.median(readings[:, :8], axis=1, keepdims=True)
    transfer, spectra = (fft.rfft(each * closing / scale, size) for each in (unit, moved))
    noise = np.quantile(np.abs(spectra) ** 2, 0.3, axis=1, keepdims=True) + 1e-8 * np.abs(spectra).max() ** 2
    pooled = [
        ndimage.uniform_filter1d(np.sum(np.abs(each) ** 2 / noise, axis=0), size // 200 + 1)
        for each in (transfer, spectra)
    ]
    power = np.maximum(pooled[1] - 10 * len(unit), 0) / (pooled[0] + 1e-300)
    divided = (
        np.sum(transfer.conj() * spectra / noise, axis=0)
        * power
        / (np.sum(np.abs(transfer) ** 2 / noise, axis=0) * power + 10)
    )
    rough = np.abs(fft.irfft(divided, size)[: int(0.9 * samples)]) / np.maximum(fade[: int(0.9 * samples)], 0.2)
    strong = np.flatnonzero(rough >= max(VISIBLE * rough.max(), min(8 * np.median(rough), rough.max() / 2)))
    margin = max((strong[-1] - strong[0]) // 4, (MOST_KNOTS // 2 - (strong[-1] - strong[0])) // 2)
    return int(max(0, strong[0] - margin)), int(min(samples, strong[-1] + margin))


def _gram(pulse: Floats, knots: Indices) -> Floats:
    """Products of each knot's response with the others', less their means."""
    samples = pulse.size
    spacing = int(knots[1] - knots[0])
    remaining = samples - knots
    gram = np.zeros((knots.size, knots.size))
    for lag in range(knots.size):
        products = pulse[lag * spacing :] * pulse[: samples - lag * spacing]
        ends = remaining[lag:]
        sums = products[: ends[-1]].sum() + np.r_[0, np.cumsum(products[ends[-1] : ends[0]])][ends - ends[-1]]
        rows = np.arange(knots.size - lag)
        gram[rows, rows + lag] = gram[rows + lag, rows] = sums
    totals = np.cumsum(pulse)[remaining - 1]
    return np.asarray(gram - np.outer(totals, totals) / samples)


def covariance_of(factor: Floats) -> Floats:
    """Return the covariance, from the lower Cholesky factor of the information."""
    lower = np.tril(linalg.lapack.dpotri(factor, lower=True)[0])
    return np.asarray(lower + np.tril(lower, -1).T)


def centred(rows: Floats) -> Floats:
    """Return each row less its mean."""
    return np.asarray(rows - rows.mean(axis=-1, keepdims=True))
