"""All that the event view draws before a station is opened."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from kalmotion.earthquake.coast import coastlines
from kalmotion.exports.rejections import rejection
from kalmotion.exports.reports import stations
from kalmotion.results.correction import CorrectionResult, RecordResult
from kalmotion.workflows.review import ReviewedParts

Row = dict[str, Any]

PEAKS = ("pga", "pgv")
MANY = 6  # records
METRES_A_DEGREE = 111_195.0
MAP_SHAPE = 4 / 3  # width over height


def overview(job_folder: Path) -> dict[str, Any]:
    """Return the rows, trends and map of a job. It reads one record at a time, in a worker."""
    stored = ReviewedParts(job_folder).corrected(with_series=True)
    head = stored.head
    distance = "rupture" if head.rupture else "epicentral"
    rows = [{"index": index} | _row(record, distance) for index, record in enumerate(stored.records())]
    # Distances from different earthquakes share no trend.
    trends = {peak: _mark_outliers(rows, peak) for peak in PEAKS} if head.event else {}
    drawn = {"records": rows, "common_flags": _take_common_flags(rows), "trends": trends, "map": _map(head, rows)}
    return head.model_dump(mode="json") | drawn


def _row(record: RecordResult, distance: str) -> Row:
    """With the figures of the event's report."""
    figures = stations.Row.of(record, distance)
    return {
        "id": record.id,
        "start_time": record.channels[0].start_time,
        "station": record.station and record.station.model_dump(),
        **{name: getattr(figures, name) for name in ("distance", *PEAKS, "pga_is_lower_bound", "mmi", "thumbnail")},
        "offset": figures.offset and dict(zip(("east", "north"), figures.offset, strict=True)),
        "outliers": [],
        "flags": list(dict.fromkeys(flag.code for channel in record.channels for flag in channel.flags)),
        "channels": [{"id": channel.id, "rejection": rejection(channel)} for channel in record.channels],
    }


def _take_common_flags(rows: list[Row]) -> list[str]:
    """A flag in each of many rows would hide those that set a station apart."""
    if len(rows) < MANY:
        return []
    common = [code for code in rows[0]["flags"] if code != "rejected" and all(code in row["flags"] for row in rows)]
    for row in rows:
        row["flags"] = [code for code in row["flags"] if code not in common]
    return common


def _mark_outliers(rows: list[Row], peak: str) -> Row | None:
    """Gives the trend that they lie off."""
    from kalmotion.earthquake.outliers import outliers, trend  # scipy.stats loads only in the worker

    if not (placed := [row for row in rows if row["distance"] is not None and row[peak]]):
        return None
    distances, peaks = (np.array([row[name] for row in placed]) for name in ("distance", peak))
    for at in np.flatnonzero(outliers(distances, peaks)):
        placed[at]["outliers"].append(peak)
    along = np.geomspace(max(distances.min(), 100), max(distances.max(), 100), 40)
    expected = trend(distances, peaks, along)
    return None if expected is None else {"distance": along.tolist(), "peak": expected.tolist()}


def _map(head: CorrectionResult, rows: list[Row]) -> Row | None:
    """A frame around the stations and the source, with its coast. Its longitudes may pass 180."""
    points = [(row["station"]["longitude"], row["station"]["latitude"]) for row in rows if row["station"]]
    if not points:
        return None
    points += [(head.event.longitude, head.event.latitude)] if head.event else []
    points += [corner[:2] for outline in head.rupture or () for corner in outline]
    longitudes, latitudes = np.array(points).T
    longitudes = longitudes[0] + (longitudes - longitudes[0] + 180) % 360 - 180
    x, y = (float(each.min() + each.max()) / 2 for each in (longitudes, latitudes))
    shrink = max(math.cos(math.radians(y)), 0.05)
    half_height = 0.6 * max(float(np.ptp(latitudes)), float(np.ptp(longitudes)) * shrink / MAP_SHAPE, 0.05)
    half_width = half_height * MAP_SHAPE / shrink
    west, south, east, north = x - half_width, y - half_height, x + half_width, y + half_height
    return {
        "frame": {"west": west, "south": south, "east": east, "north": north},
        "height": 2 * half_height * METRES_A_DEGREE,
        "coast": [line.round(4).tolist() for line in coastlines(west, south, east, north)],
    }
