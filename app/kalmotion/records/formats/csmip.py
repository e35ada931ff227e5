"""The California Strong Motion Instrumentation Program's volumes 1 and 2, digitised film included."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from kalmotion.arrays import Floats
from kalmotion.errors import Flag, InputError
from kalmotion.records.contents import Allowance, Upload, Waveform
from kalmotion.records.formats import agency
from kalmotion.records.formats.agency import NUMBER
from kalmotion.records.record import Orientation
from kalmotion.records.sampling import simplest_rate
from kalmotion.units import Unit

UNCORRECTED, CORRECTED = "Uncorrected Accelerogram Data", "Corrected accelerogram"
FILM_RATE = 200.0
FILM_HEADER_LINES = 27

Samples = tuple[Floats, float, Unit, tuple[Flag, ...]]


def detect(head: str) -> bool:
    return re.match(f"(?i){UNCORRECTED}|{CORRECTED}", head.lstrip()) is not None


def read(upload: Upload, allowance: Allowance) -> Iterator[Waveform]:
    corrected = list(agency.blocks(upload, CORRECTED))
    for block in corrected or agency.blocks(upload, UNCORRECTED):
        header = block[:2200]
        samples, rate, unit, flags = (_corrected if corrected else _uncorrected)(block, upload, allowance)
        pointing = Orientation.from_words(agency.field(r"^Chan +\d+: *(\w+)", header, "the channel's direction")[1])
        station = agency.field(r"^Station (?:No|Id)\. *(\w+)", header, "the station")[1]
        network = re.search(rf"\.(\w\w)\.{station}\.", header)
        sensor = re.search(rf"(?i)Instr Period *= *({NUMBER}) *sec, *Damping *= *({NUMBER})", header)
        period, damping = map(float, sensor.groups()) if sensor and not corrected else (0.0, 0.0)
        yield Waveform(
            *agency.array_names(network[1] if network else "CE", station, pointing, header),
            _start_time(header),
            rate,
            samples,
            unit,
            agency.header_instrument(period and 1 / period, damping),
            pointing,
            flags + (agency.PROCESSED,) * bool(corrected),
        )


def _corrected(block: str, upload: Upload, allowance: Allowance) -> Samples:
    pattern = rf"^ *(\d+) points of accel data equally spaced at *({NUMBER}) *sec\W+(?:in|units:) *([^\s(]+)(.*)"
    line = agency.field(pattern, block, "the number and spacing of the samples")
    columns = agency.fortran_columns(line[4]) if re.search(r"\(\d", line[4]) else (8, 10)
    samples, flags = agency.samples_in(upload, allowance, agency.lines_after(line), int(line[1]), columns)
    return samples, simplest_rate(float(line[2]), 1e-6), agency.stated_unit(line[3]), flags


def _uncorrected(block: str, upload: Upload, allowance: Allowance) -> Samples:
    pattern = rf"(?im)^ *(\d+) Accelerogram points at *({NUMBER}) pts/sec in units of *(\S+)(.*)"
    if line := re.search(pattern, block):
        columns = agency.fortran_columns(line[4])
        samples, flags = agency.samples_in(upload, allowance, agency.lines_after(line), int(line[1]), columns)
        return samples, float(line[2]), agency.stated_unit(line[3]), flags
    return _film(block, upload, allowance)


def _film(block: str, upload: Upload, allowance: Allowance) -> Samples:
    """Pairs of time and value at uneven steps, joined by straight lines as they were traced."""
    count = int(agency.field(r"No\. of Points *= *(\d+)", block, "the number of samples")[1])
    unit = agency.stated_unit(agency.field(r"are sec and +(\S+)", block, "the unit")[1])
    lines = [line for line in block.split("\n")[FILM_HEADER_LINES:] if line.strip()]
    pairs, flags = agency.samples_in(upload, allowance, lines, 2 * count, (10, 7))
    time, values = pairs[: pairs.size // 2 * 2].reshape(-1, 2).T
    if not np.all(np.diff(time) >= 0):
        raise InputError("unreadable_file", "Its times do not rise. Download the file again.")
    size = round((time[-1] - time[0]) * FILM_RATE) + 1
    allowance.take(size, upload.name)
    return np.interp(time[0] + np.arange(size) / FILM_RATE, time, values), FILM_RATE, unit, flags


def _start_time(header: str) -> datetime | None:
    pattern = rf"(?i)(?:Start|Trigger) time: *(\d+)/ ?(\d+)/ ?(\d+), *(\d+): ?(\d+): *({NUMBER}) *(?:UTC|GMT)"
    if not (found := re.search(pattern, header)):
        return None
    month, day, year, hour, minute = map(int, found.groups()[:5])
    year += 0 if year > 99 else 1900 if year > 69 else 2000  # the programme began in 1972
    return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=float(found[6]))
