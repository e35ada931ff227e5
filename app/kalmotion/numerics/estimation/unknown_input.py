"""The prior on an unknown input: its variance is a smooth spectrum times an envelope in time."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, interpolate, ndimage, signal

from kalmotion.core.arrays import Complexes, Floats, Indices
from kalmotion.numerics.estimation.gauss_newton import ResidualBlock

KNOTS_AN_OCTAVE = 1.5
LEAST_BINS = 20  # below this bin, the spectrum is taken to be level
ENVELOPE_CYCLES = 8.0  # of the middle frequency, that the envelope is averaged over
CLEAR = 100.0  # signal over noise: only bins this clean can show that the input has died away
NOISE_MARGIN = 1.5
QUIETEST = 0.003  # of the mean variance: no real input stops altogether


@dataclass(frozen=True)
class Variance:
    spectrum: Floats  # a bin each
    envelope: Floats  # a sample each, with a mean of 1


def fit_variance(excitation: Complexes, noise: Floats, bins: Indices, samples: int, basis: Floats) -> Variance:
    """Return the variance of the signal in `excitation`, whose bins also hold noise of the variance `noise`."""
    power = np.abs(excitation) ** 2
    excess = ndimage.gaussian_filter1d(power / noise, 5) - 1
    log_spectrum = np.log(np.maximum(excess, 0.01) * noise)
    terms = np.linalg.solve(basis.T @ basis + 1e-9 * np.eye(basis.shape[1]), basis.T @ log_spectrum)
    for _ in range(8):  # Fisher's scoring of Whittle's likelihood
        spectrum = np.exp(basis @ terms)
        share = spectrum / (spectrum + noise)
        information = basis.T @ (basis * share[:, None] ** 2) + np.eye(terms.size)
        terms += np.clip(np.linalg.solve(information, basis.T @ (share * (power / (spectrum + noise) - 1))), -2, 2)
    spectrum = np.exp(basis @ terms)
    gain = np.sqrt(spectrum) / (spectrum + noise)
    of_signal, of_noise = (2 * np.sum(gain**2 * part) / samples**2 for part in (spectrum, noise))
    middle = np.sum(bins * gain**2 * spectrum) / np.sum(gain**2 * spectrum)
    width = min(ENVELOPE_CYCLES / middle, 0.1) * samples
    local = ndimage.uniform_filter1d(in_time(excitation * gain, bins, samples) ** 2, int(width) + 1, mode="wrap")
    envelope = np.maximum(
        ndimage.uniform_filter1d(local, int(width) + 1, mode="wrap") - of_noise, 0.3 * of_noise + 1e-4 * of_signal
    )
    return Variance(spectrum, envelope / envelope.mean())


def spline_basis(bins: Indices) -> Floats:
    """Return quadratic B-splines in log frequency: (bins, terms)."""
    octaves = np.log2(np.maximum(bins, LEAST_BINS))
    inner = np.linspace(octaves[0], octaves[-1] + 1e-6, max(2, round(np.ptp(octaves) * KNOTS_AN_OCTAVE) + 1))
    basis: Floats = interpolate.BSpline.design_matrix(octaves, np.pad(inner, 2, mode="edge"), 2).toarray()
    return basis


def in_time(spectra: Complexes, bins: Indices, samples: int) -> Floats:
    """Return the series whose Fourier transform is `spectra` at `bins`, and zero elsewhere."""
    whole = np.zeros((*spectra.shape[1:], samples // 2 + 1), complex)
    whole[..., bins] = np.moveaxis(spectra, 0, -1)
    series: Floats = np.moveaxis(fft.irfft(whole, samples), -1, 0)
    return series


class InputPrior:
    """A wrong structure leaves its own ringing in the input: peaks in the spectrum, and motion after the end."""

    def __init__(self, samples: int, bins: Indices) -> None:
        self._samples = samples
        self._bins = bins
        self._basis = spline_basis(bins)
        self._all_bins, self._all_basis = self._bins, self._basis
        self.terms = self._basis.shape[1]
        self._gain = np.zeros(bins.size)
        self._freedom = np.zeros(bins.size)
        self._weight = np.ones(samples)

    def adapt(self, excitation: Complexes, noise: Floats, shape: Floats, used: Indices) -> None:
        """Refit the prior to `excitation`. From now on, only the places `used` among the bins count."""
        fitted = fit_variance(excitation, noise, self._all_bins, self._samples, self._all_basis)
        spectrum = fitted.spectrum[used]
        noise = noise[used]
        excitation = excitation[used]
        self._bins, self._basis = self._all_bins[used], self._all_basis[used]
        gain = np.sqrt(spectrum) / (spectrum + CLEAR * noise)
        variance = fitted.envelope + QUIETEST + NOISE_MARGIN * np.sum(gain**2 * noise) / np.sum(gain**2 * spectrum)
        self._weight = np.sqrt(self._samples / variance)
        # What each bin is expected to add to the squares. It is also the weight of that bin's determinant.
        self._freedom = gain**2 * (spectrum * np.mean(fitted.envelope / variance) + noise * np.mean(1 / variance))
        # The spectrum has just been fitted, so over each knot's span the bins add just what is expected of them.
        weighted = fft.rfft(in_time(excitation * gain, self._bins, self._samples) * self._weight**2)[self._bins]
        added = (weighted * (excitation * gain).conj()).real / self._samples
        spread = self._basis * self._freedom[:, None]
        terms = np.linalg.solve(
            spread.T @ self._basis + 1e-9 * np.eye(self.terms), self._basis.T @ (added - self._freedom)
        )
        self._freedom += spread @ terms
        self._gain = gain * np.exp(self._basis @ shape / 2)

    def block(self, excitation: Complexes, precision: Floats, shape: Floats, *jacobian: np.ndarray) -> ResidualBlock:
        """Return the whitened input as residuals.

        `jacobian` may hold that of the excitation and of its log precision; the shape's are the last columns.
        """
        level = self._basis @ shape
        gain = self._gain * np.exp(-level / 2)
        residuals = in_time(excitation * gain, self._bins, self._samples) * self._weight
        penalty = float(self._freedom @ (level + np.log(precision)))
        if not jacobian:
            return ResidualBlock(residuals, None, penalty)
        of_excitation, of_precision = jacobian
        of_excitation[:, -self.terms :], of_precision[:, -self.terms :] = (
            -excitation[:, None] * self._basis / 2,
            self._basis,
        )
        of_residuals = in_time(of_excitation * gain[:, None], self._bins, self._samples) * self._weight[:, None]
        return ResidualBlock(residuals, -of_residuals, penalty, self._freedom @ of_precision, separable=False)


def smooth_input(excitation: Complexes, noise: Floats, bins: Indices, samples: int) -> tuple[Floats, Floats]:
    """Return the input's posterior mean and variance at each sample, by Wiener's weights in short windows of time."""
    fitted = fit_variance(excitation, noise, bins, samples, spline_basis(bins))
    # Where noise dominates for good it is cut bin by bin, since it can be too strong for a window to hold apart.
    sharp = 100 * fitted.spectrum / (100 * fitted.spectrum + noise)
    width = 2 * max(4, min(128, samples // 32))
    frames = signal.ShortTimeFFT(np.sqrt(signal.windows.hann(width, sym=False)), width // 2, 1.0)
    pieces = frames.stft(in_time(excitation * sharp, bins, samples))
    frame_bins = np.rint(bins / samples * width).astype(int)
    count = np.maximum(np.bincount(frame_bins, minlength=frames.f_pts), 1)
    power, error_variance = (
        np.bincount(frame_bins, part, frames.f_pts) / count for part in (fitted.spectrum, noise * sharp**2)
    )
    times = frames.t(samples)
    envelope = np.interp(times, np.arange(samples), ndimage.maximum_filter1d(fitted.envelope, width // 2))
    prior = power[:, None] * envelope
    kept = prior / (prior + error_variance[:, None] + 1e-300)
    lost = np.bincount(frame_bins, fitted.spectrum * (1 - sharp) ** 2, frames.f_pts)
    variance = 2 * ((count * error_variance) @ kept + lost.sum() * envelope) / samples**2
    return frames.istft(pieces * kept, k1=samples), np.interp(np.arange(samples), times, variance)
