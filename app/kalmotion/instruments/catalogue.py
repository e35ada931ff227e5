"""Instrument files: the shipped ones, and those in the user's folder."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from kalmotion.core.errors import InputError, describe, shorten
from kalmotion.core.text import decode
from kalmotion.instruments.instrument import Instrument

FORMAT_VERSION = 1
_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_KIND_IN_PATH = re.compile(r"(stages\[\d+\])\.[a-z_]+(?=[.:])")


def read_definition(name: str, content: bytes) -> Instrument:
    """Return the instrument of one file. Without an `id` key, the id is the file's name less its ending."""

    def invalid(cause: str) -> InputError:
        return InputError("invalid_instrument", f"Instrument file {name}: {cause}. See docs/instruments.md.")

    try:
        table = tomllib.loads(decode(content))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise invalid(f"not valid TOML: {error}") from error
    version = table.pop("format_version", None)
    if version is None:
        raise invalid(f"format_version: missing; start the file with `format_version = {FORMAT_VERSION}`")
    if version != FORMAT_VERSION:
        raise invalid(f"format_version: this release reads version {FORMAT_VERSION}; correct it, or upgrade kalmotion")
    try:
        instrument = Instrument.model_validate({"id": Path(name).stem} | table)
    except ValidationError as error:
        raise invalid(_KIND_IN_PATH.sub(r"\1", describe(error))) from error
    if not _ID.fullmatch(instrument.id):
        raise invalid("id: give one of up to 64 letters, digits, dots, hyphens and underscores")
    transfer = instrument.transfer()
    if transfer.zeros.size > transfer.poles.size:
        raise invalid("stages: there are more zeros than poles; state the response to acceleration, with all its poles")
    return instrument


def definition_text(instrument: Instrument) -> str:
    """Return the TOML that `read_definition` reads. JSON's numbers, strings and lists are also TOML's."""

    def lines(table: Mapping[str, object]) -> list[str]:
        return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items()]

    text = lines({"format_version": FORMAT_VERSION} | instrument.model_dump(exclude={"stages"}))
    for stage in instrument.stages:
        text += ["", "[[stages]]", *lines(stage.model_dump())]
    return "\n".join([*text, ""])


def load_catalogue(user_folder: Path | None = None) -> dict[str, Instrument]:
    """Return the shipped instruments and those in the user's folder, by id."""
    catalogue: dict[str, Instrument] = {}
    if user_folder is not None and not user_folder.is_dir():
        raise InputError("invalid_setting", f"KALMOTION_INSTRUMENTS_DIR is {user_folder}, which is not a folder.")
    for folder in filter(None, (_shipped_folder(), user_folder)):
        for path in definition_files(folder):
            instrument = read_definition(path.name, path.read_bytes())
            if instrument.id in catalogue:
                detail = f"Instrument file {path.name}: id: {instrument.id} is taken already; choose another."
                raise InputError("invalid_instrument", detail)
            catalogue[instrument.id] = instrument
    return dict(sorted(catalogue.items()))


def definition_files(folder: Path) -> list[Path]:
    """Return the folder's TOML files in order, without hidden ones."""
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml" and not path.name.startswith("."))


def find_instrument(catalogue: Mapping[str, Instrument], wanted: str) -> Instrument:
    """Return the instrument with the id `wanted`, or raise an InputError that lists those there are."""
    for instrument in catalogue.values():
        if instrument.id == wanted:
            return instrument
    raise InputError("unknown_instrument", f"No instrument is called {shorten(wanted)!r}. Use {', '.join(catalogue)}.")


def _shipped_folder() -> Path:
    """A wheel holds the files inside this package; a checkout, at its top."""
    packaged = Path(__file__).parent / "definitions"
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "instruments"
