"""Files in any order, to records. What cannot be used is listed with its reason."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TypeAlias

import numpy as np

from kalmotion.errors import InputError, LimitError
from kalmotion.instruments.instrument import Instrument
from kalmotion.records.contents import Allowance, Epoch, Item, Skipped, Upload, Waveform
from kalmotion.records.formats import read_file, stream
from kalmotion.records.merge import merge
from kalmotion.records.record import UNKNOWN, Channel, Orientation, Record
from kalmotion.records.responses import Metadata
from kalmotion.records.scaling import find_scaling
from kalmotion.settings import Settings
from kalmotion.units import Unit

RATES = (10.0, 20_000.0)  # Hz
LEAST_SAMPLES = 64
PEAKS = (1e-15, 1e12)  # m/s²: beyond them, powers of the samples leave the range of a float

Source: TypeAlias = Upload | stream.ObspyObject


@dataclass(frozen=True)
class Reading:
    records: tuple[Record, ...]
    skipped: tuple[Skipped, ...]


def read_records(
    sources: Sequence[Source], settings: Settings, units: Unit | None = None, instrument: Instrument | None = None
) -> Reading:
    items = _read_items(sources, settings)
    skipped = [item for item in items if isinstance(item, Skipped)]
    metadata = Metadata(item for item in items if isinstance(item, Epoch))
    stretches: dict[str, list[Waveform]] = defaultdict(list)
    for item in items:
        if isinstance(item, Waveform):
            stretches[item.id].append(item)

    sensors: dict[str, list[Channel]] = defaultdict(list)
    allowance = Allowance(settings)
    for name in sorted(stretches):
        try:
            waveform = merge(stretches[name], allowance)
            sensors[waveform.sensor] += [_channel(waveform, metadata, units, instrument)]
        except LimitError:
            raise
        except InputError as error:
            skipped.append(Skipped.because(name, error))
    return Reading(tuple(Record(name, tuple(found)) for name, found in sensors.items() if found), tuple(skipped))


def _read_items(sources: Sequence[Source], settings: Settings) -> list[Item]:
    if len(sources) > settings.max_files:
        raise settings.past("max_files", f"{len(sources):,} files were sent", "Send fewer at a time")
    allowance = Allowance(settings)
    items: list[Item] = []
    for source in sources:
        if not isinstance(source, Upload):
            items += stream.read(source, allowance)
            continue
        try:
            items += read_file(source, allowance)
        except LimitError:
            raise
        except InputError as error:
            items.append(Skipped.because(source.name, error))
    return items


def _channel(waveform: Waveform, metadata: Metadata, units: Unit | None, instrument: Instrument | None) -> Channel:
    scaling = find_scaling(waveform, metadata, units, instrument)
    waveform = _usable_part(waveform)
    if (
        not PEAKS[0]
        < np.nanmax(np.abs(waveform.samples)) * abs(scaling.factor / scaling.instrument.sensitivity)
        < PEAKS[1]
    ):
        raise InputError("unusable_samples", "Its samples are far outside any acceleration. Check the file's encoding.")
    orientation = metadata.orientation(waveform) or waveform.orientation
    return Channel(
        waveform.id,
        waveform.start_time,
        waveform.rate,
        waveform.samples * scaling.factor,
        scaling.instrument,
        orientation if orientation != UNKNOWN else Orientation.named(waveform.id),
        waveform.flags + scaling.flags,
    )


def _usable_part(waveform: Waveform) -> Waveform:
    """From the first sample that is a number to the last."""
    if not RATES[0] * (1 - 1e-6) <= waveform.rate <= RATES[1]:
        detail = f"It is sampled at {waveform.rate:g} Hz. Send a channel of {RATES[0]:g} to {RATES[1]:,g} Hz."
        raise InputError("unsupported_rate", detail)
    present = np.flatnonzero(np.isfinite(waveform.samples))
    if present.size < LEAST_SAMPLES:
        detail = f"It holds {present.size} samples that are numbers, and {LEAST_SAMPLES} are needed. Send more of it."
        raise InputError("too_short", detail)
    if np.ptp(waveform.samples[present]) == 0:
        raise InputError("dead_channel", "Every sample has the same value. Check the sensor and its cable.")
    samples = waveform.samples[present[0] : present[-1] + 1]
    if 2 * present.size < samples.size:
        detail = f"{1 - present.size / samples.size:.0%} of it is missing. Send each stretch in a request of its own."
        raise InputError("mostly_missing", detail)
    start_time = waveform.start_time and waveform.start_time + timedelta(seconds=present[0] / waveform.rate)
    return replace(waveform, start_time=start_time, samples=np.where(np.isfinite(samples), samples, np.nan))
