"""The Engineering Strong-Motion database's ASCII (DYNA), and AFAD's dialect of it."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import PROCESSED, ReadContext, Upload, Waveform, counted, seed_names
from kalmotion.io.formats.agencies import fields
from kalmotion.io.sampling import simplest_rate

_SITE = ("LATITUDE_DEGREE", "LONGITUDE_DEGREE", "ELEVATION_M")
_ENTRY = re.compile(r"^([A-Z][\w/^]*): *(.*)", re.MULTILINE)


def detect(head: str) -> bool:
    """Return whether it is ESM's ASCII, even with a damaged first line, lest it pass for a table."""
    return _starts_well(head) or re.search(r"(?m)^DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS:", head[:4000]) is not None


def _starts_well(head: str) -> bool:
    return head.lstrip().startswith("EVENT_NAME:")


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return the one channel, in the unit that the header states."""
    fields.check_start(upload, _starts_well)
    text = decode(upload.content)
    entries = list(_ENTRY.finditer(text[:20_000]))
    header = {entry[1]: entry[2].strip() for entry in entries}
    if header["DATA_TYPE"].upper() != "ACCELERATION":
        raise InputError(
            "not_accelerometer", f"It holds {header['DATA_TYPE'].lower()}. Send the acceleration (ACC) file."
        )
    count = int(header["NDATA"])
    context.take(count, upload.name)
    samples, flags = counted(upload, np.array(text[entries[-1].end() :].split()[:count], float), count)
    location = header.get("LOCATION", "")  # AFAD puts the address here
    processed = header.get("PROCESSING", "").lower() not in ("", "none") or header.get("LOW_CUT_FREQUENCY_HZ")
    yield Waveform(
        *seed_names(
            header["NETWORK"], header["STATION_CODE"], location if len(location) <= 2 else "", header["STREAM"]
        ),
        _start_time(header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")),
        simplest_rate(float(header["SAMPLING_INTERVAL_S"]), 1e-4),
        samples,
        fields.stated_unit(header["UNITS"]),
        orientation=Orientation.from_words({"2": "H1", "3": "H2"}.get(header["STREAM"][-1:], header["STREAM"])),
        flags=flags + ((PROCESSED,) if processed else ()),
        station=_station(header),
        origin=_origin(header),
    )


def _number(header: dict[str, str], key: str) -> float | None:
    return float(header[key]) if re.fullmatch(fields.NUMBER, header.get(key, "")) else None


def _station(header: dict[str, str]) -> Station | None:
    latitude, longitude, elevation = (_number(header, f"STATION_{key}") for key in _SITE)
    housing = header.get("HOUSING") or header.get("STATION_HOUSING") or ""
    on_structure = housing.lower() in ("building", "bridge", "dam")
    return Station.stated(latitude, longitude, elevation, _number(header, "SENSOR_DEPTH_M"), on_structure=on_structure)


def _origin(header: dict[str, str]) -> Origin | None:
    return Origin.stated(
        _start_time(f"{header.get('EVENT_DATE_YYYYMMDD')} {header.get('EVENT_TIME_HHMMSS')}"),
        _number(header, "EVENT_LATITUDE_DEGREE"),
        _number(header, "EVENT_LONGITUDE_DEGREE"),
        _number(header, "EVENT_DEPTH_KM"),
        _number(header, "MAGNITUDE_W") or _number(header, "MAGNITUDE_L") or None,  # 0 stands for none
        header["EVENT_NAME"],
        header.get("EVENT_ID"),
    )


def _start_time(text: str) -> datetime | None:
    text = re.sub(r"^(\d\d)/(\d\d)/(\d{4})", r"\3\2\1", text)
    if not (found := re.fullmatch(r"(\d{4})\D?(\d\d)\D?(\d\d)\D(\d\d):?(\d\d):?([\d.]+)", text)):
        return None
    year, month, day, hour, minute = map(int, found.groups()[:5])
    return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=float(found[6]))
