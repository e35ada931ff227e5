"""A module for each format, with a function that detects it and one that reads it. Content decides, not the name."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from kalmotion.errors import InputError, shorten
from kalmotion.records.contents import Allowance, Item, Upload
from kalmotion.records.formats import inventory, miniseed, sac
from kalmotion.text import decode

HEAD_BYTES = 16_384


@dataclass(frozen=True)
class Format:
    name: str
    detect: Callable[[bytes], bool]
    read: Callable[[Upload, Allowance], Iterable[Item]]


def _text(detect: Callable[[str], bool]) -> Callable[[bytes], bool]:
    return lambda content: detect(decode(content[:HEAD_BYTES]))


FORMATS = (
    Format("MiniSEED", miniseed.detect, miniseed.read),
    Format("SAC", sac.detect, sac.read),
    Format("StationXML", _text(inventory.detect_stationxml), inventory.read_stationxml),
)


def read_file(upload: Upload, allowance: Allowance) -> list[Item]:
    found = next((candidate for candidate in FORMATS if candidate.detect(upload.content)), None)
    if found is None:
        raise InputError("unreadable_file", _why_unknown(upload.content))
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(found.read(upload, allowance))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # parsers of other libraries raise every kind
        detail = f"It starts as {found.name}, but is damaged ({shorten(str(error), 160)}). Download or export it again."
        raise InputError("unreadable_file", detail) from error


def _why_unknown(content: bytes) -> str:
    if not content:
        return "The file is empty. Download it again."
    if b"<html" in content[:HEAD_BYTES].lower():
        return "It is a web page, so the download probably failed. Download it again."
    return f"Its format is not known. Send one of: {', '.join(known.name for known in FORMATS)}."
