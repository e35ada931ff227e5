"""Parsing files into the index, and getting back what its entries stand for."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from kalmotion.core.errors import InputError, LimitError, Skipped
from kalmotion.io.containers import Unpacker
from kalmotion.io.contents import Epoch, ReadContext, Saved, Upload
from kalmotion.io.formats import METADATA, format_of
from kalmotion.io.formats.stream import ObspyObject
from kalmotion.io.index import Entry, FileIndex, entry_for
from kalmotion.io.parsing import InputFile, Parsed, Segment, parse
from kalmotion.io.tree import DiskFile, read_upload
from kalmotion.settings import Settings

T = TypeVar("T")
MOST_KEPT = 5000  # files of metadata


@dataclass(frozen=True)
class _Contents:
    sha256: str
    entries: list[Entry]
    items: dict[tuple[object, ...], list[Parsed]]  # by their entries' keys

    @classmethod
    def of(cls, member: str, parsed: Sequence[Parsed], sha256: str = "") -> "_Contents":
        entries = [entry_for(item)._replace(member=member) for item in parsed]
        items = defaultdict(list)
        for entry, item in zip(entries, parsed, strict=True):
            items[entry.key].append(item)
        return cls(sha256, entries, dict(items))


# A process parses a network's metadata once, however many records need it.
_kept_metadata: dict[tuple[DiskFile, str], _Contents] = {}


class Reader:
    """Parses each file once. Uploads are parsed as they are indexed, and a file on disk when it is asked for."""

    def __init__(
        self, settings: Settings, sampling_rate: float | None = None, *, gnss: bool = False, scratch: Path | None = None
    ) -> None:
        self.settings = settings
        self._context = ReadContext(settings, sampling_rate, gnss=gnss, scratch=scratch)
        self._contents: dict[tuple[str, str, str], _Contents] = {}

    @property
    def read_from_disk(self) -> list[tuple[str, str]]:
        """The name from its tree's root, and the SHA-256, of each file that was not an upload."""
        on_disk = ((path, member, each.sha256) for (root, path, member), each in self._contents.items() if root)
        return [((Path(path).parent / member).as_posix(), sha256) for path, member, sha256 in on_disk]

    def index_uploads(self, sources: Sequence[InputFile], prefix: str = "") -> FileIndex:
        """Return the index of a request's files, for which the limits hold together. A second call needs a `prefix`."""
        parsed = [(name, parse(file, self._context)) for name, file in _unpacked(sources, self.settings)]
        owners = {
            (each.header.id, each.header.sensor) for _, own in parsed for each in own if isinstance(each, Segment)
        }
        shared_names = {name for name, count in Counter(name for name, _ in owners).items() if count > 1}
        index = FileIndex()
        for number, (member, items) in enumerate(parsed):
            path = f"{prefix}{number:09}"
            contents = _Contents.of(member, [_named_apart(item, shared_names) for item in items])
            self._contents["", path, member] = contents
            index.add(path, "", contents.entries)
        return index

    def items(self, kind: type[T], entries: Iterable[Entry]) -> list[T]:
        """Return what `entries` stand for, as far as it is of this type."""
        found: list[T] = []
        for entry in {(entry.file, entry.key): entry for entry in entries}.values():
            if entry.file not in self._contents:
                self._contents[entry.file] = self._from_disk(entry)
            if entry.key not in self._contents[entry.file].items:
                raise _changed(entry)
            found += (item for item in self._contents[entry.file].items[entry.key] if isinstance(item, kind))
        return found

    def _from_disk(self, entry: Entry) -> _Contents:
        file = DiskFile(entry.root, entry.path, entry.stamp)
        return _kept_metadata.get((file, entry.member)) or _parsed(
            file, load(entry, self.settings), self._context.anew()
        )


def index_file(
    file: DiskFile, settings: Settings, sampling_rate: float | None = None, *, metadata_only: bool = False
) -> list[Entry]:
    """Return the entries of a file on disk. The limits hold for each member of an archive by itself."""
    if not file.stamp:
        raise InputError("unreadable_file", "It is neither a file nor a folder that can be listed. Check it.")
    if file.location.stat().st_size > settings.max_request_bytes:
        raise settings.past("max_request_bytes", "The file holds too many bytes", "Split it")
    entries = []
    for member in Unpacker(settings).files_in(read_upload(file.location)):
        if isinstance(member, Skipped):
            entries.append(entry_for(member)._replace(member=member.source))
        elif not metadata_only or format_of(member.content) in (None, *METADATA):
            try:
                entries += _parsed(file, member, ReadContext(settings, sampling_rate, gnss=True)).entries
            except LimitError as error:
                entries.append(Entry("skipped", member=member.name).left_out(Skipped.because(member.name, error)))
    return entries


def load(entry: Entry, settings: Settings) -> Upload:
    """Return the unpacked file on disk that holds `entry`."""
    # Records come in the order of their files, so an archive of many stations is unpacked about once.
    unpack = _members if "/" in entry.member else _members.__wrapped__
    if found := unpack(DiskFile(entry.root, entry.path, entry.stamp), settings).get(entry.member):
        return found
    raise _changed(entry)


@lru_cache(maxsize=2)
def _members(file: DiskFile, settings: Settings) -> dict[str, Upload]:
    members = Unpacker(settings).files_in(read_upload(file.location))
    return {member.name: member for member in members if isinstance(member, Upload)}


def _parsed(file: DiskFile, member: Upload, context: ReadContext) -> _Contents:
    items = parse(member, context)
    contents = _Contents.of(member.name, items, hashlib.sha256(member.content).hexdigest())
    if all(isinstance(item, Epoch) for item in items):
        if len(_kept_metadata) >= MOST_KEPT:
            _kept_metadata.clear()
        _kept_metadata[file, member.name] = contents
    return contents


def _unpacked(sources: Sequence[InputFile], settings: Settings) -> Iterator[tuple[str, Upload | Skipped | ObspyObject]]:
    """Each with its name. A file that was sent twice comes once."""
    unpacker, seen = Unpacker(settings), set()
    for source in sources:
        if not isinstance(source, Upload | Saved):
            yield "", source
            continue
        for file in unpacker.files_in(source.load() if isinstance(source, Saved) else source):
            if isinstance(file, Skipped):
                yield file.source, file
            elif (key := (file.stem, hash(file.content))) not in seen:
                seen.add(key)
                yield file.name, file


def _named_apart(item: Parsed, shared_names: set[str]) -> Parsed:
    """Two tables may name a column alike, and one result needs two ids."""
    if isinstance(item, Segment) and item.header.id in shared_names:
        return replace(item, header=replace(item.header, id=f"{item.header.sensor} {item.header.id}"))
    return item


def _changed(entry: Entry) -> InputError:
    return InputError("unreadable_file", f"{entry.path} changed while it was in use. Run this again.")
