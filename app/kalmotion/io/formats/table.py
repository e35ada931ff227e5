"""A table of samples: a column for each channel, with a time column or a stated rate."""

import re
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import InputError, LimitError, Skipped
from kalmotion.core.text import decode
from kalmotion.domain.record import EAST, NORTH, UP, Gnss, Orientation
from kalmotion.io.contents import PROCESSED, UNKNOWN_FORMAT, ReadContext, Upload, Waveform, truncation
from kalmotion.io.tables import roles, wrapped
from kalmotion.io.tables.cells import read_cells
from kalmotion.io.tables.header import Column, Header, read_header
from kalmotion.io.tables.layout import BLANKS, Layout, find_layout
from kalmotion.io.tables.roles import ChannelColumns
from kalmotion.io.tables.steps import Steps, stretches

AGENCY_HEADER = 6  # lines: under so many, numbers in fixed columns are an agency's file and not a user's table
_TOUCHING = re.compile(r"(\.\d+(?:[eE][-+]?\d+)?)(?=-\d*\.\d)")


def detect(head: str) -> bool:
    """Return whether it is a table of numbers."""
    return "\0" not in head and find_layout(_parted(head).split("\n")[:-1]) is not None


def read(upload: Upload, context: ReadContext) -> Iterator[Waveform | Gnss | Skipped]:
    """Return each channel or GNSS series, and the columns that were skipped."""
    text = _parted(decode(upload.content))
    context.take(text.count("\n"), upload.name)
    lines = text.split("\n")
    if (layout := find_layout(lines)) is None:
        raise InputError("unreadable_file", "Its rows do not form one table. Save the samples alone as CSV.")
    for _ in range(layout.kinds.count("n") - 1):
        context.take(len(lines), upload.name)
    try:
        yield from _read(upload, context, lines, layout)
    except InputError as error:
        title = [line for line in lines[: layout.first_row] if line.strip() and line.lstrip()[0] not in "#%"]
        foreign = layout.separator == BLANKS and len(title) >= AGENCY_HEADER
        if foreign and error.code in ("unreadable_file", "uneven_times") and not isinstance(error, LimitError):
            raise InputError("unreadable_file", UNKNOWN_FORMAT) from error
        raise


def _parted(text: str) -> str:
    """Fortran lets a negative number touch the one before it."""
    return _TOUCHING.sub(r"\1 ", text) if _TOUCHING.search(text, 0, 100_000) else text


def _read(
    upload: Upload, context: ReadContext, lines: list[str], layout: Layout
) -> Iterator[Waveform | Gnss | Skipped]:
    header = read_header(lines[: layout.first_row], layout)
    if unwrapped := wrapped.unwrapped(lines, layout, header):
        cells, flags = unwrapped
    else:
        cells, flags = read_cells(lines, layout), ()
    if cells.cut_off:
        flags += (truncation(upload.name, "ends in the middle of a row"),)
    elif header.count and cells.line_numbers.size < header.count:
        flags += (truncation(upload.name, f"ends after {cells.line_numbers.size:,} of its {header.count:,} samples"),)
    if header.title.startswith("# kalmotion"):
        flags += (PROCESSED,)
    given = context.sampling_rate
    if given and header.rate and abs(given / header.rate - 1) > 1e-3:
        detail = f"Its header gives {header.rate:g} Hz, and `sampling_rate` says {given:g}. Leave `sampling_rate` out."
        raise InputError("ambiguous_table", detail)

    groups, left_out = roles.assign(header, cells, "" if unwrapped else layout.kinds, timed=bool(given or header.rate))
    for name, code, message in left_out:
        yield Skipped(source=f"{upload.name}, column {name}", code=code, message=message)
    names = [column.name for group in groups for column in group.columns.values()]
    for group in groups:
        if context.gnss and group.time is not None and (components := _displacements(group, header)):
            yield Gnss(upload.name, group.origin, group.time, {way: values for way, (_, values) in components.items()})
            for at in sorted(group.columns.keys() - {at for at, _ in components.values()}):
                source = f"{upload.name}, column {group.columns[at].name or at + 1}"
                yield Skipped(
                    source=source, code="not_a_channel", message="Of a GNSS table, only displacement is used."
                )
            continue
        unfit = roles.not_acceleration(group, header)
        for steps in _steps(group, given, header.rate):
            for at, column in group.columns.items():
                context.take(max(0, steps.size - steps.rows.stop + steps.rows.start), upload.name, steps.size)
                yield Waveform(
                    column.name if column.name and names.count(column.name) == 1 else _numbered(column, at),
                    upload.stem,
                    group.origin and group.origin + timedelta(seconds=steps.first_second),
                    steps.rate,
                    steps.samples(group.values[at]),
                    column.unit or header.unit,
                    orientation=Orientation.from_words(column.name),
                    flags=flags + steps.flags,
                    from_table=True,
                    first_second=steps.first_second,
                    station=header.station,
                    unfit=unfit.get(at),
                )


def _numbered(column: Column, at: int) -> str:
    return f"{column.name or 'column'} {at + 1}"


def _displacements(group: ChannelColumns, header: Header) -> dict[Orientation, tuple[int, Floats]]:
    """The place and the metres of each component, if the table holds displacement and nothing that may be shaking."""
    units = {at: column.unit or header.unit for at, column in group.columns.items() if not column.is_error}
    lengths = {at: unit for at, unit in units.items() if unit and unit.base == "m"}
    ways = {at: Orientation.from_words(group.columns[at].name) for at in lengths}
    named = {at: way for at, way in ways.items() if way in (EAST, NORTH, UP)}
    others = units.keys() - lengths.keys()
    if any(unit and unit.base in ("m/s2", "V", "counts") for unit in units.values()) or (others and not named):
        return {}
    chosen = named or ways
    return {way: (at, group.values[at] * lengths[at].factor) for at, way in reversed(chosen.items())}


def _steps(group: ChannelColumns, given: float | None, in_title: float | None) -> list[Steps]:
    if group.time is None:
        if not (rate := given or in_title):
            raise InputError("unknown_rate", "It has no column of times. Add one, or give `sampling_rate` in Hz.")
        size = group.line_numbers.size
        return [Steps(rate, 0.0, slice(0, size), size, np.arange(size))]
    found = stretches(group.time, group.line_numbers)
    if given and abs(given / found[0].rate - 1) > (0.02 if found[0].flags else 1e-3):
        detail = f"Its times give {found[0].rate:g} Hz, and `sampling_rate` says {given:g}."
        raise InputError("ambiguous_table", f"{detail} Leave it out, or delete the times.")
    return [steps._replace(rate=given) if given and not steps.flags else steps for steps in found]
