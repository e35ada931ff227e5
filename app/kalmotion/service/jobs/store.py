"""Jobs on disk: a row each in SQLite, and a folder each for the inputs and the result.

Files are written before the row that names them, and removed after it. A crash in between leaves only a folder
that nothing names, and the next start sweeps it away.
"""

import hashlib
import json
import secrets
import shutil
import sqlite3
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from kalmotion.errors import InputError, KalmotionError
from kalmotion.exports.files import File
from kalmotion.operations.tasks import Task
from kalmotion.records.contents import Upload
from kalmotion.storage import claim_folder, open_database, sync_folder, write_whole

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

MIGRATIONS = (
    """
    CREATE TABLE jobs (
        position INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        owner TEXT NOT NULL,            -- SHA-256 of the key, or empty
        idempotency_key TEXT,
        fingerprint TEXT NOT NULL,
        request TEXT NOT NULL,          -- JSON: operation, fields, names of the inputs
        status TEXT NOT NULL DEFAULT 'queued',
        deaths INTEGER NOT NULL DEFAULT 0,
        created REAL NOT NULL,
        finished REAL,
        outcome TEXT,                   -- JSON: the result's name and media type, or the error
        UNIQUE (owner, idempotency_key)
    );
    CREATE INDEX by_status ON jobs (status, position);
    CREATE INDEX by_owner ON jobs (owner, position);
    CREATE INDEX by_finish ON jobs (finished)
    """,
)


@dataclass(frozen=True)
class StoredJob:
    position: int
    id: str
    operation: str
    status: Status
    deaths: int
    created: float
    finished: float | None
    outcome: dict[str, str]

    @classmethod
    def of(cls, row: sqlite3.Row) -> "StoredJob":
        plain = {name: row[name] for name in ("position", "id", "status", "deaths", "created", "finished")}
        return cls(
            **plain, operation=json.loads(row["request"])["operation"], outcome=json.loads(row["outcome"] or "{}")
        )


class Store:
    """Its methods block, and may be called from any thread."""

    def __init__(self, folder: Path) -> None:
        self._claim = claim_folder(folder)
        try:
            self._database = open_database(folder / "jobs.sqlite3", MIGRATIONS)
        except KalmotionError:
            self._claim.close()
            raise
        self._lock, self._folders = threading.RLock(), folder / "jobs"
        self._folders.mkdir(mode=0o700, exist_ok=True)
        self._query("UPDATE jobs SET status = 'queued' WHERE status = 'running'")
        for found in self._folders.glob("[0-9a-f]" * 32):
            if not self._query("SELECT 1 FROM jobs WHERE id = ?", found.name):
                shutil.rmtree(found, ignore_errors=True)

    def close(self) -> None:
        with self._lock:
            self._database.close()
            self._claim.close()

    def add(self, task: Task, owner: str, idempotency_key: str | None, most_waiting: int) -> StoredJob:
        names = [upload.name for upload in task.uploads]
        request = json.dumps({"operation": task.operation, "fields": task.fields, "inputs": names}, sort_keys=True)
        digests = [hashlib.sha256(part).digest() for part in (request.encode(), *(u.content for u in task.uploads))]
        fingerprint, folder = hashlib.sha256(b"".join(digests)).hexdigest(), self._folders / secrets.token_hex(16)
        if earlier := self._admit(owner, idempotency_key, fingerprint, most_waiting):
            return earlier
        added = None
        try:
            folder.mkdir()
            for index, upload in enumerate(task.uploads):
                write_whole(folder / f"input-{index}", upload.content, durable=True)
            sync_folder(folder)
            sync_folder(self._folders)
            with self._lock:  # asked again: another request may have come while the files were written
                if earlier := self._admit(owner, idempotency_key, fingerprint, most_waiting):
                    return earlier
                (added,) = self._query(
                    "INSERT INTO jobs (id, owner, idempotency_key, fingerprint, request, created) "
                    "VALUES (?, ?, ?, ?, ?, ?) RETURNING *",
                    *(folder.name, owner, idempotency_key, fingerprint, request, time.time()),
                )
            return StoredJob.of(added)
        finally:
            if added is None:
                shutil.rmtree(folder, ignore_errors=True)

    def find(self, job_id: str, owner: str) -> StoredJob:
        for row in self._query("SELECT * FROM jobs WHERE id = ? AND owner = ?", job_id, owner):
            return StoredJob.of(row)
        raise InputError("not_found", "There is no such job. It may have been deleted, or be past its retention.")

    def page(self, owner: str, status: Status | None, before: int | None, size: int) -> list[StoredJob]:
        rows = self._query(
            "SELECT * FROM jobs WHERE owner = ? AND status = coalesce(?, status) AND position < ? "
            "ORDER BY position DESC LIMIT ?",
            *(owner, status, 2**62 if before is None else before, size),
        )
        return [StoredJob.of(row) for row in rows]

    def counts(self) -> dict[str, int]:
        return {row[0]: row[1] for row in self._query("SELECT status, count(*) FROM jobs GROUP BY status")}

    def take_next(self) -> StoredJob | None:
        rows = self._query(
            "UPDATE jobs SET status = 'running' "
            "WHERE position = (SELECT min(position) FROM jobs WHERE status = 'queued') RETURNING *"
        )
        return StoredJob.of(rows[0]) if rows else None

    def task(self, job_id: str) -> Task:
        (row,) = self._query("SELECT request FROM jobs WHERE id = ?", job_id)
        request, folder = json.loads(row[0]), self._folders / job_id
        uploads = (Upload(name, (folder / f"input-{at}").read_bytes()) for at, name in enumerate(request["inputs"]))
        return Task(request["operation"], tuple(uploads), request["fields"])

    def count_death(self, job_id: str) -> int:
        return sum(
            row[0] for row in self._query("UPDATE jobs SET deaths = deaths + 1 WHERE id = ? RETURNING deaths", job_id)
        )

    def finish(self, job_id: str, outcome: File | KalmotionError) -> None:
        if isinstance(outcome, File):
            write_whole(self.result_path(job_id), outcome.content, durable=True)
            sync_folder(self._folders / job_id)
            status, noted = "succeeded", {"name": outcome.name, "media_type": outcome.media_type}
        else:
            status, noted = "failed", {"code": outcome.code, "detail": outcome.detail}
        update = "UPDATE jobs SET status = ?, outcome = ?, finished = ? WHERE id = ?"
        self._query(update, status, json.dumps(noted), time.time(), job_id)

    def result_path(self, job_id: str) -> Path:
        return self._folders / job_id / "result"

    def remove(self, job_id: str) -> None:
        delete = "DELETE FROM jobs WHERE id = ?"
        with suppress(sqlite3.OperationalError):  # on a full disk, the files must go first to make room
            self._query(delete, job_id)
        shutil.rmtree(self._folders / job_id, ignore_errors=True)
        self._query(delete, job_id)

    def remove_finished_before(self, moment: float) -> None:
        for row in self._query("SELECT id FROM jobs WHERE finished < ?", moment):
            self.remove(row[0])

    def _admit(self, owner: str, key: str | None, fingerprint: str, most_waiting: int) -> StoredJob | None:
        """The job that this request made before, if there is one."""
        for row in self._query("SELECT * FROM jobs WHERE owner = ? AND idempotency_key = ?", owner, key):
            if row["fingerprint"] != fingerprint:
                raise InputError(
                    "idempotency_conflict", "This Idempotency-Key came with another request. Use a new one."
                )
            return StoredJob.of(row)
        if self._query("SELECT count(*) FROM jobs WHERE status = 'queued'")[0][0] >= most_waiting:
            detail = (
                f"{most_waiting:,} jobs are waiting, which is KALMOTION_MAX_QUEUED_JOBS. Send this one again later."
            )
            raise KalmotionError("queue_full", detail)
        return None

    def _query(self, statement: str, *values: object) -> list[sqlite3.Row]:
        with self._lock, self._database:
            return self._database.execute(statement, values).fetchall()
