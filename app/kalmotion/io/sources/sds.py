"""An SDS archive, ROOT/YEAR/NET/STA/CHA.D/NET.STA.LOC.CHA.D.YEAR.DAY."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path

import pymseed

OVERHANG = timedelta(minutes=10)  # a record that crosses midnight lies in either day's file
NO_LOCATION = ("", "--", "  ", "__")  # as archives spell the empty location code


def waveforms(root: Path, channels: Sequence[str], start: datetime, end: datetime) -> bytes:
    """Return the MiniSEED records that touch the window, as they are stored."""
    first, last = (f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}Z" for time in (start, end))
    records: list[bytes] = []
    for name in channels:
        for path in day_files(root, name, start - OVERHANG, end + OVERHANG):
            # Today's file may end in half a record. What is absent then shows in the station's coverage.
            with (
                path.open("rb") as file,  # so that a file that may not be read says so
                suppress(pymseed.MiniSEEDError),
                pymseed.MS3Record.from_file(file.fileno(), starttime=first, endtime=last, skip_not_data=True) as reader,
            ):
                for record in reader:
                    records.append(bytes(record.record))
    return b"".join(records)


def day_files(root: Path, channel_id: str, start: datetime, end: datetime) -> Iterator[Path]:
    """Yield a channel's files for the days from `start` to `end`."""
    network, station, location, channel = channel_id.split(".")
    codes = [location] if location else NO_LOCATION
    folders = [f"{channel}.D", f"{location or '--'}.{channel}.D"]
    first, last = start.astimezone(UTC).date(), end.astimezone(UTC).date()
    for day in (first + timedelta(days) for days in range((last - first).days + 1)):
        for folder, code in product(folders, codes):
            path = root / f"{day.year}/{network}/{station}/{folder}/{network}.{station}.{code}.{channel}.D.{day:%Y.%j}"
            if path.is_file():
                yield path
