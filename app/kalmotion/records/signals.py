"""The channels that a setup names, in SI and on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np
from scipy import interpolate, signal

from kalmotion.arrays import Floats
from kalmotion.errors import Flag, InputError, shorten
from kalmotion.instruments.instrument import Instrument
from kalmotion.records.contents import Allowance, Waveform
from kalmotion.records.gathering import Gathered, Source, gather
from kalmotion.records.responses import Metadata
from kalmotion.records.scaling import find_scaling
from kalmotion.records.tables.header import column_named
from kalmotion.settings import Settings
from kalmotion.units import Base, Unit, parse_unit

LEAST_SAMPLES = 32
MOST_MISSING = 0.1


@dataclass(frozen=True)
class Wanted:
    path: str  # where the setup names it
    channel: str
    base: Base
    units: str | None = None


@dataclass(frozen=True)
class Signals:
    rate: float
    first: float  # s: the first sample's time, on a table's own axis
    start_time: datetime | None
    rows: Floats  # one for each that was wanted
    instruments: tuple[Instrument | None, ...]  # whose response is still in the row
    flags: tuple[Flag, ...]

    @property
    def time(self) -> Floats:
        return self.first + np.arange(self.rows.shape[1]) / self.rate


def read_signals(
    sources: Sequence[Source], wanted: Sequence[Wanted], rate: float | None, settings: Settings
) -> Signals:
    found = gather(sources, Allowance(settings, rate))
    metadata, waveforms = Metadata(found.epochs), [_find(each, found) for each in wanted]
    rows, instruments, flags = [], [], []
    for each, waveform in zip(wanted, waveforms, strict=True):
        factor, instrument, doubts = _scale(each, waveform, metadata)
        rows.append(_whole(each, waveform) * factor)
        instruments.append(instrument)
        if np.isnan(waveform.samples).any():
            doubts += (Flag(code="gap", message="Missing samples were bridged by straight lines."),)
        flags += [Flag(code=flag.code, message=f"{waveform.id}: {flag.message}") for flag in waveform.flags + doubts]

    origin = next((waveform.start_time for waveform in waveforms if waveform.start_time), None)
    starts = [(w.start_time - origin).total_seconds() if w.start_time and origin else w.first_second for w in waveforms]
    slowest = min(waveform.rate for waveform in waveforms)
    last = min(start + (row.size - 1) / w.rate for start, row, w in zip(starts, rows, waveforms, strict=True))
    first, samples = max(starts), int((last - max(starts)) * slowest + 1e-6) + 1
    if samples < LEAST_SAMPLES:
        raise InputError("too_short", f"The channels share under {LEAST_SAMPLES} samples. Send them for the same time.")
    aligned = [
        _aligned(row, w.rate, first - start, slowest, samples)
        for start, row, w in zip(starts, rows, waveforms, strict=True)
    ]
    start_time = origin and origin + timedelta(seconds=first)
    return Signals(slowest, 0 if origin else first, start_time, np.array(aligned), tuple(instruments), tuple(flags))


def _find(wanted: Wanted, found: Gathered) -> Waveform:
    """By its id, by a column's full heading, or by the end of a SEED id, such as 01.HNE."""
    names = wanted.channel.casefold(), column_named(wanted.channel).name.casefold()
    for matches in (
        [each for each in found.waveforms if each.id == wanted.channel],
        [each for each in found.waveforms if each.id.casefold() in names],
        [each for each in found.waveforms if each.id.casefold().endswith((f".{names[0]}", f" {names[0]}"))],
    ):
        if len(matches) == 1:
            return matches[0]
    present = shorten(", ".join(each.id for each in found.waveforms), 600) or "none"
    unread = "".join(f" {entry.source}: {entry.message}" for entry in found.skipped[:3])
    detail = f"{wanted.path}: no one channel is called {shorten(wanted.channel)!r}. The files hold: {present}.{unread}"
    raise InputError("missing_channel", detail)


def _scale(wanted: Wanted, waveform: Waveform, metadata: Metadata) -> tuple[float, Instrument | None, tuple[Flag, ...]]:
    given = parse_unit(wanted.units or "")
    try:
        if wanted.base == "m/s2" and (waveform.instrument or metadata.lists(waveform)):
            scaling = find_scaling(waveform, metadata, given, None)
            return scaling.factor, scaling.instrument, scaling.flags
    except InputError as error:
        raise InputError(error.code, f"{wanted.path}, {waveform.id}: {error.detail}") from error
    bare = waveform.from_table and not waveform.id.endswith((")", "]"))  # or its heading has a unit that is not known
    unit = waveform.unit or given or (Unit(wanted.base) if bare else None)
    if unit is None:
        raise InputError("unknown_units", f"{wanted.path}: the unit of {waveform.id} is not known. Give it `units`.")
    if unit.base != wanted.base or (given and given != unit):
        detail = f"{wanted.path}: {waveform.id} is in {unit}, and the setup wants {given or wanted.base}. Correct one."
        raise InputError("conflicting_units", detail)
    return unit.factor, None, ()


def _whole(wanted: Wanted, waveform: Waveform) -> Floats:
    present = np.flatnonzero(np.abs(waveform.samples) < 1e30)
    if present.size < max(2, (1 - MOST_MISSING) * waveform.samples.size):
        raise InputError("mostly_missing", f"{wanted.path}: over a tenth of {waveform.id} is missing. Leave it out.")
    if np.ptp(waveform.samples[present]) < 1e-30:
        raise InputError("dead_channel", f"{wanted.path}: every sample of {waveform.id} is the same. Leave it out.")
    return np.interp(np.arange(waveform.samples.size), present, waveform.samples[present])


def _aligned(row: Floats, rate: float, lead: float, wanted_rate: float, samples: int) -> Floats:
    """Even a fraction of a sample between two sensors would be taken for damping."""
    if (factor := Fraction(rate / wanted_rate).limit_denominator(50)) != 1:
        row = signal.filtfilt(
            signal.firwin(min(row.size // 8, 30 * int(factor + 1)) * 2 + 1, 0.95 / float(factor)), 1, row
        )
    places = (lead + np.arange(samples) / wanted_rate) * rate
    if np.abs(places - np.rint(places)).max() < 1e-3:
        return np.take(row, np.rint(places).astype(int))
    shifted: Floats = interpolate.make_interp_spline(np.arange(row.size), row, k=7)(places)
    return shifted
