"""All that the event view draws before a station is opened."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from kalmotion.catalogue.reviewed import Reviewed
from kalmotion.catalogue.revision import station_of
from kalmotion.earthquake.coast import coastlines, land
from kalmotion.exports.rejections import rejection
from kalmotion.exports.reports import stations
from kalmotion.exports.reports.geometry import METRES_A_DEGREE, map_frame, trend_line
from kalmotion.exports.source import Corrected
from kalmotion.results.correction import CorrectionResult, RecordResult
from kalmotion.workflows.review import ReviewedParts

Row = dict[str, Any]

PEAKS = ("pga", "pgv")
MANY = 6  # records
MAP_SHAPE = 4 / 3  # width over height
_AS_IN_THE_REPORT = (
    *("distance", *PEAKS, "pga_is_lower_bound", "mmi", "combined_is_lower_bound", "thumbnail"),
    *("verdict", "verdict_reason", "outlier", "mark"),
)


def of_job(job_folder: Path) -> dict[str, Any]:
    """Return the overview of a job, as reviewed."""
    return overview(ReviewedParts(job_folder).corrected(with_series=True))


def of_earthquake(current: Reviewed) -> dict[str, Any]:
    """Return the overview of an earthquake of the catalogue, as reviewed."""
    found, revision = overview(current.corrected(with_series=True)), current.revision
    changed = {each.target for each in revision.review if each.data_changed}
    for row in found["records"]:
        row["station_code"] = station_of(row["id"])
        row["data_changed"] = not changed.isdisjoint([row["id"], *(channel["id"] for channel in row["channels"])])
        row["offset_option"] = (revision.options | revision.own_options(row["id"])).get("offset")
    return found


def overview(stored: Corrected) -> dict[str, Any]:
    """Return the rows, trends and map of a correction. It reads one record at a time, in a worker."""
    head, rows, figures = stored.head, [], []
    for index, (record, own) in enumerate(stations.with_rows(stored)):
        rows.append({"index": index} | _row(record, own))
        figures.append(own)
    # Distances from different earthquakes share no trend.
    trends = {peak: _trend(figures, peak) for peak in PEAKS} if head.event else {}
    drawn = {"records": rows, "common_flags": _take_common_flags(rows), "trends": trends, "map": _map(head, figures)}
    return head.model_dump(mode="json") | drawn


def _row(record: RecordResult, figures: stations.Row) -> Row:
    return {
        "id": record.id,
        "start_time": record.channels[0].start_time,
        "station": record.station and record.station.model_dump(),
        **{name: getattr(figures, name) for name in _AS_IN_THE_REPORT},
        "shakemap": asdict(figures.shakemap),
        "offset": figures.offset and dict(zip(("east", "north"), figures.offset, strict=True)),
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


def _trend(figures: list[stations.Row], peak: str) -> Row | None:
    line = trend_line(figures, peak)
    return None if line is None else {"distance": line[0].tolist(), "peak": line[1].tolist()}


def _map(head: CorrectionResult, figures: list[stations.Row]) -> Row | None:
    if not any(row.station for row in figures):
        return None
    frame = map_frame(head, figures, MAP_SHAPE)
    return {
        "frame": frame._asdict(),
        "height": (frame.north - frame.south) * METRES_A_DEGREE,
        "coast": [line.round(4).tolist() for line in coastlines(*frame)],
        "land": [outline.round(4).tolist() for outline in land(*frame)],
    }
