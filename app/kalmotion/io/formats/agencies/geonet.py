"""GeoNet's volumes 1A (uncorrected) and 2A (corrected)."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from kalmotion.core.units import Unit
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import PROCESSED, ReadContext, Upload, Waveform
from kalmotion.io.formats.agencies import fields, naming, phrases
from kalmotion.io.formats.agencies.fields import NUMBER
from kalmotion.io.formats.places import names_a_structure
from kalmotion.io.sampling import simplest_rate

FIRST_LINE = r"(?:Un)?corrected accelerogram[^\n]*\n\s*Site "
TEXT_LINES, COLUMNS = 16, (10, 8)
# Places in the 100 header numbers, from 0.
YEAR, MONTH, DAY, HOUR, MINUTE, MILLISECOND, PREPENDED, COUNT = 8, 9, 18, 19, 38, 39, 31, 33
FREQUENCY, DAMPING, INTERVAL = 40, 41, 65


def detect(head: str) -> bool:
    """Return whether it is GeoNet's, even with a damaged first line, lest it pass for a table."""
    return _starts_well(head) or re.search(r"(?m)^Site \w+.*\n(?:.*\n){8,12}Component ", head[:4000]) is not None


def _starts_well(head: str) -> bool:
    return re.match(FIRST_LINE, head.lstrip(), re.IGNORECASE) is not None


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return each channel, in mm/s²."""
    fields.check_start(upload, _starts_well)
    for block in fields.blocks(upload, FIRST_LINE):
        lines = block.rstrip().split("\n")
        text, processed = "\n".join(lines[:TEXT_LINES]), block.lstrip()[0] in "Cc"
        header = fields.numbers(lines[TEXT_LINES:], 100, *COLUMNS).tolist()
        samples, flags = fields.samples_in(upload, context, lines[TEXT_LINES + 10 :], int(header[COUNT]), COLUMNS)
        scale = re.search(rf"in units of *({NUMBER}) *mm/s/s", text)
        label = fields.field(r"^Component +(\w+)", text, "the channel's direction")[1]
        orientation = Orientation.from_words(label)
        site = fields.field(r"^Site +(\w+)(.*)\n(.*)", text, "the site")
        yield Waveform(
            *naming.channel_names("NZ", site[1], orientation, label=label),
            _start_time(header),
            simplest_rate(header[INTERVAL], 1e-6),
            samples * (float(scale[1]) if scale else 1),
            Unit("m/s2", 1e-3),
            None if processed else fields.header_instrument(header[FREQUENCY], header[DAMPING]),
            orientation,
            flags + ((PROCESSED,) if processed else ()),
            station=Station.stated(*phrases.point(site[2]), on_structure=names_a_structure(site[3])),
            origin=_origin(text, header),
        )


def _origin(text: str, header: list[float]) -> Origin | None:
    """The first six numbers are its time, with the seconds in tenths."""
    if not (line := re.search(r"(?im)^Epicentre.*", text)):
        return None
    time = phrases.moment("{:.0f}-{:.0f}-{:.0f} {:.0f}:{:.0f}:{:.1f}".format(*header[:5], header[5] / 10))
    return Origin.stated(time, *phrases.point(line[0]), phrases.number_in("Depth", line[0]), phrases.magnitude(line[0]))


def _start_time(header: list[float]) -> datetime | None:
    """The stated time is the raw record's; processing puts samples in front of it."""
    year, month, day, hour, minute = (int(header[at]) for at in (YEAR, MONTH, DAY, HOUR, MINUTE))
    if not year:
        return None
    seconds = header[MILLISECOND] / 1000 - header[PREPENDED] * header[INTERVAL]
    return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=seconds)
