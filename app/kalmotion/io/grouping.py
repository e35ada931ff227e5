"""Which of one sensor's waveform files make a record."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

from kalmotion.io.sampling import LONGEST_BREAK

LONGEST_EVENT = 3600.0  # s: files that chain for longer are continuous data, and are parted where they change

Entries = list[sqlite3.Row]


@dataclass
class Group:
    entries: Entries
    span: tuple[float, float] | None  # since a file may hold other records of the sensor too
    borrowed: Entries = field(default_factory=list)  # from the record before or after, for the samples in `span`


def group_records(entries: Iterable[sqlite3.Row], max_samples: int) -> Iterator[Group]:
    """`entries` come in the order of their starts."""
    before: list[Group] = []
    for chain in _chains(entries):
        if chain[0]["start"] is None:
            yield from (Group(record, None) for record in _by_folder(chain))
            continue
        for part in _rejoined(_shifts(chain), max_samples):
            groups = [Group(record, _extent(record)) for record in _by_folder(part)]
            if len(before) == len(groups) == 1:
                _share_out(before[0], groups[0])
            yield from before
            before = groups
    yield from before


def place(entry: sqlite3.Row) -> tuple[str, str]:
    return entry["folder"], entry["member"].rpartition("/")[0]


def _chains(entries: Iterable[sqlite3.Row]) -> Iterator[Entries]:
    """Files that follow one another are records of their own; a break inside one file is a gap."""
    chain: Entries = []
    files: set[tuple[str, str]] = set()
    reach = 0.0
    for entry in entries:
        if not chain:
            apart = False
        elif entry["start"] is None or chain[-1]["start"] is None:
            apart = entry["start"] is not None or entry["folder"] != chain[-1]["folder"]
        else:
            apart = entry["start"] > reach + (LONGEST_BREAK if _file(entry) in files else -1)
        if apart:
            yield chain
            chain, files = [], set()
        reach = max(reach, entry["stop"] or 0) if chain else entry["stop"] or 0
        chain.append(entry)
        files.add(_file(entry))
    if chain:
        yield chain


def _shifts(chain: Entries) -> Iterator[Entries]:
    """The files that cover much the same time, such as one day's. Each stays whole, so that no sample is lost."""
    files = defaultdict(list)
    for entry in chain:
        files[_file(entry)].append(entry)
    shift: Entries = []
    first, last = 0.0, 0.0  # of the shift's longest file
    for file in files.values():
        start, stop = _extent(file)
        if shift and last - start < min(stop - start, last - first) / 2:
            yield shift
            shift = []
        if not shift or stop - start > last - first:
            first, last = start, stop
        shift += file
    yield shift


def _rejoined(shifts: Iterator[Entries], max_samples: int) -> Iterator[Entries]:
    """An event that lies across short files is one record, and a few seconds are no record of their own."""
    part = next(shifts)
    for shift in shifts:
        seconds = _seconds(both := part + shift)
        belongs = seconds <= LONGEST_EVENT or min(_seconds(part), _seconds(shift)) < LONGEST_BREAK
        if belongs and seconds * max(entry["rate"] for entry in both) <= max_samples:
            part = both
        else:
            yield part
            part = shift
    yield part


def _share_out(earlier: Group, later: Group) -> None:
    """Some archives hold the samples about midnight in both days' files. The records then meet at one time."""
    assert earlier.span
    assert later.span
    stops = {entry["name"]: entry["stop"] for entry in sorted(earlier.entries, key=lambda entry: entry["stop"])}
    firsts = {entry["name"]: entry for entry in sorted(later.entries, key=lambda entry: -entry["start"])}
    twice = [
        each for name, each in firsts.items() if name in stops and (stops[name] - each["start"]) * each["rate"] > 0.5
    ]
    if not twice:
        return
    latest = max(twice, key=lambda entry: entry["start"])
    meeting, interval = latest["start"], 1 / latest["rate"]
    for entry in later.entries:
        if entry["start"] < meeting and stops.get(entry["name"], entry["start"]) < meeting:
            earlier.borrowed.append(entry)
    later.borrowed += [entry for entry in earlier.entries if entry["stop"] > meeting and entry["name"] not in firsts]
    # A span includes both its ends, to within a thousandth of a sample.
    earlier.span, later.span = (earlier.span[0], meeting - 2e-3 * interval), (meeting, later.span[1])


def _by_folder(entries: Entries) -> list[Entries]:
    """A channel that is in two folders is two records. Folders with different channels, as in SDS, make one."""
    records: list[Entries] = []
    for _, group in groupby(sorted(entries, key=place), place):
        part = list(group)
        if records and not {entry["name"] for entry in records[-1]} & {entry["name"] for entry in part}:
            records[-1] += part
        else:
            records.append(part)
    return records


def _file(entry: sqlite3.Row) -> tuple[str, str]:
    return entry["path"], entry["member"]


def _extent(entries: Entries) -> tuple[float, float]:
    return min(entry["start"] for entry in entries), max(entry["stop"] for entry in entries)


def _seconds(entries: Entries) -> float:
    start, stop = _extent(entries)
    return stop - start
