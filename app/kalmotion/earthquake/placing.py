"""Tying a request's records to its earthquake."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime

from kalmotion.core.errors import Skipped
from kalmotion.domain.place import Origin
from kalmotion.domain.record import Record
from kalmotion.earthquake.distances import distances
from kalmotion.earthquake.windows import cut_to_event, request_window
from kalmotion.io.reading import Reading
from kalmotion.results.correction import CorrectionResult


def narrow_to_event(reading: Reading, origin: Origin) -> None:
    """Before any sample is loaded, so that an archive's day files cost only the minutes that matter."""
    kept = []
    for occasion in reading.occasions:
        station = reading.station_of(occasion)
        start, end = request_window(origin, distances(origin, station).epicentral if station else None)
        inside = occasion.within(start.timestamp(), end.timestamp()) if occasion.dated else occasion
        if inside.stretches:
            kept.append(inside)
        else:
            first = datetime.fromtimestamp(occasion.span[0], UTC)
            message = f"Its record from {first:%Y-%m-%d %H:%M:%S} does not cover this earthquake. Check the clock."
            reading.skipped.append(Skipped(source=occasion.sensor, code="outside_window", message=message))
    reading.occasions = kept


def placed_and_cut(record: Record) -> Record:
    if record.origin and record.station:
        record = replace(record, distances=distances(record.origin, record.station, record.rupture))
    return cut_to_event(record, record.distances.epicentral if record.distances else None)


def with_common_event(head: CorrectionResult, events: Iterable[Origin | None]) -> CorrectionResult:
    """Without an origin of its own, the result gets the one that its records' headers agree on."""
    named = [event for event in events if event]
    if head.event or not named or not all(event.is_like(named[0]) for event in named):
        return head
    return head.model_copy(update={"event": named[0]})
