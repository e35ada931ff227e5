"""SEED ids for channels that have only a direction or a number."""

import re
from typing import NamedTuple

from kalmotion.domain.record import EAST, NORTH, Orientation
from kalmotion.io.contents import seed_names
from kalmotion.io.formats.places import Housing, housing

_SECOND_HORIZONTAL = re.compile(r"(?i)H2|Y|T.*")
_LOCATION = re.compile(r"(?i)Location: *(\S.*\S)")


class Names(NamedTuple):
    id: str
    sensor: str
    aliases: tuple[str, ...] = ()


class Position(NamedTuple):
    """Of a channel in a station that may be a whole building or dam."""

    at_station: int  # its number there
    in_recorder: int
    station_channels: int
    recorder_channels: int
    recorder: str  # its serial number
    place: str  # such as "Roof: north wall"


def channel_names(
    network: str, station: str, orientation: Orientation, location: str = "", label: str = ""
) -> tuple[str, str]:
    """Return the channel's id and its sensor's. `label`, such as H2 or L, tells apart horizontals of no azimuth."""
    letter = "Z" if orientation.vertical else {NORTH: "N", EAST: "E"}.get(orientation, "X")
    if letter == "X" and orientation.azimuth is not None:
        letter = "1" if orientation.azimuth % 180 < 90 else "2"
    elif letter == "X" and orientation.horizontal and label:
        letter = "2" if _SECOND_HORIZONTAL.fullmatch(label.strip()) else "1"
    return seed_names(network, station, location, f"HN{letter}")


def array_names(network: str, station: str, orientation: Orientation, label: str, position: Position | None) -> Names:
    """Return a channel's names. In a structure its number is the location code, and its place names the sensor."""
    if position is None or (max(position.at_station, position.station_channels) <= 3 and orientation.dip is not None):
        return Names(*channel_names(network, station, orientation, label=label), _spellings(position))
    name, sensor = channel_names(network, station, orientation, f"{position.at_station:02d}")
    if position.place:
        sensor = f"{network}.{station} {position.place}"
    elif position.recorder_channels == 3 and orientation.dip is not None:
        sensor = f"{network}.{station} recorder {position.recorder}".strip()
    by_recorder = channel_names(network, station, orientation, f"{position.in_recorder:02d}")[0]  # as 0.2.0 named it
    return Names(name, sensor, (*_spellings(position), by_recorder))


def position_in(header: str) -> Position | None:
    """Return the channel's position in its station from a COSMOS or CSMIP header, or None."""
    if not (number := re.search(r"(?im)^(?:Sta )?Chan +(\d+):", header)):
        return None
    own = re.search(r"(?i)\(Sta Chn: *(\d+)", header) or number
    counts = re.search(r"(?i)(\d+|\?) +Chns of +(\d+) at Sta", header)
    serial = re.search(r"(?i)s/n +(\w+)", header)
    place = _LOCATION.search(header)
    return Position(
        at_station=int(own[1]),
        in_recorder=int(number[1]),
        station_channels=int(counts[2]) if counts else 0,
        recorder_channels=int(counts[1].replace("?", "0")) if counts else 0,
        recorder=serial[1] if serial else "",
        place=place[1] if place else "",
    )


def housing_in(header: str, site: str, *, of_structure: bool = False) -> Housing:
    """Return the sensor's housing from a COSMOS or CSMIP header, whose station has the name `site`."""
    position, place = position_in(header), _LOCATION.search(header)
    in_array = position is not None and max(position.at_station, position.station_channels) > 3
    return housing(place[1] if place else "", site, in_array=in_array, of_structure=of_structure)


def _spellings(position: Position | None) -> tuple[str, ...]:
    """How a setup may name it."""
    if position is None:
        return ()
    number = position.at_station
    return f"{number}", f"{number:02d}", f"chan {number}", f"chan{number:03d}"
