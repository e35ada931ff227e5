"""The names and units of a table's columns, and what its title rows say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from kalmotion.core.units import Unit, parse_unit
from kalmotion.domain.place import Station
from kalmotion.io.sampling import simplest_rate
from kalmotion.io.tables.layout import BLANKS, Layout, kind_of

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
    "µs": 1e-6,
    "ns": 1e-9,
}
_TIME = re.compile(
    r"(?i)t|secs?|seconds(_\w+)?|millis|gpst|epoch|(\w*[ _])?(time|zeit|tiempo|temps|tempo)([ _]?\w*)|\w*(時間|時刻)"
)
_STATED = (
    r"[ _]*(?:[(\[]?(?P<bracketed>{0})[)\]]?)?[ \t]*[:=,;\t][ \t]*"
    r"(?P<value>\d*[.,]?\d+(?:e-\d+)?)[ \t]*(?P<unit>(?:{0})\b)?"
)
_RATE = re.compile(r"(?i)sampl\w+[ _]?(?:rate|freq[a-z]*)" + _STATED.format("k?Hz|sps"))
_INTERVAL = re.compile(
    r"(?i)(?:\bDT|\bdelta[ _]?t|time[ _](?:step|increment|interval)|sampl\w+[ _]interval)"
    + _STATED.format("msec|ms|seconds|secs?|s")
)
_INDEX = re.compile(r"(?i)|index|samples?|no\.?|n|#|番号|unnamed: 0")
_BRACKETED = re.compile(r"(.*?)\s*[(\[（]([^()\[\]]*)[)\]）]")
_SUFFIXED = re.compile(
    r"(?i)(.+?)[_ /]((?:[cm]?m)(?:_s2|_s_s|/s\S*|ps2|s2|ss|_s)?|gal|m?g|counts|[mu]?s|sec|microstrain|kn|[km]pa)"
)


@dataclass(frozen=True)
class Column:
    name: str
    unit_text: str = ""

    @property
    def unit(self) -> Unit | None:
        """The unit in its heading, if that is a known one."""
        return parse_unit(re.sub(r"(?i)(?<=m)(_s2|_s_s|ps2|s2|ss)$", "/s2", self.unit_text).replace("_", "/"))

    @property
    def is_time(self) -> bool:
        """Whether its name or unit is that of a time."""
        in_seconds = self.unit_text.lower() in SECONDS and self.unit_text != "NS"
        return bool(_TIME.fullmatch(self.name)) or in_seconds

    @property
    def is_error(self) -> bool:
        """Whether its name is that of an uncertainty."""
        return bool(re.search(r"(?i)sig|std|err|\bsd|unc", self.name))

    @property
    def may_be_index(self) -> bool:
        """Whether its name is blank or that of a row number."""
        return bool(_INDEX.fullmatch(self.name))


@dataclass(frozen=True)
class Header:
    columns: tuple[Column, ...] | None  # None without a line of names
    title: str
    unfilled: tuple[str, ...] = ()  # names past the last column that holds anything

    @property
    def unit(self) -> Unit | None:
        """The unit that the title states."""
        found = re.search(r"(?i)(?:\bunits?\s+(?:are|of|is)|(?:\bunits?|単位)\s*[:=])\s*([^\s,;\"]+)", self.title)
        return (parse_unit(found[1]) or parse_unit(found[1].partition("(")[0])) if found else None

    @property
    def rate(self) -> float | None:
        """The sampling rate (Hz) that the title states, as a rate or an interval."""
        if found := _RATE.search(self.title):
            in_hertz = found["unit"] or found["bracketed"]
            return _decimal(found["value"]) * (1000 if in_hertz.lower() == "khz" else 1) or None if in_hertz else None
        if (found := _INTERVAL.search(self.title)) and (value := _decimal(found["value"])):
            return simplest_rate(value * SECONDS[(found["unit"] or found["bracketed"] or "s").lower()], 1e-6)
        return None

    @property
    def count(self) -> int | None:
        """The number of samples that the title states."""
        found = re.search(r"(?i)\bNPTS *[:=] *(\d{1,10})", self.title)
        return int(found[1]) if found else None

    @property
    def station(self) -> Station | None:
        """The station's place, from lines such as "latitude: 35.5" or the one that kalmotion's own tables have."""
        pattern = r"(?im)(?:^|;)[ \t#%]*(?:station[ _])?{}[ \t]*[:= ][ \t]*(-?\d+\.?\d*)(?![,\d.]*\d| *[SW]\b)"
        found = (re.search(pattern.format(key), self.title) for key in ("latitude", "longitude", "elevation"))
        latitude, longitude, elevation = (each and float(each[1]) for each in found)
        return Station.stated(latitude, longitude, elevation)

    @property
    def in_gps_time(self) -> bool:
        """Whether the title says that the times are GPS time."""
        return re.search(r"(?i)\bGPST\b|\bGPS[ _]time\b|time[ _]?(system|scale)\W+GPS", self.title) is not None


def read_header(lines: Sequence[str], layout: Layout) -> Header:
    """Return the header in the lines above the first row. The names stand last, or above a line of units."""
    lines = [line for line in lines if re.search(r"\w", line)]
    rows = [_cells(line, layout) for line in lines[-2:]]
    width, units = len(layout.kinds), [""] * len(layout.kinds)
    if len(rows) == 2 and len(rows[1]) <= width == len(rows[0]) and all(map(_is_unit, rows[1])):
        units = ["" if kind_of(cell.strip("()[] ")) == "-" else cell.strip("()[] ") for cell in rows.pop()] + units
    if not rows:
        return Header(None, "")
    names, unfilled = rows[-1], []
    if layout.separator != BLANKS:
        names, unfilled = names[:width], names[width:]
    states_a_value = re.search(r"[:=]\s*\S", names[0]) if width == 1 and names else _INTERVAL.search(lines[-1])
    if len(names) != width or states_a_value:
        return Header(None, "\n".join(lines))
    columns = tuple(column_named(cell, unit) for cell, unit in zip(names, units, strict=False))
    return Header(columns, "\n".join(lines[:-1]), tuple(filter(None, unfilled)))


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _cells(line: str, layout: Layout) -> list[str]:
    line = re.sub(r"^\s*[#%]+\s*(?=\w)", "", line)
    if len(layout.kinds) == 1:
        return [line.strip(' \t",;')]
    if layout.separator == BLANKS:
        line = re.sub(r"\s+(?=[(\[])", "", line) if re.match(r"\s*[^\s(\[]", line) else line
    cells = [cell.strip() for cell in next(layout.rows([line]))]
    if len(cells) == 1 and layout.separator == "\t":  # names that were typed above pasted columns
        return _cells(line, replace(layout, separator=BLANKS))
    while cells and not cells[-1]:
        cells.pop()
    # A date and its time are two cells where blanks separate, but often share a name.
    return ["date", *cells] if layout.kinds.startswith("mm") and len(cells) == len(layout.kinds) - 1 else cells


def _is_unit(cell: str) -> bool:
    bare = cell.strip("()[] ")
    return kind_of(bare) == "-" or bare.lower() in SECONDS or parse_unit(bare) is not None


def column_named(cell: str, unit: str = "") -> Column:
    """Return the column that a heading such as "east (g)" names."""
    if not unit and (found := _BRACKETED.fullmatch(cell[:200]) or _SUFFIXED.fullmatch(cell[:200])):
        column = Column(found[1], found[2].strip())
        if column.unit or column.is_time:
            return column
    alone = cell if len(cell) > 1 and parse_unit(cell) else ""
    return Column(cell, unit or alone)
