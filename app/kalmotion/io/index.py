"""What a file holds, in short: the first step of a batch."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from kalmotion.core.errors import InputError, Skipped
from kalmotion.domain.record import Gnss, GnssOffset
from kalmotion.instruments.instrument import Instrument
from kalmotion.io.containers import Unpacker
from kalmotion.io.contents import Epoch, Item, ReadContext, Upload, Waveform
from kalmotion.io.formats import read_file
from kalmotion.settings import Settings


class Entry(NamedTuple):
    member: str  # the file's own name, or its name inside an archive
    kind: str  # waveform, response, instrument, gnss or skipped
    name: str  # a channel's or an instrument's id, a static offset's station, or an error's code
    sensor: str = ""
    detail: str = ""  # what sets a waveform apart from another version of it, or an error's message
    start: float | None = None
    stop: float | None = None
    rate: float | None = None


def index_file(upload: Upload, sampling_rate: float | None, settings: Settings) -> list[Entry]:
    return list(_entries(upload, sampling_rate, settings))


def _entries(upload: Upload, sampling_rate: float | None, settings: Settings) -> Iterator[Entry]:
    for file in Unpacker(settings).files_in(upload):
        if isinstance(file, Skipped):
            yield Entry(file.source, "skipped", file.code, detail=file.message)
            continue
        try:
            items = read_file(file, ReadContext(settings, sampling_rate, gnss=True))
            yield from filter(None, (_entry(file.name, item) for item in items))
        except InputError as error:
            yield Entry(file.name, "skipped", error.code, detail=error.detail)


def _entry(member: str, item: Item) -> Entry | None:
    match item:
        case Waveform() if not 0 < item.rate < math.inf:
            return Entry(
                member, "skipped", "unsupported_rate", detail=f"{item.id} has no sampling rate. Export it again."
            )
        case Waveform():
            start = _seconds(item.start_time)
            version = f"{item.unit} {any(flag.code == 'already_processed' for flag in item.flags)}"
            stop = None if start is None else start + item.samples.size / item.rate
            return Entry(member, "waveform", item.id, item.sensor, version, start, stop, item.rate)
        case Epoch() if item.response:
            return Entry(member, "response", item.id, start=_seconds(item.start), stop=_seconds(item.end))
        case Instrument():
            return Entry(member, "instrument", item.id)
        case Gnss():
            return Entry(member, "gnss", "")
        case GnssOffset():
            return Entry(member, "gnss", (item.station or "").lower())
    return None


def _seconds(time: datetime | None) -> float | None:
    return None if time is None else time.timestamp()
