"""What a batch knows, in SQLite beside its results: so that it can resume, and so that memory stays flat."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from kalmotion.core.storage import claim_folder, open_database
from kalmotion.exports.tables import Row
from kalmotion.io.index import Entry

MIGRATIONS = (
    """
    CREATE TABLE files (path TEXT PRIMARY KEY, stamp TEXT NOT NULL, seen INTEGER NOT NULL);
    CREATE TABLE entries (
        path TEXT NOT NULL, folder TEXT NOT NULL, member TEXT NOT NULL, kind TEXT NOT NULL,
        name TEXT NOT NULL, sensor TEXT NOT NULL, detail TEXT NOT NULL, start REAL, stop REAL
    );
    CREATE INDEX by_path ON entries (path);
    CREATE INDEX by_name ON entries (kind, name);
    CREATE INDEX by_folder ON entries (kind, folder);
    CREATE TABLE done (key TEXT PRIMARY KEY, rows TEXT NOT NULL, final INTEGER NOT NULL)
    """,
    "ALTER TABLE entries ADD COLUMN rate REAL",
)


class State:
    def __init__(self, output: Path) -> None:
        self._claim = claim_folder(output)
        self.database = open_database(output / "batch.sqlite3", MIGRATIONS)
        self.database.executescript(
            # A power cut may lose the last few records, which are then done again.
            "PRAGMA synchronous = NORMAL; PRAGMA temp_store = FILE; UPDATE files SET seen = 0;"
            "CREATE TEMP TABLE plan (key TEXT PRIMARY KEY, first TEXT NOT NULL, work TEXT NOT NULL)"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.commit()
        self.database.close()
        self._claim.close()

    def knows(self, path: str, stamp: str) -> bool:
        return bool(
            self.database.execute("UPDATE files SET seen = 1 WHERE path = ? AND stamp = ?", (path, stamp)).rowcount
        )

    def index(self, path: str, stamp: str, entries: Sequence[Entry]) -> None:
        folder = path.rpartition("/")[0]
        with self.database:
            self.database.execute("DELETE FROM entries WHERE path = ?", (path,))
            self.database.execute("REPLACE INTO files VALUES (?, ?, 1)", (path, stamp))
            rows = ((path, folder, *entry) for entry in entries)
            self.database.executemany("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def forget_unseen(self) -> None:
        self.database.executescript(
            "DELETE FROM entries WHERE path IN (SELECT path FROM files WHERE NOT seen);DELETE FROM files WHERE NOT seen"
        )

    def entries(self, kind: str, condition: str = "1", *values: object) -> Iterator[sqlite3.Row]:
        query = f"SELECT * FROM entries JOIN files USING (path) WHERE kind = ? AND {condition}"
        return self.database.execute(query, (kind, *values))

    def plan(self, key: str, first: str, work: str) -> None:
        self.database.execute("REPLACE INTO plan VALUES (?, ?, ?)", (key, first, work))

    def counts(self) -> tuple[int, int]:
        """How many records are planned, and how many of them are done."""
        query = "SELECT count(*), total(final) FROM plan LEFT JOIN done USING (key)"
        planned, done = self.database.execute(query).fetchone()
        return planned, int(done)

    def to_do(self) -> Iterator[sqlite3.Row]:
        query = "SELECT key, work FROM plan LEFT JOIN done USING (key) WHERE final IS NOT 1 ORDER BY first, key"
        return self.database.execute(query)

    def finish(self, key: str, rows: Sequence[Row], *, final: bool) -> None:
        """What is not `final` is tried again by the next run."""
        with self.database:
            self.database.execute("REPLACE INTO done VALUES (?, ?, ?)", (key, json.dumps(rows), final))

    def rows(self) -> Iterator[Row]:
        for (rows,) in self.database.execute("SELECT rows FROM plan JOIN done USING (key) ORDER BY first"):
            yield from json.loads(rows)
        for entry in self.entries("skipped", "1 ORDER BY path, member"):
            yield {"id": entry["member"], "error": entry["name"], "reason": entry["detail"], "source": entry["path"]}
