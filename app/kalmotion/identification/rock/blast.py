"""The pressure and the readings, made ready: when the blast begins, and which frequencies it holds."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate, signal

from kalmotion.core.arrays import Floats
from kalmotion.identification.rock.setup import RockSetup
from kalmotion.identification.setups import invalid
from kalmotion.identification.signals import LEAST_SAMPLES, Signals

MOST_CYCLES = 200
PER_CYCLE = 2.2  # independent samples, at the corner of the low-pass filter
NOISE_DRAWS = 6
FAINT = 1e-4
LEAD = 64  # samples of rest before the record, for the smoothing to settle in


@dataclass(frozen=True)
class Blast:
    time: Floats  # of the readings, from the first
    readings: Floats
    quiet: int  # samples before anything happens
    every: int  # of the readings, so many apart are independent
    pressure: interpolate.CubicSpline
    noises: list[interpolate.CubicSpline]  # draws of the gauge's noise, as it is left in the pressure
    begin: float  # the pressure is nothing before this
    onset: float  # when its rate first reaches a third of its peak
    typical: float  # the rms circular frequency of its rate, to which a plane wave's acceleration is proportional
    highest: float  # Hz: 95% of that rate's energy lies below, or more if the load has corners

    @classmethod
    def of(cls, setup: RockSetup, signals: Signals) -> "Blast":
        """Return the blast, cut and filtered as the setup asks. The last of the signals is the pressure (Pa)."""
        rate = signals.rate
        readings = signals.rows[:-1]
        pressure, quiet = _from_rest(signals.rows[-1])
        samples = min(pressure.size, quiet + int(setup.duration * rate)) if setup.duration else pressure.size
        readings = readings[:, :samples]
        every = 1
        noises = white_noise(pressure) * np.random.default_rng(0).standard_normal((NOISE_DRAWS, pressure.size))
        pressures = np.pad([pressure, *noises], ((0, 0), (LEAD, 0)))
        if setup.lowpass:
            if setup.lowpass > 0.45 * rate:
                raise invalid(f"lowpass: it must be under {0.45 * rate:g} Hz at this sampling rate")
            sections = signal.butter(6, setup.lowpass, fs=rate, output="sos")
            every = int(rate / (PER_CYCLE * setup.lowpass))
            pressures, readings = (signal.sosfilt(sections, each) for each in (pressures, at_rest(readings, quiet)))
        if samples - quiet < LEAST_SAMPLES * max(every, 1) / 2:
            raise invalid("too few samples follow the blast. Send more, or raise `duration` or `lowpass`")
        (pressure, *left), frequency, energy = _without_noise(pressures, rate)
        typical = 2 * np.pi * np.sqrt(np.sum(energy * frequency**2) / energy.sum())
        if (cycles := typical / (2 * np.pi) * (samples - quiet) / rate) > MOST_CYCLES:
            raise invalid(
                f"the record lasts {cycles:.0f} of the load's cycles, and the limit is {MOST_CYCLES}. "
                "Set `duration` or `lowpass`"
            )
        axis = (np.arange(pressure.size) - LEAD) / rate
        change = np.abs(np.gradient(pressure))
        begin = axis[max(np.argmax(np.abs(pressure) > 1e-5 * np.abs(pressure).max()) - 1, 0)]
        return cls(
            np.arange(samples) / rate,
            readings,
            quiet,
            max(every, 1),
            interpolate.CubicSpline(axis, pressure),
            [interpolate.CubicSpline(axis, each) for each in left if each.std() > FAINT * np.abs(pressure).max()],
            float(max(begin, quiet / rate - 2 * np.pi / typical)),
            float(axis[np.argmax(change > change.max() / 3)]),
            float(typical),
            float(max(np.interp(0.95, np.cumsum(energy) / energy.sum(), frequency), typical / 4)),
        )

    @property
    def lowest_corner(self) -> float:
        """The lowest corner (Hz) of a low-pass filter that leaves enough independent samples."""
        return float(LEAST_SAMPLES / 2 / PER_CYCLE / (self.time[-1] - self.time[self.quiet]))

    def steps(self, phase: float, until: float) -> tuple[Floats, Floats]:
        """Return times (s) that are `phase` radians of the typical frequency apart, and the pressure (Pa) at them."""
        step = phase / self.typical
        time = self.begin + step * np.arange(max(int((until - self.begin) / step), 0) + 4)
        return time, self.pressure(np.minimum(time, self.pressure.x[-1]))


def at_rest(readings: Floats, quiet: int) -> Floats:
    """Return the readings less their mean over the first `quiet` samples."""
    return np.asarray(readings - readings[:, : max(quiet, 4)].mean(axis=1, keepdims=True))


def white_noise(series: Floats) -> Floats:
    """Return the std of the white noise on a series whose signal is smooth."""
    return np.asarray(np.median(np.abs(np.diff(series, 3)), axis=-1) / 3)


def _from_rest(pressure: Floats) -> tuple[Floats, int]:
    """A gauge's offset is removed where the record starts before the blast."""
    quiet = int(np.argmax(np.abs(pressure - pressure[0]) > max(0.01 * np.ptp(pressure), 6 * white_noise(pressure))))
    return pressure - (np.median(pressure[: quiet // 2]) if quiet >= 8 else 0), quiet // 2 if quiet < 64 else quiet - 32


def _without_noise(pressures: Floats, rate: float) -> tuple[Floats, Floats, Floats]:
    """Smoothed above the band where the first stands over its noise; and the spectrum of its rate's energy.

    Left in, a gauge's noise would shake the model harder than the blast does.
    """
    pressure = pressures[0]
    size = pressures.shape[1]
    continued = np.pad(pressure, (0, size - LEAD), "reflect", reflect_type="odd")
    if abs(pressure[-1]) < 0.02 * np.abs(pressure).max() or abs(pressure[-1]) < 5 * np.std(np.diff(pressure[-16:])):
        continued[size:] = 0
    continued[size:] *= signal.windows.hann(2 * (size - LEAD))[size - LEAD :]
    frequency = np.fft.rfftfreq(4 * size, 1 / rate)
    power = np.abs(np.fft.rfft(continued, 4 * size)) ** 2
    floor = np.median(power[power.size // 2 :]) / np.log(2)
    energy = np.where(power > 12 * floor, power - floor, 0) * frequency**2
    # A stray line far above the band is noise.
    top = frequency[np.argmax(np.cumsum(power - 2 * floor))]
    energy[frequency > top] = 0
    if not energy.any():
        raise invalid("load.channel: it holds nothing above its noise. Name the channel of the pressure")
    top = frequency[np.searchsorted(np.cumsum(energy), 0.99999 * energy.sum())]
    kept = 1 / (1 + (frequency / (1.5 * top)) ** 8)
    spectra = np.vstack([np.fft.rfft(continued, 4 * size), np.fft.rfft(pressures[1:], 4 * size)])
    return np.fft.irfft(spectra * kept)[:, :size], np.asarray(frequency, float), energy
