"""An operation as it is sent to a worker process: files and options in, one file out."""

from dataclasses import dataclass

import numpy as np

from kalmotion.examples import samtac
from kalmotion.exports import export_correction
from kalmotion.exports.files import File, as_one
from kalmotion.measures.rotation import directional_peaks
from kalmotion.operations.correction import correct_records
from kalmotion.options import CorrectionOptions, parse_options
from kalmotion.records.contents import Upload
from kalmotion.settings import Settings


@dataclass(frozen=True)
class Task:
    uploads: tuple[Upload, ...]
    fields: dict[str, str]


def run_task(task: Task, settings: Settings) -> File:
    options = parse_options(CorrectionOptions, task.fields)
    result = correct_records(task.uploads, options, settings)
    return as_one(export_correction(result, options.format), f"corrected-{options.format}")


def warm_up() -> None:
    """Compile the kernels, or load them from their cache, by using each of them once."""
    case = samtac.build()
    run_task(Task(case.inputs, case.options | {"format": "mseed"}), Settings.model_construct())
    directional_peaks(*np.ones((2, 2)))
