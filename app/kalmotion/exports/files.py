"""Files to hand over, under names that are safe on any system whatever the ids hold."""

import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from kalmotion.core.errors import InputError
from kalmotion.core.storage import write_whole

_ALONE = ("text/html", "application/x-hdf5")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    name: str
    content: bytes | Iterable[bytes]  # pieces can be taken once, and must be before the next file is asked for
    media_type: str = "application/octet-stream"

    def pieces(self) -> Iterable[bytes]:
        """Return the content as pieces of bytes."""
        return [self.content] if isinstance(self.content, bytes) else self.content

    def whole(self) -> "File":
        """Return the file with its content joined, so that it can be read again."""
        return replace(self, content=b"".join(self.pieces()))


class Namer:
    """Gives each id a file name that it has not given before, even where letter case counts for nothing."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def name(self, given: str) -> str:
        """Return a safe file name for the id, without a suffix."""
        stem = re.sub(r"[^\w.-]", "_", given)[:60].strip(".-") or "channel"
        stem = name = f"_{stem}" if _RESERVED.match(stem) else stem
        copy = 1
        while name.casefold() in self._taken:
            copy += 1
            name = f"{stem}_{copy}"
        self._taken.add(name.casefold())
        return name


def printable(text: str) -> str:
    """Return users' text with blanks for its control codes, which XML cannot hold."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def write_as_one(files: Iterable[File], name: str, sink: IO[bytes]) -> File:
    """Return, without its content, what was written to `sink`: the file itself, or a zip of several.

    A report stands for the rest. The same files give the same bytes.
    """
    listed: list[File] = files if isinstance(files, list) else []
    if len(listed) == 1 or any(file.media_type in _ALONE for file in listed):
        sink.writelines(listed[-1].pieces())
        return replace(listed[-1], content=b"")
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in files:
            with archive.open(file.name, "w", force_zip64=not isinstance(file.content, bytes)) as entry:
                entry.writelines(file.pieces())
            archive.getinfo(file.name).external_attr = 0o644 << 16
    return File(f"{name}.zip", b"", "application/zip")


def write_files(files: Iterable[File], folder: Path) -> list[Path]:
    """Return the paths of the files, after writing each whole into `folder`."""
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            write_whole(folder / file.name, file.pieces())
            written.append(folder / file.name)
    except OSError as error:
        raise InputError(
            "cannot_write", f"Cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from error
    return written
