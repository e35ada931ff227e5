"""Which station metadata goes with a record: the nearest among its own files, or else the operator's."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import takewhile
from operator import eq
from pathlib import Path

from kalmotion.core.errors import InputError, Skipped
from kalmotion.io.contents import ANY, anywhere, station_code
from kalmotion.io.index import Entry, FileIndex, entry_for
from kalmotion.io.reader import index_file
from kalmotion.io.tree import DiskFile, files_under
from kalmotion.settings import Settings

MOST_FILES = 4  # equally near ones for one channel: enough to notice that they conflict
_INDEXING = threading.Lock()


class MetadataFolder:
    """The operator's station metadata as it is now. A file is indexed when it is needed, and again if it changes."""

    def __init__(self, root: Path, settings: Settings) -> None:
        self._root, self._settings = root.absolute(), settings
        self._index = _index_of(self._root.parent if root.is_file() else self._root)
        self._current: set[str] = set()

    @cached_property
    def _files(self) -> dict[str, DiskFile]:
        return {file.path: file for file in files_under(self._root)}

    def epochs(self, station: str | None = None, *, named_after_it: bool = False) -> list[Entry]:
        """Return the epochs of a station, or of all. The files named after it spare reading the rest."""
        word = station.lower() if station and named_after_it else ""
        paths = {path for path in self._files if word in path.rpartition("/")[2].lower()}
        with _INDEXING:
            for path in paths - self._current:
                self._refresh(self._files[path])
            found = self._index.select("epoch") if station is None else self._index.select("epoch", sensor=station)
            return [entry for entry in found if entry.path in paths]

    def unreadable(self) -> list[Entry]:
        """Return why each file that has been needed so far could not be read."""
        with _INDEXING:
            found = [entry for entry in self._index.select("skipped") if entry.path in self._current]
        return [
            each._replace(detail=f"This file of the station metadata was not used. {each.detail}") for each in found
        ]

    def _refresh(self, file: DiskFile) -> None:
        if not (file.stamp and self._index.knows(file.path, file.stamp)):
            try:
                self._index.add(file.path, file.stamp, index_file(file, self._settings, metadata_only=True))
            except InputError as error:
                self._index.add(file.path, "", [entry_for(Skipped.because(file.path, error))])
        self._current.add(file.path)


@cache
def _index_of(root: Path) -> FileIndex:
    return FileIndex(root=str(root))


class Lookup:
    def __init__(self, index: FileIndex, folder: MetadataFolder | None) -> None:
        self._index, self._folder = index, folder
        self._missed = False

    @classmethod
    def of(cls, index: FileIndex, settings: Settings) -> "Lookup":
        """Return the lookup in `index`, with the folder in the settings behind it."""
        return cls(index, MetadataFolder(settings.metadata_dir, settings) if settings.metadata_dir else None)

    def epochs(self, segments: Sequence[Entry]) -> list[Entry]:
        """Return the epochs that describe a record. One that is there for its place alone has no `has_response`."""
        stations = sorted({station_code(segment.name) for segment in segments})
        listed = [entry for station in stations for entry in self._index.select("epoch", sensor=station)]
        own = _chosen([*listed, *self._index.select("epoch", sensor=ANY, folder=segments[0].folder)], segments)
        # A header's own response outweighs the operator's.
        lacking = [
            each
            for each in segments
            if each.name.count(".") == 3
            and not (each.has_response or (each.has_place and each.has_unit) or covers(own, each))
        ]
        if not lacking or self._folder is None:
            return own
        for named_after_it in (True, False):
            stored = [each for code in stations for each in self._folder.epochs(code, named_after_it=named_after_it)]
            if all(covers(stored, each) for each in lacking):
                break
        else:
            self._missed = True
        settled = {entry.name for entry in own if entry.has_response and _overlaps(entry, segments)}
        stored = [entry for entry in _chosen(stored, lacking) if entry.name not in settled]
        return [entry for entry in own if all(entry.name != each.name for each in stored)] + stored

    def of_station(self, segments: Sequence[Entry]) -> list[Entry]:
        """Return the epochs of every channel that the segments' station had at their time."""
        code = station_code(segments[0].name)
        listed = list(self._index.select("epoch", sensor=code))
        if not listed and self._folder:
            listed = self._folder.epochs(code, named_after_it=True) or self._folder.epochs(code)
        return [epoch for epoch in listed if _overlaps(epoch, segments)]

    def unreadable(self) -> list[Entry]:
        """Return the operator's files that could not be read, if one might have held a response that was missed."""
        return self._folder.unreadable() if self._folder and self._missed else []


def covers(epochs: Iterable[Entry], segment: Entry) -> bool:
    """Return whether one of `epochs` gives a response for this segment."""
    return any(
        each.has_response
        and _overlaps(each, [segment])
        and (each.name in (segment.name, anywhere(segment.name), ANY) or segment.name.startswith("."))
        for each in epochs
    )


def nearest(entries: Iterable[Entry], to: Entry, most: int | None = MOST_FILES) -> list[Entry]:
    """Return the entries of the first `most` files that lie nearest in the tree."""

    def distance(entry: Entry) -> tuple[int, bool]:
        theirs, ours = ([name for name in "/".join(each.place).split("/") if name] for each in (entry, to))
        if entry.root != to.root:  # the operator's files are all equally far
            return 0, True
        shared = len(list(takewhile(bool, map(eq, theirs, ours))))
        return -shared, len(theirs) > shared  # a folder above the record speaks for it; one beside it may not

    ranked = sorted(entries, key=distance)
    best = [entry for entry in ranked if distance(entry) == distance(ranked[0])]
    files = set(list(dict.fromkeys(entry.file for entry in best))[:most])
    return [entry for entry in best if entry.file in files]


def _chosen(of_station: Sequence[Entry], segments: Sequence[Entry]) -> list[Entry]:
    """For each of the sensor's components, recorded or not. Another sensor of the station may give the place."""
    first = segments[0]
    sensors = {name[:-1] for each in segments for name in (each.name, anywhere(each.name))}
    by_channel = defaultdict(list)
    for epoch in of_station:
        if epoch.name[:-1] in sensors or epoch.name == ANY or first.name.startswith("."):  # a recorder names no network
            by_channel[epoch.name].append(epoch)
    chosen = [entry for epochs in by_channel.values() for entry in _of_channel(epochs, segments)]
    if not any(entry.has_place and _overlaps(entry, segments) for entry in chosen):
        network = first.name.partition(".")[0]
        chosen += _placing([each for each in of_station if each.name.startswith(f"{network}.")], segments)[:1]
    return chosen


def _of_channel(epochs: Sequence[Entry], segments: Sequence[Entry]) -> list[Entry]:
    current = [epoch for epoch in epochs if _overlaps(epoch, segments)]
    # Those that do not serve are kept for the message that says why.
    found = nearest([epoch for epoch in current if epoch.has_response] or current or epochs, segments[0])
    return found if any(epoch.has_place for epoch in found) else found + _placing(current, segments)


def _placing(epochs: Iterable[Entry], segments: Sequence[Entry]) -> list[Entry]:
    placed: Iterator[Entry] = (epoch for epoch in epochs if epoch.has_place and _overlaps(epoch, segments))
    return [epoch._replace(has_response=False) for epoch in nearest(placed, segments[0])]


def _overlaps(epoch: Entry, segments: Sequence[Entry]) -> bool:
    return any(not each.dated or (epoch.start < each.stop and each.start < epoch.stop) for each in segments)
