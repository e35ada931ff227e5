"""A correction as JSON, written a record at a time."""

from collections.abc import Iterable, Iterator

from kalmotion.exports.files import File
from kalmotion.results.base import json_pieces
from kalmotion.results.correction import CorrectionResult, RecordResult


def json_file(head: CorrectionResult, records: Iterable[RecordResult]) -> File:
    """Return `result.json`, which is written a record at a time."""
    return File("result.json", _pieces(head, records), "application/json")


def _pieces(head: CorrectionResult, records: Iterable[RecordResult]) -> Iterator[bytes]:
    yield b'{"records":['
    for at, record in enumerate(records):
        if at:
            yield b","
        yield from json_pieces(record.model_dump())
        del record  # before the next is loaded
    yield b"]," + b"".join(json_pieces(head.model_dump(exclude={"records"})))[1:]
