"""An operation as it is sent to a worker process, with its files and its options."""

from dataclasses import dataclass, replace

import numpy as np

from kalmotion.core.errors import InputError
from kalmotion.examples import samtac
from kalmotion.exports import export_correction, export_identification
from kalmotion.exports.files import File
from kalmotion.exports.source import Corrected
from kalmotion.exports.tables import Row, summary_row
from kalmotion.identification.moving_load.crossing import under_forces, under_springs
from kalmotion.instruments.catalogue import load_catalogue, read_definition
from kalmotion.io.contents import ReadContext, Saved, Upload
from kalmotion.io.intake import Intake
from kalmotion.io.metadata.folder import instrument_file
from kalmotion.io.sources.source import Source
from kalmotion.measures.rotation import directional_peaks
from kalmotion.options import CorrectionOptions, EventOptions, parse_options
from kalmotion.settings import Settings
from kalmotion.workflows.correct import correct_what_can_be
from kalmotion.workflows.identify.kinds import STRUCTURES, Identification, calibration_of


@dataclass(frozen=True)
class Task:
    operation: str  # its route, less /v1/
    uploads: tuple[Upload | Saved, ...]
    fields: dict[str, str]
    stored: tuple[Upload, ...] = ()  # from the operator's folders, for a worker that cannot see them
    sensor: str | None = None  # the one record that a batch wants from these files
    span: tuple[float, float] | None = None  # and its times, in seconds since 1970


def check_task(task: Task, settings: Settings) -> None:
    """What can be refused without reading the files."""
    if task.operation == "corrections":
        parse_options(CorrectionOptions, task.fields)
    elif task.operation == "events":
        if not parse_options(EventOptions, task.fields).event_id and not task.uploads:
            raise InputError("no_files", "No earthquake was named. Put its origin in `files`, or give `event_id`.")
        Source.of(settings)
    else:
        _kind(task, settings).checked(task.fields.get("setup"), _options(task))


def identified_files(task: Task, settings: Settings) -> tuple[list[File], str]:
    """What an identification answers with, and the name of a zip of it."""
    found = _kind(task, settings)(task.fields.get("setup"), task.uploads, _options(task), settings, task.stored)
    if (chosen := found.provenance.options["format"]) == "json":
        return [File("result.json", found.to_json(), "application/json")], ""
    return export_identification(found, chosen), f"identified-{chosen}"


def _kind(task: Task, settings: Settings) -> Identification:
    group, name, *_ = task.operation.split("/")
    if group == "identifications":
        return STRUCTURES[name]
    files = task.stored or instrument_file(settings.instruments_dir, name)
    return calibration_of(read_definition(files[0].name, files[0].content) if files else load_catalogue()[name])


def _options(task: Task) -> dict[str, str]:
    return {name: value for name, value in task.fields.items() if name != "setup"}


def correct_for_batch(task: Task, settings: Settings) -> tuple[list[Row], list[File]]:
    """Rows of the summary, and the files of the record. Series are written only in a format that was asked for."""
    options = parse_options(CorrectionOptions, {"series": "format" in task.fields} | task.fields)
    result = correct_what_can_be(task.uploads, options, settings, task.stored, task.sensor, task.span)
    rows = [summary_row(channel, record) for record in result.records for channel in record.channels]
    rows += [{"id": entry.source, "error": entry.code, "reason": entry.message} for entry in result.skipped]
    return rows, [
        file.whole() for file in export_correction(Corrected.of(result), options.format)
    ] if result.records else []


def self_contained(task: Task, settings: Settings) -> Task:
    if task.operation.startswith("instruments/"):
        return replace(task, stored=instrument_file(settings.instruments_dir, task.operation.split("/")[1]))
    rate = task.fields.get("sampling_rate")
    context = ReadContext(settings, float(rate) if rate else None, gnss=task.operation == "corrections")
    return replace(task, stored=Intake.of(task.uploads, context, task.fields.get("instrument") or None).stored)


def warm_up() -> None:
    """Compile the kernels, or load them from their cache, by using each of them once."""
    case = samtac.build()
    correct_for_batch(Task("corrections", case.inputs, case.options | {"format": "mseed"}), Settings.model_construct())
    directional_peaks(*np.ones((2, 2)))
    one = np.ones(1)
    beam = one, one, np.zeros(0), np.zeros((4, 0, 1))
    under_forces(*beam, one, one, 1.0, np.ones(3), 1.0, 1)
    under_springs(*beam, one, one, 1.0, np.ones(2), one, 1.0, 1, 1)
