"""The overview that opens the report of an earthquake: a map, peaks against distance, and a row for each record."""

from collections import Counter

from kalmotion.exports.reports import charts, drawing
from kalmotion.exports.reports.geometry import plotted
from kalmotion.exports.reports.pages import Units
from kalmotion.exports.reports.stations import THUMBNAIL, distance_name, with_rows
from kalmotion.exports.source import Corrected

PEAKS = {"PGA": "m/s²", "PGV": "m/s"}


def overview(result: Corrected, units: Units) -> dict[str, object]:
    """Return the values of the overview's template."""
    distance = distance_name(result.head)
    rows = sorted((row for _, row in with_rows(result)), key=lambda row: (row.distance is None, row.distance))
    placed = [row for row in rows if row.station]
    with drawing.styled():
        station_map = charts.station_map(result.head, placed, units)
        plots = {
            peak: charts.attenuation(found, peak, unit, distance, units)
            for peak, unit in PEAKS.items()
            if (found := plotted(rows, peak.lower()))
        }
        return {
            "distance": distance,
            "rows": rows,
            "verdicts": Counter(row.verdict for row in rows),
            "marks": {row.mark for row in placed},
            "unused": [row for row in rows if row.shakemap.status != "used"],
            "doubtful": [row for row in rows if row.mark == "doubtful"],
            "unplaced": len(rows) - len(placed),
            "map": drawing.as_element(station_map, "Map of the stations"),
            "plots": [drawing.as_element(plot, f"{peak} against distance") for peak, plot in plots.items()],
            "drawn": {artist.get_gid() for each in (station_map, *plots.values()) for artist in each.findobj()},
            "thumbnail": THUMBNAIL,
        }
