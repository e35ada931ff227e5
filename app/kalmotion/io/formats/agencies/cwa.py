"""The text files of Taiwan's Central Weather Administration."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import ReadContext, Upload, Waveform
from kalmotion.io.formats.agencies import fields, naming, phrases
from kalmotion.io.formats.agencies.fields import number_after

TAIWAN = 8  # hours ahead of UTC
WIDTH = 10


def detect(head: str) -> bool:
    """Return whether it is CWA's text."""
    return all(re.search(rf"(?m)^ *#{key}", head[:4000]) for key in ("StationCode", "SampleRate", "DataSequence"))


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return a channel for each column, in the unit that the header states."""
    lines = [line for line in decode(upload.content).split("\n") if line.strip()]
    header = "\n".join(line for line in lines[:100] if line.lstrip()[0] == "#")
    rows = [line for line in lines if line.lstrip()[0] != "#"]
    rate = fields.needed_number("SampleRate", header, "the sampling rate")
    axes = re.findall(r"\b([UNE])\(([-+])\)", fields.text_after("DataSequence", header))
    stated = max(len(rows), round((number_after("RecordLength", header) or 0) * rate) - 1)
    (time, *columns), flags = fields.columns_in(upload, context, rows, stated, (1 + len(axes), WIDTH))
    if not axes or np.abs(time - time[0] - np.arange(time.size) / rate).max() > 0.6 / rate:
        raise InputError("unreadable_file", "Its rows do not follow its sampling rate. Download the file again.")
    unit = fields.stated_unit(re.split(r"[.\s]", fields.text_after("AmplitudeUnit", header))[0])
    start = _time("StartTime", header)
    station = Station.stated(*(number_after(f"Station{key}", header) for key in ("Lat", "Long", "Elev")))
    north, east, depth, size = (number_after(key, header) for key in ("EpicenterLa", "EpicenterLo", "Depth", "Magn"))
    origin = Origin.stated(_time("Origin ?Time", header), north, east, depth, size or None)  # 0 stands for none
    for (axis, sign), samples in zip(axes, columns, strict=True):
        orientation = Orientation.from_words(axis)
        yield Waveform(
            *naming.channel_names("TW", fields.text_after("StationCode", header), orientation),
            start and start + timedelta(seconds=time[0]),
            rate,
            samples if sign == "+" else -samples,
            unit,
            orientation=orientation,
            flags=flags,
            station=station,
            origin=origin,
        )


def _time(label: str, header: str) -> datetime | None:
    zone = re.search(rf"(?i){label} *\((?:GMT|UTC)([-+]\d+)?\)", header)
    return phrases.moment(fields.text_after(label, header), zone_hours=int(zone[1] or 0) if zone else TAIWAN)
