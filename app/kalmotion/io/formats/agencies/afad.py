"""The older text files of Turkey's AFAD, with three columns and no times."""

import re
from collections.abc import Iterator

from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import ReadContext, Upload, Waveform
from kalmotion.io.formats.agencies import fields, naming, phrases
from kalmotion.io.formats.agencies.fields import number_after, text_after
from kalmotion.io.sampling import simplest_rate

WIDTH = 13


def detect(head: str) -> bool:
    """Return whether it is AFAD's older text."""
    return all(re.search(rf"(?m)^ *{key}", head[:4000]) for key in ("STATION ID", "SAMPLING INTERVAL", "RAW PGA"))


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return the three channels, in the unit that the header states."""
    text = decode(upload.content)
    names = fields.field(r"^\s*([NEU]-[SWD])\s+([NEU]-[SWD])\s+([NEU]-[SWD])[ \t]*$", text[:8000], "the columns' names")
    header = text[: names.start()]
    rows = [line for line in text[names.end() :].split("\n") if line.strip()]
    count = int(fields.needed_number("NUMBER OF DATA", header, "the number of samples"))
    columns, flags = fields.columns_in(upload, context, rows, count, (3, WIDTH))
    rate = simplest_rate(fields.needed_number("SAMPLING INTERVAL", header, "the sampling interval"), 1e-4)
    unit = fields.stated_unit(fields.field(r"RAW PGA VALUES *\((.*?)\)", header, "the unit")[1])
    site = phrases.point(text_after("STATION COORDINATES", header))
    origin = Origin.stated(
        phrases.moment(text_after("EARTHQUAKE DATE", header), "dmy"),
        *phrases.point(text_after("EPICENTER COORDINATES", header)),
        number_after("EARTHQUAKE DEPTH", header),
        number_after("EARTHQUAKE MAGNITUDE", header) or None,  # 0 stands for none
    )
    for name, samples in zip(names.groups(), columns, strict=True):
        orientation = Orientation.from_words(name)
        yield Waveform(
            *naming.channel_names("TK", text_after("STATION ID", header), orientation),
            phrases.moment(text_after("RECORD TIME", header), "dmy"),
            rate,
            samples,
            unit,
            orientation=orientation,
            flags=flags,
            station=Station.stated(*site, number_after("STATION ALTITUDE", header)),
            origin=origin,
        )
