"""From an index of files to records: which waveform files belong together, and which metadata goes with them."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import groupby, takewhile

from kalmotion.exports.files import Namer
from kalmotion.io.contents import ANY, anywhere
from kalmotion.io.grouping import Entries, group_records, place
from kalmotion.workflows.batch.state import State

MOST_RESPONSES = 4  # equally near files for one channel: enough to notice that they conflict


@dataclass(frozen=True)
class Work:
    sensor: str
    name: str  # of the folder for its results
    channels: list[str]
    files: list[tuple[str, str]]  # path, and member
    span: tuple[float, float] | None
    metadata: list[tuple[str, str]]  # those of the files that are there for their responses


def plan_records(state: State, circumstances: str, instrument: str | None, max_samples: int) -> None:
    """A record's key changes with any of its files, and with the `circumstances`: the options and the version."""
    waveforms = state.entries("waveform", "1 ORDER BY sensor, detail, start, path")
    for _, of_sensor in groupby(waveforms, lambda entry: (entry["sensor"], entry["detail"])):
        for group in group_records(of_sensor, max_samples):
            record, waves = group.entries, group.entries + group.borrowed
            entries = [*waves, *_companions(state, record, group.borrowed, instrument)]
            files, channels = _files(entries), sorted({entry["name"] for entry in waves})
            metadata = _files(entry for entry in entries if entry["kind"] == "response")
            work = Work(record[0]["sensor"], _name(record), channels, files, group.span, metadata)
            described = json.dumps(asdict(work))
            key = _digest(described, circumstances, *(entry["stamp"] for entry in entries))
            state.plan(key, f"{files[0][0]} {work.name}", described)


def _files(entries: Iterable[sqlite3.Row]) -> list[tuple[str, str]]:
    return list(dict.fromkeys((entry["path"], entry["member"]) for entry in entries))


def _companions(state: State, record: Entries, borrowed: Entries, instrument: str | None) -> Iterator[sqlite3.Row]:
    first = record[0]
    for channel, start in {entry["name"]: entry["start"] for entry in reversed(record + borrowed)}.items():
        covering = "name IN (?, ?) AND coalesce(start <= ?, 1) AND coalesce(stop > ?, 1)"
        found = list(state.entries("response", covering, channel, anywhere(channel), start, start))
        yield from _nearest(found or state.entries("response", "name = ? AND folder = ?", ANY, first["folder"]), first)
    if instrument:
        yield from _nearest(state.entries("instrument", "name = ?", instrument), first)[:1]
    else:
        yield from state.entries("instrument", "folder = ?", first["folder"])
    station = first["sensor"].split(".")[1] if first["sensor"].count(".") == 3 else first["sensor"]
    named = "folder = ? AND (instr(lower(member), ?) OR name = ?)"
    yield from state.entries("gnss", named, first["folder"], station.lower(), station.lower())


def _nearest(entries: Iterable[sqlite3.Row], to: sqlite3.Row) -> Entries:
    def distance(entry: sqlite3.Row) -> tuple[int, int]:
        theirs, ours = ("/".join(place(each)).strip("/").split("/") if any(place(each)) else [] for each in (entry, to))
        shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(theirs, ours, strict=False))))
        return -shared, len(theirs) > shared  # a folder above the record speaks for it; one beside it may not

    ranked = sorted(entries, key=lambda entry: (distance(entry), entry["path"], entry["member"]))
    return [entry for entry in ranked[:MOST_RESPONSES] if distance(entry) == distance(ranked[0])]


def _name(record: Entries) -> str:
    sensor, start = record[0]["sensor"], record[0]["start"]
    time = "" if start is None else f"_{datetime.fromtimestamp(start, UTC):%Y%m%dT%H%M%S}"
    return f"{Namer().name(sensor)}{time}_{_digest(sensor, record[0]['path'], record[0]['member'])[:6]}"


def _digest(*parts: str) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
