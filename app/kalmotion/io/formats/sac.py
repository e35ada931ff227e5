"""SAC, binary and alphanumeric. Its `idep` and `scale` are too often wrong to be used."""

import io
import struct
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from obspy.io.sac import SACTrace
from obspy.io.sac.util import SacHeaderTimeError

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag, InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, Station
from kalmotion.domain.record import Orientation
from kalmotion.io.contents import ReadContext, Upload, Waveform, counted, seed_names, truncation
from kalmotion.io.sampling import simplest_rate

HEADER_BYTES, VERSION_AT, COUNT_AT = 632, 304, 316
HEADER_LINES = 30
_REFERENCE = ("nzyear", "nzjday", "nzhour", "nzmin", "nzsec", "nzmsec")
_PLACES = ("cmpaz", "cmpinc", "stla", "stlo", "stel", "stdp", "evla", "evlo", "evdp", "mag", "o", "kevnm")

Header = Mapping[str, Any]  # of a file, or a trace's `stats.sac`


def detect(content: bytes) -> bool:
    """Return whether it is binary SAC."""
    return _byte_order(content) is not None


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return the one channel, without a unit."""
    content, integer = bytearray(upload.content), f"{_byte_order(upload.content)}i"
    (stated,) = struct.unpack_from(integer, content, COUNT_AT)
    held = min(stated, (len(content) - HEADER_BYTES) // 4)
    context.take(held, upload.name)
    struct.pack_into(integer, content, COUNT_AT, held)
    flags = (truncation(upload.name, f"ends after {held:,} of its {stated:,} samples"),) if held < stated else ()
    trace = SACTrace.read(io.BytesIO(content))
    yield _waveform(trace, upload, np.array(trace.data, np.float64), flags)


def detect_alphanumeric(head: str) -> bool:
    """Return whether it is alphanumeric SAC."""
    lines = [line.split() for line in head.lstrip("\n").split("\n")[:22]]
    return (
        len(lines) == 22
        and all(len(words) == 5 for words in lines[14:])
        and lines[15][1] in ("6", "7")
        and "-12345" in head
    )


def read_alphanumeric(upload: Upload, context: ReadContext) -> Iterator[Waveform]:
    """Return the one channel. ObsPy fails on a last line of under five samples, so it gets the header alone."""
    *header, body = decode(upload.content).lstrip("\n").split("\n", HEADER_LINES)
    text = "".join(f"{line:24}\n" for line in header).encode("ascii", errors="replace")
    trace, stated = SACTrace.read(io.BytesIO(text), headonly=True, ascii=True), int(header[15].split()[4])
    context.take(stated, upload.name)
    yield _waveform(trace, upload, *counted(upload, np.array(body.split()[:stated], float), stated))


def _byte_order(content: bytes) -> str | None:
    if len(content) >= HEADER_BYTES:
        for order in "<>":
            version, _, _, count = struct.unpack_from(f"{order}4i", content, VERSION_AT)
            if version in (6, 7) and count >= 0:
                return order
    return None


def _waveform(trace: SACTrace, upload: Upload, samples: Floats, flags: tuple[Flag, ...]) -> Waveform:
    if trace.leven is False or trace.iftype not in ("itime", None) or not (trace.delta or 0) > 0:
        raise InputError("unreadable_file", "This SAC file is not an evenly sampled time series. Send the waveform.")
    header = {key: getattr(trace, key) for key in (*_REFERENCE, *_PLACES)}
    return Waveform(
        *seed_names(trace.knetwk or "", trace.kstnm or "", trace.khole or "", trace.kcmpnm or "", upload.stem),
        _start_time(trace),
        simplest_rate(trace.delta, relative_error=6e-7),
        samples,
        orientation=orientation_in(header),
        flags=flags,
        station=station_in(header),
        origin=origin_in(header),
    )


def orientation_in(header: Header) -> Orientation:
    """Return the channel's azimuth and dip, from `cmpaz` and `cmpinc`."""
    inclination = header.get("cmpinc")
    return Orientation.stated(header.get("cmpaz"), None if inclination is None else inclination - 90)


def station_in(header: Header) -> Station | None:
    """Return the station's place, or None."""
    return Station.stated(header.get("stla"), header.get("stlo"), header.get("stel"), header.get("stdp"))


def origin_in(header: Header) -> Origin | None:
    """Return the earthquake, or None.

    Older files give the depth in metres. No earthquake is 800 km deep, and hardly any under 800 m.
    """
    depth, time = header.get("evdp"), None
    if header.get("o") is not None and all(header.get(key) is not None for key in _REFERENCE):
        year, day, hour, minute, second, millisecond = (int(header[key]) for key in _REFERENCE)
        since = timedelta(day - 1, second + float(header["o"]), milliseconds=millisecond, minutes=minute, hours=hour)
        time = datetime(year, 1, 1, tzinfo=UTC) + since
    depth_km = depth / 1000 if depth and depth > 800 else depth
    name = str(header.get("kevnm") or "").replace("-12345", "")
    if name.startswith("kalmotion"):
        name, magnitude = "", header.get("mag")
    else:
        magnitude = header.get("mag") or None  # other writers may leave a zero where they have none
    return Origin.stated(time, header.get("evla"), header.get("evlo"), depth_km, magnitude, name)


def _start_time(trace: SACTrace) -> datetime | None:
    try:
        reference: datetime = trace.reftime.datetime
    except SacHeaderTimeError:
        return None
    return reference.replace(tzinfo=UTC) + timedelta(seconds=trace.b or 0)
