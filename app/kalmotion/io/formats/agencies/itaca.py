"""The older text files of Italy's ITACA. They give neither places nor a time for the first sample."""

import re
from collections.abc import Iterator

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import PROCESSED, ReadContext, Upload, Waveform
from kalmotion.io.formats.agencies import fields, naming
from kalmotion.io.sampling import simplest_rate

COLUMNS = (5, 14)


def detect(head: str) -> bool:
    """Return whether it is ITACA's older text, even with a damaged first line, lest it pass for a table."""
    return _starts_well(head) or re.search(r"(?m)^Accel\w+ time series in m/s/s", head[:4000]) is not None


def _starts_well(head: str) -> bool:
    return head.lstrip().startswith("Event Date & Time") and "Station Code" in head


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return the one channel, in the unit that the header states."""
    fields.check_start(upload, _starts_well)
    text = decode(upload.content)
    line = fields.field(r"^ *(\w+) time series in +(\S+)", text, "the unit")
    if not line[1].lower().startswith("accel"):
        raise InputError("not_accelerometer", f"It holds {line[1].lower()}. Send the acceleration (.acc) file.")
    header = text[: line.start()]
    count = int(fields.needed_number("Number of Data", header, "the number of samples"))
    samples, flags = fields.samples_in(upload, context, fields.lines_after(line), count, COLUMNS)
    label = fields.text_after("Orientation", header)
    orientation = Orientation.from_words(label)
    code = fields.field(r"^ *Station Code[^:]*: *(\w+)", header, "the station")[1]
    filtered = re.search(r"[1-9]", fields.text_after("Filter Cut-off", header)) is not None
    yield Waveform(
        *naming.channel_names("IT", code, orientation, label=label),
        None,
        simplest_rate(fields.needed_number("Time Increment", header, "the sampling interval"), 1e-4),
        samples,
        fields.stated_unit(line[2]),
        orientation=orientation,
        flags=flags + ((PROCESSED,) if filtered else ()),
        event_label=fields.text_after("Event Date", header),
    )
