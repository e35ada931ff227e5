"""The map's frame and the trend with distance, which an earthquake's report and the page's event view share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.exports.reports.stations import Row
from kalmotion.results.correction import CorrectionResult

METRES_A_DEGREE = 111_195.0  # of latitude
LEAST_DISTANCE = 500.0  # m: a station over the rupture must find room on a logarithmic axis
LEAST_SPAN = 0.1  # degrees
ROOM = 1.3  # the frame over what it holds, for names and arrows


class MapFrame(NamedTuple):
    """In degrees. Its longitudes may pass 180, so that the date line parts nothing."""

    west: float
    south: float
    east: float
    north: float


def map_frame(head: CorrectionResult, rows: Sequence[Row], shape: float) -> MapFrame:
    """Return a frame around the source and the stations, `shape` times as wide as high on the ground."""
    points = [(head.event.longitude, head.event.latitude)] if head.event else []
    points += [(row.station.longitude, row.station.latitude) for row in rows if row.station]
    points += [corner[:2] for outline in head.rupture or () for corner in outline]
    places = unwrapped(points, points[0][0])
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    sides = np.array([shape / max(math.cos(math.radians(middle[1])), 0.05), 1])
    half = ROOM / 2 * max(np.max(np.ptp(places, axis=0) / sides), LEAST_SPAN) * sides
    return MapFrame(*(middle - half).tolist(), *(middle + half).tolist())


def unwrapped(places: Sequence[Sequence[float]], longitude: float) -> Floats:
    """Return rows of longitude and latitude, within half a turn of `longitude`."""
    points = np.array([place[:2] for place in places], float).reshape(-1, 2)
    points[:, 0] = longitude + (points[:, 0] - longitude + 180) % 360 - 180
    return points


def plotted(rows: Sequence[Row], peak: str) -> list[Row]:
    """Return the rows that have a distance and this peak."""
    return [row for row in rows if row.distance is not None and getattr(row, peak)]


def trend_line(rows: Sequence[Row], peak: str) -> tuple[Floats, Floats] | None:
    """Return distances (m) and the peaks there, from the records that ShakeMap uses; None if they are too few."""
    from kalmotion.earthquake.trend import trend  # scipy.stats must not load in the service's own process

    if not (used := [row for row in plotted(rows, peak) if row.shakemap.status == "used"]):
        return None
    distances, peaks = np.array([(row.distance, getattr(row, peak)) for row in used]).T
    along = np.geomspace(max(distances.min(), LEAST_DISTANCE), max(distances.max(), LEAST_DISTANCE), 40)
    expected = trend(distances, peaks, along)
    return None if expected is None else (along, expected)
