"""GeoNet's volumes 1A (uncorrected) and 2A (corrected)."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from kalmotion.records.contents import Allowance, Upload, Waveform
from kalmotion.records.formats import agency
from kalmotion.records.formats.agency import NUMBER
from kalmotion.records.record import Orientation
from kalmotion.records.sampling import simplest_rate
from kalmotion.units import Unit

FIRST_LINE = r"(?:Un)?corrected accelerogram[^\n]*\n\s*Site "
TEXT_LINES, COLUMNS = 16, (10, 8)
# Places in the 100 header numbers, from 0.
YEAR, MONTH, DAY, HOUR, MINUTE, MILLISECOND, PREPENDED, COUNT = 8, 9, 18, 19, 38, 39, 31, 33
FREQUENCY, DAMPING, INTERVAL = 40, 41, 65


def detect(head: str) -> bool:
    return re.match(FIRST_LINE, head.lstrip(), re.IGNORECASE) is not None


def read(upload: Upload, allowance: Allowance) -> Iterator[Waveform]:
    for block in agency.blocks(upload, FIRST_LINE):
        lines = block.rstrip().split("\n")
        text, processed = "\n".join(lines[:TEXT_LINES]), block.lstrip()[0] in "Cc"
        header = agency.numbers(lines[TEXT_LINES:], 100, *COLUMNS).tolist()
        samples, flags = agency.samples_in(upload, allowance, lines[TEXT_LINES + 10 :], int(header[COUNT]), COLUMNS)
        scale = re.search(rf"in units of *({NUMBER}) *mm/s/s", text)
        pointing = Orientation.from_words(agency.field(r"^Component +(\w+)", text, "the channel's direction")[1])
        yield Waveform(
            *agency.channel_names("NZ", agency.field(r"^Site +(\w+)", text, "the site")[1], pointing),
            _start_time(header),
            simplest_rate(header[INTERVAL], 1e-6),
            samples * (float(scale[1]) if scale else 1),
            Unit("m/s2", 1e-3),
            None if processed else agency.header_instrument(header[FREQUENCY], header[DAMPING]),
            pointing,
            flags + (agency.PROCESSED,) * processed,
        )


def _start_time(header: list[float]) -> datetime | None:
    """The stated time is the raw record's; processing puts samples in front of it."""
    year, month, day, hour, minute = (int(header[at]) for at in (YEAR, MONTH, DAY, HOUR, MINUTE))
    if not year:
        return None
    seconds = header[MILLISECOND] / 1000 - header[PREPENDED] * header[INTERVAL]
    return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=seconds)
