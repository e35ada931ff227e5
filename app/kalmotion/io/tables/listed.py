"""A table with a row for each station, under a header that names its columns."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

from kalmotion.core.errors import InputError, shorten
from kalmotion.io.tables.layout import BLANKS, MISSING, split

HEADER_LINES = 30
STATION = re.compile(r"(?i)(station|sta|site)([ _]?(code|id|name))?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def headings(line: str) -> tuple[str, list[str]]:
    """Return the separator and the names that a line has if it is the header."""
    line = line[:2000]
    separator = next((each for each in ";\t|," if each in line), BLANKS)
    joined = re.sub(r"\s+(?=[(\[])", "", line) if separator == BLANKS else line
    return separator, [cell.strip() for cell in next(split([joined.lstrip("#% ")], separator))]


def rows_under(lines: list[str], header: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows under the line of index `header`, each with its line number."""
    for number, line in enumerate(islice(lines, header + 1, None), header + 2):
        if line.strip(' \t,;|"') and not line.lstrip().startswith("#") and line != lines[header]:
            yield number, [cell.strip() for cell in next(split([line[:20_000]], separator))]


def plain_number(cell: str, line: int) -> float | None:
    """Return a number with either decimal mark and no mark between thousands, or None for an empty cell."""
    if cell.lower() in MISSING:
        return None
    plain = unicodedata.normalize("NFKC", cell).replace("−", "-").replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        raise InputError("unreadable_file", f"Line {line} holds {shorten(cell)!r} where a number belongs. Correct it.")
    return float(plain)
