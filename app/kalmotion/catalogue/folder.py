"""The catalogue's files.

raw/ab/SHA256        each file that was sent or fetched, once
records/ID/KEY/      a corrected record of the earthquake ID, as a job's parts; it can be computed again
fetched/ID/          what has been fetched while some stations are awaited, so that only those are asked again
"""

import hashlib
import os
import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from kalmotion.core.storage import sync_folder, sync_tree
from kalmotion.io.contents import Saved
from kalmotion.results.base import Input
from kalmotion.workflows.parts import Parts, StoredRecord


@dataclass(frozen=True)
class CatalogueFolder:
    root: Path

    @property
    def scratch(self) -> Path:
        return self.root / "scratch"

    def fetched(self, event_id: str) -> Path:
        """Return the folder into which an earthquake is fetched."""
        return self.root / "fetched" / event_id

    def raw(self, file: Input) -> Saved:
        """Return a raw file, under the name by which it came."""
        return Saved(file.name, self.root / "raw" / file.sha256[:2] / file.sha256)

    def keep_raw(self, file: Saved, scratch: Path) -> Input:
        """Put a copy of a file on the disk for good, and return its name and checksum."""
        copy = Path(shutil.copyfile(file.path, scratch / "raw-copy"))
        with copy.open("rb+") as content:
            kept = Input(name=file.name, sha256=hashlib.file_digest(content, "sha256").hexdigest())
            os.fsync(content.fileno())
        self._move_in(copy, self.raw(kept).path)  # over one that is there, which mends a damaged file
        return kept

    def record_folder(self, event_id: str, key: str) -> Path:
        """Return where a corrected record lies."""
        return self.root / "records" / event_id / key

    def record(self, event_id: str, key: str) -> StoredRecord:
        """Return a corrected record; raise if its files are damaged."""
        return Parts(self.record_folder(event_id, key)).read(0)

    def keep_record(self, event_id: str, key: str, parts: Parts, number: int) -> None:
        """Move one of a correction's parts in, whole or not at all."""
        staged, place = Parts(parts.folder.parent / f"staged-{number}"), self.record_folder(event_id, key)
        staged.folder.mkdir(parents=True)
        for path in parts.folder.glob(f"{number}.*"):
            path.rename(staged.folder / f"0{path.suffix}")
        sync_tree(staged.folder.parent)
        shutil.rmtree(place, ignore_errors=True)  # a damaged one
        self._move_in(staged.folder.parent, place)

    def drop_records(self, event_id: str, but: Collection[str]) -> None:
        """Remove an earthquake's corrected records, except those of these keys."""
        for path in (self.root / "records" / event_id).glob("*"):
            if path.name not in but:
                shutil.rmtree(path, ignore_errors=True)

    def _move_in(self, path: Path, place: Path) -> None:
        place.parent.mkdir(parents=True, exist_ok=True)
        path.replace(place)
        for folder in (*place.parents[:2], self.root):
            sync_folder(folder)
