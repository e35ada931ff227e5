"""A request as the steps that workers take. Its inputs and results lie in a folder, and never pass through the service.

A correction is planned, each record is corrected, and the parts are assembled. Anything else is one step.
"""

import pickle
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from kalmotion.core.errors import Skipped
from kalmotion.core.storage import writing_whole
from kalmotion.domain.record import Record
from kalmotion.earthquake.placing import with_common_event
from kalmotion.exports import export_correction
from kalmotion.exports.files import File, write_as_one
from kalmotion.exports.source import Corrected
from kalmotion.io.contents import Saved, Upload
from kalmotion.options import CorrectionOptions, Format, parse_options
from kalmotion.results.correction import CorrectionResult
from kalmotion.settings import Settings
from kalmotion.workflows.correct import correct_one, head_of, nothing_usable, start_reading
from kalmotion.workflows.parts import Parts
from kalmotion.workflows.tasks import Task, identified_files

RESULT = "result"


@dataclass(frozen=True)
class Order:
    """A request whose files are `input-0`, `input-1` and so on in its folder."""

    operation: str  # its route, less /v1/
    fields: dict[str, str]
    inputs: tuple[str, ...]  # the names under which they came
    stored: bool = False  # whether it is a job, whose result must outlast a crash and be there in parts

    @property
    def files(self) -> list[str]:
        return [f"input-{at}" for at in range(len(self.inputs))]

    def saved(self, folder: Path) -> list[Saved]:
        return [Saved(name, folder / file) for name, file in zip(self.inputs, self.files, strict=True)]

    def task(self, folder: Path, of_operator: tuple[Upload, ...] = ()) -> Task:
        return Task(self.operation, tuple(self.saved(folder)), self.fields, of_operator)


@dataclass(frozen=True)
class Written:
    """What the file `result` is."""

    name: str
    media_type: str
    size: int
    crc32: int


@dataclass(frozen=True)
class Plan:
    head: CorrectionResult  # with what was skipped in reading
    ids: tuple[str, ...]  # of the records, each of which waits in the file that `waiting` names


def waiting(number: int) -> str:
    return f"record-{number}"


def identify(folder: Path, order: Order, settings: Settings, of_operator: tuple[Upload, ...] = ()) -> Written:
    files, name = identified_files(order.task(folder, of_operator), settings)
    return _write(folder / RESULT, files, name, durable=order.stored)


def plan(folder: Path, order: Order, settings: Settings, finish_lone: bool) -> Plan | Written:
    """Reads the files. A lone record can be finished at once, which spares it two trips to the disk."""
    options, sources = parse_options(CorrectionOptions, order.fields), order.saved(folder)
    reading = start_reading(sources, options, settings, scratch=folder)
    if finish_lone and len(reading.occasions) == 1:
        records = list(reading.records())
        return _finish_lone(folder, order, options, head_of(sources, reading, options), records)
    ids: list[str] = []
    events = []
    for record in reading.records():
        with (folder / waiting(len(ids))).open("wb") as file:
            pickle.dump(record, file, protocol=5)
        ids.append(record.id)
        events.append(record.origin)
    return Plan(with_common_event(head_of(sources, reading, options), events), tuple(ids))


def correct(folder: Path, order: Order, number: int) -> None:
    options = parse_options(CorrectionOptions, order.fields)
    skipped: list[Skipped] = []
    with (folder / waiting(number)).open("rb") as file:  # `plan` wrote it, in a folder of the service's own
        found = correct_one(pickle.load(file), options, skipped)
    Parts(folder).write(number, found if order.stored or options.series else found and found.without_series(), skipped)


def assemble(folder: Path, order: Order, planned: Plan, failures: dict[int, Skipped]) -> Written:
    """`failures` are the records whose step did not end well."""
    parts, numbers, skipped = Parts(folder), [], list(planned.head.skipped)
    for number in range(len(planned.ids)):
        part = None if number in failures else parts.read(number)
        skipped += part.skipped if part else [failures[number]]
        numbers += [number] * bool(part and part.fields)
    if not numbers:
        raise nothing_usable(skipped)
    parts.write_head(planned.head.model_copy(update={"skipped": tuple(skipped)}), numbers)
    options = parse_options(CorrectionOptions, order.fields)
    return export(folder / RESULT, parts.corrected(with_series=options.series), options.format, durable=order.stored)


def export(path: Path, result: Corrected, file_format: Format, *, durable: bool = False) -> Written:
    return _write(path, export_correction(result, file_format), f"corrected-{file_format}", durable=durable)


def checksum(path: Path) -> int:
    crc32 = 0
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            crc32 = zlib.crc32(piece, crc32)
    return crc32


def _finish_lone(
    folder: Path, order: Order, options: CorrectionOptions, head: CorrectionResult, records: list[Record]
) -> Written:
    skipped = list(head.skipped)
    found = correct_one(records.pop(), options, skipped) if records else None
    if found is None:
        raise nothing_usable(skipped)
    head = with_common_event(head, [found.event]).model_copy(update={"skipped": tuple(skipped)})
    if order.stored:
        Parts(folder).write(0, found, ())
        Parts(folder).write_head(head, [0])
    result = head.model_copy(update={"records": (found if options.series else found.without_series(),)})
    return export(folder / RESULT, Corrected.of(result), options.format, durable=order.stored)


def _write(path: Path, files: Iterable[File], name: str, *, durable: bool) -> Written:
    with writing_whole(path, durable=durable) as sink:
        file = write_as_one(files, name, sink)
    return Written(file.name, file.media_type, path.stat().st_size, checksum(path) if durable else 0)
