"""MiniSEED 2 and 3, through libmseed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np
import pymseed

from kalmotion.arrays import Floats
from kalmotion.errors import InputError
from kalmotion.records.contents import Allowance, Upload, Waveform, seed_names, truncation

_HEADER = re.compile(rb"[0-9 \x00]{6}[DRQM][ \x00][\x00\x20-\x7e]{12}(?:[\x07\x08].|.[\x07\x08])|MS\x03", re.DOTALL)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MOST_DAMAGED_PLACES = 1000


@dataclass
class _Run:
    """Records that follow one another without a break."""

    source_id: str
    start: int  # ns
    rate: float
    blocks: list[Floats] = field(default_factory=list)
    size: int = 0

    def continues(self, start: int, rate: float) -> bool:
        return abs(rate / self.rate - 1) < 1e-4 and abs((start - self.start) * 1e-9 * self.rate - self.size) < 0.5


def detect(content: bytes) -> bool:
    return _HEADER.match(content) is not None


def first_record(content: bytes) -> int | None:
    return next((at for at in range(0, len(content), 256) if _HEADER.match(content, at)), None)


def read(upload: Upload, allowance: Allowance) -> Iterator[Waveform]:
    runs: list[_Run] = []
    latest: dict[str, _Run] = {}
    lost = 0
    for record, skipped_bytes in _records(upload.content):
        lost += skipped_bytes
        if record is None or not record.numsamples or record.sampletype == "t" or not 0 < record.samprate < np.inf:
            continue
        source_id, start, rate = record.sourceid or "", record.starttime, record.samprate
        run = latest.get(source_id)
        if run is None or not run.continues(start, rate):
            run = latest[source_id] = _Run(source_id, start, rate)
            runs.append(run)
        allowance.take(record.numsamples, upload.name, spanning=run.size)
        run.blocks.append(np.array(record.np_datasamples, np.float64))
        run.size += record.numsamples
    if not runs:
        raise InputError("unreadable_file", "It is MiniSEED, but holds no whole record of samples. Download it again.")
    flags = (truncation(upload.name, f"has {lost:,} bytes that are cut off or damaged"),) if lost else ()
    for run in runs:
        start_time = _EPOCH + timedelta(microseconds=round(run.start / 1000))
        yield Waveform(*_names(run.source_id, upload), start_time, run.rate, np.concatenate(run.blocks), flags=flags)


def _records(content: bytes) -> Iterator[tuple[pymseed.MS3Record | None, int]]:
    """Each sound record, and the size of each damaged place. Reading goes on at the next header."""
    position = 0
    for _ in range(MOST_DAMAGED_PLACES):
        try:
            for record in pymseed.MS3Record.from_buffer(memoryview(content)[position:], unpack_data=True):
                position += record.reclen
                # libmseed only warns when Steim's own check fails, and hands over the wrong samples.
                sound = not any("integrity" in message for message in pymseed.get_error_messages())
                yield (record, 0) if sound else (None, record.reclen)
        except pymseed.MiniSEEDError:
            following = _HEADER.search(content, position + 1)
            end = following.start() if following else len(content)
            yield None, (end - position) * bool(content[position:end].strip(b"\0 \r\n\x1a"))
            position = end
        if position >= len(content):
            return
    raise InputError("unreadable_file", "It is MiniSEED, but damaged throughout. Download it again.")


def _names(source_id: str, upload: Upload) -> tuple[str, str]:
    try:
        return seed_names(*pymseed.sourceid2nslc(source_id), fallback=upload.stem)
    except ValueError:
        return source_id or upload.stem, source_id or upload.stem
