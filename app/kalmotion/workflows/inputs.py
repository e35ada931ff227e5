"""What a program may hand to an operation, and the record of it in the result."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import obspy

from kalmotion import __version__
from kalmotion.core.errors import InputError, Value
from kalmotion.io.contents import Saved, Upload
from kalmotion.io.formats.inventory import epochs
from kalmotion.io.formats.stream import ObspyObject
from kalmotion.io.parsing import InputFile
from kalmotion.results.base import Input, Provenance

Given: TypeAlias = str | os.PathLike[str] | bytes | Upload | ObspyObject


def sources_from(given: Iterable[Given | Iterable[Given]]) -> list[InputFile]:
    sources: list[InputFile] = []
    for item in given:
        if isinstance(item, str | os.PathLike):
            sources.append(read_upload(Path(item)))
        elif isinstance(item, bytes):
            sources.append(Upload(f"file{len(sources) + 1}", item))
        elif isinstance(item, Upload | ObspyObject):
            sources.append(item)
        elif isinstance(item, Iterable) and not hasattr(item, "dtype"):
            sources += sources_from(item)
        else:
            detail = f"Cannot read a {type(item).__name__}. Give a path, bytes, or an ObsPy Stream, Trace or Inventory."
            raise InputError("unreadable_file", detail)
    return sources


def read_upload(path: Path) -> Upload:
    try:
        return Upload(os.fsencode(path.name).decode(errors="replace"), path.read_bytes())
    except IsADirectoryError as error:
        raise InputError("unreadable_file", f"{path} is a folder. Name the files in it, as in {path / '*'}.") from error
    except OSError as error:
        raise InputError("unreadable_file", f"Cannot open {path}: {error.strerror}. Check the path.") from error


def provenance(sources: Sequence[InputFile], options: Value) -> Provenance:
    return Provenance(version=__version__, options=options.model_dump(), inputs=tuple(map(_fingerprint, sources)))


def _fingerprint(source: InputFile) -> Input:
    if isinstance(source, Upload):
        return Input(name=source.name, sha256=hashlib.sha256(source.content).hexdigest())
    if isinstance(source, Saved):
        with source.path.open("rb") as file:
            return Input(name=source.name, sha256=hashlib.file_digest(file, "sha256").hexdigest())
    digest = hashlib.sha256()
    if isinstance(source, obspy.Inventory):
        digest.update(repr(list(epochs(source, ""))).encode())
    else:
        for trace in [source] if isinstance(source, obspy.Trace) else source:
            digest.update(f"{trace.id} {trace.stats.starttime} {trace.stats.sampling_rate}".encode())
            digest.update(trace.data.tobytes())
    return Input(name=f"ObsPy {type(source).__name__}", sha256=digest.hexdigest())
