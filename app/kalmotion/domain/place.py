"""Where a station stands, and where and when an earthquake began."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Value, shorten

EARTH_RADIUS = 6_371_000.0  # m
DEEPEST_FREE_FIELD = 10.0  # m
ONE_EARTHQUAKE = 10.0  # s between two agencies' times for it
SAME_SECONDS, SAME_METRES = 5.0, 50e3  # within which two ids are taken for one earthquake
FARTHEST_RUPTURE = 100e3  # m from its epicentre: more than a first location is off by


class Station(Value):
    latitude: float
    """Degrees north, on WGS84."""
    longitude: float
    """Degrees east, from -180 to 180."""
    elevation: float | None = None
    """Metres above sea level."""
    depth: float | None = Field(default=None, exclude_if=lambda value: value is None)
    """Of the sensor, in metres below the ground, where a file gives one above zero."""
    on_structure: bool = Field(default=False, exclude_if=lambda value: not value)
    """Present where a file says that the sensor stands in a building, or on a bridge or a dam."""
    in_borehole: bool = Field(default=False, exclude_if=lambda value: not value)
    """Present where a file says that the sensor is down a borehole, and not how deep."""

    @property
    def free_field(self) -> bool:
        """Whether nothing says that the sensor is deep in the ground or on a structure."""
        return not self.on_structure and not self.in_borehole and (self.depth or 0) <= DEEPEST_FREE_FIELD

    @classmethod
    def stated(
        cls,
        latitude: float | None,
        longitude: float | None,
        elevation: float | None = None,
        depth: float | None = None,
        *,
        on_structure: bool = False,
        in_borehole: bool = False,
    ) -> "Station | None":
        """Return the place that a file gives, or None if it is none. Files put zeros where they do not know."""
        if (point := _point(latitude, longitude)) is None:
            return None
        return cls(
            latitude=point[0],
            longitude=point[1],
            elevation=_within(elevation, -12_000, 9000),
            depth=_within(depth, 0, 9000) or None,
            on_structure=on_structure,
            in_borehole=in_borehole,
        )

    def housed_like(self, other: "Station | None") -> "Station":
        """Return this place with the depth and the housing of `other`, or with none."""
        unknown = Station(latitude=self.latitude, longitude=self.longitude)
        return (other or unknown).model_copy(update=self.model_dump(include={"latitude", "longitude", "elevation"}))

    def metres_from(self, other: "Station | Origin") -> float:
        """Return the distance on a sphere, which is enough to tell whether two places can be one."""
        return _least_arc(_upward([self.longitude, self.latitude]), _upward([other.longitude, other.latitude]))


class Origin(Value):
    """An earthquake."""

    id: str | None = None
    time: datetime | None = None
    latitude: float
    longitude: float
    depth: float | None = None
    """Metres below sea level."""
    magnitude: float | None = None
    name: str | None = None
    shakemap_attributes: dict[str, str] = Field(default={}, exclude_if=lambda value: not value)
    """The other attributes of the event.xml that it came from, such as `netid` and `mech`."""
    magnitude_type: str | None = Field(default=None, exclude_if=lambda value: value is None)
    """Such as Mw or ML, where QuakeML gives it."""

    def __hash__(self) -> int:
        return hash((self.id, self.time, self.latitude, self.longitude))

    @property
    def label(self) -> str:
        """Its id, or else its time."""
        return self.id or (f"{self.time:%Y%m%dT%H%M%S}" if self.time else "")

    def metres_from(self, other: "Origin") -> float:
        """Return the distance between the epicentres, on a sphere."""
        return Station(latitude=self.latitude, longitude=self.longitude).metres_from(other)

    def differs_from(self, other: "Origin") -> bool:
        """Return whether the two are other solutions, and not one that was rounded in two ways."""
        seconds = abs((self.time - other.time).total_seconds()) if self.time and other.time else 0
        metres = math.hypot(self.metres_from(other), (self.depth or 0) - (other.depth or 0))
        return seconds > 1 or metres > 1000 or abs((self.magnitude or 0) - (other.magnitude or 0)) > 0.051

    def is_same(self, other: "Origin") -> bool:
        """Return whether both are of one earthquake, and neither an aftershock that follows within the minute."""
        times = [each.time for each in (self, other) if each.time and (each.time.second or each.time.microsecond)]
        return self.is_like(other) and (len(times) < 2 or abs((times[0] - times[1]).total_seconds()) <= ONE_EARTHQUAKE)

    def is_like(self, other: "Origin") -> bool:
        """Return whether two agencies could have given these for one earthquake. Some leave out the seconds."""
        seconds = abs((self.time - other.time).total_seconds()) if self.time and other.time else 0
        east = ((self.longitude - other.longitude + 180) % 360 - 180) * math.cos(math.radians(self.latitude))
        return seconds < 60 and math.hypot(self.latitude - other.latitude, east) < 0.5

    @classmethod
    def stated(
        cls,
        time: datetime | None,
        latitude: float | None,
        longitude: float | None,
        depth_km: float | None = None,
        magnitude: float | None = None,
        name: str | None = None,
        id: str | None = None,
    ) -> "Origin | None":
        """Return the origin that a file gives, or None without an epicentre. A magnitude of 0 is a magnitude."""
        if (point := _point(latitude, longitude)) is None:
            return None
        depth = _within(depth_km, -10, 800)
        return cls(
            id=shorten(id.strip(), 200) or None if id else None,
            time=time,
            latitude=point[0],
            longitude=point[1],
            depth=None if depth is None else round(1000 * depth, 1),
            magnitude=_within(magnitude, -3, 10),
            name=shorten(" ".join(name.split()), 200) or None if name else None,
        )


@dataclass(frozen=True)
class Rupture:
    """Each segment's outline runs along its top edge, back along the bottom, and closes: degrees east, north, and m."""

    segments: tuple[tuple[tuple[float, float, float], ...], ...]

    def metres_from(self, origin: Origin) -> float:
        """Return the distance from the epicentre to the nearest node of a grid of 21 by 21 on each quadrilateral."""
        epicentre, share, nearest = _upward([origin.longitude, origin.latitude]), np.linspace(0, 1, 21), math.inf
        for outline in self.segments:
            ring = _upward(outline[:-1])
            top, bottom = ring[: len(ring) // 2], ring[::-1][: len(ring) // 2]
            down = top + share[:, None, None] * (bottom - top)
            nodes = down[:, :-1] + share[:, None, None, None] * np.diff(down, axis=1)
            nearest = min(nearest, _least_arc(nodes, epicentre))
        return nearest

    def belongs_to(self, origin: Origin | None) -> bool:
        """Return whether it can be this earthquake's. Without an origin, nothing says that it is not."""
        return origin is None or self.metres_from(origin) <= FARTHEST_RUPTURE


class Distances(Value):
    """From the earthquake to the station, in metres. Those that are absent need a rupture."""

    epicentral: float
    """Along the WGS84 ellipsoid."""
    hypocentral: float | None
    """With the station's elevation counted; null without a depth."""
    back_azimuth: float
    """Degrees clockwise from north, from the station to the epicentre."""
    joyner_boore: float | None = Field(default=None, exclude_if=lambda value: value is None)
    """To the rupture's projection on the surface."""
    rupture: float | None = Field(default=None, exclude_if=lambda value: value is None)
    rx: float | None = Field(default=None, exclude_if=lambda value: value is None)
    """Across the strike from the top edge, positive on the hanging wall (Spudich and Chiou's GC2)."""
    ry0: float | None = Field(default=None, exclude_if=lambda value: value is None)
    """Along the strike, beyond the nearer end."""


class Window(Value):
    """The part of a record that was corrected."""

    start: datetime
    end: datetime


def is_one_earthquake(one: Origin, other: Origin) -> bool:
    """Return whether two origins are too close in time and place to be told apart."""
    assert one.time is not None
    assert other.time is not None
    return abs((one.time - other.time).total_seconds()) <= SAME_SECONDS and one.metres_from(other) <= SAME_METRES


def _upward(points: ArrayLike) -> Floats:
    """The unit vectors of points that begin with their degrees east and north."""
    east, north = np.moveaxis(np.radians(np.asarray(points, float)[..., :2]), -1, 0)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def _least_arc(vectors: Floats, to: Floats) -> float:
    return EARTH_RADIUS * float(np.arctan2(np.linalg.norm(np.cross(vectors, to), axis=-1), vectors @ to).min())


def _point(latitude: float | None, longitude: float | None) -> tuple[float, float] | None:
    latitude, longitude = _within(latitude, -90, 90), _within(longitude, -180, 360)
    if latitude is None or longitude is None or latitude == longitude == 0:
        return None
    return latitude, round(longitude - 360, 6) if longitude > 180 else longitude


def _within(value: float | None, low: float, high: float) -> float | None:
    """Rounded, so that a single-precision header gives the digits that were typed into it."""
    if value is None or not math.isfinite(value) or not low <= value <= high:
        return None
    return round(float(value), 5)
