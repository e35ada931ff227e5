"""An operation as it is sent to a worker process: files and options in, one file out."""

from dataclasses import dataclass, replace

import numpy as np

from kalmotion.examples import samtac
from kalmotion.exports import export_correction
from kalmotion.exports.files import File, as_one
from kalmotion.exports.tables import Row, summary_row
from kalmotion.measures.rotation import directional_peaks
from kalmotion.operations.correction import correct_records, correct_what_can_be
from kalmotion.options import CorrectionOptions, parse_options
from kalmotion.records.contents import Upload
from kalmotion.records.reading import operators_files
from kalmotion.settings import Settings


@dataclass(frozen=True)
class Task:
    operation: str
    uploads: tuple[Upload, ...]
    fields: dict[str, str]
    stored: tuple[Upload, ...] = ()  # from the operator's folders, for a worker that cannot see them
    sensor: str | None = None  # the one record that a batch wants from these files


def check_task(task: Task) -> None:
    """What can be refused without reading the files."""
    parse_options(CorrectionOptions, task.fields)


def run_task(task: Task, settings: Settings) -> File:
    options = parse_options(CorrectionOptions, task.fields)
    result = correct_records(task.uploads, options, settings, task.stored)
    return as_one(export_correction(result, options.format), f"corrected-{options.format}")


def correct_for_batch(task: Task, settings: Settings) -> tuple[list[Row], list[File]]:
    """Rows of the summary, and the files of the record. Series are written only in a format that was asked for."""
    options = parse_options(CorrectionOptions, {"series": "format" in task.fields} | task.fields)
    result = correct_what_can_be(task.uploads, options, settings, task.stored, task.sensor)
    rows = [summary_row(channel, record) for record in result.records for channel in record.channels]
    rows += [{"id": entry.source, "error": entry.code, "reason": entry.message} for entry in result.skipped]
    return rows, export_correction(result, options.format) if result.records else []


def self_contained(task: Task, settings: Settings) -> Task:
    options = parse_options(CorrectionOptions, task.fields)
    return replace(task, stored=operators_files(task.uploads, options, settings))


def warm_up() -> None:
    """Compile the kernels, or load them from their cache, by using each of them once."""
    case = samtac.build()
    run_task(Task("corrections", case.inputs, case.options | {"format": "mseed"}), Settings.model_construct())
    directional_peaks(*np.ones((2, 2)))
