"""How the variance of each band of the motion changes with time. The likelihood sets its level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, signal

from kalmotion.core.arrays import Floats
from kalmotion.correction import tuning
from kalmotion.correction.model.shaking import ShakingHistory
from kalmotion.correction.preprocess.analysis import SignalAnalysis
from kalmotion.correction.preprocess.noise import Noise


class Envelopes:
    """Of the components numbered `members`. They borrow some of their shape from the sensor's other components."""

    def __init__(
        self, analyses: Sequence[SignalAnalysis], members: list[int], noise: Noise, shaking: ShakingHistory
    ) -> None:
        self._members, self._noise, self._shaking = members, noise, shaking
        self._grid = grid = shaking.grid
        self._noise_measured = any(analyses[at].noise_measured for at in members)
        size = fft.next_fast_len(2 * grid.time.size)
        self._spectra = fft.fft([grid.of(each.trace).averaged(each.record.flattened) for each in analyses], size)
        self._frequency = fft.fftfreq(size, grid.step)
        if analyses[0].trace.channel.seismometer:  # a short-period sensor's high-pass lies above the bands
            positive = self._frequency > 0
            for spectrum, analysis in zip(self._spectra, analyses, strict=True):
                spectrum[positive] /= analysis.record.slow.at(self._frequency[positive])
            self._noise = replace(noise, undone=analyses[members[0]].record.slow)
        self._onset = shaking.onset - 1.5 * grid.step
        self._measured: dict[float, tuple[Floats, float]] = {}

    def band(self, frequency: float, measured_at: float) -> Floats:
        """Return the variance (m²) of the band around `frequency`, shaped as the clean band at `measured_at` (Hz)."""
        power, noise = self._measure(measured_at, tuning.ENVELOPE_BANDWIDTH)
        borrowed = frequency < measured_at
        seconds = tuning.ENVELOPE_SMOOTHING / measured_at + (tuning.BORROWED_SMOOTHING / frequency if borrowed else 0)
        power = ndimage.gaussian_filter1d(power, seconds / self._grid.step, mode="nearest")
        excess = np.maximum(power - noise if self._noise_measured else power, 0) ** 2 / np.maximum(power, 1e-300)
        early = self._ahead(excess + tuning.ENVELOPE_FLOOR * noise, tuning.ENVELOPE_LEAD / measured_at)
        decay = np.exp(-self._grid.step / tuning.TAIL_SECONDS)
        share = tuning.TAIL_SHARE * (max(1, measured_at / 0.2) ** 0.6 if borrowed else 1)
        return self._from_onset(early + share * signal.lfilter([1 - decay], [1, -decay], early), noise)

    def hidden(self, frequency: float, measured_at: float) -> Floats:
        """Return the variance (m²) of a band below the clean ones. Near a fault, it begins well before the S wave."""
        shaking = self._shaking
        time = self._grid.time
        variance = self.band(frequency, measured_at)
        rising = np.clip((time + 1 / measured_at - shaking.start) / (0.3 * shaking.duration) + 0.5, 0, 1) ** 2
        early = rising * (time >= self._onset) * (time < shaking.start + shaking.duration)
        still_to_come = np.maximum.accumulate(variance[::-1])[::-1]
        share = np.clip(tuning.EARLY_SHARE * np.log2(measured_at / frequency), 0, 1)
        return np.asarray(np.maximum(variance, share * early * still_to_come))

    def pulse(self, measured_at: float) -> Floats:
        """Return a band's variance (m²), as sharp in time as the strong shaking. Otherwise only tilt would be."""
        return self._ahead(self._shaking.share(2), self._grid.step) * float(self.band(measured_at, measured_at).sum())

    def top(self) -> Floats:
        """Return the displacement's variance (m²) just under the grid's Nyquist frequency, with what aliases there."""
        power, noise = self._measure(0.4 / self._grid.step, 0.35)
        power = ndimage.gaussian_filter1d(power, 1.5, mode="nearest")
        return self._from_onset(self._ahead(np.maximum(power - noise, 0.05 * power), self._grid.step), noise)

    def _measure(self, centre: float, width: float) -> tuple[Floats, float]:
        """The power of the displacement in one band, from its analytic signal, and the noise's part in it."""
        if centre not in self._measured:
            positive = self._frequency > 0
            frequency = self._frequency[positive]
            step = self._grid.step
            gain = np.exp(-((np.log(frequency / centre) / width) ** 2) / 2) / (2 * np.pi * frequency) ** 2
            analytic = np.zeros_like(self._spectra)
            analytic[:, positive] = 2 * gain * self._spectra[:, positive]
            powers = np.abs(fft.ifft(analytic)[:, : self._grid.time.size]) ** 2 / 2
            own = powers[self._members].mean(axis=0)
            of_all = powers.sum(axis=0)
            power = own + tuning.SENSOR_SHARE * (of_all * own.sum() / (of_all.sum() + 1e-300) - own)
            noise = np.sum(gain**2 * self._noise.density(frequency) * np.sinc(frequency * step) ** 8) * frequency[0]
            self._measured[centre] = power, float(noise)
        return self._measured[centre]

    def _ahead(self, envelope: Floats, seconds: float) -> Floats:
        return np.interp(self._grid.time + seconds, self._grid.time, envelope)

    def _from_onset(self, envelope: Floats, noise: float) -> Floats:
        """Band-pass filters smear a strong arrival backwards, into a time when the ground was still."""
        return np.where(self._grid.time >= self._onset, envelope, np.minimum(envelope, tuning.BEFORE_ONSET * noise))
