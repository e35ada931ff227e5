"""A table of samples: a column for each channel, with a time column or a stated rate."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from kalmotion.arrays import Floats, Indices
from kalmotion.errors import Flag, InputError
from kalmotion.records.contents import Allowance, Skipped, Upload, Waveform, truncation
from kalmotion.records.formats.agency import PROCESSED
from kalmotion.records.record import Gnss, Orientation
from kalmotion.records.tables.cells import Cells, read_cells
from kalmotion.records.tables.header import SECONDS, Column, read_header
from kalmotion.records.tables.layout import find_layout
from kalmotion.records.tables.times import even_steps
from kalmotion.text import decode

UNIX_TIMES = 1e8  # s: a time column that starts above this counts from 1970


def detect(head: str) -> bool:
    return "\0" not in head and find_layout(head.split("\n")[:-1]) is not None


def read(upload: Upload, allowance: Allowance) -> Iterator[Waveform | Gnss | Skipped]:
    text = decode(upload.content)
    allowance.take(text.count("\n"), upload.name)
    lines = text.split("\n")
    if (layout := find_layout(lines)) is None:
        raise InputError("unreadable_file", "Its rows do not form one table. Save the samples alone as CSV.")
    for _ in range(layout.kinds.count("n") - 1):
        allowance.take(len(lines), upload.name)
    header, cells = read_header(lines[: layout.first_row], layout), read_cells(lines, layout)
    columns = {at: header.columns[at] if header.columns else Column("") for at in cells.numbers}
    time, start_time = _take_time(columns, cells, rate_given=bool(allowance.sampling_rate or header.rate))
    for at in (at for at, kind in enumerate(layout.kinds) if kind == "t"):
        name = header.columns[at].name if header.columns else at + 1
        yield Skipped(
            source=f"{upload.name}, column {name}", code="not_numeric", message="It holds text, not plain numbers."
        )
    if time is not None and not (timed := np.isfinite(time)).all() and timed.sum() > 1:
        numbers = {at: values[timed] for at, values in cells.numbers.items()}
        time, cells = time[timed], replace(cells, numbers=numbers, line_numbers=cells.line_numbers[timed])
    units = {at: column.unit or header.unit for at, column in columns.items()}
    order = slice(None, None, -1 if time is not None and time[0] > time[-1] else 1)  # some loggers put the newest first

    if time is not None and columns and all(unit and unit.base == "m" for unit in units.values()) and allowance.gnss:
        components = {
            Orientation.from_words(column.name): cells.numbers[at][order] * unit.factor
            for at, column in reversed(columns.items())
            if (unit := units[at]) and not column.is_error
        }
        yield Gnss(upload.name, start_time, time[order], components)
        return

    rate, index = _sampling(None if time is None else time[order], cells, allowance.sampling_rate, header.rate)
    if start_time and time is not None:
        start_time += timedelta(seconds=time[order][0])
    flags: tuple[Flag, ...] = (truncation(upload.name, "ends in the middle of a row"),) if cells.cut_off else ()
    flags += (PROCESSED,) * header.title.startswith("# kalmotion")
    first_second = 0.0 if time is None else float(time[order][0])
    names = [column.name for column in columns.values()]
    for at, column in columns.items():
        allowance.take(int(index[-1]) + 1 - index.size, upload.name, spanning=int(index[-1]) + 1)
        samples = np.full(index[-1] + 1, np.nan)
        samples[index] = cells.numbers[at][order]
        name = column.name if column.name and names.count(column.name) == 1 else f"{column.name or 'column'} {at + 1}"
        pointing = Orientation.from_words(column.name)
        yield Waveform(
            name, upload.stem, start_time, rate, samples, units[at], None, pointing, flags, True, first_second
        )


def _take_time(columns: dict[int, Column], cells: Cells, *, rate_given: bool) -> tuple[Floats | None, datetime | None]:
    """The times and what they count from. Columns of times and of row numbers are removed from `columns`."""
    named = [at for at, column in columns.items() if column.is_time]
    for at, column in list(columns.items())[:1]:
        steps = np.diff(cells.numbers[at])
        if column.may_be_index and np.all(steps == 1) and (named or rate_given or cells.moments is not None):
            del columns[at]
        elif not named and len(columns) > 1 and column.unit is None and np.all(steps >= 0) and np.mean(steps > 0) > 0.4:
            named = [at]
    timing = [(columns.pop(at), cells.numbers[at]) for at in named]
    if not timing:
        return cells.moments, cells.origin
    column, values = timing[0]
    if column.unit_text and column.unit_text.lower() not in SECONDS:
        raise InputError("unknown_units", f"Its times are in {column.unit_text!r}. Give them in s or ms.")
    time = values * SECONDS.get(column.unit_text.lower(), 1)
    if time[0] > UNIX_TIMES:
        return time - time[0], datetime.fromtimestamp(time[0], UTC)
    return time, cells.origin and cells.origin - timedelta(seconds=time[0])


def _sampling(time: Floats | None, cells: Cells, given: float | None, in_title: float | None) -> tuple[float, Indices]:
    if time is None:
        if not (rate := given or in_title):
            raise InputError("unknown_rate", "It has no column of times. Add one, or give `sampling_rate` in Hz.")
        return rate, np.arange(cells.line_numbers.size)
    rate, index = even_steps(time, cells.line_numbers)
    if given and abs(given / rate - 1) > 1e-3:
        detail = f"Its times give {rate:g} Hz, and `sampling_rate` says {given:g}. Leave it out, or delete the times."
        raise InputError("ambiguous_table", detail)
    return given or rate, index
