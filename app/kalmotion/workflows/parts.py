"""A correction on disk, a record at a time.

parts/head.json   the format version, the numbers of the records, and the result without its records
parts/N.json      record N without its series, what was skipped of it, and where its series lie
parts/N.f8        those series, one after another, as little-endian doubles
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import InputError, Skipped
from kalmotion.core.storage import check_format, write_whole
from kalmotion.exports.source import Corrected
from kalmotion.results.base import json_pieces
from kalmotion.results.correction import CorrectionResult, RecordResult
from kalmotion.runtime.tasks import damaged

FORMAT_VERSION = 1
_DOUBLE = np.dtype("<f8")


@dataclass(frozen=True)
class StoredSeries:
    path: Path
    first: int  # in doubles
    size: int

    def read(self, start: int = 0, stop: int | None = None) -> Floats:
        """Return the samples from `start` to `stop`."""
        count = (self.size if stop is None else stop) - start
        values = np.fromfile(self.path, _DOUBLE, count, offset=_DOUBLE.itemsize * (self.first + start))
        return np.asarray(values, np.float64)


@dataclass(frozen=True)
class StoredRecord:
    fields: dict[str, Any] | None  # of the record, as JSON has them; None if nothing of it could be corrected
    skipped: list[Skipped]
    series: list[dict[str, StoredSeries]]  # of each channel

    def record(self, *, with_series: bool) -> RecordResult:
        """Return it as a result."""
        assert self.fields is not None
        channels = [
            channel | {name: each.read() for name, each in stored.items() if with_series}
            for channel, stored in zip(self.fields["channels"], self.series, strict=True)
        ]
        return RecordResult.model_validate(self.fields | {"channels": channels})


class Parts:
    def __init__(self, job_folder: Path) -> None:
        self.folder = job_folder / "parts"

    def write(self, number: int, record: RecordResult | None, skipped: Sequence[Skipped]) -> None:
        """Store one record, and what was skipped of it."""
        series = [channel.stored_series() for channel in record.channels] if record else []
        self.folder.mkdir(exist_ok=True)
        arrays = (values.astype(_DOUBLE).tobytes() for own in series for values in own.values())
        write_whole(self.folder / f"{number}.f8", arrays)
        part = {
            "record": record and record.without_series().model_dump(),
            "skipped": [entry.model_dump() for entry in skipped],
            "sizes": [{name: values.size for name, values in own.items()} for own in series],
        }
        write_whole(self.folder / f"{number}.json", json_pieces(part))

    def write_head(self, head: CorrectionResult, numbers: Sequence[int]) -> None:
        """Store the result without its records, which are those of these numbers."""
        content = {"format_version": FORMAT_VERSION, "numbers": numbers, "result": head.model_dump()}
        write_whole(self.folder / "head.json", json_pieces(content))

    def read(self, number: int) -> StoredRecord:
        """Return a record by the number under which it was written, which counts records that failed too."""
        part, path = self._loaded(f"{number}.json"), self.folder / f"{number}.f8"
        series: list[dict[str, StoredSeries]] = []
        first = 0
        for sizes in part["sizes"]:
            series.append({})
            for name, size in sizes.items():
                series[-1][name] = StoredSeries(path, first, size)
                first += size
        if not path.is_file() or path.stat().st_size != first * _DOUBLE.itemsize:
            raise damaged()
        return StoredRecord(part["record"], [Skipped(**entry) for entry in part["skipped"]], series)

    def __len__(self) -> int:
        return len(self._head["numbers"])

    def __getitem__(self, index: int) -> StoredRecord:
        """Return a record by its place in the result's `records`."""
        if not 0 <= index < len(self):
            raise InputError("not_found", f"The job has the records 0 to {len(self) - 1}. Ask for one of them.")
        return self.read(self._head["numbers"][index])

    @property
    def head(self) -> CorrectionResult:
        return CorrectionResult.model_validate(self._head["result"])

    def corrected(self, *, with_series: bool) -> Corrected:
        """Return the whole correction, as an export reads it."""

        def records(series: bool) -> Iterator[RecordResult]:
            return (self[index].record(with_series=series) for index in range(len(self)))

        return Corrected(self.head, lambda: records(with_series), lambda: records(False))

    @cached_property
    def _head(self) -> dict[str, Any]:
        if not self.folder.is_dir():
            detail = "This job has no records in parts: it is no correction, or 0.2.0 made it. Fetch its whole result."
            raise InputError("not_found", detail)
        head = self._loaded("head.json")
        check_format(head, FORMAT_VERSION, "this job's records")
        return head

    def _loaded(self, name: str) -> dict[str, Any]:
        try:
            return dict(orjson.loads((self.folder / name).read_bytes()))
        except (FileNotFoundError, ValueError) as error:
            raise damaged() from error
