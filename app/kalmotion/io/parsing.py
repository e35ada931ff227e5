"""From a file's bytes to what it holds: segments of waveform, metadata, origins and GNSS."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from kalmotion.core.arrays import runs
from kalmotion.core.errors import InputError, LimitError, Skipped
from kalmotion.domain.place import Origin, Rupture
from kalmotion.domain.record import Gnss, GnssOffset
from kalmotion.instruments.instrument import Instrument
from kalmotion.io.contents import Epoch, Item, ReadContext, Saved, Upload, Waveform
from kalmotion.io.formats import items_in, stream
from kalmotion.io.samples import SampleStore, StoredSamples
from kalmotion.io.sampling import LONGEST_BREAK

InputFile: TypeAlias = Upload | Saved | stream.ObspyObject


@dataclass(frozen=True)
class Segment:
    """A waveform without a long break, whose samples wait in a store."""

    header: Waveform  # without samples
    size: int
    whole_numbers: bool
    spread: float  # from its least sample to its greatest
    store: SampleStore
    samples: StoredSamples

    def between(self, start: float, stop: float) -> Waveform:
        """Return the waveform from the time `start` to the time `stop`, both included."""
        first, last = np.clip((np.array([start, stop]) - self.header.start) * self.header.rate, -1, self.size)
        part = slice(max(0, int(np.ceil(first - 1e-3))), int(np.floor(last + 1e-3)) + 1)
        return self.header.holding(self.store.get(self.samples, part), part.start)


Parsed: TypeAlias = Segment | Epoch | Instrument | Gnss | GnssOffset | Origin | Rupture | Skipped


def parse(file: Upload | Skipped | stream.ObspyObject, context: ReadContext) -> list[Parsed]:
    """Return what one unpacked file holds, or why it cannot be read. Only a limit raises."""
    if isinstance(file, Skipped):
        return [file]
    if not isinstance(file, Upload):
        return list(_segmented(stream.read(file, context), context.store))
    try:
        return list(_segmented(items_in(file, context), context.store))
    except LimitError:
        raise
    except InputError as error:
        return [Skipped.because(file.name, error)]


def _segmented(items: Iterable[Item], store: SampleStore) -> Iterator[Parsed]:
    for item in items:
        if not isinstance(item, Waveform):
            yield item
        elif not 0 < item.rate < np.inf:
            yield Skipped(source=item.id, code="unsupported_rate", message="It has no sampling rate. Export it again.")
        else:
            yield from (_segment(item, part, store) for part in _unbroken(item))


def _unbroken(waveform: Waveform) -> list[slice]:
    """A merged Stream holds the time between two events as missing samples."""
    gaps = runs(np.isnan(waveform.samples))
    long = gaps[gaps[:, 1] - gaps[:, 0] > LONGEST_BREAK * waveform.rate]
    edges = [0, *long.ravel().tolist(), waveform.samples.size]
    return [slice(start, stop) for start, stop in list(pairwise(edges))[::2] if stop > start] or [slice(0, 0)]


def _segment(waveform: Waveform, part: slice, store: SampleStore) -> Segment:
    samples = waveform.samples[part]
    finite = samples if np.isfinite(samples).all() else samples[np.isfinite(samples)]
    whole_numbers = bool(np.array_equal(finite, np.rint(finite)))
    spread = float(finite.max() / 2 - finite.min() / 2) * 2 if finite.size else 0.0
    header = waveform.holding(np.zeros(0), part.start)
    return Segment(header, samples.size, whole_numbers, spread, store, store.put(samples))
