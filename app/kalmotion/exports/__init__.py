"""Results as files."""

from collections.abc import Callable, Iterable

from kalmotion.errors import InputError
from kalmotion.exports import peer, seismic, tables
from kalmotion.exports.files import File
from kalmotion.options import Format
from kalmotion.results.correction import CorrectionResult
from kalmotion.results.identification import CalibrationResult, IdentificationResult

_WRITERS: dict[Format, Callable[[CorrectionResult], Iterable[File]]] = {
    "mseed": seismic.miniseed_files,
    "sac": seismic.sac_files,
    "at2": peer.at2_files,
    "csv": tables.csv_files,
}


def export_correction(result: CorrectionResult, file_format: Format) -> list[File]:
    """`result.json` comes with every format, for the flags and the provenance; it repeats no series."""
    if file_format == "json":
        return [File("result.json", result.to_json(), "application/json")]
    if not all(channel.all_series() for channel in result.channels.values()):
        raise InputError("invalid_option", f"format={file_format} writes the time series. Leave out series=false.")
    return [*export_correction(result.without_series(), "json"), *_WRITERS[file_format](result)]


def export_identification(result: IdentificationResult) -> list[File]:
    files = [File("result.json", result.to_json(), "application/json")]
    if result.series:
        files.append(tables.fit_table(result.series))
    if isinstance(result, CalibrationResult):
        files.append(File("instrument.toml", result.definition.encode(), "text/plain"))
    return files
