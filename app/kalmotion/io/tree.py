"""The files of a folder tree on disk."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from kalmotion.core.errors import InputError
from kalmotion.io.containers import is_clutter
from kalmotion.io.contents import Upload


class DiskFile(NamedTuple):
    root: str
    path: str  # from the root, as valid text
    stamp: str  # its size and time; empty for what is no file, such as a folder that cannot be listed

    @property
    def location(self) -> Path:
        return Path(self.root, os.fsdecode(self.path.encode().decode("unicode_escape").encode("latin-1")))


def files_under(root: Path, leaving_out: Path | None = None) -> Iterator[DiskFile]:
    """Yield what lies in a tree, less clutter and the folder `leaving_out`. A file is a tree of one."""
    if root.is_file():
        yield _described(root.parent, root)
        return
    unlistable: list[OSError] = []
    left_out = leaving_out and leaving_out.resolve()
    for here, folders, names in os.walk(root, onerror=unlistable.append):
        folders[:] = [name for name in folders if not is_clutter(f"{name}/") and Path(here, name).resolve() != left_out]
        yield from (_described(root, Path(here, name)) for name in names if not is_clutter(name))
    yield from (_described(root, Path(error.filename)) for error in unlistable)


def read_upload(path: Path) -> Upload:
    """Return a file's name and bytes."""
    try:
        return Upload(os.fsencode(path.name).decode(errors="replace"), path.read_bytes())
    except IsADirectoryError as error:
        raise InputError("unreadable_file", f"{path} is a folder. Name the files in it, as in {path / '*'}.") from error
    except OSError as error:
        raise InputError("unreadable_file", f"Cannot open {path}: {error.strerror}. Check the path.") from error


def _described(root: Path, path: Path) -> DiskFile:
    # SQLite takes only valid text, and a name on disk may be in any encoding.
    name = os.fsencode(path.relative_to(root).as_posix()).replace(b"\\", b"\\x5c").decode(errors="backslashreplace")
    with suppress(OSError):  # it may not be looked at, or has gone since it was listed
        if S_ISREG((status := path.stat()).st_mode):
            return DiskFile(str(root), name, f"{status.st_size} {status.st_mtime_ns}")
    return DiskFile(str(root), name, "")
