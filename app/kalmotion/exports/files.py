"""Files to hand over, under names that are safe on any system whatever the ids hold."""

import io
import re
import shutil
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from kalmotion.errors import InputError
from kalmotion.storage import write_whole

_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    name: str
    content: bytes
    media_type: str = "application/octet-stream"


def safe_names(ids: Iterable[str]) -> dict[str, str]:
    """A name for each id, distinct even where letter case is not."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for given in ids:
        stem = re.sub(r"[^\w.-]", "_", given)[:60].strip(".-") or "channel"
        stem = name = f"_{stem}" if _RESERVED.match(stem) else stem
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name.casefold())
        names[given] = name
    return names


def as_one(files: Iterable[File], name: str) -> File:
    """The file itself, or a zip of several; a report stands for the rest. The same files give the same bytes."""
    listed: list[File] = files if isinstance(files, list) else []
    if len(listed) == 1 or any(file.media_type == "text/html" for file in listed):
        return listed[-1]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in files:
            with archive.open(file.name, "w", force_zip64=len(file.content) > 2e9) as entry:
                shutil.copyfileobj(io.BytesIO(file.content), entry)
            archive.getinfo(file.name).external_attr = 0o644 << 16
            del file  # before the next is written
    return File(f"{name}.zip", packed.getvalue(), "application/zip")


def write_files(files: Sequence[File], folder: Path) -> list[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            write_whole(folder / file.name, file.content)
    except OSError as error:
        raise InputError(
            "cannot_write", f"Cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from error
    return [folder / file.name for file in files]
