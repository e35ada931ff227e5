"""What fetched MiniSEED holds, by its records' headers alone."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

import pymseed

SLACK = 1.0  # s that may be absent from a whole channel: servers cut at a sample, and clocks drift


def is_whole(content: bytes) -> bool:
    """Return whether the bytes are whole MiniSEED records and nothing else."""
    try:
        return sum(record.reclen for record in pymseed.MS3Record.from_buffer(content)) == len(content)
    except pymseed.MiniSEEDError:
        return False


def seconds_absent(content: bytes, channels: Sequence[str], start: datetime, end: datetime) -> list[float]:
    """Return the seconds that each channel lacks between these times."""
    spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for record in pymseed.MS3Record.from_buffer(content):
        if record.samprate > 0:
            first = record.starttime * 1e-9
            source = (record.sourceid or "").replace("_--_", "__")  # the empty location
            spans[source].append((first, first + record.samplecnt / record.samprate))
    return [
        _uncovered(spans[pymseed.nslc2sourceid(*name.split("."))], start.timestamp(), end.timestamp())
        for name in channels
    ]


def _uncovered(spans: list[tuple[float, float]], reached: float, end: float) -> float:
    absent = 0.0
    for first, last in sorted(spans):
        absent += max(0.0, min(first, end) - reached)
        reached = max(reached, last)
    return absent + max(0.0, end - reached)
