"""Everything that a request's files hold, sorted by kind. It is the one way in, for every operation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from kalmotion.core.arrays import runs
from kalmotion.core.errors import InputError, LimitError, Skipped
from kalmotion.domain.place import Origin, Rupture
from kalmotion.domain.record import Gnss, GnssOffset
from kalmotion.instruments.instrument import Instrument
from kalmotion.io.containers import Unpacker
from kalmotion.io.contents import Epoch, Item, ReadContext, Saved, Upload, Waveform
from kalmotion.io.formats import items_in, stream
from kalmotion.io.samples import SampleStore, StoredSamples
from kalmotion.io.sampling import LONGEST_BREAK

InputFile: TypeAlias = Upload | Saved | stream.ObspyObject


@dataclass(frozen=True)
class Stretch:
    """A waveform whose samples wait on a store."""

    header: Waveform  # without samples
    size: int
    whole_numbers: bool
    spread: float  # from its least sample to its greatest
    samples: StoredSamples

    @property
    def stop(self) -> float:
        return self.header.start + self.size / self.header.rate

    def between(self, start: float, stop: float, store: SampleStore) -> Waveform:
        """The samples from the time `start` to the time `stop`, both included."""
        first, last = np.clip((np.array([start, stop]) - self.header.start) * self.header.rate, -1, self.size)
        part = slice(max(0, int(np.ceil(first - 1e-3))), int(np.floor(last + 1e-3)) + 1)
        return self.header.holding(store.get(self.samples, part), part.start)


@dataclass
class Gathered:
    store: SampleStore
    stretches: list[Stretch] = field(default_factory=list)
    epochs: list[Epoch] = field(default_factory=list)
    instruments: list[Instrument] = field(default_factory=list)
    gnss: list[Gnss] = field(default_factory=list)
    offsets: list[GnssOffset] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    ruptures: list[Rupture] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def gather(sources: Sequence[InputFile], context: ReadContext, only_sensor: str | None = None) -> Gathered:
    found = Gathered(context.store)
    for item in _items(sources, context, only_sensor):
        match item:
            case Stretch():
                found.stretches.append(item)
            case Epoch():
                found.epochs.append(item)
            case Instrument():
                found.instruments.append(item)
            case Gnss():
                found.gnss.append(item)
            case GnssOffset():
                found.offsets.append(item)
            case Origin():
                found.origins.append(item)
            case Rupture():
                found.ruptures.append(item)
            case Skipped():
                found.skipped.append(item)
    return found


def _items(sources: Sequence[InputFile], context: ReadContext, only_sensor: str | None) -> Iterator[Item | Stretch]:
    unpacker, seen = Unpacker(context.settings), set()
    for source in sources:
        if not isinstance(source, Upload | Saved):
            yield from _shelved(stream.read(source, context), context.store, only_sensor)
            continue
        for file in unpacker.files_in(source.load() if isinstance(source, Saved) else source):
            if isinstance(file, Skipped):
                yield file
            elif (key := (file.stem, hash(file.content))) not in seen:
                seen.add(key)
                yield from _read(file, context, only_sensor)


def _read(file: Upload, context: ReadContext, only_sensor: str | None) -> list[Item | Stretch]:
    try:
        return list(_shelved(items_in(file, context), context.store, only_sensor))
    except InputError as error:
        # Without the instrument or the origin that was meant, the other files would be corrected wrongly.
        if isinstance(error, LimitError) or error.code in ("invalid_instrument", "invalid_origin"):
            raise
        return [Skipped.because(file.name, error)]


def _shelved(items: Iterator[Item], store: SampleStore, only_sensor: str | None) -> Iterator[Item | Stretch]:
    for item in items:
        if not isinstance(item, Waveform):
            yield item
        elif not 0 < item.rate < np.inf:
            yield Skipped(source=item.id, code="unsupported_rate", message="It has no sampling rate. Export it again.")
        elif only_sensor in (None, item.sensor):
            yield from (_stretch(item, part, store) for part in _unbroken(item))


def _unbroken(waveform: Waveform) -> list[slice]:
    """A merged Stream holds the time between two events as missing samples."""
    gaps = runs(np.isnan(waveform.samples))
    long = gaps[gaps[:, 1] - gaps[:, 0] > LONGEST_BREAK * waveform.rate]
    edges = [0, *long.ravel().tolist(), waveform.samples.size]
    return [slice(start, stop) for start, stop in list(pairwise(edges))[::2] if stop > start] or [slice(0, 0)]


def _stretch(waveform: Waveform, part: slice, store: SampleStore) -> Stretch:
    samples = waveform.samples[part]
    finite = samples if np.isfinite(samples).all() else samples[np.isfinite(samples)]
    whole_numbers = bool(np.array_equal(finite, np.rint(finite)))
    spread = float(finite.max() / 2 - finite.min() / 2) * 2 if finite.size else 0.0
    return Stretch(waveform.holding(np.zeros(0), part.start), samples.size, whole_numbers, spread, store.put(samples))
