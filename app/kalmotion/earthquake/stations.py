"""Choosing the accelerometers around an earthquake, and the time to ask each for."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from geographiclib.geodesic import Geodesic

from kalmotion.core.units import parse_unit
from kalmotion.domain.place import Origin
from kalmotion.earthquake.windows import request_window
from kalmotion.io.contents import Epoch, ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.options import FetchOptions
from kalmotion.settings import Settings

BANDS = "FGCDHESB"  # SEED's codes for 10 samples a second or more, the fastest first
# Codes become paths and request lines, so nothing but SEED's characters will do.
_CHANNEL_ID = re.compile(rf"[A-Za-z0-9]{{1,8}}\.[\w-]{{1,8}}\.[\w-]{{0,8}}\.[{BANDS}][NLG][A-Z0-9]", re.ASCII)


@dataclass(frozen=True)
class StationRequest:
    """What to fetch of one station."""

    station: str  # NET.STA
    channels: tuple[str, ...]
    start: datetime
    end: datetime


def requests_for(
    listings: list[Upload], origin: Origin, options: FetchOptions, settings: Settings
) -> list[StationRequest]:
    """Return what to fetch of the stations that a station service has listed."""
    items = (item for listing in listings for item in read_file(listing, ReadContext(settings)))
    return choose((item for item in items if isinstance(item, Epoch)), origin, options)


def choose(epochs: Iterable[Epoch], origin: Origin, options: FetchOptions) -> list[StationRequest]:
    """Return what to fetch of each accelerometer in reach, the nearest first."""
    networks = {code.upper() for code in options.networks}
    channels: dict[str, set[str]] = defaultdict(set)
    distances: dict[str, float] = {}
    for epoch in epochs:
        if epoch.station is None or not _is_accelerometer(epoch) or not _runs_at(epoch, origin.time):
            continue
        network, code, *_ = epoch.id.split(".")
        line = Geodesic.WGS84.Inverse(
            origin.latitude, origin.longitude, epoch.station.latitude, epoch.station.longitude
        )
        if line["s12"] <= 1000 * options.radius_km and (not networks or network.upper() in networks):
            channels[f"{network}.{code}"].add(epoch.id)
            distances[f"{network}.{code}"] = line["s12"]
    return [
        StationRequest(station, _fastest(channels[station]), *request_window(origin, distances[station]))
        for station in sorted(distances, key=lambda name: (distances[name], name))
    ]


def _is_accelerometer(epoch: Epoch) -> bool:
    """SEED's letter is N. Some networks use L or G, which count only if the response says so."""
    if not _CHANNEL_ID.fullmatch(epoch.id):
        return False
    unit = epoch.response and parse_unit(epoch.response.input_unit)
    return epoch.id[-2] == "N" or bool(unit and unit.base == "m/s2")


def _runs_at(epoch: Epoch, time: datetime | None) -> bool:
    return time is not None and (epoch.start or time) <= time <= (epoch.end or time)


def _fastest(channels: set[str]) -> tuple[str, ...]:
    """A sensor that is recorded as both HN and BN is one sensor."""
    streams: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name in channels:
        streams[name[:-3], name[-2:]].append(name)
    return tuple(sorted(min(names, key=lambda name: BANDS.index(name[-3])) for names in streams.values()))
