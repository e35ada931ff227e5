"""The overview that opens the report of an earthquake: a map, peaks against distance, and a row for each record."""

from bisect import bisect
from collections.abc import Iterable

from kalmotion.core.units import G
from kalmotion.exports.reports import charts
from kalmotion.exports.reports.pages import Units
from kalmotion.exports.reports.stations import THUMBNAIL, Row
from kalmotion.results.correction import CorrectionResult, RecordResult

# Half a decade each. They darken as they rise, so they also read in grey and with any colour vision.
PGA_STEPS = tuple(G * each for each in (0.003, 0.01, 0.03, 0.1, 0.3))
PGA_COLOURS = ("#ffffe0", "#fee38b", "#fdae4b", "#f0692b", "#c21f30", "#5c0a3c")


def overview(head: CorrectionResult, records: Iterable[RecordResult], units: Units) -> dict[str, object]:
    """Each record is let go once it has its row."""
    assert head.event
    distance = "rupture" if head.rupture else "epicentral"
    rows = sorted(
        (Row.of(record, distance) for record in records), key=lambda row: (row.distance is None, row.distance)
    )
    decays = {
        name: (unit, decay)
        for name, unit in (("PGA", "m/s²"), ("PGV", "m/s"))
        if (decay := charts.Decay.of(rows, name.lower(), units.factor(unit)))
    }
    odd: dict[int, list[str]] = {}
    for name, (_, decay) in decays.items():
        for *_, row, is_outlier in decay.dots:
            odd.setdefault(id(row), []).extend([name] * is_outlier)
    listed = [(row, odd.get(id(row), [])) for row in rows]
    return {
        "event": head.event,
        "distance": distance,
        "rows": listed,
        # The strongest are drawn last, on top.
        "placed": sorted((each for each in listed if each[0].station), key=lambda each: each[0].pga or 0),
        "map": charts.Map(head.event, head.rupture or (), rows),
        "decays": decays,
        "colour": lambda pga: "#b8b8b8" if pga is None else PGA_COLOURS[bisect(PGA_STEPS, pga)],
        "steps": PGA_STEPS,
        "colours": PGA_COLOURS,
        "sizes": {
            "map": charts.MAP,
            "plot": charts.PLOT,
            "thumbnail": THUMBNAIL,
            "arrow": charts.LONGEST_ARROW,
            "dot": charts.DOT,
        },
    }
