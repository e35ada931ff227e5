"""How the variance of each part of the motion changes with time. The likelihood sets its level."""

import numpy as np
from scipy import fft, ndimage, signal

from kalmotion.arrays import Floats
from kalmotion.correction.grid import Grid
from kalmotion.correction.series import band_power, running_mean
from kalmotion.correction.survey import Survey

# Times are in cycles of the band that is measured.
BANDWIDTH = 0.7  # standard deviation, in log frequency
SMOOTHING = 0.6
BORROWED_SMOOTHING = 0.3  # more of it, in cycles of a lower band that borrows the envelope
LEAD = 1.2  # the shocks come before the motion that they cause
TAIL_SECONDS = 30.0
TAIL_SHARE = 0.1  # for an envelope measured at 0.2 Hz; long periods outlast a faster one by more
FLOOR = 0.05  # of the noise
BEFORE_ONSET = 0.05  # the most that the ground can move unnoticed, as a share of the noise


class Envelopes:
    def __init__(self, survey: Survey, grid: Grid) -> None:
        self._survey, self._grid = survey, grid
        size = fft.next_fast_len(2 * grid.time.size)
        self._spectrum = fft.fft(grid.averaged(survey.record.flattened), size)
        self._frequency = fft.fftfreq(size, grid.step)
        self._onset = -np.inf if survey.onset is None else survey.onset / grid.rate - 1.5 * grid.step
        power = band_power(survey.record.flattened, grid.rate, 1.0)
        power /= power.max() + 1e-300
        self._strength = {2: grid.totals(power), 3: grid.totals(power * np.sqrt(power)), 4: grid.totals(power * power)}

    def band(self, frequency: float, measured_at: float) -> Floats:
        """Displacement variance around `frequency`. A band that noise hides takes its shape from a clean one."""
        power, noise = self._measure(measured_at, BANDWIDTH)
        seconds = SMOOTHING / measured_at + (BORROWED_SMOOTHING / frequency if frequency < measured_at else 0)
        power = ndimage.gaussian_filter1d(power, seconds / self._grid.step, mode="nearest")
        excess = np.maximum(power - noise * self._survey.noise_measured, 0) ** 2 / np.maximum(power, 1e-300)
        early = self._ahead(excess + FLOOR * noise, LEAD / measured_at)
        decay = np.exp(-self._grid.step / TAIL_SECONDS)
        share = TAIL_SHARE * (max(1, measured_at / 0.2) ** 0.6 if frequency < measured_at else 1)
        return self._from_onset(early + share * signal.lfilter([1 - decay], [1, -decay], early), noise)

    def top(self) -> Floats:
        """Displacement variance just under the grid's Nyquist frequency, with what aliases there."""
        power, noise = self._measure(0.4 / self._grid.step, 0.35)
        power = ndimage.gaussian_filter1d(power, 1.5, mode="nearest")
        return self._from_onset(self._ahead(np.maximum(power - noise, 0.05 * power), self._grid.step), noise)

    def shaking(self, exponent: int, smoothing: int = 0, lead: int = 0) -> Floats:
        """Each step's share of |acceleration| ** exponent above 1 Hz. `smoothing` and `lead` are in steps."""
        strength = self._strength[exponent]
        for _ in range(2):
            strength = running_mean(strength, smoothing + 1)
        strength = self._ahead(strength, lead * self._grid.step) * (self._grid.time >= self._onset) + 1e-300
        return strength / float(strength.sum())

    def _measure(self, centre: float, width: float) -> tuple[Floats, float]:
        """The power of the displacement in one band, and the noise's part in it."""
        positive = self._frequency > 0
        frequency, step = self._frequency[positive], self._grid.step
        gain = np.exp(-((np.log(frequency / centre) / width) ** 2) / 2) / (2 * np.pi * frequency) ** 2
        analytic = np.zeros_like(self._spectrum)
        analytic[positive] = 2 * gain * self._spectrum[positive]
        noise = np.sum(gain**2 * self._survey.noise.density(frequency) * np.sinc(frequency * step) ** 8) * frequency[0]
        return np.abs(fft.ifft(analytic)[: self._grid.time.size]) ** 2 / 2, float(noise)

    def _ahead(self, envelope: Floats, seconds: float) -> Floats:
        return np.interp(self._grid.time + seconds, self._grid.time, envelope)

    def _from_onset(self, envelope: Floats, noise: float) -> Floats:
        """Band-pass filters smear a strong arrival backwards, into a time when the ground was still."""
        return np.where(self._grid.time >= self._onset, envelope, np.minimum(envelope, BEFORE_ONSET * noise))
