"""The names and units of a table's columns, and what its title rows say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from kalmotion.records.tables.layout import BLANKS, Layout, kind_of
from kalmotion.units import Unit, parse_unit

SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "秒": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "μs": 1e-6,
}
_TIME = re.compile(r"(?i)t|secs?|seconds|(\w*[ _])?(time|zeit|tiempo|temps|tempo)([ _]?\w*)|\w*(時間|時刻)")
_INDEX = re.compile(r"(?i)|index|samples?|no\.?|n|#|番号|unnamed: 0")
_BRACKETED = re.compile(r"(.*?)\s*[(\[（]([^()\[\]]*)[)\]）]")
_SUFFIXED = re.compile(
    r"(?i)(.+?)[_ /]((?:[cm]?m)(?:_s2|_s_s|/s\S*|ps2|s2|ss|_s)?|gal|m?g|counts|m?s|sec|microstrain|kn|[km]pa)"
)


@dataclass(frozen=True)
class Column:
    name: str
    unit_text: str = ""

    @property
    def unit(self) -> Unit | None:
        return parse_unit(re.sub(r"(?i)(?<=m)(_s2|_s_s|ps2|s2|ss)$", "/s2", self.unit_text).replace("_", "/"))

    @property
    def is_time(self) -> bool:
        return bool(_TIME.fullmatch(self.name)) or self.unit_text.lower() in SECONDS

    @property
    def is_error(self) -> bool:
        return bool(re.search(r"(?i)sig|std|err|\bsd|unc", self.name))

    @property
    def may_be_index(self) -> bool:
        return bool(_INDEX.fullmatch(self.name))


@dataclass(frozen=True)
class Header:
    columns: tuple[Column, ...] | None  # None without a line of names
    title: str

    @property
    def unit(self) -> Unit | None:
        found = re.search(r"(?i)(?:\bunits?|単位)\s*[:=]\s*([^\s,;\"]+)", self.title)
        return parse_unit(found[1]) if found else None

    @property
    def rate(self) -> float | None:
        found = re.search(r"(?i)sampl\w+[ _](?:rate|freq\w*)\s*[:=,;]\s*(\d+\.?\d*)\s*Hz", self.title)
        return float(found[1]) if found else None


def read_header(lines: Sequence[str], layout: Layout) -> Header:
    """`lines` are those above the first row. The names stand last, or above a line of units."""
    lines = [line for line in lines if re.search(r"\w", line)]
    rows = [_cells(line, layout) for line in lines[-2:]]
    width, units = len(layout.kinds), [""] * len(layout.kinds)
    if len(rows) == 2 and len(rows[1]) <= width == len(rows[0]) and all(map(_is_unit, rows[1])):
        units = [cell.strip("()[] ") for cell in rows.pop()] + units
    if rows and layout.separator != BLANKS:
        rows[-1] = rows[-1][:width]  # columns that are named but empty
    if not rows or len(rows[-1]) != width or re.search(r"[:=]\s*\S", rows[-1][0] if width == 1 else ""):
        return Header(None, "\n".join(lines))
    columns = tuple(column_named(cell, unit) for cell, unit in zip(rows[-1], units, strict=False))
    return Header(columns, "\n".join(lines[:-1]))


def _cells(line: str, layout: Layout) -> list[str]:
    line = re.sub(r"^\s*[#%]+\s*(?=\w)", "", line)
    if len(layout.kinds) == 1:
        return [line.strip(' \t",;')]
    if layout.separator == BLANKS:
        line = re.sub(r"\s+(?=[(\[])", "", line) if re.match(r"\s*[^\s(\[]", line) else line
    cells = [cell.strip() for cell in next(layout.rows([line]))]
    while cells and not cells[-1]:
        cells.pop()
    # A date and its time are two cells where blanks separate, but often share a name.
    return ["date", *cells] if layout.kinds.startswith("mm") and len(cells) == len(layout.kinds) - 1 else cells


def _is_unit(cell: str) -> bool:
    bare = cell.strip("()[] ")
    return kind_of(bare) == "-" or bare.lower() in SECONDS or parse_unit(bare) is not None


def column_named(cell: str, unit: str = "") -> Column:
    if not unit and (found := _BRACKETED.fullmatch(cell[:200]) or _SUFFIXED.fullmatch(cell[:200])):
        column = Column(found[1], found[2].strip())
        if column.unit or column.is_time:
            return column
    alone = cell if len(cell) > 1 and parse_unit(cell) else ""
    return Column(cell, unit or alone)
