"""SQLite files with a format version, and files that survive a crash."""

import asyncio
import errno
import os
import shutil
import sqlite3
import tempfile
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import IO

from kalmotion.core.errors import KalmotionError

LEAST_SQLITE = (3, 35)  # for RETURNING
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def open_database(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """Return the database, migrated. Script n takes it from format n to n + 1, so never edit a released one."""
    if sqlite3.sqlite_version_info < LEAST_SQLITE:
        needed = ".".join(map(str, LEAST_SQLITE))
        detail = (
            f"This Python has SQLite {sqlite3.sqlite_version}, and {needed} is needed. Use a newer Python or system."
        )
        raise KalmotionError("store_unusable", detail)
    try:
        database = sqlite3.connect(path, check_same_thread=False)
        database.row_factory = sqlite3.Row
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > len(migrations):
            database.close()
            detail = (
                f"{path} has format version {version}, and this release reads {len(migrations)}. Upgrade kalmotion."
            )
            raise KalmotionError("store_unusable", detail)
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        for reached, script in enumerate(migrations[version:], version + 1):
            try:
                database.executescript(f"BEGIN; {script}; PRAGMA user_version = {reached}; COMMIT")
            except sqlite3.Error:
                database.close()
                raise
    except sqlite3.Error as error:
        detail = f"{path} cannot be opened: {error}. Check the disk, restore a backup, or use another folder."
        raise KalmotionError("store_unusable", detail) from error
    return database


def check_format(content: object, known: int, what: str) -> None:
    """Refuse a parsed JSON file whose `format_version` is past the `known` one. Without that key it is version 1."""
    if isinstance(content, dict) and content.get("format_version", 1) > known:
        raise KalmotionError("store_unusable", f"A newer release wrote {what}. Upgrade kalmotion.")


def claim_folder(folder: Path) -> sqlite3.Connection:
    """Return a lock on the folder, which is made if need be. Closing it gives it up, and so does a crash."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / ".lock", timeout=1, check_same_thread=False)
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        cause = "another kalmotion is using it" if "locked" in str(error) else "it cannot be written to"
        raise KalmotionError(
            "store_unusable", f"The folder {folder} cannot be used: {cause}. Choose another."
        ) from error
    return lock


def write_whole(path: Path, content: bytes | Iterable[bytes], *, durable: bool = False) -> None:
    """Write a file as `writing_whole` does."""
    with writing_whole(path, durable=durable) as file:
        file.writelines([content] if isinstance(content, bytes) else content)


@contextmanager
def writing_whole(path: Path, *, durable: bool = False) -> Iterator[IO[bytes]]:
    """Yield a file that replaces `path` at the end. A crash or a full disk leaves the old one, and never a part."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@asynccontextmanager
async def scratch_folder(parent: Path | None) -> AsyncIterator[Path]:
    """Yield a new folder in `parent`, or in the system's own. It is removed even if the work is cancelled."""
    folder = Path(tempfile.mkdtemp(prefix="kalmotion-", dir=parent))
    try:
        yield folder
    finally:
        await asyncio.shield(asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True))


def sync_tree(folder: Path) -> None:
    """Put every file under `folder` on the disk, with its name."""
    for path in folder.rglob("*"):
        if path.is_dir():
            sync_folder(path)
        else:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
    sync_folder(folder)


def sync_folder(folder: Path) -> None:
    """Put a folder on the disk, and with it the names of its new files."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_out_of_room(error: BaseException) -> bool:
    """Return whether the error is that of a full disk or quota."""
    if isinstance(error, sqlite3.OperationalError):
        return error.sqlite_errorname in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
    return isinstance(error, OSError) and error.errno in _NO_ROOM


def disk_full(what: str) -> KalmotionError:
    """Return the error that says `what` does not fit."""
    return KalmotionError("disk_full", f"{what}. Make room or ask for less, such as series=false, and send it again.")


@contextmanager
def room_for(what: str) -> Iterator[None]:
    """Turn the error of a full disk into one that says `what` does not fit."""
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        if is_out_of_room(error):
            raise disk_full(f"{what} does not fit on the service's disk") from error
        raise
