"""Whittle's likelihood: a linear structure under one input that is never known exactly, in each frequency bin.

    readings = forced response * input + free response * (state at the start less that at the end) + noise

That is exact for band-limited samples, where any time step would not be. A sensor on the input is one more sensor,
with noise of its own. Each sensor's noise is a smooth spectrum, so frequencies where the model fails count for less.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft, ndimage

from kalmotion.core.arrays import Complexes, Floats, Indices, Mask
from kalmotion.numerics.estimation.gauss_newton import GROUPS, ResidualBlock, Start
from kalmotion.numerics.estimation.noise_spectra import EXACT, NoiseSpectra, best_excitation
from kalmotion.numerics.estimation.unknown_input import InputPrior, fit_variance, spline_basis

BLOCK_NUMBERS = 500_000  # entries of the Jacobian that are held at once
LEAST_SIGNAL = 0.15  # a bin's share of signal, below which it only adds noise
COLOURED = 10.0  # highest over lowest noise level
LEAST_NOISE_SHARE = 0.3  # of a sensor's mean noise, in a robust fit
COHERENCE_BINS = 6
COHERENT_SIGMAS = 4.0
LARGE_SHARE = 0.05  # of a sensor's power: more than its noise is likely to be
LOOSE = 5.0  # spread of what only the data can tell


class Responses(Protocol):
    @property
    def forced(self) -> Complexes:
        """(bins, sensors)."""

    @property
    def free(self) -> Complexes:
        """(bins, sensors, states)."""

    def jacobian(self, excitation: Complexes, states: Floats) -> Complexes:
        """Return the Jacobian of forced * excitation + free @ states: (bins, sensors, unknowns)."""


class Structure(Protocol):
    def responses(self, unknowns: Floats, s: Complexes) -> Responses:
        """Return the forced and the free responses at each s = iω."""


@dataclass(frozen=True)
class Explained:
    """Some bins, by the input that fits each best."""

    responses: Responses
    weights: Floats  # (bins, sensors): one over the noise's standard deviation
    excitation: Complexes
    precision: Floats  # of the excitation
    left: Complexes  # (bins, sensors): what it leaves, weighted


class SpectralProblem:
    """The unknowns are the structure's, the free states, a constant for each sensor, and the input's spectrum."""

    def __init__(
        self,
        structure: Structure,
        own: Start,
        readings: Floats,
        rate: float,
        band: tuple[float, float],
        on_input: Mask,
        *,
        robust: bool = False,
    ) -> None:
        """`readings` has a row a sensor. Unless one is `on_input`, its smoothness and fading count.

        `robust` is for a model that may miss much. Quiet bands then cannot outweigh the strong ones, and the free
        states cannot grow large and cancel to soak up the misfit, which would slow the passes to a crawl.
        """
        self.structure = structure
        self.samples = readings.shape[1]
        self.rate = rate
        self.count = own.values.size
        self.band = band
        self.driven = bool(on_input.any())
        self.frequency = fft.rfftfreq(self.samples, 1 / rate)
        self.spectra = fft.rfft(readings).T  # bin 0, the sensors' offsets, is never used
        self.bins = np.flatnonzero(
            (self.frequency > band[0]) & (self.frequency <= band[1]) & (self.frequency < rate / 2)
        )
        power = np.abs(self.spectra[self.bins]) ** 2
        self._size = np.sqrt(np.median(power, axis=0) + EXACT * power.mean(axis=0))
        self.noise = NoiseSpectra(self.bins, power, on_input, LEAST_NOISE_SHARE if robust else 0.0)
        self._signal, self._used = np.ones(self.bins.size), np.arange(self.bins.size)

        responses = structure.responses(own.values, self._s(self.bins[:: max(1, self.bins.size // 50)]))
        # Each free state is measured by the size at which it would be as large as the readings.
        self._state_size = 1 / np.maximum(
            np.median(np.abs(responses.free) / self._size[:, None], axis=0).max(axis=0), 1e-300
        )
        self._size[on_input] = 0  # a constant there is the same as a blow at the start
        self._prior = None if self.driven else InputPrior(self.samples, self.bins)
        linear = self._state_size.size + len(readings)
        smooth = 0 if self._prior is None else self._prior.terms
        self._states = slice(self.count, self.count + self._state_size.size)
        self._constants, self._shape = slice(self._states.stop, self.count + linear), slice(self.count + linear, None)
        self.start = Start(
            np.r_[own.values, np.zeros(linear + smooth)],
            np.r_[own.spread, np.full(linear, 1 if robust else LOOSE**2), np.full(smooth, LOOSE)],
            np.r_[own.reach, np.full(linear, np.inf), np.full(smooth, 3.0)],
        )

    def explain(self, unknowns: Floats, bins: Indices) -> Explained:
        """Return the input that fits each of `bins` best, and what it leaves."""
        responses = self.structure.responses(unknowns[: self.count], self._s(bins))
        weights = self.noise.at(bins) ** -0.5
        readings = self.spectra[bins] - self.transient(unknowns, responses)
        return Explained(responses, weights, *best_excitation(responses.forced * weights, readings * weights))

    def states(self, unknowns: Floats) -> Floats:
        """Return the free states in the structure's own units."""
        return np.asarray(unknowns[self._states] * self._state_size)

    def transient(self, unknowns: Floats, responses: Responses) -> Complexes:
        """Return the spectra of the free response plus each sensor's constant: (bins, sensors)."""
        return np.asarray(responses.free @ self.states(unknowns) + unknowns[self._constants] * self._size)

    def chunks(self, bins: Indices, least: int = 1) -> list[Indices]:
        """Return `bins` split so that each part's Jacobian holds about BLOCK_NUMBERS entries at most."""
        numbers = bins.size * self.spectra.shape[1] * (self.start.values.size + self._state_size.size)
        return np.array_split(bins, min(bins.size, max(least, numbers // BLOCK_NUMBERS + 1)))

    def adapt(self, unknowns: Floats) -> None:
        """Estimate the noise, the bins that hold signal, and the prior of an unknown input."""
        parts = []
        for bins in self.chunks(self.bins):
            responses = self.structure.responses(unknowns[: self.count], self._s(bins))
            parts.append((responses.forced, self.spectra[bins] - self.transient(unknowns, responses)))
        forced, readings = (np.concatenate(each) for each in zip(*parts, strict=True))
        self.noise.refit(forced, readings)
        weights = self.noise.at(self.bins) ** -0.5
        excitation, precision, _ = best_excitation(forced * weights, readings * weights)
        power = ndimage.uniform_filter1d(np.abs(excitation) ** 2 * precision, 9)
        self._signal = np.clip(1 - 1.5 / np.maximum(power, 1e-300), 0, 1)
        if np.sum(self._signal > LEAST_SIGNAL) <= 2 * self.count + GROUPS:
            self._signal[:] = 1
        self._used = np.flatnonzero(self._signal > LEAST_SIGNAL)
        if self._prior:
            self._prior.adapt(excitation, 1 / precision, unknowns[self._shape], self._used)

    def blocks(self, unknowns: Floats, *, with_jacobian: bool) -> Iterator[ResidualBlock]:
        """Return the weighted residuals in bands of frequency, and then the block of the input's prior."""
        excitations = []
        excitation_jacobians = []
        for chunk in self.chunks(self._used):
            found = self.explain(unknowns, self.bins[chunk])
            weight = np.sqrt(2 * self._signal[chunk, None])
            excitations.append((found.excitation, found.precision))
            if not with_jacobian:
                yield ResidualBlock((found.left * weight).ravel().view(float))
                continue
            of_readings, *of_excitation = self.jacobian(unknowns, found, of_input=not self.driven)
            excitation_jacobians.append(of_excitation)
            left = found.left * weight
            of_readings = of_readings * weight[..., None]
            for part, rows in zip(np.array_split(left, GROUPS), np.array_split(of_readings, GROUPS), strict=True):
                part = part.ravel()
                rows = rows.reshape(-1, unknowns.size)
                yield ResidualBlock(np.concatenate([part.real, part.imag]), np.concatenate([rows.real, rows.imag]))
        if self._prior:
            excitation, precision = (np.concatenate(each) for each in zip(*excitations, strict=True))
            rates = [np.concatenate(each) for each in zip(*excitation_jacobians, strict=True)]
            yield self._prior.block(excitation, precision, unknowns[self._shape], *rates)

    def jacobian(self, unknowns: Floats, found: Explained, *, of_input: bool = True) -> tuple[np.ndarray, ...]:
        """Return Jacobians of what the best input leaves (with the model's sign), of it, and of its log precision."""
        bins, sensors = found.left.shape
        responses = found.responses
        weights = found.weights[..., None]
        of_model = np.zeros((bins, sensors, unknowns.size), complex)
        of_model[..., : self.count] = responses.jacobian(found.excitation, self.states(unknowns))
        of_model[..., self._states] = responses.free * self._state_size
        of_model[..., self._constants] = np.diag(self._size)
        of_model *= weights
        forced = responses.forced * found.weights
        precision = found.precision[:, None]
        absorbed = (forced.conj()[:, None] @ of_model)[:, 0] / precision
        of_model -= forced[..., None] * absorbed[:, None]
        if not of_input:
            return (of_model,)
        of_forced = responses.jacobian(np.ones(bins, complex), 0 * self._state_size) * weights
        turned = (found.left[:, None] @ of_forced.conj())[:, 0] / precision
        of_precision = np.zeros((bins, unknowns.size))
        of_precision[:, : self.count] = 2 * (forced.conj()[:, None] @ of_forced)[:, 0].real / precision
        absorbed[:, : self.count] -= turned
        return of_model, -absorbed, of_precision

    def unexplained(self) -> float:
        """Return the noise's share in the power of the worst sensor."""
        return float(
            np.max(self.noise.estimated(self.bins).sum(axis=0) / np.sum(np.abs(self.spectra[self.bins]) ** 2, axis=0))
        )

    def deviance(self, unknowns: Floats) -> float:
        """Return the log determinant of the readings' covariance, for choosing between fits of the same readings."""
        total = float(np.log(self.noise.at(self.bins)).sum())
        parts = [
            (found.excitation, found.precision)
            for found in (self.explain(unknowns, at) for at in self.chunks(self.bins))
        ]
        excitation, precision = (np.concatenate(each) for each in zip(*parts, strict=True))
        spectrum = fit_variance(excitation, 1 / precision, self.bins, self.samples, spline_basis(self.bins)).spectrum
        return total + float(
            np.sum(np.log1p(spectrum * precision) + np.abs(excitation) ** 2 / (spectrum + 1 / precision))
        )

    def whiteness(self, unknowns: Floats) -> str | None:
        """Return how the residuals differ from white noise, if they follow the input or are large.

        Colour alone is no fault of the model, since sensors' noise is often coloured too.
        """
        if (spread := self.noise.spread) <= COLOURED:
            return None
        coloured = f"their spectrum varies by a factor of {spread:.3g}"
        if self.driven and self._coherence(unknowns) > COHERENT_SIGMAS:
            return f"they follow the input, and {coloured}"
        return coloured if not self.driven or self.unexplained() > LARGE_SHARE else None

    def _coherence(self, unknowns: Floats) -> float:
        """Of the residuals with the input over a few bins at a time, in standard deviations of what chance gives."""
        parts = [self.explain(unknowns, bins) for bins in self.chunks(self.bins[self._used])]
        whole = self._used.size // COHERENCE_BINS * COHERENCE_BINS
        left = np.concatenate([part.left for part in parts])[:whole].reshape(-1, COHERENCE_BINS, self._size.size)
        excitation = np.concatenate([part.excitation for part in parts])[:whole].reshape(-1, COHERENCE_BINS, 1)
        products = left * excitation.conj()
        # With random phases each ratio has the mean 1, and a variance below 1.
        ratios = np.abs(products.sum(axis=1)) ** 2 / (np.sum(np.abs(products) ** 2, axis=1) + 1e-300)
        return float(np.max(np.sum(ratios - 1, axis=0)) / np.sqrt(max(len(ratios), 1)))

    def _s(self, bins: Indices) -> Complexes:
        return np.asarray(2j * np.pi * self.frequency[bins])
