"""A revision's records as people have ruled on them. Nothing here corrects anything."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kalmotion.catalogue.decisions import Decision, HousingKind
from kalmotion.catalogue.folder import CatalogueFolder
from kalmotion.catalogue.revision import KeptRecord, Revision, station_of
from kalmotion.catalogue.store import RecordRow
from kalmotion.core.errors import Flag, InputError, Skipped
from kalmotion.domain.place import Station
from kalmotion.earthquake.neighbours import residuals
from kalmotion.exports.source import Corrected
from kalmotion.options import Format, Thresholds
from kalmotion.results.correction import ChannelResult, CorrectionResult, RecordResult
from kalmotion.results.verdicts import judged, with_flags
from kalmotion.runtime.tasks import Written
from kalmotion.workflows.judging import neighbours_flags, observation_of
from kalmotion.workflows.parts import StoredRecord
from kalmotion.workflows.review import export_stored


@dataclass(frozen=True)
class Reviewed:
    folder: CatalogueFolder
    revision: Revision

    @property
    def head(self) -> CorrectionResult:
        revision = self.revision
        assert revision.provenance is not None
        used = revision.rupture and not any(each.code == "rupture_unused" for each in revision.skipped)
        return CorrectionResult(
            records=(),
            skipped=(*revision.skipped, *(each for each in revision.unfetched if not self._came_since(each))),
            provenance=revision.provenance,
            event=revision.origin,
            rupture=revision.rupture if used else None,
        )

    def stored(self, index: int) -> StoredRecord:
        """Return a record as it was corrected, by its place."""
        if not 0 <= index < (count := len(self.revision.records)):
            raise InputError("not_found", f"The earthquake has {count} records, counted from 0. Ask for one of them.")
        return self.folder.record(self.revision.id, self.revision.records[index].key)

    def record(self, index: int, *, with_series: bool = False) -> RecordResult:
        """Return a record with its neighbours' flags, the rulings on it, and the verdicts that follow."""
        record = self._ruled(self._housed(self.stored(index).record(with_series=with_series)))
        return with_flags(record, self.revision.records[index].flags)

    def corrected(self, *, with_series: bool) -> Corrected:
        """Return the whole earthquake, as an export reads it."""

        def records(series: bool) -> Iterator[RecordResult]:
            return (self.record(index, with_series=series) for index in range(len(self.revision.records)))

        return Corrected(self.head, lambda: records(with_series), lambda: records(False))

    def export(self, path: Path, file_format: Format, series: bool, units: str | None) -> Written:
        """Return the export that was written to `path`."""
        return export_stored(self.corrected(with_series=series), path, file_format, series, units)

    def decision_on(self, sensor: str, channel: str) -> Decision | None:
        """Return the rejection or acceptance that holds for a channel: its own, or else its sensor's."""
        standing = {each.target: each for each in self.revision.review if each.decision}
        return standing.get(channel) or standing.get(sensor)

    def judged_together(self) -> tuple[Revision, list[RecordRow]]:
        """Return the revision with the flags of the neighbours' rules, and its rows for the index."""
        count, limits = len(self.revision.records), Thresholds(**self.head.provenance.options["thresholds"])
        plain = [self._housed(self.stored(index).record(with_series=False)) for index in range(count)]
        ruled = [self._ruled(record) for record in plain]
        flags = neighbours_flags([observation_of(record) for record in ruled], limits)
        # A rejected record keeps its residuals, or a station that is rejected each time would never be suspected.
        seen = [observation_of(record) for record in plain]
        found = iter(zip(*residuals([each for each in seen if each]), strict=True))
        kept: list[KeptRecord] = []
        rows = []
        for before, record, own, observation in zip(self.revision.records, ruled, flags, seen, strict=True):
            kept.append(before.model_copy(update={"flags": tuple(own)}))
            level, clock = next(found) if observation else (math.nan, math.nan)
            rows.append(_row(with_flags(record, own), level, clock)._replace(heading_residual=before.heading_residual))
        return self.revision.model_copy(update={"records": tuple(kept)}), rows

    def _came_since(self, unfetched: Skipped) -> bool:
        sent = (station_of(record.id) for record in self.revision.records)
        return unfetched.code == "no_data" and unfetched.source in sent

    def _housed(self, record: RecordResult) -> RecordResult:
        station, housing = record.station, self.revision.facts_of(record.id).housing
        return record.model_copy(
            update={"station": _in(station, housing) if station and housing else station, "event": self.revision.origin}
        )

    def _ruled(self, record: RecordResult) -> RecordResult:
        channels = tuple(
            channel.model_copy(update={"flags": (*channel.flags, *self._ruling(record.id, channel))})
            for channel in record.channels
        )
        return judged(record.model_copy(update={"channels": channels}))

    def _ruling(self, sensor: str, channel: ChannelResult) -> list[Flag]:
        if decision := self.decision_on(sensor, channel.id):
            code = "rejected" if decision.decision == "reject" else "accepted"
            return [Flag(code=code, message=decision.reason)]
        exclusions = self.revision.facts_of(sensor).exclusions
        return [Flag(code="rejected", message=each.reason) for each in exclusions if each.covers(channel.id)][:1]


def _in(station: Station, housing: HousingKind) -> Station:
    return station.model_copy(update={"on_structure": housing == "structure", "in_borehole": housing == "borehole"})


def _row(record: RecordResult, level: float, clock: float) -> RecordRow:
    assert record.verdict is not None
    station = record.station
    return RecordRow(
        station=station_of(record.id),
        sensor=record.id,
        verdict=record.verdict,
        latitude=station.latitude if station else None,
        longitude=station.longitude if station else None,
        distance=record.distances.epicentral if record.distances else None,
        level_residual=float(level) if math.isfinite(level) else None,
        clock_residual=float(clock) if math.isfinite(clock) else None,
    )
