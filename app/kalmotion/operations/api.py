"""The functions that `import kalmotion` offers."""

import os
from collections.abc import Iterable
from pathlib import Path

from kalmotion.exports import export_correction
from kalmotion.exports.files import write_files
from kalmotion.operations.correction import correct_records
from kalmotion.operations.inputs import Given, sources_from
from kalmotion.options import CorrectionOptions, parse_options
from kalmotion.results.correction import CorrectionResult
from kalmotion.settings import load_settings


def correct(*files: Given | Iterable[Given], **options: object) -> CorrectionResult:
    """Estimate ground motion, measures and spectra from raw records.

    `files` are waveforms and their metadata in any order: paths, bytes, ObsPy Streams, Traces and Inventories, or
    lists of these. None is changed. `options` are those of `POST /v1/corrections`, such as `units="gal"` or
    `periods=[0.3, 1.0]`. Raises `InputError` if no channel can be used.
    """
    return correct_records(sources_from(files), parse_options(CorrectionOptions, options), load_settings())


def save(result: CorrectionResult, folder: str | os.PathLike[str], format: str | None = None) -> list[Path]:
    """Write `result.json` into `folder`, with the files of `format`: by default, the one that the result names."""
    chosen = parse_options(CorrectionOptions, {"format": format or result.provenance.options["format"]}).format
    return write_files(export_correction(result, chosen), Path(folder))
