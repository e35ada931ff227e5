"""A task as the steps that workers take in its folder.

A correction is read, each record is corrected, and the parts are assembled. An identification is one step.
"""

import pickle
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from kalmotion.core.errors import Skipped
from kalmotion.core.storage import write_whole, writing_whole
from kalmotion.domain.record import Record
from kalmotion.exports import export_correction, export_identification
from kalmotion.exports.files import File, write_as_one
from kalmotion.exports.source import Corrected
from kalmotion.identification.signals import IndexedFiles
from kalmotion.instruments.catalogue import find_instrument, load_catalogue
from kalmotion.io.contents import Saved
from kalmotion.options import CorrectionOptions, Format, parse_options
from kalmotion.results.correction import CorrectionResult
from kalmotion.results.verdicts import with_flags
from kalmotion.runtime.tasks import RESULT, Task, Written, checksum
from kalmotion.settings import Settings
from kalmotion.workflows.correct import (
    Prepared,
    completed,
    correct_in_turn,
    correct_one,
    nothing_usable,
    prepare_uploads,
    unless_empty,
)
from kalmotion.workflows.identify.kinds import STRUCTURES, Identification, calibration_of
from kalmotion.workflows.inputs import instrument_file
from kalmotion.workflows.judging import neighbours_flags, observation_of
from kalmotion.workflows.parts import Parts

OPERATORS = "of-operator"  # the folder in which a task carries the operator's files to another machine


@dataclass(frozen=True)
class WaitingRecords:
    head: CorrectionResult  # with what was skipped in reading
    options: CorrectionOptions
    ids: tuple[str, ...]  # of the records, each of which lies in the file that `record_file` names


def record_file(number: int) -> str:
    """Return the name under which a record waits for a worker."""
    return f"record-{number}"


def leave_waiting(folder: Path, number: int, record: Record, options: CorrectionOptions) -> None:
    """Write a record for a worker to correct."""
    with (folder / record_file(number)).open("wb") as file:
        pickle.dump((record, options), file, protocol=5)


def inputs_of(folder: Path, task: Task) -> list[Saved]:
    """Return a task's files, under the names by which they came."""
    return [Saved(name, folder / file) for name, file in zip(task.inputs, task.files, strict=True)]


def read(
    folder: Path, task: Task, settings: Settings, lacking: Sequence[Skipped], finish_lone: bool
) -> WaitingRecords | Written:
    """Return the records that now wait in `folder`, or the result of a lone one, which is spared two trips to disk."""
    options = parse_options(CorrectionOptions, task.fields)
    prepared = prepare_uploads(inputs_of(folder, task), options, settings, scratch=folder)
    if finish_lone and len(prepared.recordings) == 1:
        return _finish_lone(folder, task, prepared, lacking)
    ids: list[str] = []
    skipped = []
    for record in prepared.records():
        if isinstance(record, Skipped):
            skipped.append(record)
            continue
        leave_waiting(folder, len(ids), record, prepared.options)
        ids.append(record.id)
    return WaitingRecords(completed(prepared.head, [*skipped, *lacking], ()), prepared.options, tuple(ids))


def correct(folder: Path, task: Task, number: int) -> None:
    """Correct a record that waits, and write it as a part."""
    with (folder / record_file(number)).open("rb") as file:  # `read` wrote it, in a folder of the service's own
        record, options = pickle.load(file)
    found, skipped = correct_one(record, options)
    Parts(folder).write(number, found if task.stored or options.series else found and found.without_series(), skipped)


def assemble(folder: Path, task: Task, waiting: WaitingRecords, failures: dict[int, Skipped]) -> Written:
    """Return the result that the parts make. `failures` are the records whose step did not end well."""
    parts, numbers, skipped, events, observations = Parts(folder), [], [], [], []
    for number in range(len(waiting.ids)):
        part = None if number in failures else parts.read(number)
        skipped += part.skipped if part else [failures[number]]
        if part and part.fields:
            numbers.append(number)
            record = part.record(with_series=False)
            events.append(record.event)
            observations.append(observation_of(record))
    head = completed(waiting.head, skipped, events)
    if not numbers:
        raise nothing_usable(head.skipped)
    options = waiting.options
    for number, flags in zip(
        numbers, neighbours_flags(observations if head.event else [], options.thresholds), strict=False
    ):
        if flags:
            part = parts.read(number)
            parts.write(number, with_flags(part.record(with_series=True), flags), part.skipped)
    parts.write_head(head, numbers)
    return export(folder / RESULT, parts.corrected(with_series=options.series), options.format, durable=task.stored)


def export(path: Path, result: Corrected, file_format: Format, *, durable: bool = False) -> Written:
    """Return the one file, or the zip of several, that was written to `path`."""
    return _write(path, export_correction(result, file_format), f"corrected-{file_format}", durable=durable)


def identification_of(task: Task, settings: Settings) -> tuple[Identification, dict[str, str]]:
    """Return the kind that a task's route names, and its options."""
    group, name, *_ = task.operation.split("/")
    options = {field: value for field, value in task.fields.items() if field != "setup"}
    if group == "identifications":
        return STRUCTURES[name], options
    return calibration_of(find_instrument(load_catalogue(settings.instruments_dir), name)), options


def identify(folder: Path, task: Task, settings: Settings, carried: bool) -> Written:
    """Return the result of an identification. With `carried`, the operator's files are those in its own folder."""
    if carried:
        places = {name: folder / OPERATORS / name for name in ("metadata_dir", "instruments_dir")}
        settings = settings.model_copy(update={name: path if path.is_dir() else None for name, path in places.items()})
    kind, options = identification_of(task, settings)
    found = kind(task.fields.get("setup"), inputs_of(folder, task), options, settings)
    chosen = found.provenance.options["format"]
    as_json = chosen == "json"
    files = (
        [File("result.json", found.to_json(), "application/json")] if as_json else export_identification(found, chosen)
    )
    return _write(folder / RESULT, files, f"identified-{chosen}", durable=task.stored)


def carry_operators_files(folder: Path, task: Task, settings: Settings) -> list[str]:
    """Copy the operator's files that an identification needs into its folder, and return their names there."""
    group, name, *_ = task.operation.split("/")
    needed = {}
    if group == "instruments" and (definition := instrument_file(settings.instruments_dir, name)):
        needed[f"{OPERATORS}/instruments_dir/{definition.name}"] = definition.content
    if settings.metadata_dir:
        rate = float(task.fields.get("sampling_rate") or 0) or None
        for number, file in enumerate(IndexedFiles(inputs_of(folder, task), settings, rate).operators_files()):
            needed[f"{OPERATORS}/metadata_dir/{number}/{Path(file.name).name}"] = file.content
    for path, content in needed.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        write_whole(folder / path, content)
    return list(needed)


def _finish_lone(folder: Path, task: Task, prepared: Prepared, lacking: Sequence[Skipped]) -> Written:
    options = prepared.options
    with_series = options.model_copy(update={"series": options.series or task.stored})
    result = unless_empty(correct_in_turn(completed(prepared.head, lacking, ()), prepared.records(), with_series))
    if task.stored:
        Parts(folder).write(0, result.records[0], ())
        Parts(folder).write_head(Corrected.of(result).head, [0])
    answer = result if options.series else result.without_series()
    return export(folder / RESULT, Corrected.of(answer), options.format, durable=task.stored)


def _write(path: Path, files: Iterable[File], name: str, *, durable: bool) -> Written:
    with writing_whole(path, durable=durable) as sink:
        file = write_as_one(files, name, sink)
    return Written(file.name, file.media_type, path.stat().st_size, checksum(path) if durable else 0)
