"""Which sensor each GNSS series or static offset in a folder belongs to."""

import re
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import NamedTuple

from kalmotion.core.errors import InputError, Skipped, shorten
from kalmotion.io.contents import station_code
from kalmotion.io.index import Entry, FileIndex

LONGEST_CODE = 5  # of a station, in SEED


class Pairs(NamedTuple):
    series: dict[str, Entry]  # by sensor
    offsets: dict[str, Entry]
    left_out: list[Entry]


def pair_gnss(index: FileIndex, folder: str, method: str) -> Pairs:
    """Return the GNSS of each sensor in a folder, and the tables that go with none."""
    tables = [[series] for series in index.select("gnss", folder=folder)]
    tables += (list(rows) for _, rows in groupby(index.select("offset", folder=folder), lambda row: row.file))
    pairs = Pairs({}, {}, [])
    sensors = sorted({each.sensor for each in index.select("waveform", folder=folder)}) if tables else []
    for rows in tables:
        first = rows[0]
        paired = pairs.series if first.kind == "gnss" else pairs.offsets
        try:
            _check_usable(sensors, method)
            if first.has_place:
                paired.update(_rows_for(sensors, rows, taken=paired))
            else:
                paired.update(dict.fromkeys(_named_by(first.member, sensors, taken=paired), first))
        except InputError as error:
            pairs.left_out.append(first.left_out(Skipped.because(first.member, error)))
    return pairs


def _check_usable(sensors: Collection[str], method: str) -> None:
    if not sensors:
        raise InputError("not_accelerometer", "It holds displacement. Send an accelerogram from the same site with it.")
    if method != "kalman":
        raise InputError("gnss_unused", "Only method=kalman can fuse displacement with a record.")


def _rows_for(sensors: Collection[str], rows: Sequence[Entry], taken: Collection[str]) -> dict[str, Entry]:
    """A table may list a whole network, so a row without a record is no fault."""
    found = {name: own for name in sensors if (own := [row for row in rows if row.name == station_code(name).lower()])}
    if not found:
        stations = shorten(", ".join(dict.fromkeys(map(station_code, sensors))))
        raise InputError("gnss_unused", f"No row is for {stations}. Put the accelerometer's code under `station`.")
    for name, own in found.items():
        if name in taken or any(row.detail != own[0].detail for row in own):
            raise InputError("gnss_unused", f"There are two offsets for {shorten(station_code(name))}. Keep one.")
    return {name: own[0] for name, own in found.items()}


def _named_by(file_name: str, sensors: Collection[str], taken: Collection[str]) -> list[str]:
    """The sensors of the station that the file is named after, or of the only station there is."""
    codes = {station_code(name).lower() for name in sensors}
    text = re.sub("gnss|gps", " ", file_name.lower())
    named = {code for code in codes if code and re.search(rf"(?<![^\W_]){re.escape(code)}(?![^\W_])", text)}
    named -= {code for code in named for longer in named if code != longer and code in longer}
    if not named and len(codes) == 1:
        (only,) = codes
        # A longer code that holds this one is a neighbour's, as PB11 is beside PB1.
        if not (only and any(only in word and len(word) <= LONGEST_CODE for word in re.split(r"[\W_]+", text))):
            named = codes
    chosen = [name for name in sensors if station_code(name).lower() in named]
    if len(named) != 1 or any(name in taken for name in chosen):
        raise InputError("gnss_unused", "Send one displacement table for each station, with the station in its name.")
    return chosen
