"""PEER's AT2, in the NGA layout and the older one."""

import re
from collections.abc import Iterator

import numpy as np

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import PROCESSED, ReadContext, Upload, Waveform, counted
from kalmotion.io.formats.agencies import fields
from kalmotion.io.formats.agencies.fields import NUMBER
from kalmotion.io.sampling import simplest_rate

_HEADER = re.compile(
    r"^(?P<title>.*)\n *(?:ACCELERATION|VELOCITY|DISPLACEMENT) TIME (?:SERIES|HISTORY) "
    r"IN UNITS OF +(?P<unit>[\w/]+).*\n"
    rf" *(?:NPTS *= *)?(?P<count>\d+)[ ,]+(?:DT *= *)?(?P<interval>{NUMBER}).*",
    re.IGNORECASE | re.MULTILINE,
)


def detect(head: str) -> bool:
    """Return whether it is PEER's AT2."""
    return _HEADER.search(head[:2000]) is not None


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return the one channel, in the unit that the header states."""
    text = decode(upload.content)
    header = next(_HEADER.finditer(text[:2000]))
    count, body = int(header["count"]), text[header.end() :]
    context.take(count, upload.name)
    # A negative number may touch the one before it.
    values = np.array(re.sub(r"(?<=\d)-", " -", body).split()[: count + 1], float)
    if values.size > count and values[count]:
        raise InputError("unreadable_file", f"It holds more than its NPTS of {count:,} samples. Download it again.")
    samples, flags = counted(upload, values[:count], count)
    title = " ".join(header["title"].split()) or upload.stem
    sensor, _, direction = title.rpartition(",")
    yield Waveform(
        title,
        sensor or title,
        None,
        simplest_rate(float(header["interval"]), 1e-6),
        samples,
        fields.stated_unit(header["unit"]),
        orientation=Orientation.from_words(direction.partition("(")[0]),
        flags=(*flags, PROCESSED),
    )
