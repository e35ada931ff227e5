"""The index of a batch, a page at a time, so that its size is no matter."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from kalmotion.exports.files import write_files
from kalmotion.exports.reports.pages import page, with_band
from kalmotion.exports.tables import Row

ROWS_A_PAGE = 1000


class Count(NamedTuple):
    corrected: int  # channels
    failed: int  # channels and files
    skipped: int = 0  # left out for a harmless reason, and not among the rows


def write_index(rows: Iterable[Row], output: Path, count: Count, *, reports: bool) -> None:
    """Write the pages of a batch's index, and delete those that an earlier run left over."""
    pages, remaining = max(-(-(count.corrected + count.failed) // ROWS_A_PAGE), 1), iter(rows)
    names = ["index.html", *(f"index-{at}.html" for at in range(2, pages + 1))]
    shared = {"count": count, "names": names, "reports": reports, "with_band": with_band}
    for at, name in enumerate(names):
        write_files([page("index", name, rows=islice(remaining, ROWS_A_PAGE), at=at, **shared)], output)
    while (stale := output / f"index-{(pages := pages + 1)}.html").exists():
        stale.unlink()
