"""Choosing the sensors around an earthquake, and the time to ask each for."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from geographiclib.geodesic import Geodesic

from kalmotion.core.errors import Skipped, shorten
from kalmotion.core.units import parse_unit
from kalmotion.domain.place import Origin
from kalmotion.earthquake.windows import request_window
from kalmotion.io.contents import Epoch, ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.options import EventOptions
from kalmotion.settings import Settings

BANDS = "FGCDHESB"  # SEED's codes for 10 samples a second or more, the fastest first
SHORT_PERIOD_BANDS = "GDES"
# Codes become paths and request lines, so nothing but SEED's characters will do.
_CHANNEL_ID = re.compile(rf"[A-Za-z0-9]{{1,8}}\.[\w-]{{1,8}}\.[\w-]{{0,8}}\.[{BANDS}][NLGHP][A-Z0-9]", re.ASCII)


@dataclass(frozen=True)
class StationRequest:
    """What to fetch of one station."""

    station: str  # NET.STA
    channels: tuple[str, ...]
    start: datetime
    end: datetime


def requests_for(
    listings: list[Upload], origin: Origin, options: EventOptions, settings: Settings
) -> tuple[list[StationRequest], list[Skipped]]:
    """Return what to fetch of the stations that a station service has listed, and what is passed over."""
    items = (item for listing in listings for item in read_file(listing, ReadContext(settings)))
    return choose((item for item in items if isinstance(item, Epoch)), origin, options)


def choose(
    epochs: Iterable[Epoch], origin: Origin, options: EventOptions
) -> tuple[list[StationRequest], list[Skipped]]:
    """Return what to fetch of each station in reach, the nearest first, and one entry if seismometers are left."""
    networks = {code.upper() for code in options.networks}
    channels: dict[str, dict[str, str]] = defaultdict(dict)  # of each station: the kind of each channel
    passed_over: set[str] = set()
    distances: dict[str, float] = {}
    for epoch in epochs:
        if epoch.station is None or (kind := _sensor_kind(epoch)) is None or not _runs_at(epoch, origin.time):
            continue
        network, code, *_ = epoch.id.split(".")
        line = Geodesic.WGS84.Inverse(
            origin.latitude, origin.longitude, epoch.station.latitude, epoch.station.longitude
        )
        if line["s12"] > 1000 * options.radius_km or (networks and network.upper() not in networks):
            continue
        if kind == "accelerometer" or options.seismometers:
            channels[f"{network}.{code}"][epoch.id] = kind
            distances[f"{network}.{code}"] = line["s12"]
        else:
            passed_over.add(f"{network}.{code}")
    requests = [
        StationRequest(station, _fastest(channels[station]), *request_window(origin, distances[station]))
        for station in sorted(distances, key=lambda name: (distances[name], name))
    ]
    names = shorten(", ".join(sorted(passed_over)), 120)
    message = f"Those at {names} were passed over. Set the option `seismometers` to fetch and correct them too."
    return requests, [Skipped(source="Seismometers", code="not_accelerometer", message=message)] if passed_over else []


def _sensor_kind(epoch: Epoch) -> str | None:
    """SEED's letters are N for an accelerometer, and H or P for a seismometer. For L and G, the response decides."""
    if not _CHANNEL_ID.fullmatch(epoch.id):
        return None
    unit = epoch.response and parse_unit(epoch.response.input_unit)
    band, letter = epoch.id[-3], epoch.id[-2]
    senses = unit.base if unit else None
    if letter == "N" or (letter in "LG" and senses == "m/s2"):
        return "accelerometer"
    if letter in "HP" or (letter == "L" and senses in ("m/s", "m")):
        return "short-period" if band in SHORT_PERIOD_BANDS else "broadband"
    return None


def _runs_at(epoch: Epoch, time: datetime | None) -> bool:
    return time is not None and (epoch.start or time) <= time <= (epoch.end or time)


def _fastest(kinds: dict[str, str]) -> tuple[str, ...]:
    """A sensor that is recorded as both HN and BN is one sensor. EH beside HH is another."""
    streams: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for name, kind in kinds.items():
        streams[name[:-3], name[-2:], kind].append(name)
    return tuple(sorted(min(names, key=lambda name: BANDS.index(name[-3])) for names in streams.values()))
