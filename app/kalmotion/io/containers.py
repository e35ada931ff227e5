"""Zip, tar and compressed files, unpacked in memory and within the limits. Nothing is written to disk."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator

from kalmotion.core.errors import InputError, LimitError, Skipped, shorten
from kalmotion.io.contents import Upload
from kalmotion.settings import Settings

CHUNK = 1 << 22
WORKBOOK = "xl/workbook.xml"
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b\x08": lambda packed: gzip.GzipFile(fileobj=packed),
    b"BZh": bz2.BZ2File,
    b"\xfd7z": lzma.LZMAFile,
}
_CLUTTER = re.compile(
    r"(^|/)(__MACOSX/|\.[^/.]|(thumbs\.db|desktop\.ini|readme[^/]*|licen[cs]e[^/]*)$)|\.(pdf|png|jpe?g|gif|ps)$",
    re.IGNORECASE,
)
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


def is_clutter(path: str) -> bool:
    """Return whether a file is one that systems and people leave beside data, such as a read-me."""
    return _CLUTTER.search(path.replace("\\", "/")) is not None


def _check_compression(entry: zipfile.ZipInfo) -> None:
    """Python bounds what it unpacks at a time for deflate alone."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("unreadable_file", "It uses a rare compression. Pack it again with plain deflate.")


class Unpacker:
    """The limits hold for everything that one Unpacker is given."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._bytes, self._files = settings, 0, 0

    def files_in(self, upload: Upload, depth: int = 0) -> Iterator[Upload | Skipped]:
        """Yield the file, or each file in it if it is an archive, or why it cannot be unpacked."""
        try:
            content = self._decompressed(upload)
            if content[:4] in (b"PK\3\4", b"PK\5\6") and not self._is_workbook(content, upload.name):
                members = self._zip_members(content, upload.name)
            elif content[257:262] == b"ustar":
                self._bytes -= len(content) if content is not upload.content else 0  # its members count instead
                members = self._tar_members(content, upload.name)
            else:
                self._count_files(1)
                yield Upload(upload.name, content)
                return
            if depth >= self._settings.max_archive_depth:
                raise self._settings.past("max_archive_depth", f"{upload.name} lies too deep in archives", "Unpack it")
            for name, member in members:
                yield from self.files_in(Upload(f"{upload.name}/{shorten(name, 255)}", member), depth + 1)
        except LimitError:
            raise
        except InputError as error:
            yield Skipped.because(upload.name, error)
        except _DAMAGE:
            message = "It cannot be unpacked: it is cut off, damaged or encrypted. Download or pack it again."
            yield Skipped(source=upload.name, code="unreadable_file", message=message)

    def _decompressed(self, upload: Upload) -> bytes:
        opener = _COMPRESSIONS.get(upload.content[:3])
        if opener is None:
            return upload.content
        with opener(io.BytesIO(upload.content)) as stream:  # measured first, so that a refusal costs no memory
            while chunk := stream.read(CHUNK):
                self._count_bytes(len(chunk), upload.name)
        with opener(io.BytesIO(upload.content)) as stream:
            return stream.read()

    def _is_workbook(self, content: bytes, name: str) -> bool:
        """One is a zip that its own reader unpacks, so its size is counted here."""
        self._check_files(content.count(b"PK\1\2") // 10)  # before the directory is parsed; clutter may be most of it
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if WORKBOOK not in archive.namelist():
                return False
            self._count_bytes(sum(entry.file_size for entry in archive.infolist()), name)
            for entry in archive.infolist():
                _check_compression(entry)
            return True

    def _zip_members(self, content: bytes, name: str) -> Iterator[tuple[str, bytes]]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                raise InputError("unreadable_file", "It is a document, or no Excel workbook. Save it as CSV or .xlsx.")
            members = [entry for entry in archive.infolist() if not entry.is_dir() and not is_clutter(entry.filename)]
            self._check_files(len(members))
            self._count_bytes(sum(entry.file_size for entry in members), name)
            for entry in members:
                _check_compression(entry)
                with archive.open(entry) as member:
                    yield entry.filename, member.read(entry.file_size + 1)

    def _tar_members(self, content: bytes, name: str) -> Iterator[tuple[str, bytes]]:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:", errors="replace") as archive:
            for seen, entry in enumerate(archive):
                self._check_files(seen // 10)
                if entry.isfile() and not is_clutter(entry.name) and (member := archive.extractfile(entry)):
                    self._count_bytes(entry.size, name)
                    yield entry.name, member.read()

    def _count_bytes(self, size: int, name: str) -> None:
        self._bytes += size
        if self._bytes > self._settings.max_unpacked_bytes:
            raise self._settings.past("max_unpacked_bytes", f"{name} unpacks to too many bytes", "Send less at a time")

    def _count_files(self, count: int) -> None:
        self._check_files(count)
        self._files += count

    def _check_files(self, count: int) -> None:
        if self._files + count > self._settings.max_files:
            raise self._settings.past("max_files", "There are too many files", "Send fewer at a time")
