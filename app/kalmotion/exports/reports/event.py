"""The overview that opens the report of an earthquake: a map, peaks against distance, and a row for each record."""

from collections.abc import Iterable

import numpy as np

from kalmotion.earthquake.outliers import outliers
from kalmotion.exports.reports import charts, drawing
from kalmotion.exports.reports.pages import Units
from kalmotion.exports.reports.stations import THUMBNAIL, Row
from kalmotion.results.correction import CorrectionResult, RecordResult

PEAKS = {"PGA": "m/s²", "PGV": "m/s"}


def overview(head: CorrectionResult, records: Iterable[RecordResult], units: Units) -> dict[str, object]:
    """Return the values of the overview's template. Each record is let go once it has its row."""
    assert head.event
    distance = "rupture" if head.rupture else "epicentral"
    rows = sorted(
        (Row.of(record, distance) for record in records), key=lambda row: (row.distance is None, row.distance)
    )
    marked = {peak: found for peak in PEAKS if (found := _with_outliers(rows, peak.lower()))}
    off_trend = {(id(row), peak) for peak, found in marked.items() for row, outlier in found if outlier}
    listed = [(row, [peak for peak in PEAKS if (id(row), peak) in off_trend]) for row in rows]
    placed = [(row, bool(peaks)) for row, peaks in listed if row.station]
    with drawing.styled():
        station_map = charts.station_map(head.event, head.rupture or (), placed, units)
        plots = {peak: charts.attenuation(found, peak, PEAKS[peak], distance, units) for peak, found in marked.items()}
        return {
            "distance": distance,
            "rows": listed,
            "unplaced": len(rows) - len(placed),
            "map": drawing.as_element(station_map, "Map of the stations"),
            "plots": [drawing.as_element(plot, f"{peak} against distance") for peak, plot in plots.items()],
            "drawn": {artist.get_gid() for each in (station_map, *plots.values()) for artist in each.findobj()},
            "thumbnail": THUMBNAIL,
        }


def _with_outliers(rows: list[Row], peak: str) -> charts.Marked:
    if not (rows := [row for row in rows if row.distance is not None and getattr(row, peak)]):
        return []
    distances, peaks = np.array([(row.distance, getattr(row, peak)) for row in rows]).T
    return list(zip(rows, outliers(distances, peaks).tolist(), strict=True))
