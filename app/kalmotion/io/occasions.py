"""Which stretches make one record: those of one sensor that follow one another closely, within the window."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from kalmotion.core.errors import InputError, LimitError, Skipped
from kalmotion.io.contents import ReadContext, Waveform
from kalmotion.io.merge import merge
from kalmotion.io.parsing import Stretch
from kalmotion.io.samples import SampleStore
from kalmotion.io.sampling import LONGEST_BREAK
from kalmotion.settings import Settings

Bound = datetime | float | None  # a time, or seconds after the sensor's first sample


@dataclass(frozen=True)
class Occasion:
    """One sensor in one spell of recording."""

    sensor: str
    stretches: tuple[Stretch, ...]
    start: float  # the window, on the stretches' own clock
    stop: float

    @property
    def span(self) -> tuple[float, float]:
        """Of the samples that fall in the window."""
        first = min(stretch.header.start for stretch in self.stretches)
        return max(first, self.start), min(max(stretch.stop for stretch in self.stretches), self.stop)

    @property
    def samples(self) -> float:
        """Of all its channels, gaps included."""
        rates = {stretch.header.id: stretch.header.rate for stretch in self.stretches}
        return (self.span[1] - self.span[0]) * sum(rates.values())

    @property
    def dated(self) -> bool:
        return self.stretches[0].header.start_time is not None

    def within(self, start: float, stop: float) -> "Occasion":
        start, stop = max(start, self.start), min(stop, self.stop)
        inside = tuple(each for each in self.stretches if each.header.start <= stop and each.stop > start)
        return Occasion(self.sensor, inside, start, stop)

    def waveforms(self, store: SampleStore, settings: Settings) -> Iterator[Waveform | Skipped]:
        """One for each channel."""
        channels = defaultdict(list)
        for stretch in self.stretches:
            channels[stretch.header.id].append(stretch)
        context = ReadContext(settings)
        for name, own in sorted(channels.items()):
            try:
                yield merge([stretch.between(self.start, self.stop, store) for stretch in own], context)
            except LimitError:
                raise
            except InputError as error:
                yield Skipped.because(name, error)


def occasions(stretches: Sequence[Stretch], start: Bound, end: Bound) -> tuple[list[Occasion], list[Skipped]]:
    """In the order of their channels' ids, and then of time."""
    sensors = defaultdict(list)
    for stretch in sorted(_named_apart(stretches), key=lambda each: (each.header.id, each.header.start)):
        header = stretch.header
        earthquake = None if header.start_time else (header.occasion, header.origin and header.origin.time)
        sensors[header.sensor, earthquake].append(stretch)
    found, skipped = [], []
    for (sensor, _), own in sensors.items():
        whole = Occasion(sensor, tuple(own), -np.inf, np.inf)
        try:
            windowed = whole.within(_seconds(start, whole, -np.inf), _seconds(end, whole, np.inf))
            if not windowed.stretches:
                raise InputError("outside_window", f"It {_described(whole)}, outside `start` and `end`. Widen them.")
        except InputError as error:
            skipped.append(Skipped.because(sensor, error))
            continue
        for spell in _spells(windowed.stretches):
            raw, superseded = _raw_first(spell)
            found.append(replace(windowed, stretches=raw))
            skipped += superseded
    return found, skipped


def _named_apart(stretches: Sequence[Stretch]) -> Iterator[Stretch]:
    """Two tables may name a column alike."""
    owners = Counter(name for name, _ in {(each.header.id, each.header.sensor) for each in stretches})
    for stretch in stretches:
        if owners[(header := stretch.header).id] > 1:
            stretch = replace(stretch, header=replace(header, id=f"{header.sensor} {header.id}"))
        yield stretch


def _seconds(bound: Bound, whole: Occasion, otherwise: float) -> float:
    if bound is None:
        return otherwise
    if not isinstance(bound, datetime):
        return whole.span[0] + bound
    if not whole.dated:
        raise InputError("outside_window", "Its file gives no date. Give `start` and `end` in seconds.")
    return bound.timestamp()


def _described(whole: Occasion) -> str:
    seconds = whole.span[1] - whole.span[0]
    first = min(whole.stretches, key=lambda each: each.header.start).header.start_time
    return f"lasts {seconds:.6g} s" + (f" from {first:%Y-%m-%dT%H:%M:%S}" if first else "")


def _spells(stretches: Sequence[Stretch]) -> Iterator[list[Stretch]]:
    spell: list[Stretch] = []
    reach = -np.inf
    for stretch in sorted(stretches, key=lambda each: each.header.start):
        if spell and stretch.header.start > reach + LONGEST_BREAK:
            yield spell
            spell = []
        spell.append(stretch)
        reach = max(reach, stretch.stop)
    yield spell


def _raw_first(spell: list[Stretch]) -> tuple[tuple[Stretch, ...], list[Skipped]]:
    """An agency's archive holds each channel both raw and processed."""
    raw = {each.header.id for each in spell if not each.header.flagged("already_processed")}
    twice = {each.header.id for each in spell if each.header.flagged("already_processed")} & raw
    kept = tuple(each for each in spell if each.header.id not in twice or not each.header.flagged("already_processed"))
    message = "This is its processed version. The raw one was sent too, and was used."
    return kept, [Skipped(source=name, code="superseded", message=message) for name in sorted(twice)]
