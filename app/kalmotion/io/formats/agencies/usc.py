"""The University of Southern California's volumes I and II. They give no time for the first sample."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime

from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import PROCESSED, ReadContext, Upload, Waveform
from kalmotion.io.formats.agencies import caltech, fields, naming, phrases

UNCORRECTED = r"FILE +\d+ OF UNCORRECTED ACCELEROGRAM DATA"
CORRECTED = "CORRECTED ACCELEROGRAM"
MAGNITUDE, DEPTH = 11, 13  # places among the 50 reals, from 0


def detect(head: str) -> bool:
    """Return whether it is USC's."""
    return re.match(rf"(?i)(?:{CORRECTED}.*\s+)?{UNCORRECTED}", head.lstrip()) is not None


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return the corrected channels, or else the uncorrected, in the unit that the header states."""
    corrected = list(fields.blocks(upload, CORRECTED))
    for block in corrected or fields.blocks(upload, UNCORRECTED):
        header = "\n".join(
            line[:72].rstrip() for line in block[:2200].split("\n")
        )  # columns 73-80 hold the line's length
        if corrected:
            series, unit = caltech.even_samples(block, 10, upload, context)
        else:
            below = fields.lines_after(fields.field(r"^ *UNITS ARE", block, "the unit"))
            lines = [_aligned(line) for line in below[1 + caltech.NUMERIC_HEADER_LINES :]]
            series, unit = caltech.paired_samples(lines, header, upload, context), caltech.stated_unit(header)
        label = fields.field(r"^ *COMP +(\w+)", header, "the channel's direction")[1]
        orientation = Orientation.from_words(label)
        site = fields.field(r"^ *STATION\D*(\d+)(.*)", header, "the station")
        yield Waveform(
            *naming.channel_names("", f"USC{site[1]}", orientation, label=label),
            None,
            series.rate,
            series.samples,
            unit,
            None if corrected else caltech.pendulum(header),
            orientation,
            series.flags + ((PROCESSED,) if corrected else ()),
            station=Station.stated(*phrases.point(site[2])),
            origin=_origin(header, block),
        )


def _aligned(line: str) -> str:
    """A line starts with one blank more than its ten columns need."""
    line = line.rstrip()
    return line[1:] if line[0] == " " and len(line) % caltech.PAIR_COLUMNS[1] == 1 else line


def _origin(header: str, block: str) -> Origin | None:
    if not (epicentre := re.search(r"(?im)^ *EPICENTER.*", header)):
        return None
    time = None
    if found := re.search(r"(?i)([A-Z]{3})\w* +(\d\d?), *(\d{4}) *- *(\d{4}) *(?:GMT|UTC)", header):
        time = datetime.strptime(" ".join(found.groups()), "%b %d %Y %H%M").replace(tzinfo=UTC)
    table = re.search(r"(?m)^(?: +-?\d*\.\d{3}){8}\s*\n(?: +-?\d*\.\d{3}){8}", block[:6000])
    reals = [float(word) for word in table[0].split()] if table else [0.0] * 16
    name = re.search(r"(?im)^ *(\S.*?EARTHQUAKE)", header)
    depth, magnitude = reals[DEPTH] or None, reals[MAGNITUDE] or None  # 0 stands for none
    return Origin.stated(time, *phrases.point(epicentre[0]), depth, magnitude, name and name[1])
