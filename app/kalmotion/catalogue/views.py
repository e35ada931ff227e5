"""An earthquake as the catalogue shows it."""

import sqlite3
from datetime import UTC, datetime
from typing import Literal

from kalmotion.catalogue.decisions import Decision, Status
from kalmotion.catalogue.keeper import Catalogue
from kalmotion.catalogue.outbox import Undelivered
from kalmotion.catalogue.reviewed import Reviewed
from kalmotion.catalogue.revision import Revision
from kalmotion.core.errors import Value
from kalmotion.domain.place import Origin
from kalmotion.results.correction import CorrectionResult


class EarthquakeSummary(Value):
    id: str
    aliases: list[str]
    status: Status
    revision: int
    signed_off: int | None
    """The revision that was last signed off."""
    event: Origin
    verdicts: dict[Literal["good", "doubtful", "unusable"], int]
    """The number of its records with each."""
    undelivered: list[Undelivered]


class Earthquake(CorrectionResult):
    """A correction without series, as reviewed, and what the catalogue adds."""

    id: str
    aliases: list[str]
    status: Status
    revision: int
    signed_off: int | None
    review: tuple[Decision, ...]
    unseen: list[str]
    """The ids of the records that are new or have changed since it was last signed off; empty if it never was."""
    undelivered: list[Undelivered]


class HistoryEntry(Value):
    revision: int
    time: datetime
    cause: str
    reviewer: str | None


def summary(catalogue: Catalogue, row: sqlite3.Row) -> EarthquakeSummary:
    """Return the summary of a row of `events`."""
    return EarthquakeSummary(
        **{name: row[name] for name in ("id", "status", "revision", "signed_off")},
        aliases=catalogue.store.aliases(row["id"]),
        event=Origin.model_validate_json(row["origin"]),
        verdicts={"good": row["good"], "doubtful": row["doubtful"], "unusable": row["unusable"]},
        undelivered=catalogue.outbox.undelivered(row["id"]),
    )


def earthquake(catalogue: Catalogue, revision: Revision) -> Earthquake:
    """Return a revision with its records."""
    stored = Reviewed(catalogue.store.folder, revision).corrected(with_series=False)
    signed = catalogue.store.revision(revision.id, revision.signed_off) if revision.signed_off else revision
    seen = {record.key for record in signed.records}
    return Earthquake(
        **dict(stored.head) | {"records": tuple(stored.summaries())},
        id=revision.id,
        aliases=catalogue.store.aliases(revision.id),
        status=revision.status,
        revision=revision.number,
        signed_off=revision.signed_off,
        review=revision.review,
        unseen=[record.id for record in revision.records if record.key not in seen],
        undelivered=catalogue.outbox.undelivered(revision.id),
    )


def history(catalogue: Catalogue, event_id: str) -> list[HistoryEntry]:
    """Return an earthquake's revisions, the oldest first."""
    statement = "SELECT revision, time, cause, reviewer FROM revisions WHERE event = ? ORDER BY revision"
    rows = catalogue.store.query(statement, event_id)
    return [HistoryEntry(**dict(row) | {"time": datetime.fromtimestamp(row["time"], UTC)}) for row in rows]
