"""PEER's AT2, which structural programs read: acceleration in g, which they integrate from rest."""

from collections.abc import Iterator

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.units import G
from kalmotion.correction.series import integral
from kalmotion.exports.files import File, Namer
from kalmotion.exports.rejections import rejection
from kalmotion.exports.source import Corrected
from kalmotion.results.correction import ChannelResult, RecordResult

PER_LINE = 5
LINES_AT_A_TIME = 20_000
RAMP_SECONDS = 2.0
UNNOTICED = 1e-3  # of PGA: a ramp that is smaller is laid over the first samples, and the time axis stays as it is


def at2_files(result: Corrected) -> Iterator[File]:
    """Return an AT2 file, in g, for each channel that was not rejected.

    Programs count on four lines of header, and split the fourth at blanks. Ids go in as safe names.
    """
    channel_names, sites, provenance = Namer(), Namer(), result.head.provenance
    for record in result.records():
        site = sites.name(record.id)
        lead_in = not all(_is_unnoticed(channel) for channel in record.channels)  # for all, to keep them aligned
        for channel in (each for each in record.channels if rejection(each) is None):
            name, acceleration = channel_names.name(channel.id), _from_rest(channel, lead_in=lead_in)
            lead = (acceleration.size - channel.all_series()["acceleration"].size) / channel.sampling_rate
            notes = [f"KALMOTION {provenance.version}", f"METHOD {provenance.options['method']}", *_places(record)]
            header = [
                ", ".join([*notes, f"LEAD-IN {lead:.4f} SEC", "SEE result.json"]),
                f"{site}, {_direction(channel) or name}",
                "ACCELERATION TIME SERIES IN UNITS OF G",
                f"NPTS= {acceleration.size:7d}, DT= {1 / channel.sampling_rate:12.10f} SEC,",
            ]
            yield File(f"{name}.AT2", _lines(header, acceleration / G), "text/plain")


def _lines(header: list[str], values: Floats) -> Iterator[bytes]:
    yield "\n".join([*header, ""]).encode()
    for start in range(0, values.size, PER_LINE * LINES_AT_A_TIME):
        cells = [f"{value:15.7E}" for value in values[start : start + PER_LINE * LINES_AT_A_TIME].tolist()]
        yield "".join("".join(cells[at : at + PER_LINE]) + "\n" for at in range(0, len(cells), PER_LINE)).encode()


def _is_unnoticed(channel: ChannelResult) -> bool:
    change = _from_rest(channel, lead_in=False) - channel.all_series()["acceleration"]
    return bool(np.abs(change).max() <= UNNOTICED * channel.measures.pga)


def _from_rest(channel: ChannelResult, *, lead_in: bool) -> Floats:
    """An acceleration whose integrals from rest meet the channel's velocity and displacement, and then follow them.

    Half a cycle and a whole cycle of a sine are added at the start, in the amounts that make the two meet.
    """
    series, rate = channel.all_series(), channel.sampling_rate
    ramp = round(RAMP_SECONDS * rate) if lead_in else min(round(RAMP_SECONDS * rate), series["velocity"].size - 1)
    added = ramp if lead_in else 0
    acceleration: Floats = np.r_[np.zeros(added), series["acceleration"]]
    shapes = np.sin(np.pi * np.outer([1, 2], np.arange(ramp + 1)) / ramp)

    def state_after(start: Floats) -> Floats:
        velocity = integral(start, rate)
        return np.array([velocity[-1], integral(velocity, rate)[-1]])

    wanted = np.array([series["velocity"][ramp - added], series["displacement"][ramp - added]])
    lacking = wanted - state_after(acceleration[: ramp + 1])
    acceleration[: ramp + 1] += np.linalg.solve(np.column_stack([*map(state_after, shapes)]), lacking) @ shapes
    return acceleration


def _places(record: RecordResult) -> Iterator[str]:
    if station := record.station:
        yield f"STATION {station.latitude:.5f} {station.longitude:.5f}"
    if event := record.event:
        magnitude = "" if event.magnitude is None else f" M{event.magnitude}"
        yield f"EPICENTRE {event.latitude:.4f} {event.longitude:.4f}{magnitude}"


def _direction(channel: ChannelResult) -> str | None:
    if channel.dip == 0 and channel.azimuth is not None:
        return f"{channel.azimuth:g}"
    return {-90.0: "UP", 90.0: "DOWN"}.get(channel.dip or 0)
