"""Where a station stands, and where and when an earthquake began."""

import math
from dataclasses import dataclass
from datetime import datetime

from pydantic import Field

from kalmotion.core.errors import Value, shorten

DEEPEST_FREE_FIELD = 10.0  # m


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

    @property
    def free_field(self) -> bool:
        """Whether nothing says that the sensor is deep in the ground or on a structure."""
        return not self.on_structure and (self.depth or 0) <= DEEPEST_FREE_FIELD

    @classmethod
    def stated(
        cls, latitude: float | None, longitude: float | None, elevation: float | None = None
    ) -> "Station | None":
        """Return the place that a file gives, or None if it is none. Files put zeros where they do not know."""
        if (point := _point(latitude, longitude)) is None:
            return None
        return cls(latitude=point[0], longitude=point[1], elevation=_within(elevation, -12_000, 9000))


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
