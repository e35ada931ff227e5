"""The readings, and the modes that they show without any model of the building."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.core.errors import InputError
from kalmotion.identification.building.physics import Building
from kalmotion.identification.modes.finding import find_modes
from kalmotion.identification.modes.mode import FoundMode
from kalmotion.identification.setups import Unknown
from kalmotion.identification.signals import Signals

MOST_DAMPING = 0.25  # a broader peak is the ground's or the soil's
NARROWEST, WIDEST = 0.02, 0.1  # of its frequency: a peak's half-width, for summing its power
LEAST_PROMINENCE = 1.5
NEGLIGIBLE = 0.02  # of a lower mode's power: it may be a harmonic of that one
SPLIT = 0.06
CLEAR_OF_NODE = 0.2  # of a shape's peak


@dataclass(frozen=True)
class Observations:
    building: Building
    signals: Signals
    band: tuple[float, float]

    @cached_property
    def frequency(self) -> Floats:
        return np.asarray(fft.rfftfreq(self.signals.rows.shape[1], 1 / self.signals.rate))

    @cached_property
    def spectra(self) -> Complexes:
        """The readings' Fourier transforms, a row a sensor, lightly tapered."""
        rows = self.signals.rows - self.signals.rows.mean(axis=1, keepdims=True)
        return np.asarray(fft.rfft(rows * np.hanning(rows.shape[1]) ** 0.25))

    @cached_property
    def modes(self) -> list[FoundMode]:
        """The modes that stand out, lowest first; none if the record is too short to show any.

        Shapes are of displacement at the sensors above the ground, before their scales, and are not normalised.
        """
        on_input = self.building.on_input
        rows = self.signals.rows
        inputs = rows[on_input][:1] if on_input.any() else None
        try:
            found = find_modes(rows[~on_input], inputs, self.signals.rate, self.band).modes
        except InputError:
            return []
        kept: list[FoundMode] = []
        for mode in found:
            if not 0 < mode.damping_ratio < MOST_DAMPING or self._prominence(mode) < LEAST_PROMINENCE:
                continue
            share = float(self._shares[self._distance(mode) < 2].sum())
            if share < NEGLIGIBLE * max((lower.share for lower in kept), default=0):
                continue
            shape = mode.complex_shape / (2j * np.pi * mode.frequency) ** self.building.orders[~on_input]
            measured = replace(mode, complex_shape=shape, share=share)
            # A softening building shows one mode at several frequencies.
            if kept and mode.frequency < (1 + SPLIT) * kept[-1].frequency and measured.mac(kept[-1]) > 0.8:
                kept[-1] = max(kept[-1], measured, key=lambda each: each.share)
            else:
                kept.append(measured)
        return kept

    @cached_property
    def missed(self) -> int:
        """How many modes lie below the lowest measured one: as many as its shape has nodes."""
        building = self.building
        sensors = [sensor for sensor in building.setup.sensors if sensor.floor]
        if not self.modes or any(isinstance(sensor.scale, Unknown) for sensor in sensors):
            return 0
        shape = self.modes[0].complex_shape * np.array([sensor.scale or 1 for sensor in sensors], float)
        upward = (shape / shape[np.abs(shape).argmax()]).real[np.argsort([sensor.floor for sensor in sensors])]
        return int(np.count_nonzero(np.diff(np.sign(upward[np.abs(upward) > CLEAR_OF_NODE]))))

    @property
    def first_frequency(self) -> float | None:
        """The first mode's frequency (Hz), given that a uniform shear building's stand as 1 : 3 : 5."""
        return self.modes[0].frequency / (2 * self.missed + 1) if self.modes else None

    @cached_property
    def _shares(self) -> Floats:
        """Of each bin, in the power of the sensors above the ground."""
        power = np.abs(self.spectra[~self.building.on_input]) ** 2
        return np.asarray(np.mean(power / power.sum(axis=1, keepdims=True), axis=0))

    def _distance(self, mode: FoundMode) -> Floats:
        """Of each bin from the mode, in half-widths of its peak."""
        width = max(min(mode.damping_ratio, WIDEST), NARROWEST, self.frequency[1] / mode.frequency)
        return np.abs(self.frequency / mode.frequency - 1) / width

    def _prominence(self, mode: FoundMode) -> float:
        """The floors' power over the input's, at the mode against its flanks. A peak of the input alone has 1."""
        if not self.building.on_input.any():
            return np.inf
        of_input = np.abs(self.spectra[self.building.on_input][0]) ** 2
        distance = self._distance(mode)
        flanks = (distance > 2) & (distance < 5)
        below = self.frequency < mode.frequency
        peak, *sides = (
            self._shares[bins].sum() / of_input[bins].sum()
            for bins in (distance <= 1, flanks & below, flanks & ~below)
            if bins.any()
        )
        return float(peak / np.exp(np.mean(np.log(sides))))
