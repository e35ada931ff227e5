"""A station as its earthquakes show it: residuals, absences, and suspicions. A suspicion changes nothing."""

import math
import statistics
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Literal

from kalmotion.catalogue.decisions import StationFacts
from kalmotion.catalogue.store import CatalogueStore
from kalmotion.core.errors import InputError, Value, shorten
from kalmotion.domain.place import Origin, Station
from kalmotion.options import Thresholds
from kalmotion.results.correction import RecordVerdict

MOST_RECORDS = 200  # that a station's answer lists
TURNED, ALIKE = 45.0, 30.0  # degrees: a residual that counts, and how near the others must be
RECENT, LEAST = 5, 3  # of a sensor's last so many earthquakes, so many must agree, the newest among them


class StationRecord(Value):
    event: str
    time: datetime
    magnitude: float | None
    sensor: str
    verdict: RecordVerdict
    distance: float | None
    """m from the epicentre."""
    level_residual: float | None
    """ln of √(PGA × PGV) over what its neighbours' would be at its distance; null with fewer than six stations."""
    clock_residual: float | None
    """Seconds by which its shaking begins later than its neighbours' would."""
    heading_residual: float | None
    """Degrees by which the P wave seems to come from clockwise of the epicentre; null where that is unclear."""


class Suspicion(Value):
    code: Literal["gain", "clock", "polarity", "heading", "absent"]
    message: str


class StationReport(StationFacts):
    id: str
    station: Station | None
    """Its place in its last record."""
    suspicions: list[Suspicion]
    records: list[StationRecord]
    """The newest first, without those of retracted earthquakes."""
    absences: list[str]
    """Earthquakes since its oldest listed record that it lacks, though a farther station has them; newest first."""


def station_report(store: CatalogueStore, code: str, limits: Thresholds) -> StationReport:
    """Return what is known of a station; raise if nothing is."""
    if not store.query("SELECT 1 FROM stations WHERE code = ?", code):
        raise InputError("not_found", f"The catalogue has no station {shorten(code)!r}. Name it as NET.STA.")
    rows = store.query(
        """SELECT records.*, magnitude FROM records JOIN events ON id = event
        WHERE station = ? AND status != 'retracted' ORDER BY records.time DESC LIMIT ?""",
        *(code, MOST_RECORDS),
    )
    records = [
        StationRecord(**{name: row[name] for name in StationRecord.model_fields} | {"time": _time(row["time"])})
        for row in rows
    ]
    place = next(filter(None, (Station.stated(row["latitude"], row["longitude"]) for row in rows)), None)
    absences = _absences(store, place, records) if place else {}
    suspicions = list(_of_sensors(records, limits))
    if (missed := sum(time > records[0].time for time in absences.values())) >= LEAST:
        message = f"It has no record of the last {missed} earthquakes that farther stations have. Check its telemetry."
        suspicions.append(Suspicion(code="absent", message=message))
    facts = store.facts([code]).get(code, StationFacts())
    return StationReport(
        **dict(facts), id=code, station=place, suspicions=suspicions, records=records, absences=[*absences]
    )


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _absences(store: CatalogueStore, place: Station, records: Sequence[StationRecord]) -> dict[str, datetime]:
    since = "time > ? AND status != 'retracted' AND reach IS NOT NULL ORDER BY time DESC LIMIT ?"
    rows = store.query(
        f"SELECT id, time, origin, reach FROM events WHERE {since}", records[-1].time.timestamp(), MOST_RECORDS
    )
    recorded = {record.event for record in records}
    return {
        row["id"]: _time(row["time"])
        for row in rows
        if row["id"] not in recorded and place.metres_from(Origin.model_validate_json(row["origin"])) < row["reach"]
    }


def _of_sensors(records: Sequence[StationRecord], limits: Thresholds) -> Iterator[Suspicion]:
    for sensor in sorted({record.sensor for record in records}):
        own = [record for record in records if record.sensor == sensor]
        levels, clocks = [each.level_residual for each in own], [each.clock_residual for each in own]
        if found := _persistent(levels, -math.log(limits.weaker_ratio), math.log(limits.stronger_ratio)):
            level = statistics.median(found)
            how = f"{math.exp(abs(level)):.0f} times {'stronger' if level > 0 else 'weaker'}"
            message = f"{sensor} was about {how} than its neighbours in {len(found)} recent earthquakes."
            yield Suspicion(code="gain", message=f"{message} Check its response, unless its site explains that.")
        if found := _persistent(clocks, -limits.clock_seconds, limits.clock_seconds):
            late = statistics.median(found)
            how = f"{abs(late):.0f} s {'late' if late > 0 else 'early'}"
            message = f"{sensor} began to shake about {how} in {len(found)} recent earthquakes. Check its clock."
            yield Suspicion(code="clock", message=message)
        yield from _of_heading(sensor, [each.heading_residual for each in own if each.heading_residual is not None])


def _of_heading(sensor: str, residuals: Sequence[float]) -> Iterator[Suspicion]:
    apart = [_wrapped(each - residuals[0]) for each in residuals[:RECENT] if abs(each) > TURNED]
    if len(alike := [each for each in apart if abs(each) <= ALIKE]) < LEAST or abs(residuals[0]) <= TURNED:
        return
    turn, seen = _wrapped(residuals[0] + statistics.median(alike)), f"In {len(alike)} recent earthquakes, the P wave"
    if abs(turn) >= 180 - ALIKE:
        message = f"{seen} reached {sensor} from the wrong side. Its vertical, or both horizontals, may be reversed."
        yield Suspicion(code="polarity", message=message)
    else:
        way = f"{abs(turn):.0f}° {'anticlockwise' if turn > 0 else 'clockwise'}"
        message = (
            f"{seen} suggests that {sensor} is turned {way}. One reversed or swapped horizontal can look the same."
        )
        yield Suspicion(code="heading", message=message)


def _wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


def _persistent(residuals: Sequence[float | None], low: float, high: float) -> list[float]:
    """The recent residuals beyond the same bound as the newest, if they are enough."""
    recent = [each for each in residuals if each is not None][:RECENT]
    for beyond in [each for each in recent if each < low], [each for each in recent if each > high]:
        if len(beyond) >= LEAST and beyond[0] == recent[0]:
            return beyond
    return []
