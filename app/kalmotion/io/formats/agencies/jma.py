"""The Japan Meteorological Agency's CSV: a table under six lines of header, in Japan's time."""

from collections.abc import Iterator
from dataclasses import replace

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Station
from kalmotion.io.contents import Item, ReadContext, Upload, Waveform
from kalmotion.io.formats import table
from kalmotion.io.formats.agencies import fields, phrases

JAPAN = 9  # hours ahead of UTC


def detect(head: str) -> bool:
    """Return whether it is JMA's CSV."""
    header = head[:2000]
    opens = header.lstrip(' \t\n"').startswith("SITE CODE")
    return "INITIAL TIME" in header and (opens or "SAMPLING RATE" in header)


def read(upload: Upload, context: ReadContext) -> Iterator[Item]:
    """Return the table's channels, with the header's place and start time."""
    header = decode(upload.content[:4000]).replace('"', "")
    start = phrases.moment(" ".join(fields.text_after("INITIAL TIME", header).split()), zone_hours=JAPAN)
    station = Station.stated(fields.number_after(r"LAT\b", header), fields.number_after(r"LON\b", header))
    try:
        for item in table.read(upload, context):
            yield replace(item, start_time=start, station=station) if isinstance(item, Waveform) else item
    except InputError as error:
        if error.code != "unreadable_file":
            raise
        # A table's own remedy is to edit the row, and nobody can know what an agency's row held.
        raise InputError(error.code, "It starts as JMA CSV, but its rows are damaged. Download it again.") from error
