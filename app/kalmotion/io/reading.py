"""Files in any order, to records. What cannot be used is listed with its reason."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kalmotion.core.errors import InputError, Skipped
from kalmotion.core.units import parse_unit
from kalmotion.domain.place import Origin, Rupture, Station
from kalmotion.domain.record import LEAST_SAMPLES, RATES, Channel, Orientation, Record
from kalmotion.io.contents import Waveform
from kalmotion.io.intake import Intake
from kalmotion.io.metadata.index import Metadata
from kalmotion.io.metadata.orientation import oriented
from kalmotion.io.metadata.scaling import Given, find_scaling
from kalmotion.io.occasions import Occasion, occasions
from kalmotion.io.pairing import pair_gnss
from kalmotion.io.parsing import Gathered
from kalmotion.options import CorrectionOptions
from kalmotion.settings import Settings

SAMPLE_COST = 210  # bytes of memory for each sample of a record, measured by benchmarks/memory.py
PEAKS = (1e-15, 1e12)  # m/s²: beyond them, powers of the samples leave the range of a float


class Reading:
    """The records are made one at a time. `skipped` is complete once they have all been taken."""

    def __init__(self, intake: Intake, options: CorrectionOptions, settings: Settings) -> None:
        self._intake, self._settings = intake, settings
        self.stored = intake.stored
        self._given = intake.given(parse_unit(options.units or ""), options.instrument)
        found = intake.found
        self.occasions, outside = occasions(found.stretches, options.start, options.end)
        sensors = dict.fromkeys(occasion.sensor for occasion in self.occasions)
        self._gnss = pair_gnss(sensors, found.gnss, found.offsets, options.method)
        self.skipped = [*found.skipped, *outside]
        self.origin, self.rupture = _one_earthquake(found)
        self.to_be_cut = options.start is None and options.end is None

    def station_of(self, occasion: Occasion) -> Station | None:
        headers = (stretch.header for stretch in occasion.stretches)
        return next(
            filter(None, (self._intake.metadata_for(each).station(each) or each.station for each in headers)), None
        )

    def records(self) -> Iterator[Record]:
        by_strength = sorted(self.occasions, key=lambda each: max(stretch.spread for stretch in each.stretches))
        strongest = {occasion.sensor: occasion for occasion in by_strength}
        for occasion in self.occasions:  # before any work is done
            what = f"Correcting {occasion.sensor}"
            self._settings.check_memory(SAMPLE_COST * occasion.samples, what, "Choose less with `start` and `end`")
        for occasion in self.occasions:
            if record := self._record(occasion):
                static = self._gnss.offsets.get(record.id) if occasion is strongest[record.id] else None
                yield replace(record, gnss=self._gnss.series.get(record.id), gnss_offset=static)
        self.skipped += self._gnss.skipped

    def _record(self, occasion: Occasion) -> Record | None:
        channels = []
        sisters: dict[str, Orientation] = {}
        for waveform in occasion.waveforms(self._intake.found.store, self._settings):
            if isinstance(waveform, Skipped):
                self.skipped.append(waveform)
                continue
            metadata = self._intake.metadata_for(waveform)
            try:
                channels.append(_channel(waveform, metadata, self._given))
            except InputError as error:
                self.skipped.append(Skipped.because(waveform.id, error))
                continue
            sisters |= metadata.sisters_orientations(waveform)
        if not channels:
            return None
        return Record(
            occasion.sensor,
            tuple(oriented(_on_one_clock(channels), sisters)),
            station=self.station_of(occasion),
            origin=self.origin or next(filter(None, (each.header.origin for each in occasion.stretches)), None),
            origin_sent=self.origin is not None,
            to_be_cut=self.to_be_cut,
            rupture=self.rupture,
        )


def _one_earthquake(found: Gathered) -> tuple[Origin | None, Rupture | None]:
    if not all(origin.is_like(found.origins[0]) for origin in found.origins) or len(set(found.ruptures)) > 1:
        raise InputError("invalid_origin", "The files name several earthquakes or faults. Send one at a time.")
    return next(iter(found.origins), None), next(iter(found.ruptures), None)


def _on_one_clock(channels: list[Channel]) -> list[Channel]:
    """Rates that were fitted to each component's own times differ in their last digits."""
    rate = channels[0].rate
    return [
        replace(each, rate=rate) if abs(each.rate / rate - 1) * each.samples.size < 0.5 else each for each in channels
    ]


def _channel(waveform: Waveform, metadata: Metadata, given: Given) -> Channel:
    if waveform.unfit:
        raise InputError("not_accelerometer", waveform.unfit)
    if not RATES[0] * (1 - 1e-6) <= waveform.rate <= RATES[1]:
        detail = f"It is sampled at {waveform.rate:g} Hz. Send a channel of {RATES[0]:g} to {RATES[1]:,g} Hz."
        raise InputError("unsupported_rate", detail)
    waveform = _usable_part(waveform)
    scaling = find_scaling(waveform, metadata, given)
    with np.errstate(over="ignore"):
        samples = waveform.samples * scaling.factor
        if not PEAKS[0] < np.nanmax(np.abs(samples)) / abs(scaling.instrument.sensitivity) < PEAKS[1]:
            detail = "Its samples are far outside any acceleration. Check the file's encoding."
            raise InputError("unusable_samples", detail)
    orientation = metadata.orientation(waveform) or waveform.orientation
    flags = waveform.flags + scaling.flags
    return Channel(waveform.id, waveform.start_time, waveform.rate, samples, scaling.instrument, orientation, flags)


def _usable_part(waveform: Waveform) -> Waveform:
    """From the first sample that is a number to the last."""
    finite = np.isfinite(waveform.samples)
    if (present := int(finite.sum())) < LEAST_SAMPLES:
        detail = f"It holds {present} samples that are numbers, and {LEAST_SAMPLES} are needed. Send more of it."
        raise InputError("too_short", detail)
    if present < finite.size:
        part = slice(int(finite.argmax()), finite.size - int(finite[::-1].argmax()))
        waveform = waveform.holding(np.where(finite, waveform.samples, np.nan)[part], part.start)
    if np.nanmin(waveform.samples) == np.nanmax(waveform.samples):
        raise InputError("dead_channel", "Every sample has the same value. Check the sensor and its cable.")
    if 2 * present < waveform.samples.size:
        detail = f"{1 - present / waveform.samples.size:.0%} of it is missing. Choose a part with `start` and `end`."
        raise InputError("mostly_missing", detail)
    return waveform
