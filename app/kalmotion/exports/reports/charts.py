"""Where things go, in pixels, on an event's map and on its plots against distance. A template draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.domain.place import Origin
from kalmotion.earthquake.coast import coastlines
from kalmotion.earthquake.outliers import outliers, trend
from kalmotion.exports.reports.stations import Row

MAP = (900, 560)
PLOT = (380, 260)
DEGREE = 111_195.0  # m of latitude
LONGEST_ARROW = 70
DOT = 6  # the radius of a station on the map
LEAST_DISTANCE = 500.0  # m: a station over the rupture must find room on a logarithmic axis

Tick = tuple[float, str]


class Map:
    """Equirectangular about its own middle, which is close enough over the reach of one earthquake."""

    def __init__(self, event: Origin, rupture: Sequence[Sequence[Sequence[float]]], rows: Sequence[Row]) -> None:
        self._meridian = event.longitude
        places = [(row.station.longitude, row.station.latitude) for row in rows if row.station]
        places += [(event.longitude, event.latitude), *((each[0], each[1]) for part in rupture for each in part)]
        points = self._unwrapped(np.array(places))
        self._middle = (points.min(axis=0) + points.max(axis=0)) / 2
        shrink = np.array([max(math.cos(math.radians(self._middle[1])), 0.05), 1])
        spans = np.maximum(np.ptp(points, axis=0) * shrink, 0.1)
        pixels = float(np.min((np.array(MAP) - 2 * LONGEST_ARROW) / spans))  # to a degree of latitude
        self._scale = pixels * shrink * (1, -1)
        half = np.abs(np.array(MAP) / 2 / self._scale)
        (west, south), (east, north) = self._middle - half, self._middle + half

        self.coast = [self._line(line) for line in coastlines(west, south, east, north)]
        self.rupture = [self._line(self._unwrapped(np.array(part)[:, :2])) for part in rupture]
        self.meridians = [(self.at(each, 0)[0], _degrees((each + 180) % 360 - 180, "EW")) for each in _even(west, east)]
        self.parallels = [(self.at(0, each)[1], _degrees(each, "NS")) for each in _even(south, north) if abs(each) < 90]
        self.bar = _round_below(150 * DEGREE / pixels)  # m
        self.bar_length = self.bar * pixels / DEGREE
        self.longest_offset = max((math.hypot(*row.offset) for row in rows if row.offset and row.station), default=0)

    def at(self, longitude: float, latitude: float) -> list[float]:
        return list(map(float, self._pixels(self._unwrapped(np.array([[longitude, latitude]])))[0]))

    def arrow(self, east: float, north: float) -> tuple[float, float]:
        scale = LONGEST_ARROW / (self.longest_offset or 1)
        return round(scale * east, 1), round(-scale * north, 1)

    def rim(self, east: float, north: float) -> tuple[float, float]:
        """From a dot's middle to where its arrow starts, so that a short one is not hidden."""
        scale = DOT / (math.hypot(east, north) or 1)
        return round(scale * east, 1), round(-scale * north, 1)

    def _unwrapped(self, points: Floats) -> Floats:
        """Within half a turn of the epicentre, so that the date line parts nothing."""
        return np.column_stack([self._meridian + (points[:, 0] - self._meridian + 180) % 360 - 180, points[:, 1]])

    def _pixels(self, points: Floats) -> Floats:
        return np.asarray(np.round((points - self._middle) * self._scale + np.array(MAP) / 2, 1))

    def _line(self, points: Floats) -> str:
        return _points(self._pixels(points))


@dataclass(frozen=True)
class Decay:
    """A peak against distance, on logarithmic axes."""

    dots: list[tuple[float, float, Row, bool]]  # with whether it is an outlier
    trend: str
    across: list[Tick]
    up: list[Tick]

    @classmethod
    def of(cls, rows: Sequence[Row], measure: str, factor: float) -> "Decay | None":
        if not (rows := [row for row in rows if row.distance is not None and getattr(row, measure)]):
            return None
        distances, peaks = np.array([(row.distance, getattr(row, measure)) for row in rows]).T
        kilometres = np.maximum(distances, LEAST_DISTANCE) / 1000
        across, up = _Logarithmic(kilometres, 0, PLOT[0]), _Logarithmic(factor * peaks, PLOT[1], 0)
        along = np.geomspace(kilometres.min(), kilometres.max(), 40)
        expected = trend(distances, peaks, 1000 * along)
        dots = zip(across(kilometres), up(factor * peaks), rows, outliers(distances, peaks), strict=True)
        return cls(
            dots=[(float(x), float(y), row, bool(odd)) for x, y, row, odd in dots],
            trend="" if expected is None else _points(np.column_stack([across(along), up(factor * expected)])),
            across=across.ticks(),
            up=up.ticks(),
        )


class _Logarithmic:
    def __init__(self, values: Floats, begin: float, end: float) -> None:
        self._ends = math.log10(values.min()) - 0.2, math.log10(values.max()) + 0.2
        self._pixels = begin, end

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(np.round(np.interp(np.log10(values), self._ends, self._pixels), 1))

    def ticks(self) -> list[Tick]:
        low, high = self._ends
        steps = (1, 2, 5) if high - low < 3 else (1,)
        values = [step * 10.0**power for power in range(math.floor(low), math.ceil(high)) for step in steps]
        return [(float(self(np.array(each))), f"{each:g}") for each in values if low <= math.log10(each) <= high]


def _round_below(value: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= value)


def _even(low: float, high: float) -> list[float]:
    step = _round_below((high - low) / 3)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _degrees(value: float, sides: str) -> str:
    return f"{abs(round(value, 4)):g}°{sides[value < 0]}"


def _points(pixels: Floats) -> str:
    return " ".join(f"{x:g},{y:g}" for x, y in pixels)
