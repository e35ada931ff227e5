"""The exports of an earthquake that has been corrected in parts."""

from collections.abc import Iterator
from pathlib import Path

from kalmotion.core.storage import write_whole
from kalmotion.exports import export_correction
from kalmotion.exports.files import File
from kalmotion.exports.shakemap_event import lacking_for_shakemap
from kalmotion.options import CorrectionOptions, Format
from kalmotion.workflows.parts import Parts

SHAKEMAP = "shakemap"
SHAKEMAP_FILES = ("event.xml", "kalmotion_dat.xml", "rupture.json", "left_out.txt")
SUMMARY = "result.json"


def stage_exports(folder: Path, staged: Path, options: CorrectionOptions) -> list[str]:
    """Return the names of the exports that were written under `staged`, with result.json last."""
    names = []
    for name, file in _exports(Parts(folder), options):
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        write_whole(staged / name, file.pieces(), durable=True)
        names.append(name)
    return names


def _exports(parts: Parts, options: CorrectionOptions) -> Iterator[tuple[str, File]]:
    places: dict[Format, str] = {"shakemap": f"{SHAKEMAP}/", "flatfile": "", "html": ""}
    if options.format != "json":
        places.setdefault(options.format, f"{options.format}/")
    if (origin := parts.head.event) and lacking_for_shakemap(origin):
        del places["shakemap"]
    for file_format, place in places.items():
        files = export_correction(parts.corrected(with_series=True), file_format)
        yield from ((place + file.name, file) for file in files if file.name != SUMMARY)
    for file in export_correction(parts.corrected(with_series=options.series), "json"):
        yield SUMMARY, file
