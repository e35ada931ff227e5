"""The catalogue's database. Revisions and changes to stations are only appended; the other tables index them."""

import shutil
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from kalmotion.catalogue.decisions import StationFacts, Status
from kalmotion.catalogue.folder import CatalogueFolder
from kalmotion.catalogue.revision import Revision
from kalmotion.core.errors import InputError, shorten
from kalmotion.core.storage import claim_folder, open_database
from kalmotion.domain.place import SAME_SECONDS, Origin, is_one_earthquake

DATABASE = "catalogue.sqlite3"

MIGRATIONS = (
    """
    CREATE TABLE events (
        id TEXT PRIMARY KEY,
        revision INTEGER NOT NULL,
        signed_off INTEGER,
        status TEXT NOT NULL,
        time REAL NOT NULL,
        magnitude REAL,
        origin TEXT NOT NULL,
        spectra TEXT NOT NULL,      -- its periods and dampings, which set a flatfile's columns
        good INTEGER NOT NULL,
        doubtful INTEGER NOT NULL,
        unusable INTEGER NOT NULL,
        reach REAL                  -- m to its farthest record
    );
    CREATE INDEX events_by_time ON events (time, id);
    CREATE TABLE aliases (alias TEXT PRIMARY KEY COLLATE NOCASE, event TEXT NOT NULL);
    CREATE INDEX aliases_by_event ON aliases (event);
    CREATE TABLE revisions (
        event TEXT NOT NULL,
        revision INTEGER NOT NULL,
        time REAL NOT NULL,
        cause TEXT NOT NULL,
        reviewer TEXT,
        content TEXT NOT NULL,
        PRIMARY KEY (event, revision)
    );
    CREATE TABLE records (
        event TEXT NOT NULL,
        time REAL NOT NULL,         -- the earthquake's
        station TEXT NOT NULL,
        sensor TEXT NOT NULL,
        verdict TEXT NOT NULL,
        latitude REAL,
        longitude REAL,
        distance REAL,              -- m from the epicentre
        level_residual REAL,
        clock_residual REAL,
        heading_residual REAL
    );
    CREATE INDEX records_by_event ON records (event);
    CREATE INDEX records_by_station ON records (station, time);
    CREATE TABLE stations (code TEXT PRIMARY KEY, facts TEXT NOT NULL DEFAULT '{}');
    CREATE TABLE station_changes (code TEXT NOT NULL, time REAL NOT NULL, reviewer TEXT NOT NULL, facts TEXT NOT NULL);
    CREATE TABLE outbox (
        position INTEGER PRIMARY KEY AUTOINCREMENT,
        channel TEXT NOT NULL,
        event TEXT NOT NULL,
        revision INTEGER,
        station TEXT,
        reviewer TEXT,
        tries INTEGER NOT NULL DEFAULT 0,
        due REAL NOT NULL DEFAULT 0,
        error TEXT
    );
    CREATE INDEX outbox_by_event ON outbox (event, channel)
    """,
)


class RecordRow(NamedTuple):
    station: str
    sensor: str
    verdict: str
    latitude: float | None
    longitude: float | None
    distance: float | None
    level_residual: float | None
    clock_residual: float | None
    heading_residual: float | None = None


class Selection(NamedTuple):
    start: datetime | None = None
    end: datetime | None = None
    min_magnitude: float | None = None
    statuses: Sequence[Status] = ("automatic", "reviewed", "retracted")


class CatalogueStore:
    """Its methods block, and may be called from any thread. One process owns it."""

    def __init__(self, root: Path) -> None:
        self.folder, self._claim, self._lock = CatalogueFolder(root), claim_folder(root), threading.RLock()
        try:
            self._database = open_database(root / DATABASE, MIGRATIONS)
        except BaseException:
            self._claim.close()
            raise
        shutil.rmtree(self.folder.scratch, ignore_errors=True)
        self.folder.scratch.mkdir(mode=0o700, exist_ok=True)

    def close(self) -> None:
        """Give the folder up."""
        with self._lock:
            self._database.close()
            self._claim.close()

    def query(self, statement: str, *values: object) -> list[sqlite3.Row]:
        """Return the rows of one statement, which is a transaction of its own."""
        with self._transaction() as database:
            return database.execute(statement, values).fetchall()

    def id_of(self, alias: str) -> str | None:
        """Return the id of the earthquake that is known by this one."""
        return next((row[0] for row in self.query("SELECT event FROM aliases WHERE alias = ?", alias)), None)

    def aliases(self, event_id: str) -> list[str]:
        """Return every id under which an earthquake has come."""
        return [row[0] for row in self.query("SELECT alias FROM aliases WHERE event = ? ORDER BY rowid", event_id)]

    def same_as(self, origin: Origin) -> str | None:
        """Return the id of the earthquake that has this origin's id, or else stands at its time and place."""
        assert origin.time is not None
        at = origin.time.timestamp()
        near = "time BETWEEN ? AND ? AND status != 'retracted' ORDER BY abs(time - ?)"
        rows = self.query(f"SELECT id, origin FROM events WHERE {near}", at - SAME_SECONDS, at + SAME_SECONDS, at)
        same = (row["id"] for row in rows if is_one_earthquake(origin, Origin.model_validate_json(row["origin"])))
        return self.id_of(origin.label) or next(same, None)

    def revision(self, alias: str, number: int | None = None) -> Revision:
        """Return an earthquake's revision, by default the last; raise if there is none."""
        statement = """SELECT content FROM aliases JOIN events ON id = aliases.event
            JOIN revisions ON revisions.event = id AND revisions.revision = coalesce(?, events.revision)
            WHERE alias = ?"""
        if not (rows := self.query(statement, number, alias)):
            detail = f"The catalogue has no earthquake {shorten(alias)!r}. See /v1/catalogue/events for their ids."
            raise InputError("not_found", detail)
        return Revision.model_validate_json(rows[0][0])

    def events(self, chosen: Selection, limit: int, after: tuple[float, str] | None = None) -> list[sqlite3.Row]:
        """Return rows of `events`, newest first, from the one after this time and id."""
        conditions: dict[str, Sequence[object]] = {f"status IN ({_marks(chosen.statuses)})": chosen.statuses}
        if chosen.start:
            conditions["time >= ?"] = [chosen.start.timestamp()]
        if chosen.end:
            conditions["time <= ?"] = [chosen.end.timestamp()]
        if chosen.min_magnitude is not None:
            conditions["magnitude >= ?"] = [chosen.min_magnitude]
        if after:
            conditions["(time, id) < (?, ?)"] = after
        statement = f"SELECT * FROM events WHERE {' AND '.join(conditions)} ORDER BY time DESC, id DESC LIMIT ?"
        return self.query(statement, *(value for values in conditions.values() for value in values), limit)

    def station_codes(self) -> list[str]:
        """Return every station that has had a record, or of which something has been stated."""
        return [row[0] for row in self.query("SELECT code FROM stations ORDER BY code")]

    def facts(self, codes: Iterable[str] | None = None) -> dict[str, StationFacts]:
        """Return what people have stated of these stations, or of all. Those of which they have not are left out."""
        rows = self.query("SELECT code, facts FROM stations WHERE facts != '{}'")
        wanted = None if codes is None else set(codes)
        return {code: StationFacts.model_validate_json(facts) for code, facts in rows if not wanted or code in wanted}

    def commit(
        self,
        revision: Revision,
        records: Sequence[RecordRow],
        *,
        cause: str,
        reviewer: str | None,
        aliases: Sequence[str],
        channels: Sequence[str],
    ) -> None:
        """Store a revision with its index and its letters in the outbox, all or nothing."""
        name, number, at, origin = revision.id, revision.number, revision.time.timestamp(), revision.origin
        spectra = repr([revision.options.get(option) for option in ("periods", "damping")])
        counts = [sum(each.verdict == verdict for each in records) for verdict in ("good", "doubtful", "unusable")]
        reach = max((each.distance for each in records if each.distance is not None), default=None)
        event = name, number, revision.signed_off, revision.status, at, origin.magnitude, origin.model_dump_json()
        with self._transaction() as database:
            logged = name, number, time.time(), cause, reviewer, revision.model_dump_json()
            _insert(database, "INSERT INTO revisions", [logged])
            _insert(database, "REPLACE INTO events", [(*event, spectra, *counts, reach)])
            _insert(database, "INSERT OR IGNORE INTO aliases", [(alias, name) for alias in (name, *aliases)])
            database.execute("DELETE FROM records WHERE event = ?", (name,))
            _insert(database, "INSERT INTO records", [(name, at, *each) for each in records])
            _insert(database, "INSERT OR IGNORE INTO stations (code)", [(each.station,) for each in records])
            _insert(database, "INSERT INTO outbox (channel, event, revision)", [(to, name, number) for to in channels])

    def commit_facts(self, changes: Mapping[str, Mapping[str, object]], reviewer: str) -> None:
        """Store these fields of each station's facts, and a letter for each earthquake they change, all or nothing."""
        with self._transaction() as database:
            known = self.facts(changes)  # before the first write, since a query commits
            for code, fields in changes.items():
                before = known.get(code, StationFacts())
                _change_facts(database, code, before, before.model_copy(update=fields), reviewer)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._database:
            yield self._database


def _change_facts(
    database: sqlite3.Connection, code: str, before: StationFacts, facts: StationFacts, reviewer: str
) -> None:
    content = facts.model_dump_json(exclude_defaults=True)
    _insert(database, "REPLACE INTO stations", [(code, content)])
    _insert(database, "INSERT INTO station_changes", [(code, time.time(), reviewer, content)])
    own = database.execute("SELECT DISTINCT event, time FROM records WHERE station = ? ORDER BY time DESC", (code,))
    times = {event: datetime.fromtimestamp(at).astimezone() for event, at in own}
    changed = [event for event, at in times.items() if before.bearing_on(at) != facts.bearing_on(at)]
    letters = [("station", event, code, reviewer) for event in changed]
    _insert(database, "INSERT INTO outbox (channel, event, station, reviewer)", letters)


def _marks(values: Sequence[object]) -> str:
    return ", ".join("?" for _ in values)


def _insert(database: sqlite3.Connection, into: str, rows: Sequence[Sequence[object]]) -> None:
    if rows:
        database.executemany(f"{into} VALUES ({_marks(rows[0])})", rows)
