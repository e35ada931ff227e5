"""Reading an earthquake's folder as the request that adds it to the catalogue."""

import re
from collections.abc import Mapping
from pathlib import Path

import orjson

from kalmotion.catalogue.care import fault_of
from kalmotion.core.errors import InputError
from kalmotion.io.contents import Saved
from kalmotion.options import CorrectionOptions, parse_options
from kalmotion.results.base import Provenance

RAW, RESULT = "raw", "result.json"
# A result also names what the settings supplied, such as an instrument's file.
_IN_RAW = re.compile(r"origin\.xml|rupture\.json|[^/\\]+\.mseed|metadata-[0-9a-f]{16}(\.xml)?")
RUN_AGAIN = "Run kalmotion event for it again, and then import it."


def earthquake_folders(folder: Path) -> list[Path]:
    """Return the folders of a watch's earthquakes, or else the folder itself."""
    within = sorted(path.parent for path in folder.glob(f"*/{RAW}") if path.is_dir())
    return within if within and not (folder / RAW).is_dir() else [folder]


def request_of(folder: Path) -> tuple[list[Saved], dict[str, str]]:
    """Return the files and the options of a folder that `kalmotion event` wrote, or the files of any other."""
    if not folder.is_dir():
        raise InputError("unreadable_file", "It is no folder. Give the folder of an earthquake or of a watch.")
    raw = folder / RAW
    if not raw.is_dir() and not (folder / RESULT).exists():
        paths = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
        return [Saved(path.name, path) for path in paths], {}
    if not raw.is_dir():
        raise InputError("unreadable_file", f"It has results, but no {RAW}/ with their records. {RUN_AGAIN}")
    provenance = _provenance(folder / RESULT)
    # raw/ may also hold what an earlier run used, such as a withdrawn rupture or the stations of a wider radius.
    used = [file for file in provenance.inputs if _IN_RAW.fullmatch(file.name)]
    for file in used:
        if fault := fault_of(raw / file.name, file.sha256):
            raise InputError("unreadable_file", f"{RAW}/{file.name}, which {RESULT} names, {fault}. {RUN_AGAIN}")
    return [Saved(file.name, raw / file.name) for file in used], _fields(provenance.options)


def _provenance(path: Path) -> Provenance:
    try:
        return Provenance.model_validate(orjson.loads(path.read_bytes())["provenance"])
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        detail = f"Its {RESULT}, which names its files and options, is absent or damaged. {RUN_AGAIN}"
        raise InputError("unreadable_file", detail) from error


def _fields(options: Mapping[str, object]) -> dict[str, str]:
    """Defaults are left out, so that the earthquake follows later ones as any other does."""
    stated = parse_options(CorrectionOptions, options).model_dump(mode="json")
    usual = CorrectionOptions().model_dump(mode="json")
    return {name: _text(value, usual[name]) for name, value in stated.items() if value != usual[name]}


def _text(value: object, usual: object) -> str:
    if isinstance(value, dict) and isinstance(usual, dict):
        return ",".join(f"{name}={each}" for name, each in value.items() if each != usual[name])
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
