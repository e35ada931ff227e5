"""COSMOS volume 2, version 1.20. Header values are numbered from 1, as in its tables."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from datetime import UTC
from typing import NamedTuple

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.exports.files import File
from kalmotion.exports.source import Corrected
from kalmotion.io.formats.agencies import cosmos as at
from kalmotion.results.base import Provenance
from kalmotion.results.correction import ChannelResult, RecordResult

UNIT, VERSION, NETWORK, DAY_OF_YEAR, HIGHPASS_KIND, LOWPASS_KIND = 3, 4, 11, 41, 61, 62  # among the integers
DISTANCE, HIGHPASS, LOWPASS, LENGTH, PEAK, PEAK_TIME, MEAN = 17, 54, 57, 63, 64, 65, 66
FIRST_VELOCITY, FIRST_DISPLACEMENT = 68, 69
TWO_WAY_BUTTERWORTH = 5
UNSPECIFIED_NETWORK = 199  # gmprocess refuses a file whose network's number is marked as unknown
UP, DOWN, FIRST_HORIZONTAL, SECOND_HORIZONTAL, OTHER_DIRECTION = 400, 401, 700, 701, 2000
VALUES_AT_A_TIME = 100_000

Header = dict[int, float | None]


class Quantity(NamedTuple):
    name: str
    title: str
    code: int
    unit: str
    unit_code: int


QUANTITIES = (
    Quantity("acceleration", "Corrected acceleration", 1, "cm/sec2", 4),
    Quantity("velocity", "Velocity data", 2, "cm/sec", 5),
    Quantity("displacement", "Displacement data", 3, "cm", 6),
)


def cosmos_files(result: Corrected) -> Iterator[File]:
    """Return a COSMOS V2 file for each channel and quantity, in cm and s."""
    for stem, channel, record in result.channels():
        for quantity in QUANTITIES:
            pieces = _pieces(channel, record, quantity, result.head.provenance)
            yield File(f"{stem}.{quantity.name[:3]}.V2c", pieces, "text/plain")


def _pieces(
    channel: ChannelResult, record: RecordResult, quantity: Quantity, provenance: Provenance
) -> Iterator[bytes]:
    values = 100 * channel.all_series()[quantity.name]
    integers = _integers(channel, record, quantity, provenance.options["method"])
    reals, comments = _reals(channel, record, values), _comments(channel, provenance)
    header = [
        *(line[:80].ljust(80) for line in _text(channel, record, quantity, reals)),
        " 100 Integer-header values follow on  10 lines, Format= (10I8)",
        *_rows([f"{value:8.0f}" for value in _hundred(integers)], 10),
        " 100 Real-header values follow on  20 lines, Format= (5F15.6)",
        *_rows([f"{value:15.6f}" if abs(value) < 1e7 else f"{value:15.6E}" for value in _hundred(reals)], 5),
        f'{len(comments):4d} Comment line(s) follow, each starting with a "|":',
        *comments,
        f"{values.size:8d} {quantity.name:12} pts, approx {reals[LENGTH]:4.0f} secs, "
        f"units={quantity.unit:7}({quantity.unit_code:02d}),Format=(5E16.7)",
    ]
    yield _joined(header)
    for start in range(0, values.size, VALUES_AT_A_TIME):
        yield _joined(_rows([f"{value:16.7E}" for value in values[start : start + VALUES_AT_A_TIME].tolist()], 5))
    yield _joined([f"End-of-data for {_plain(channel.id)[:40]} {quantity.name}"])


def _text(channel: ChannelResult, record: RecordResult, quantity: Quantity, reals: Header) -> list[str]:
    """Readers take the codes in line 5, and the marks of an unknown value in line 13, by their columns."""
    network, station, *_ = _codes(channel) or ("", _plain(record.id).replace(" ", "_"))
    event, place, start, corners = record.event, record.station, channel.start_time, channel.corners
    hypocentre = f"{event.latitude:.5f} {event.longitude:.5f}" if event else "unknown"
    hypocentre += f" H={event.depth / 1000:.0f}km" if event and event.depth is not None else ""
    hypocentre += f" M={event.magnitude}" if event and event.magnitude is not None else ""
    band = f"Record filtered below {corners.highpass:.4g} Hz" if corners else "Record corrected without filter corners"
    band += f", and above {corners.lowpass:.4g} Hz" if corners and corners.lowpass else ""
    direction = _direction(channel, record)
    words = {UP: "Up", DOWN: "Down", FIRST_HORIZONTAL: "H1", SECOND_HORIZONTAL: "H2", OTHER_DIRECTION: "Other"}
    location = f" (Location: Depth {place.depth:g} m)" if place and place.depth else ""
    location = " (Location: Borehole)" if place and place.in_borehole else location
    return [
        f"{quantity.title:26}(Format v01.20 with 13 text lines)",
        f"Record of {_plain(event.name)[:58]} Earthquake" if event and event.name else "Record",
        f"Hypocenter: {hypocentre}",
        f"Origin: {event.time.astimezone(UTC):%Y/%m/%d %H:%M:%S.%f} UTC" if event and event.time else "Origin: unknown",
        f"Statn No:           Code:{network[:2] or '??':2}-{station[:6]:6}      {_plain(record.id)}",
        f"Coords: {place.latitude:.5f} {place.longitude:.5f}" if place else "Coords: unknown",
        f"{'Recorder:':49}Sensor: {_plain(channel.instrument.name)}",
        f"Rcrd start time: {start.astimezone(UTC):%Y/%m/%d %H:%M:%S.%f} UTC" if start else "Rcrd start time: unknown",
        f"Sta Chan   ?: {words.get(direction, f'{direction} deg')}{location}",
        f"Raw record length = {reals[LENGTH]:.3f} sec",
        f"{'Processed:':40}Max = {reals[PEAK]:.5g} {quantity.unit} at {reals[PEAK_TIME]:.3f} sec",
        band,
        "Values used when parameter or data value is unknown/unspecified:   -999, -999.00",
    ]


def _integers(channel: ChannelResult, record: RecordResult, quantity: Quantity, method: str) -> Header:
    header: Header = {at.STAGE: 2, at.QUANTITY: quantity.code, UNIT: quantity.unit_code, VERSION: 120}
    header |= {NETWORK: UNSPECIFIED_NETWORK, at.AZIMUTH: _direction(channel, record)}
    if record.station and record.station.on_structure:
        header[at.STATION_TYPE] = at.OTHER_STRUCTURE
    if channel.start_time:
        start = channel.start_time.astimezone(UTC).timetuple()
        header |= {at.YEAR: start.tm_year, DAY_OF_YEAR: start.tm_yday, at.MONTH: start.tm_mon, at.DAY: start.tm_mday}
        header |= {at.HOUR: start.tm_hour, at.MINUTE: start.tm_min}
    if channel.corners and method == "bandpass":
        header[HIGHPASS_KIND] = TWO_WAY_BUTTERWORTH
        header[LOWPASS_KIND] = TWO_WAY_BUTTERWORTH if channel.corners.lowpass else None
    return header


def _reals(channel: ChannelResult, record: RecordResult, values: Floats) -> Header:
    rate, peak, series = channel.sampling_rate, int(np.abs(values).argmax()), channel.all_series()
    header: Header = {at.INTERVAL: 1 / rate, at.MILLISECONDS: 1000 / rate, LENGTH: values.size / rate}
    header |= {PEAK: values[peak], PEAK_TIME: peak / rate, MEAN: values.mean()}
    header |= {FIRST_VELOCITY: 100 * series["velocity"][0], FIRST_DISPLACEMENT: 100 * series["displacement"][0]}
    if start := channel.start_time:
        header[at.SECOND] = start.second + start.microsecond / 1e6
    if station := record.station:
        header |= dict(zip(at.SITE, (station.latitude, station.longitude, station.elevation), strict=True))
    if event := record.event:
        header |= {at.LATITUDE: event.latitude, at.LONGITUDE: event.longitude, at.OTHER_MAGNITUDE: event.magnitude}
        header[at.DEPTH] = None if event.depth is None else event.depth / 1000
    if record.distances:
        header[DISTANCE] = record.distances.epicentral / 1000
    if channel.corners:
        header |= {HIGHPASS: channel.corners.highpass, LOWPASS: channel.corners.lowpass}
    return header


def _comments(channel: ChannelResult, provenance: Provenance) -> list[str]:
    notes = [f"Corrected by kalmotion {provenance.version}, method {provenance.options['method']}. See result.json."]
    if channel.azimuth is not None and channel.dip is not None:
        notes.append(f"Azimuth {channel.azimuth:g} degrees, dip {channel.dip:g} degrees")
    if channel.flags:
        notes += textwrap.wrap("Flags: " + ", ".join(flag.code for flag in channel.flags), 78)
    lines = [f"| {note}" for note in notes]
    if codes := _codes(channel):
        network, station, location, component = codes
        lines.append(f"|<SCNL>{station}.{component}.{network}.{location or '--'} ")
    return lines


def _direction(channel: ChannelResult, record: RecordResult) -> int:
    """Whole degrees from 1 to 360, or a code."""
    if channel.dip != 0:
        return {-90.0: UP, 90.0: DOWN}.get(channel.dip or 0, OTHER_DIRECTION)
    if channel.azimuth is not None:
        return round(channel.azimuth) % 360 or 360
    first = next(each for each in record.channels if each.dip == 0)
    return FIRST_HORIZONTAL if channel is first else SECOND_HORIZONTAL


def _codes(channel: ChannelResult) -> tuple[str, ...]:
    found = re.fullmatch(r"(\w{0,8})\.(\w{1,16})\.(\w{0,8})\.(\w{1,8})", channel.id, re.ASCII)
    return found.groups() if found else ()


def _plain(text: str) -> str:
    """Without the marks by which readers find their way in the header."""
    return re.sub(r"[^\w ,.-]", "_", text, flags=re.ASCII)


def _hundred(header: Header) -> list[float]:
    return [at.UNKNOWN if (value := header.get(index)) is None else value for index in range(1, 101)]


def _rows(cells: Sequence[str], width: int) -> list[str]:
    return ["".join(cells[first : first + width]) for first in range(0, len(cells), width)]


def _joined(lines: Sequence[str]) -> bytes:
    return "\n".join([*lines, ""]).encode()
