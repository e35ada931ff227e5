"""MiniSEED 2 and 3, through libmseed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pymseed

from kalmotion.core.errors import Flag, InputError
from kalmotion.io.contents import ReadContext, Upload, Waveform, seed_names, truncation
from kalmotion.io.samples import StoredSamples
from kalmotion.io.sampling import simplest_rate

_HEADER = re.compile(rb"[0-9 \x00]{6}[DRQM][ \x00][\x00\x20-\xff]{12}(?:[\x07\x08].|.[\x07\x08])|MS\x03", re.DOTALL)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MOST_DAMAGED_PLACES = 1000
LARGEST_DRIFT = 0.02  # of a clock, as a share of its rate
STAMP_ROUNDING = 1e-4  # s


class _Block(NamedTuple):
    """The samples of one record."""

    start: int  # ns
    size: int
    samples: StoredSamples


@dataclass
class _Chain:
    """Records that follow one another, as far as a clock that runs fast or slow lets one tell."""

    names: tuple[str, str]
    rate: float
    blocks: list[_Block] = field(default_factory=list)
    size: int = 0

    def continues(self, start: int, rate: float) -> bool:
        last = self.blocks[-1]
        slip = (start - last.start) * 1e-9 * self.rate - last.size
        return abs(rate / self.rate - 1) < 1e-4 and abs(slip) < 0.5 + LARGEST_DRIFT * last.size


def detect(content: bytes) -> bool:
    """Return whether it is MiniSEED 2 or 3."""
    return _HEADER.match(content) is not None


def first_record(content: bytes) -> int | None:
    """Return the offset in bytes of the first MiniSEED record, or None."""
    return next((at for at in range(0, len(content), 256) if _HEADER.match(content, at)), None)


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return each unbroken run of samples, without a unit."""
    chains: list[_Chain] = []
    latest: dict[str, _Chain] = {}
    lost = 0
    for record, position, skipped_bytes in _records(upload.content):
        lost += skipped_bytes
        if record is None or not (size := record.numsamples) or record.sampletype == "t":
            continue
        if not 0 < (rate := record.samprate) < np.inf:
            continue
        source_id, start = _source_id(record, upload.content, position), record.starttime
        chain = latest.get(source_id)
        if chain is None or not chain.continues(start, rate):
            chain = latest[source_id] = _Chain(_names(source_id, upload), rate)
            chains.append(chain)
        context.take(size, upload.name, spanning=chain.size)
        chain.blocks.append(_Block(start, size, context.store.put(np.array(record.np_datasamples, np.float64))))
        chain.size += size
    if not chains:
        raise InputError("unreadable_file", "It is MiniSEED, but holds no whole record of samples. Download it again.")
    damage = (truncation(upload.name, f"has {lost:,} bytes that are cut off or damaged"),) if lost else ()
    for chain in chains:
        rate, flags = _true_rate(chain)
        for run in _runs(chain.blocks, rate):
            start_time = _EPOCH + timedelta(microseconds=round(run[0].start / 1000))
            samples = np.concatenate([context.store.get(block.samples) for block in run])
            yield Waveform(*chain.names, start_time, rate, samples, flags=damage + flags)


def _true_rate(chain: _Chain) -> tuple[float, tuple[Flag, ...]]:
    """Some recorders state their nominal rate, and stamp each record by a better clock."""
    seconds = np.array([block.start - chain.blocks[0].start for block in chain.blocks]) * 1e-9
    index = np.cumsum([0, *(block.size for block in chain.blocks[:-1])])
    if seconds.size < 4 or np.abs(seconds * chain.rate - index).max() < 0.5:
        return chain.rate, ()
    interval, first = np.polyfit(index, seconds, 1)
    scatter = float(np.abs(seconds - first - interval * index).max())
    if scatter > 0.1 * interval + STAMP_ROUNDING:
        return chain.rate, ()
    rate = simplest_rate(float(interval), (scatter + STAMP_ROUNDING) / seconds[-1])
    message = f"Its records state {chain.rate:g} Hz, but their times give {rate:.7g} Hz, which was used."
    return rate, (Flag(code="clock", message=message),)


def _runs(blocks: list[_Block], rate: float) -> Iterator[list[_Block]]:
    """Those that keep within half a sample of an even axis."""
    run, size = [blocks[0]], blocks[0].size
    for block in blocks[1:]:
        if abs((block.start - run[0].start) * 1e-9 * rate - size) >= 0.5:
            yield run
            run, size = [], 0
        run.append(block)
        size += block.size
    yield run


def _records(content: bytes) -> Iterator[tuple[pymseed.MS3Record | None, int, int]]:
    """Each sound record with its position, and the size of each damaged place. Reading goes on at the next header."""
    position = 0
    for _ in range(MOST_DAMAGED_PLACES):
        try:
            for record in pymseed.MS3Record.from_buffer(memoryview(content)[position:], unpack_data=True):
                begin, position = position, position + record.reclen
                # libmseed only warns when Steim's own check fails, and hands over the wrong samples.
                sound = not any("integrity" in message for message in pymseed.get_error_messages())
                yield (record, begin, 0) if sound else (None, begin, record.reclen)
        except pymseed.MiniSEEDError:
            following = _HEADER.search(content, position + 1)
            end = following.start() if following else len(content)
            is_padding = not content[position:end].strip(b"\0 \r\n\x1a")
            yield None, position, 0 if is_padding else end - position
            position = end
        if position >= len(content):
            return
    raise InputError("unreadable_file", "It is MiniSEED, but damaged throughout. Download it again.")


def _source_id(record: pymseed.MS3Record, content: bytes, position: int) -> str:
    """libmseed cuts a code of version 2 at a letter that is not ASCII, which would merge two stations."""
    codes = content[position + 8 : position + 20]
    if codes.isascii() or content[position : position + 2] == b"MS":
        return record.sourceid or ""
    text = codes.decode("latin-1").replace("\0", " ").replace("_", "-")
    return "FDSN:" + "_".join(code.strip() for code in (text[10:], text[:5], text[5:7], *text[7:10]))


def _names(source_id: str, upload: Upload) -> tuple[str, str]:
    codes = source_id.removeprefix("FDSN:").split("_")
    if len(codes) != 6:
        return source_id or upload.stem, source_id or upload.stem
    channel = ("" if all(len(code) <= 1 for code in codes[3:]) else "_").join(codes[3:])
    return seed_names(codes[0], codes[1], codes[2], channel, upload.stem)
