"""From the file index to a plan for each record: its segments, and everything else that goes with them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import islice
from typing import NamedTuple

from kalmotion.core.errors import InputError, Skipped
from kalmotion.domain.place import Origin
from kalmotion.io.choosing import choose_origin
from kalmotion.io.formats.agencies import knet
from kalmotion.io.grouping import Group, group_sensor, sensors_in, split_continuous
from kalmotion.io.index import Entry, FileIndex
from kalmotion.io.metadata.lookup import Lookup, covers, nearest
from kalmotion.io.pairing import pair_gnss
from kalmotion.options import CorrectionOptions
from kalmotion.settings import Settings

AROUND_ORIGIN = (-120.0, 4 * 3600.0)  # s: wider than the window of any station, which is set once its place is read
MOST_LISTED = 40  # channels: more than a message has room for


@dataclass(frozen=True)
class RecordPlan:
    group: Group
    companions: tuple[Entry, ...]  # its metadata, instrument, GNSS, origins and rupture
    listed: tuple[str, ...] = ()  # channels that the metadata is for, if it is not for this record's
    # Whether some waveform in its folder cannot do without the option, which was then meant for those alone.
    units_needed: bool = False
    instrument_needed: bool = False


class _EarthquakeFiles(NamedTuple):
    time: float | None  # of the chosen origin
    entries: list[Entry]  # every origin, and the ruptures


class Planner:
    def __init__(
        self, index: FileIndex, options: CorrectionOptions, settings: Settings, *, window_of_each: bool = False
    ) -> None:
        """With `window_of_each`, seconds in `start` and `end` count from each record's first sample."""
        self._index, self._options, self._settings = index, options, settings
        self._lookup = Lookup.of(index, settings)
        self._bounds = options.start, options.end
        self._window_of_each = window_of_each and any(isinstance(bound, float) for bound in self._bounds)
        self._ambiguous: dict[tuple[str, str, str], Entry] = {}
        self._pairs = cache(lambda folder: pair_gnss(index, folder, options.method))
        self._listed = tuple(islice(index.distinct("epoch", "name"), MOST_LISTED))
        self._needs = lru_cache(maxsize=1000)(self._find_needs)
        self._earthquake = lru_cache(maxsize=1000)(self._find_earthquake)

    def plans(self) -> Iterator[RecordPlan | Entry]:
        """Yield a plan for each record, and an entry for each file or channel that is left out."""
        index = self._index
        yield from index.select("skipped")
        for segments in sensors_in(index, self._lookup.of_station):
            found = list(self._groups(segments))
            groups = [each for each in found if isinstance(each, Group)]
            by_strength = sorted(groups, key=lambda group: max(segment.spread for segment in group.segments))
            strongest = {group.first.folder: group for group in by_strength}
            yield from (each for each in found if isinstance(each, Entry))
            yield from (self._plan(group, is_strongest=strongest[group.first.folder] is group) for group in groups)
        for folder in sorted({*index.distinct("gnss", "folder"), *index.distinct("offset", "folder")}):
            yield from self._pairs(folder).left_out
        yield from self._ambiguous.values()
        yield from self._lookup.unreadable()

    def _groups(self, segments: list[Entry]) -> Iterator[Group | Entry]:
        start, end = (None, None) if self._window_of_each else self._bounds
        for found in group_sensor(segments, start, end):
            if isinstance(found, Entry):
                yield found
                continue
            try:
                time = self._earthquake(_folder_of(found.first)).time
            except InputError as error:
                yield found.left_out(error)
                continue
            if (start, end) != (None, None):
                yield found
                continue
            time = None if self._window_of_each else time
            for group in split_continuous(found, self._settings.max_samples) if time is None else [found]:
                try:
                    if time is not None:
                        yield group.during_earthquake(*(time + seconds for seconds in AROUND_ORIGIN))
                    else:
                        yield group.windowed(*self._bounds)
                except InputError as error:
                    yield group.left_out(error)

    def _plan(self, group: Group, *, is_strongest: bool) -> RecordPlan:
        first, options = group.first, self._options
        epochs = self._lookup.epochs(group.segments)
        if options.instrument:
            instruments = nearest(self._index.select("instrument", name=options.instrument), first)[:1]
        else:
            instruments = list(self._index.select("instrument", folder=first.folder))
        pairs = self._pairs(first.folder)
        gnss = [pairs.series.get(first.sensor), pairs.offsets.get(first.sensor) if is_strongest else None]
        above = knet.sensor_above(first.sensor)  # its height gives a borehole's depth
        surface = islice(self._index.select("waveform", sensor=above), 1) if above else ()
        unscaled = any(_lacks_scale(each, epochs) for each in group.segments)
        return RecordPlan(
            group,
            (*epochs, *instruments, *filter(None, gnss), *surface, *self._earthquake(_folder_of(first)).entries),
            self._listed if unscaled else (),
            *(self._needs(first.folder) if options.units or options.instrument or instruments else ()),
        )

    def _find_earthquake(self, at: Entry) -> _EarthquakeFiles:
        """The origins and the rupture in a folder, or else in the nearest one above it. An unknown id raises."""
        names, event_id = at.folder.split("/") if at.folder else [], self._options.event_id
        ruptures: list[Entry] = []
        entries: list[Entry] = []
        fault = None
        for folder in ("/".join(names[:depth]) for depth in range(len(names), -1, -1)):
            ruptures = ruptures or nearest(self._index.select("rupture", folder=folder), at)
            here = list(self._index.select("origin", folder=folder))
            entries += here if event_id else nearest(here, at, most=None)
            try:
                origin, _ = choose_origin([Origin.model_validate_json(each.detail) for each in entries], event_id)
            except InputError as error:
                fault = error
                if not event_id:
                    for each in entries:
                        self._ambiguous.setdefault(each.file, each.left_out(Skipped.because(each.member, error)))
                    return _EarthquakeFiles(None, [])
                continue
            if origin and origin.time:
                return _EarthquakeFiles(origin.time.timestamp(), entries + ruptures)
        if fault:
            raise fault
        return _EarthquakeFiles(None, ruptures)

    def _find_needs(self, folder: str) -> tuple[bool, bool]:
        """Whether any waveform in the folder needs `units`, and whether any needs `instrument`."""
        segments = self._index.select("waveform", folder=folder)
        alike = {(each.file, each.name, each.whole_numbers): each for each in segments if _lacks_scale(each, [])}
        lacking = [each for each in alike.values() if _lacks_scale(each, self._lookup.epochs([each]))]
        return any(not each.has_unit for each in lacking), bool(lacking)


def _folder_of(segment: Entry) -> Entry:
    """An entry that is the same for all the files of a folder."""
    return Entry("waveform", member=f"{segment.place[1]}/", folder=segment.folder, root=segment.root)


def _lacks_scale(segment: Entry, epochs: list[Entry]) -> bool:
    return segment.in_counts and not segment.has_response and not (segment.whole_numbers and covers(epochs, segment))
