"""A backup and a check. Neither takes the folder's lock, so the service may run meanwhile."""

import hashlib
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from kalmotion.catalogue.folder import CatalogueFolder
from kalmotion.catalogue.revision import Revision
from kalmotion.catalogue.store import DATABASE, MIGRATIONS
from kalmotion.core.errors import InputError, KalmotionError, shorten
from kalmotion.core.storage import claim_folder, sync_folder, sync_tree
from kalmotion.results.base import Input

MOST_ROUNDS = 5  # of a backup whose records the service keeps replacing
RESTORE = "Restore the catalogue from a backup."


class Damage(NamedTuple):
    path: Path
    message: str  # with the remedy


class Inspection(NamedTuple):
    earthquakes: int
    damage: list[Damage]


def require_catalogue(root: Path) -> None:
    """Raise unless this folder holds a catalogue."""
    if not (root / DATABASE).is_file():
        raise InputError("not_found", f"There is no catalogue in {root}. Set KALMOTION_DATA_DIR as the service has it.")


def check(root: Path) -> Inspection:
    """Return what is damaged of the database, the raw files and the current records."""
    folder, path, seen = CatalogueFolder(root), root / DATABASE, set[str]()
    names: list[str] = []
    damage: list[Damage] = []
    try:
        with closing(_opened(root)) as database:
            if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
            names = _earthquakes(database)
            for name in names:
                if (revision := _current(database, name)) is None:
                    damage.append(Damage(path, f"The last revision of {name} cannot be read. {RESTORE}"))
                    continue
                damage += damaged_raw(folder, revision, but=seen)
                seen |= {file.sha256 for file in _raw_files(revision)}
                if faults := list(_damaged_records(folder, revision)):  # unless the service has just replaced them
                    now = list(_damaged_records(folder, _current(database, name) or revision))
                    damage += [each for each in faults if each in now]
    except sqlite3.DatabaseError as error:
        if not _is_corruption(error):
            raise
        damage.append(Damage(path, f"SQLite finds it damaged ({shorten(' '.join(str(error).split()))}). {RESTORE}"))
    return Inspection(len(names), damage)


def damaged_raw(folder: CatalogueFolder, revision: Revision, but: Collection[str] = ()) -> Iterator[Damage]:
    """Yield an earthquake's raw files that differ from their checksums, except those with these checksums."""
    for file in (each for each in _raw_files(revision) if each.sha256 not in but):
        if fault := fault_of(path := folder.raw(file).path, file.sha256):
            remedy = "Copy it from a backup, or send the same file again."
            yield Damage(path, f"The raw file {file.name} of {revision.id} {fault}. {remedy}")


def fault_of(path: Path, sha256: str) -> str | None:
    """Return what is wrong with a file that should have this checksum, as the end of a sentence."""
    try:
        with path.open("rb") as content:
            return None if hashlib.file_digest(content, "sha256").hexdigest() == sha256 else "differs from its checksum"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def back_up(root: Path, target: Path) -> Inspection:
    """Copy the catalogue to the new folder `target`, which appears whole or not at all, and return the copy's check."""
    require_catalogue(root)
    if target.resolve().is_relative_to(root.resolve()):
        raise InputError("cannot_write", f"{target} lies in the catalogue itself. Choose a folder outside it.")
    if target.exists():
        raise InputError("cannot_write", f"{target} exists already. Give each backup a new folder.")
    work = target.with_name(f".{target.name}.partial")
    with closing(claim_folder(work)):  # against a second backup into the same place
        copy = work / "copy"
        try:
            shutil.rmtree(copy, ignore_errors=True)  # of one that was killed
            copy.mkdir()
            found = _copy_until_settled(root, copy)
            sync_tree(copy)
            copy.rename(target)
            sync_folder(target.parent)
        finally:
            shutil.rmtree(work, ignore_errors=True)
    return found._replace(damage=[each._replace(path=root / each.path.relative_to(copy)) for each in found.damage])


def _copy_until_settled(root: Path, copy: Path) -> Inspection:
    """The service may drop a record between the database's copy and its own. A newer database no longer names it."""
    found = Inspection(0, [])
    for _ in range(MOST_ROUNDS):
        before = found.damage
        _copy(CatalogueFolder(root), copy, again={each.path for each in before})
        found = check(copy)
        if not found.damage or found.damage == before:
            break
    return found


def _copy(folder: CatalogueFolder, copy: Path, again: Collection[Path]) -> None:
    try:
        with closing(_opened(folder.root)) as source, closing(sqlite3.connect(copy / DATABASE)) as database:
            source.backup(database)  # in one step, and so of one moment
            database.execute("PRAGMA journal_mode = DELETE")  # one file, which can be read on a read-only disk
            for revision in filter(None, (_current(database, name) for name in _earthquakes(database))):
                for path in _named_by(folder, revision):
                    if (place := copy / path.relative_to(folder.root)) in again or not place.exists():
                        _copy_tree(path, place)
    except sqlite3.DatabaseError as error:
        if not _is_corruption(error):
            raise
        detail = f"{folder.root / DATABASE} is damaged ({error}), so no backup was made. {RESTORE}"
        raise KalmotionError("store_unusable", detail) from error


def _named_by(folder: CatalogueFolder, revision: Revision) -> Iterator[Path]:
    """Deliveries are only added to, so the last revision names the raw files of all."""
    yield from (folder.raw(file).path for file in _raw_files(revision))
    yield from (folder.record_folder(revision.id, record.key) for record in revision.records)


def _copy_tree(path: Path, place: Path) -> None:
    with suppress(FileNotFoundError):  # the copy's check names it
        if path.is_dir():
            for member in path.iterdir():
                _copy_tree(member, place / member.name)
        else:
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, place)


def _opened(root: Path) -> sqlite3.Connection:
    require_catalogue(root)
    database = sqlite3.connect(root / DATABASE)
    try:
        database.execute("PRAGMA query_only = ON")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > len(MIGRATIONS):
            raise KalmotionError("store_unusable", f"A newer release wrote {root / DATABASE}. Upgrade kalmotion.")
        if version == 0:
            raise sqlite3.DatabaseError("it is empty")
    except BaseException:
        database.close()
        raise
    return database


def _is_corruption(error: sqlite3.DatabaseError) -> bool:
    """A full disk, a lock and a lack of permission are its subclass OperationalError."""
    return type(error) is sqlite3.DatabaseError


def _earthquakes(database: sqlite3.Connection) -> list[str]:
    return [name for (name,) in database.execute("SELECT id FROM events ORDER BY time, id")]


def _current(database: sqlite3.Connection, name: str) -> Revision | None:
    statement = """SELECT CAST(content AS BLOB) FROM events
        JOIN revisions ON event = id AND revisions.revision = events.revision WHERE id = ?"""
    rows = database.execute(statement, (name,)).fetchall()
    with suppress(ValueError, IndexError):
        return Revision.model_validate_json(rows[0][0])
    return None


def _raw_files(revision: Revision) -> list[Input]:
    return [file for delivery in revision.deliveries for file in delivery]


def _damaged_records(folder: CatalogueFolder, revision: Revision) -> Iterator[Damage]:
    for record in revision.records:
        try:
            folder.record(revision.id, record.key).record(with_series=False)
        except (KalmotionError, OSError, ValueError, KeyError, TypeError):
            remedy = f"Stop the service, delete this folder, and run: kalmotion catalogue correct {revision.id}"
            message = f"The corrected record {record.id} of {revision.id} is absent or damaged. {remedy}"
            yield Damage(folder.record_folder(revision.id, record.key), message)
