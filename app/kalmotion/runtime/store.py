"""Jobs on disk: a row each in SQLite, and a folder each for the inputs and the result.

Uploads arrive in `scratch`, which holds nothing that was accepted and is emptied at each start. A folder under `jobs`
that no row names is never deleted, since the database may be what was lost: it is moved to `unaccounted`.
"""

import hashlib
import json
import logging
import secrets
import shutil
import sqlite3
import threading
import time
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from kalmotion.core.errors import InputError, KalmotionError
from kalmotion.core.storage import claim_folder, open_database, sync_folder, sync_tree
from kalmotion.runtime.tasks import RESULT, Task, Written, checksum, damaged

log = logging.getLogger(__name__)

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
    created: float
    finished: float | None
    outcome: dict[str, Any]

    @classmethod
    def of(cls, row: sqlite3.Row) -> "StoredJob":
        plain = {name: row[name] for name in ("position", "id", "status", "created", "finished")}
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
        self._readers: Counter[str] = Counter()
        self._leaving: set[str] = set()
        self._folders.mkdir(mode=0o700, exist_ok=True)
        self._query("UPDATE jobs SET status = 'queued' WHERE status = 'running'")
        self.scratch = folder / "scratch"
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.scratch.mkdir(mode=0o700, exist_ok=True)
        self._set_aside_unaccounted(folder / "unaccounted")

    def _set_aside_unaccounted(self, aside: Path) -> None:
        known = {row[0] for row in self._query("SELECT id FROM jobs")}
        strays = [found for found in self._folders.glob("[0-9a-f]" * 32) if found.name not in known]
        for stray in strays:
            aside.mkdir(mode=0o700, exist_ok=True)
            taken = (aside / stray.name).exists()
            stray.rename(aside / (f"{stray.name}-{secrets.token_hex(4)}" if taken else stray.name))
        if strays:
            message = "%d job folders are not in jobs.sqlite3, which may have been lost. They were moved to %s"
            log.warning(message, len(strays), aside)
        for returned in (aside / name for name in known if not self.folder_of(name).exists()):
            if returned.is_dir():  # the database has been restored
                returned.rename(self.folder_of(returned.name))

    def close(self) -> None:
        with self._lock:
            self._database.close()
            self._claim.close()

    def add(
        self, task: Task, upload: Path, digests: Sequence[bytes], owner: str, key: str | None, most_waiting: int
    ) -> StoredJob:
        """Return a new job that takes over the folder `upload`, or the one that the idempotency `key` made before."""
        described = {"operation": task.operation, "fields": task.fields, "inputs": task.inputs}
        request = json.dumps(described, sort_keys=True)
        fingerprint = hashlib.sha256(b"".join([hashlib.sha256(request.encode()).digest(), *digests])).hexdigest()
        if earlier := self._admit(owner, key, fingerprint, most_waiting):
            return earlier
        sync_tree(upload)
        with self._lock:  # asked again: another request may have come while the files were synced
            if earlier := self._admit(owner, key, fingerprint, most_waiting):
                return earlier
            folder = upload.rename(self.folder_of(secrets.token_hex(16)))
            try:
                sync_folder(self._folders)
                (added,) = self._query(
                    "INSERT INTO jobs (id, owner, idempotency_key, fingerprint, request, created) "
                    "VALUES (?, ?, ?, ?, ?, ?) RETURNING *",
                    *(folder.name, owner, key, fingerprint, request, time.time()),
                )
            except (OSError, sqlite3.Error):
                folder.rename(upload)
                raise
        return StoredJob.of(added)

    def find(self, job_id: str, owner: str) -> StoredJob:
        """Return a job of this owner's; raise if there is none."""
        for row in self._query("SELECT * FROM jobs WHERE id = ? AND owner = ?", job_id, owner):
            if job_id not in self._leaving:
                return StoredJob.of(row)
        raise InputError("not_found", "There is no such job. It may have been deleted, or be past its retention.")

    def page(self, owner: str, status: Status | None, before: int | None, size: int) -> list[StoredJob]:
        """Return an owner's jobs before a position, newest first."""
        rows = self._query(
            "SELECT * FROM jobs WHERE owner = ? AND status = coalesce(?, status) AND position < ? "
            "ORDER BY position DESC LIMIT ?",
            *(owner, status, 2**62 if before is None else before, size),
        )
        return [StoredJob.of(row) for row in rows]

    def counts(self) -> dict[str, int]:
        """Return the number of jobs of each status."""
        return {row[0]: row[1] for row in self._query("SELECT status, count(*) FROM jobs GROUP BY status")}

    def take_next(self) -> StoredJob | None:
        """Return the oldest waiting job, which is now running."""
        rows = self._query(
            "UPDATE jobs SET status = 'running' "
            "WHERE position = (SELECT min(position) FROM jobs WHERE status = 'queued') RETURNING *"
        )
        return StoredJob.of(rows[0]) if rows else None

    def task(self, job_id: str) -> Task:
        """Return what a job is to do."""
        (row,) = self._query("SELECT request FROM jobs WHERE id = ?", job_id)
        request = json.loads(row[0])
        return Task(request["operation"], request["fields"], tuple(request["inputs"]), stored=True)

    def finish(self, job_id: str, outcome: Written | KalmotionError) -> None:
        """Note a job's result or its error, once its files are on the disk."""
        if isinstance(outcome, Written):
            sync_tree(self.folder_of(job_id))
            status, noted = "succeeded", asdict(outcome)
        else:
            status, noted = "failed", {"code": outcome.code, "detail": outcome.detail}
        update = "UPDATE jobs SET status = ?, outcome = ?, finished = ? WHERE id = ?"
        self._query(update, status, json.dumps(noted), time.time(), job_id)

    def folder_of(self, job_id: str) -> Path:
        return self._folders / job_id

    def checked_result(self, job: StoredJob) -> Path:
        """Return the path of its result, if that is still what was written."""
        path = self.folder_of(job.id) / RESULT
        if not path.is_file():
            raise damaged()
        status = path.stat()
        if "size" not in job.outcome:  # 0.2.0 noted no size
            sound = _ends_as(path, job.outcome["media_type"])
        else:
            sound = (
                status.st_size == job.outcome["size"] and _checksum(path, status.st_mtime_ns) == job.outcome["crc32"]
            )
        if not sound:
            raise damaged()
        return path

    def remove(self, job_id: str) -> None:
        """Delete a job. It is gone at once, and its files go when the last request that reads them has ended."""
        with self._lock:
            self._leaving.add(job_id)
            is_read = job_id in self._readers
        try:
            if not is_read:  # the files go first: on a full disk, that makes room for the change to the database
                self._remove_files(job_id)
            self._query("DELETE FROM jobs WHERE id = ?", job_id)
        finally:
            self._leaving.discard(job_id)

    @contextmanager
    def reading(self, job_id: str, owner: str) -> Iterator[StoredJob]:
        """Yield a job, and keep its files in place meanwhile."""
        with self._lock:
            job = self.find(job_id, owner)
            self._readers[job_id] += 1
        try:
            yield job
        finally:
            with self._lock:
                self._readers -= Counter([job_id])
                is_gone = job_id in self._leaving or not self._query("SELECT 1 FROM jobs WHERE id = ?", job_id)
                is_last = job_id not in self._readers
            if is_gone and is_last:
                self._remove_files(job_id)

    def _remove_files(self, job_id: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.folder_of(job_id).rename(self.scratch / job_id), ignore_errors=True)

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


@lru_cache(maxsize=256)
def _checksum(path: Path, _modified: int) -> int:
    return checksum(path)


def _ends_as(path: Path, media_type: str) -> bool:
    if media_type == "application/zip":
        return zipfile.is_zipfile(path)
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 64))
        return file.read().rstrip().endswith(b"</html>" if media_type == "text/html" else b"}")
