"""The Engineering Strong-Motion database's ASCII (DYNA), and AFAD's dialect of it."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from kalmotion.errors import InputError
from kalmotion.records.contents import Allowance, Upload, Waveform, seed_names
from kalmotion.records.formats import agency
from kalmotion.records.record import Orientation
from kalmotion.records.sampling import simplest_rate
from kalmotion.text import decode

_ENTRY = re.compile(r"^([A-Z][\w/^]*): *(.*)", re.MULTILINE)


def detect(head: str) -> bool:
    return head.lstrip().startswith("EVENT_NAME:")


def read(upload: Upload, allowance: Allowance) -> Iterator[Waveform]:
    text = decode(upload.content)
    entries = list(_ENTRY.finditer(text[:20_000]))
    header = {entry[1]: entry[2].strip() for entry in entries}
    if header["DATA_TYPE"].upper() != "ACCELERATION":
        raise InputError(
            "not_accelerometer", f"It holds {header['DATA_TYPE'].lower()}. Send the acceleration (ACC) file."
        )
    count = int(header["NDATA"])
    allowance.take(count, upload.name)
    samples, flags = agency.counted(upload, np.array(text[entries[-1].end() :].split()[:count], float), count)
    location = header.get("LOCATION", "")  # AFAD puts the address here
    processed = header.get("PROCESSING", "").lower() not in ("", "none") or header.get("LOW_CUT_FREQUENCY_HZ")
    yield Waveform(
        *seed_names(
            header["NETWORK"], header["STATION_CODE"], location if len(location) <= 2 else "", header["STREAM"]
        ),
        _start_time(header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")),
        simplest_rate(float(header["SAMPLING_INTERVAL_S"]), 1e-4),
        samples,
        agency.stated_unit(header["UNITS"]),
        orientation=Orientation.from_words({"2": "H1", "3": "H2"}.get(header["STREAM"][-1:], header["STREAM"])),
        flags=flags + (agency.PROCESSED,) * bool(processed),
    )


def _start_time(text: str) -> datetime | None:
    text = re.sub(r"^(\d\d)/(\d\d)/(\d{4})", r"\3\2\1", text)
    if not (found := re.fullmatch(r"(\d{4})\D?(\d\d)\D?(\d\d)\D(\d\d):?(\d\d):?([\d.]+)", text)):
        return None
    year, month, day, hour, minute = map(int, found.groups()[:5])
    return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=float(found[6]))
