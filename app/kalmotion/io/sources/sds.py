"""An SDS archive, ROOT/YEAR/NET/STA/CHA.D/NET.STA.LOC.CHA.D.YEAR.DAY, and the metadata that goes with it."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pymseed

from kalmotion.core.errors import InputError
from kalmotion.domain.place import Origin
from kalmotion.earthquake.stations import StationRequest, choose, listed_epochs
from kalmotion.io.containers import is_clutter
from kalmotion.io.contents import Epoch, Upload
from kalmotion.io.formats import is_metadata
from kalmotion.io.metadata.folder import lists_any, needed_part
from kalmotion.options import FetchOptions
from kalmotion.settings import Settings

OVERHANG = timedelta(minutes=10)  # a record that crosses midnight lies in either day's file


def survey(
    metadata: Path, origin: Origin, options: FetchOptions, settings: Settings
) -> list[tuple[StationRequest, list[Upload]]]:
    """The stations to fetch, each with its metadata."""
    found = metadata.rglob("*") if metadata.is_dir() else ()
    paths = sorted(path for path in found if path.is_file() and not is_clutter(str(path.relative_to(metadata))))
    epochs: list[Epoch] = []
    listed: dict[Path, frozenset[str]] = {}
    for path in paths if metadata.is_dir() else [metadata]:
        with suppress(*[InputError] * metadata.is_dir()):  # in a folder, a bad file costs only its stations
            if is_metadata(content := path.read_bytes()):
                own = listed_epochs(Upload(path.name, content), settings)
                listed[path] = frozenset(epoch.id for epoch in own)
                epochs += own

    def describing(channels: set[str]) -> list[Upload]:
        return [needed_part(path, path.name, channels) for path, names in listed.items() if lists_any(names, channels)]

    return [(wanted, describing(set(wanted.channels))) for wanted in choose(epochs, origin, options)]


def waveforms(root: Path, wanted: StationRequest) -> bytes:
    """The records that touch the window, as they are stored."""
    start, end = (f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}Z" for time in (wanted.start, wanted.end))
    records: list[bytes] = []
    for name in wanted.channels:
        for path in day_files(root, name, wanted.start - OVERHANG, wanted.end + OVERHANG):
            # Today's file may end in half a record. What is absent then shows in the station's coverage.
            with (
                path.open("rb") as file,  # so that a file that may not be read says so
                suppress(pymseed.MiniSEEDError),
                pymseed.MS3Record.from_file(file.fileno(), starttime=start, endtime=end, skip_not_data=True) as reader,
            ):
                for record in reader:
                    records.append(bytes(record.record))
    return b"".join(records)


def day_files(root: Path, channel_id: str, start: datetime, end: datetime) -> Iterator[Path]:
    network, station, _, channel = channel_id.split(".")
    first, last = start.astimezone(UTC).date(), end.astimezone(UTC).date()
    for day in (first + timedelta(days) for days in range((last - first).days + 1)):
        path = root / f"{day.year}/{network}/{station}/{channel}.D/{channel_id}.D.{day:%Y.%j}"
        if path.is_file():
            yield path
