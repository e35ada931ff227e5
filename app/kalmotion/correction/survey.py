"""A first look at a record: when it shakes, how noisy it is, and down to which frequency it is clean."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from kalmotion.arrays import Floats, runs
from kalmotion.correction.deconvolution import Deconvolved, deconvolve
from kalmotion.correction.noise import Bands, Noise, fit_noise
from kalmotion.correction.onset import find_onset
from kalmotion.correction.series import band_power, running_mean
from kalmotion.instruments.instrument import Instrument

LEAST_QUIET = 3.0  # s before the onset, to measure the noise in
LONG_QUIET = 10.0  # s
NOT_CALM = 4.0  # the power of a short start over that of the end
STEADY_RANGE = 6.0  # highest over lowest running power, in a record that holds no event
CLEAN_RATIO = 10.0  # signal over noise, in power
CLEAN_RANGE = (0.1, 1.6)  # Hz
# Of the record's greatest density. Under a simulated record's exact zeros, the covariances would run out of digits.
LEAST_NOISE = 1e-16
STILL_SHAKING = 0.1  # closing over peak amplitude


@dataclass(frozen=True)
class Survey:
    record: Deconvolved
    onset: int | None
    quiet_start: bool
    steady: bool  # the power neither rises nor falls: noise alone, or unbroken shaking
    ends_during_shaking: bool
    event: slice  # the samples that hold nearly all of the shaking
    noise: Noise
    signal_to_noise: float  # in amplitude, in the best octave
    rise: float  # the event's amplitude over that before it; infinite without a quiet start
    clean_frequency: float  # the lowest at which the signal far exceeds the noise
    baseline_step: float  # m/s², roughly, across the event

    @property
    def noise_measured(self) -> bool:
        """Otherwise `noise` is only the most that the record's spectrum leaves room for."""
        return self.quiet_start or self.steady

    @property
    def corrected_noise(self) -> Noise:
        """As it appears once the instrument is undone."""
        return replace(self.noise, undone=self.record.slow)


def survey_record(samples: Floats, rate: float, instrument: Instrument) -> Survey:
    onset = find_onset(samples, rate)
    quiet_start = onset is not None and _quiet_before(samples, rate, onset)
    quiet = slice(int(onset - 0.5 * rate) if onset and quiet_start else None)
    record = deconvolve(samples, rate, instrument, quiet)
    series = record.flattened
    power = band_power(series, rate, 0.2)
    slow_power = running_mean(power, max(min(5 * rate, series.size / 8), 16))
    steady = onset is None and bool(slow_power.max() < STEADY_RANGE * slow_power.min())

    whole = Bands.of(series, rate, 0.2)
    ceiling, least = whole.ceiling(), LEAST_NOISE * float(whole.density.max())
    if quiet_start or steady:
        fitted = fit_noise(Bands.of(series[quiet], rate, 0.5))
        noise = Noise(min(fitted.white, ceiling.white), min(fitted.flicker, ceiling.flicker))
    else:
        noise = _noise_under_shaking(series, power, rate)
    noise = Noise(max(noise.white, least), max(noise.flicker, least))

    background = float(power[quiet].mean()) if quiet_start else 0.0
    excess = np.maximum(running_mean(power, 2 * rate) - 2 * background, 0) + 1e-9 * power.mean() + 1e-300
    event = _event(excess, rate)
    step = _closing_level(series[: event.stop], rate) if quiet_start else 0.0
    clean_frequency, signal_to_noise = _clean_band(series[event], rate, noise, step)
    rise = float(np.sqrt(slow_power.max() / background)) if background else np.inf
    closing = excess[-max(1, min(int(3 * rate), series.size // 10)) :].mean()
    shaking = closing > STILL_SHAKING**2 * excess.max() and closing > 4 * background
    return Survey(
        record, onset, quiet_start, steady, bool(shaking), event, noise, signal_to_noise, rise, clean_frequency, step
    )


def _quiet_before(samples: Floats, rate: float, onset: int) -> bool:
    """A record that is triggered late starts with the P wave, which is weaker than the S wave but not calm."""
    if not LEAST_QUIET * rate < onset < LONG_QUIET * rate:
        return onset > LEAST_QUIET * rate
    power = band_power(samples, rate, 1.0)
    return bool(power[:onset].mean() < NOT_CALM * power[-onset:].mean())


def _noise_under_shaking(series: Floats, power: Floats, rate: float) -> Noise:
    width = int(min(series.size / 4, 10 * rate))
    total = np.cumsum(power)
    start = int(np.argmin(total[width:] - total[:-width]))
    whole, calmest = Bands.of(series, rate, 0.2), Bands.of(series[start : start + width], rate, 0.5)
    level = min((whole.density * whole.frequency).min(), (calmest.density / (1 + 1 / calmest.frequency)).min())
    return Noise(float(level), float(level))


def _event(excess: Floats, rate: float) -> slice:
    first, last = np.searchsorted(np.cumsum(excess) / excess.sum(), [0.01, 0.9])
    duration = max(last - first, 5 * rate)
    return slice(int(max(0, first - 0.5 * duration)), int(min(excess.size, last + 1.5 * duration)))


def _closing_level(series: Floats, rate: float) -> float:
    width = int(min(series.size // 3, 20 * rate))
    return float(np.average(series[-width:], weights=signal.windows.hann(width)))


def _clean_band(series: Floats, rate: float, noise: Noise, step: float) -> tuple[float, float]:
    bands = Bands.of(series, rate, 0.3)
    of_step = 2 * rate / series.size * (step / (2 * np.pi * bands.frequency)) ** 2
    ratio = bands.density / (noise.density(bands.frequency) + of_step)
    in_octave = np.sqrt(ratio[1:] * ratio[:-1])
    clean = in_octave > min(CLEAN_RATIO, in_octave.max() / 2)
    # Bands that barely stand out, apart from the signal, are noise that a short quiet start understated.
    for start, stop in runs(clean):
        clean[start:stop] = in_octave[start:stop].max() >= min(3 * CLEAN_RATIO, in_octave.max())
    lowest = bands.frequency[np.argmax(clean)] / 2**0.25
    return float(np.clip(lowest, CLEAN_RANGE[0], min(CLEAN_RANGE[1], rate / 20))), float(np.sqrt(in_octave.max()))
