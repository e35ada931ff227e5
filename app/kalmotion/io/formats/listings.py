"""The text that FDSN data centres serve: SLIST, TSPAIR and GeoCSV. Each series has a header of its own."""

import re
from collections.abc import Iterator

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag, InputError
from kalmotion.core.units import parse_unit
from kalmotion.domain.place import Station
from kalmotion.domain.record import Orientation
from kalmotion.instruments.instrument import Instrument
from kalmotion.io.contents import COUNTS, ReadContext, Upload, Waveform, counted, seed_names
from kalmotion.io.formats.agencies import fields, phrases
from kalmotion.io.formats.agencies.fields import number_after, text_after

_SLIST = r"TIMESERIES +(\S+), *(\d+) samples, *([\d.eE+-]+) sps, *(\S+), *(SLIST|TSPAIR), *\w+,?(.*)"
_GEOCSV = r"# *dataset *: *GeoCSV"


def detect_slist(head: str) -> bool:
    """Return whether it is SLIST or TSPAIR, even with a damaged first line, lest it pass for a table."""
    return _starts_as_slist(head) or re.search(r"TIMESERIES \w*_\w*_|\b(?:SLIST|TSPAIR), ", head[:4000]) is not None


def _starts_as_slist(head: str) -> bool:
    return re.match(_SLIST, head.lstrip()) is not None


def read_slist(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return each series, with its unit unless that is counts."""
    fields.check_start(upload, _starts_as_slist)
    for block in fields.blocks(upload, "TIMESERIES "):
        line = fields.field(_SLIST, block, "the series' name, length, rate and start")
        words = block[line.end() :].split()
        samples, flags = _samples(words[1::2] if line[5] == "TSPAIR" else words, int(line[2]), upload, context)
        unit = parse_unit(line[6])
        yield Waveform(
            *_names(line[1], upload),
            phrases.moment(line[4]),
            float(line[3]),
            samples,
            None if unit == COUNTS else unit,  # writers put "Counts" there whatever the samples are in
            flags=flags,
        )


def detect_geocsv(head: str) -> bool:
    """Return whether it is GeoCSV, even with a damaged first line, lest it pass for a table."""
    return (
        _starts_as_geocsv(head) or re.search(r"(?m)^# *sample_rate_hz *:.*\n# *start_time *:", head[:4000]) is not None
    )


def _starts_as_geocsv(head: str) -> bool:
    return re.match(_GEOCSV, head.lstrip(), re.IGNORECASE) is not None and "sample_rate_hz" in head


def read_geocsv(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return each series, in the unit that the header states."""
    fields.check_start(upload, _starts_as_geocsv)
    for block in fields.blocks(upload, _GEOCSV):
        lines = [line for line in block.split("\n") if line.strip()]
        header = "\n".join(line for line in lines[:100] if line.lstrip()[0] == "#")
        _, *rows = (line for line in lines if line.lstrip()[0] != "#")
        count = int(fields.needed_number("sample_count", header, "the number of samples"))
        delimiter = text_after("delimiter", header).strip("'\"").replace("\\t", "\t") or "\t"
        samples, flags = _samples([row.rpartition(delimiter)[2] for row in rows], count, upload, context)
        unit = parse_unit(text_after("field_unit", header).rpartition(delimiter)[2])
        yield Waveform(
            *_names(text_after("SID", header), upload),
            phrases.moment(text_after("start_time", header)),
            fields.needed_number("sample_rate_hz", header, "the sampling rate"),
            samples,
            unit,
            _sensitivity(header) if unit == COUNTS else None,
            Orientation.stated(number_after("azimuth_deg", header), number_after("dip_deg", header)),
            flags,
            station=Station.stated(*(number_after(key, header) for key in ("latitude", "longitude", "elevation"))),
        )


def _samples(words: list[str], count: int, upload: Upload, context: ReadContext) -> tuple[Floats, tuple[Flag, ...]]:
    context.take(count, upload.name)
    if len(words) > count:
        raise InputError("unreadable_file", f"It holds more than its {count:,} samples. Download it again.")
    if len(words) < count:
        words = [*words[:-1], "0"]  # the last may be half a number, and is left out
    return counted(upload, np.array(words, float), count)


def _names(source_id: str, upload: Upload) -> tuple[str, str]:
    network, station, location, channel, *_ = [*source_id.split("_"), "", "", ""]
    return seed_names(network, station, location, channel, upload.stem)


def _sensitivity(header: str) -> Instrument | None:
    factor, unit = number_after("scale_factor", header), parse_unit(text_after("scale_units", header))
    if not factor or unit is None:
        return None
    if unit.base != "m/s2":
        raise InputError("not_accelerometer", f"Its sensor records {unit.base}. Send the accelerometer's channels.")
    return fields.header_instrument(None, None, factor / unit.factor)
