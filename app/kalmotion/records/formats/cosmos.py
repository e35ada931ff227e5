"""COSMOS volumes 0 (counts), 1 (uncorrected) and 2 (corrected). Header values are numbered from 1, as in its tables."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from kalmotion.errors import InputError
from kalmotion.instruments.instrument import Instrument
from kalmotion.records.contents import Allowance, Upload, Waveform, seed_names
from kalmotion.records.formats import agency
from kalmotion.records.record import Orientation
from kalmotion.records.sampling import simplest_rate
from kalmotion.units import G

FIRST_LINE = r"[^\n(]{0,40}\(Format v0?1\.\d+ with"
UNKNOWN = -999
STAGE, QUANTITY, YEAR, MONTH, DAY, HOUR, MINUTE, AZIMUTH = 1, 2, 40, 42, 43, 44, 45, 54
MICROVOLTS_A_COUNT, SECOND, INTERVAL, FREQUENCY, DAMPING, VOLTS_A_G, GAIN, MILLISECONDS = 22, 30, 34, 40, 41, 42, 47, 62

Header = dict[int, float]


def detect(head: str) -> bool:
    return re.match(FIRST_LINE, head.lstrip(), re.IGNORECASE) is not None


def read(upload: Upload, allowance: Allowance) -> Iterator[Waveform]:
    found = False
    for block in agency.blocks(upload, FIRST_LINE):
        integers = _header(block, "Integer")
        if integers.get(QUANTITY, 1) == 1 and integers.get(STAGE, 0) <= 2:
            found = True
            yield _channel(block, integers, _header(block, "Real"), upload, allowance)
    if not found:
        raise InputError("not_accelerometer", "It holds velocity, displacement or spectra. Send the acceleration.")


def _header(block: str, kind: str) -> Header:
    line = agency.field(rf"^ *(\d{{1,4}}) {kind}.header values(.*)", block[:20_000], f"its {kind.lower()} values")
    values = agency.numbers(agency.lines_after(line), int(line[1]), *agency.fortran_columns(line[2]))
    return {index: value for index, value in enumerate(values.tolist(), start=1) if value != UNKNOWN}


def _channel(block: str, integers: Header, reals: Header, upload: Upload, allowance: Allowance) -> Waveform:
    line = agency.field(r"^ *(\d+) [^\n|]*\bpts\b.*?units *= *([^(,\n]+)(.*)", block, "the number and unit of samples")
    header, unit = block[: line.start()], agency.stated_unit(line[2])
    columns = agency.fortran_columns(line[3])
    samples, flags = agency.samples_in(upload, allowance, agency.lines_after(line), int(line[1]), columns)
    interval = reals[MILLISECONDS] / 1000 if MILLISECONDS in reals else reals.get(INTERVAL, 0)
    if interval <= 0:
        raise InputError("unreadable_file", "Its header gives no sampling interval. Send an evenly sampled version.")
    pointing, processed = _orientation(header, integers), integers.get(STAGE) == 2
    return Waveform(
        *_names(header, pointing, upload),
        _start_time(integers, reals),
        simplest_rate(interval, 1e-6),
        samples,
        unit,
        None if processed else _instrument(reals, in_counts=unit == agency.COUNTS),
        pointing,
        flags + (agency.PROCESSED,) * processed,
    )


def _instrument(reals: Header, *, in_counts: bool) -> Instrument | None:
    if not in_counts:
        return agency.header_instrument(reals.get(FREQUENCY), reals.get(DAMPING))
    if not reals.get(MICROVOLTS_A_COUNT) or not reals.get(VOLTS_A_G):
        return None
    counts = reals[VOLTS_A_G] / G * (reals.get(GAIN) or 1) / (reals[MICROVOLTS_A_COUNT] * 1e-6)
    return agency.header_instrument(reals.get(FREQUENCY), reals.get(DAMPING), counts)


def _orientation(header: str, integers: Header) -> Orientation:
    if 0 <= (code := integers.get(AZIMUTH, -1)) <= 360:
        return Orientation.stated(code, 0)
    words = re.search(r"(?im)^Sta Chan[^:\n]*: *([^(\n]*)", header)
    return Orientation.from_words({400: "up", 401: "down"}.get(int(code), words[1] if words else ""))


def _names(header: str, pointing: Orientation, upload: Upload) -> tuple[str, str]:
    code = re.search(r"Code: ?([\w?]*) ?- ?(\w+)", header)
    network, station = (code[1].strip("?"), code[2]) if code else ("", upload.stem)
    if scnl := re.search(r"<SCNL>(\w+)\.(\w+)\.(\w*)\.([\w-]*)", header):
        return seed_names(scnl[3], scnl[1], scnl[4], scnl[2])
    return agency.array_names(network, station, pointing, header)


def _start_time(integers: Header, reals: Header) -> datetime | None:
    try:
        year, month, day, hour, minute = (int(integers[index]) for index in (YEAR, MONTH, DAY, HOUR, MINUTE))
        return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=reals.get(SECOND, 0))
    except (KeyError, ValueError):
        return None
