"""The folder of an earthquake's raw files, which lets a fetch resume.

NET.STA.mseed   its records, as they came
NET.STA.json    what was asked for, and how much of it came; written last
metadata-*      its metadata, under its checksum, so that a network's file is kept once
"""

import hashlib
import json
import threading
from datetime import datetime
from pathlib import Path

from kalmotion.core.errors import Value
from kalmotion.core.storage import check_format, write_whole
from kalmotion.earthquake.stations import StationRequest
from kalmotion.io.sources.miniseed import SLACK, seconds_absent

FORMAT_VERSION = 1


class FetchedStation(Value):
    format_version: int = FORMAT_VERSION
    channels: tuple[str, ...]
    start: datetime
    end: datetime
    absent: tuple[float, ...]
    """Seconds, of each channel."""
    files: dict[str, str]
    """The SHA-256 of each, by name; none if the source had no data."""

    @property
    def complete(self) -> bool:
        return max(self.absent) <= SLACK

    def answers(self, wanted: StationRequest) -> bool:
        """Return whether all of this was asked for already."""
        return self.channels == wanted.channels and self.start <= wanted.start and wanted.end <= self.end


class RawFiles:
    def __init__(self, folder: Path) -> None:
        self.folder, self._writing = folder, threading.Lock()
        folder.mkdir(parents=True, exist_ok=True)

    def put(self, name: str, content: bytes) -> Path:
        """Return the path to which the file was written."""
        with self._writing:  # two stations may share their metadata
            write_whole(self.folder / name, content)
        return self.folder / name

    def kept(self, station: str) -> FetchedStation | None:
        """Return what was fetched of a station, if its files are still what was written."""
        try:
            noted = json.loads((path := self.folder / f"{station}.json").read_bytes())
            check_format(noted, FORMAT_VERSION, f"raw/{path.name}")
            fetched = FetchedStation.model_validate(noted)
            sound = all(_digest((self.folder / name).read_bytes()) == sha for name, sha in fetched.files.items())
        except (FileNotFoundError, ValueError, TypeError):
            return None
        return fetched if sound else None

    def holds_more(self, wanted: StationRequest, waveforms: bytes) -> bool:
        """Return whether more is kept than came now. A source may have lost data, as a ring buffer does."""
        if (kept := self.kept(wanted.station)) is None or not kept.files:
            return False
        earlier = (self.folder / f"{wanted.station}.mseed").read_bytes()
        return sum(_absent(wanted, earlier)) + SLACK < sum(_absent(wanted, waveforms))

    def holds_same(self, wanted: StationRequest, waveforms: bytes) -> bool:
        """Return whether just these bytes are kept already."""
        kept = self.kept(wanted.station)
        return bool(kept and kept.answers(wanted) and kept.files.get(f"{wanted.station}.mseed") == _digest(waveforms))

    def keep(self, wanted: StationRequest, waveforms: bytes, metadata: list[bytes]) -> FetchedStation:
        """Store a station's files, and return the note of them."""
        files = {f"{wanted.station}.mseed": waveforms} if waveforms else {}
        files |= {_metadata_name(content): content for content in metadata if waveforms}
        for name, content in files.items():
            self.put(name, content)
        fetched = FetchedStation(
            channels=wanted.channels,
            start=wanted.start,
            end=wanted.end,
            absent=_absent(wanted, waveforms),
            files={name: _digest(content) for name, content in files.items()},
        )
        self.put(f"{wanted.station}.json", fetched.model_dump_json(indent=1).encode())
        return fetched


def _absent(wanted: StationRequest, waveforms: bytes) -> tuple[float, ...]:
    return tuple(round(each, 3) for each in seconds_absent(waveforms, wanted.channels, wanted.start, wanted.end))


def _metadata_name(content: bytes) -> str:
    return f"metadata-{_digest(content)[:16]}" + (".xml" if content.lstrip().startswith(b"<") else "")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
