"""What the readings' spectra say of the modes: whether each is a resonance, and how much they explain together.

A pole can recur at every order and still be no mode, such as one that describes the edge of an anti-alias filter.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from kalmotion.core.arrays import Complexes, Floats, Indices

LEAST_BINS = 3  # in a peak's half-width, where the record is too short to resolve it
NEAR = 5  # half-widths: 87% of a resonance's power lies within them
FAR = 20  # half-widths: 97% does


@dataclass(frozen=True)
class Spectra:
    """Of standardised channels, a row for each."""

    outputs: Complexes
    inputs: Complexes
    rate: float
    samples: int

    @classmethod
    def of(cls, rows: Floats, outputs: int, rate: float) -> "Spectra":
        """Return the spectra of `rows`, of which the first `outputs` are outputs and the rest inputs."""
        spectra = fft.rfft(rows, axis=1)
        return cls(spectra[:outputs], spectra[outputs:], rate, rows.shape[1])

    @property
    def frequencies(self) -> Floats:
        return fft.rfftfreq(self.samples, 1 / self.rate)  # type: ignore[no-any-return]

    def within(self, band: tuple[float, float]) -> Indices:
        """Return the bins that lie within `band` (Hz)."""
        return np.flatnonzero((self.frequencies >= band[0]) & (self.frequencies <= band[1]))

    def around(self, pole: complex, nearest: float, farthest: float) -> Indices:
        """Return the bins that lie between these numbers of half-widths from a pole (rad/s)."""
        half_width = max(-pole.real / (2 * np.pi), LEAST_BINS * self.rate / self.samples)
        away = np.abs(self.frequencies - pole.imag / (2 * np.pi)) / half_width
        return np.flatnonzero((away >= nearest) & (away <= farthest) & (self.frequencies > 0))


def prominence(spectra: Spectra, pole: complex, shape: Complexes) -> float:
    """Return the peak's power over its flanks', seen through Capon's beamformer. A lone resonance gives about 9."""
    peak = spectra.outputs[:, spectra.around(pole, 0, 1)]
    flanks = spectra.outputs[:, spectra.around(pole, 2, NEAR)]
    if not flanks.size:
        return 1.0
    covariance = flanks @ flanks.conj().T
    loading = np.trace(covariance).real / flanks.shape[1]  # few bins would otherwise be nulled one by one
    weights = np.linalg.solve(covariance + loading * np.eye(len(shape)), shape).conj()
    return float(np.mean(np.abs(weights @ peak) ** 2) / np.mean(np.abs(weights @ flanks) ** 2))


def driven(spectra: Spectra, poles: Complexes, which: int, shape: Complexes) -> float:
    """Return the share, of what the other modes leave near a mode, that its response to the inputs explains."""
    bins = spectra.around(poles[which], 0, NEAR)
    s = 2j * np.pi * spectra.frequencies[bins]
    inputs = spectra.inputs[:, bins]
    others = np.delete(poles, which)
    neighbours = others[np.argsort(np.abs(others - poles[which]))[:2]]
    background = np.vstack([inputs, inputs * s, *(inputs / (s - pole) for pole in neighbours)])
    resonance = np.vstack([inputs, np.ones(bins.size)]) / (s - poles[which])  # forced, and left ringing at the end
    observed = shape.conj() @ spectra.outputs[:, bins]
    variances = []
    for regressors in (background, np.vstack([background, resonance])):
        residual = observed - _projected(regressors.T, observed[:, None])[:, 0]
        variances.append(np.sum(np.abs(residual) ** 2) / max(bins.size - len(regressors), 1))
    return float(1 - variances[1] / variances[0])


def share(spectra: Spectra, pole: complex, shape: Complexes) -> float:
    """Return the share of the outputs' power that lies near the mode and along its shape."""
    along = shape.conj() @ spectra.outputs[:, spectra.around(pole, 0, NEAR)] / np.linalg.norm(shape)
    return float(np.sum(np.abs(along) ** 2) / np.sum(np.abs(spectra.outputs) ** 2))


def modal_response(spectra: Spectra, poles: Complexes, shapes: Complexes, bins: Indices) -> Complexes:
    """Return the outputs' spectra in `bins`, as far as the modes account for them. `shapes` has a column a mode."""
    if spectra.inputs.size:
        return _forced_response(spectra, poles, bins)
    # With no input to simulate from, each bin is projected on the shape of the mode that is nearest in half-widths.
    response = np.zeros((len(spectra.outputs), bins.size), complex)
    if poles.size:
        half_widths = np.maximum(-poles.real, 2 * np.pi * spectra.rate / spectra.samples)
        away = np.abs(2 * np.pi * spectra.frequencies[bins, None] - poles.imag) / half_widths
        nearest = (shapes / np.linalg.norm(shapes, axis=0))[:, away.argmin(axis=1)]
        response = nearest * np.sum(nearest.conj() * spectra.outputs[:, bins], axis=0) * (away.min(axis=1) < FAR)
    return response


def _forced_response(spectra: Spectra, poles: Complexes, bins: Indices) -> Complexes:
    """Y = (d0 + d1 s + d2 s² + Σ (a + b s) / ((s - p)(s - p*))) U + transients, by least squares in real numbers.

    The polynomial stands for modes above the band. The transients are the record's ends (Pintelon and Schoukens).
    """
    s = 2j * np.pi * spectra.frequencies[bins]
    delay = np.exp(-s / spectra.rate)
    gains = [np.ones(bins.size), s, s**2]
    transients = [np.ones(bins.size)]
    for pole in poles:
        forced = 1 / ((s - pole) * (s - pole.conjugate()))
        discrete = np.exp(pole / spectra.rate)
        free = 1 / ((1 - discrete * delay) * (1 - discrete.conjugate() * delay))
        gains += [forced, s * forced]
        transients += [free, delay * free]
    regressors = np.vstack([*(gain * spectra.inputs[:, bins] for gain in gains), *transients]).T
    observed = spectra.outputs[:, bins].T
    fitted = _projected(np.vstack([regressors.real, regressors.imag]), np.vstack([observed.real, observed.imag]))
    return (fitted[: bins.size] + 1j * fitted[bins.size :]).T


def _projected(regressors: Complexes, observed: Complexes) -> Complexes:
    scaled = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    return scaled @ np.linalg.lstsq(scaled, observed, rcond=1e-10)[0]  # type: ignore[no-any-return]
