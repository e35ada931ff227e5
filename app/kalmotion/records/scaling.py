"""Deciding what a channel's samples are in, and which instrument recorded them. Nothing is guessed."""

from dataclasses import dataclass

from kalmotion.errors import Flag, InputError
from kalmotion.instruments.instrument import Instrument, flat_instrument
from kalmotion.records.contents import Waveform
from kalmotion.records.responses import Metadata
from kalmotion.units import SAMPLE_BASES, Unit


@dataclass(frozen=True)
class Scaling:
    instrument: Instrument
    factor: float  # from the samples to the instrument's output unit
    flags: tuple[Flag, ...] = ()


def find_scaling(waveform: Waveform, metadata: Metadata, units: Unit | None, instrument: Instrument | None) -> Scaling:
    """The caller's `instrument` comes first, then uploaded metadata, then the file's own header."""
    if units and waveform.unit and units != waveform.unit:
        detail = f"Its file says that the samples are in {waveform.unit}, and `units` says {units}. Leave `units` out."
        raise InputError("conflicting_units", detail)
    unit = waveform.unit or units
    if unit and unit.base not in SAMPLE_BASES:
        raise InputError("not_accelerometer", f"Its samples are in {unit}. Send the acceleration.")
    if instrument:
        if unit is None:
            detail = f"Its file does not say what the samples are in. Give `units`, such as {instrument.output_unit}."
            raise InputError("unknown_units", detail)
        return _through(instrument, unit)
    if unit and unit.base == "m/s2":
        message = "The samples are given as an acceleration, so the response in the metadata was not applied."
        unused = (Flag(code="metadata", message=message),) if metadata.covers(waveform) else ()
        return _through(waveform.instrument or flat_instrument("Flat sensor"), unit, unused)
    if waveform.instrument and not metadata.covers(waveform):
        return _through(waveform.instrument, unit)
    found, flags = metadata.instrument(waveform)
    return _through(found, unit, flags)


def _through(instrument: Instrument, unit: Unit | None, flags: tuple[Flag, ...] = ()) -> Scaling:
    if unit is None:
        return Scaling(instrument, 1.0, flags)
    if unit.base == instrument.output_unit:
        return Scaling(instrument, unit.factor, flags)
    if unit.base == "m/s2":  # divided by the sensitivity already, with the rest of the response still in it
        return Scaling(instrument, unit.factor * instrument.sensitivity, flags)
    detail = (
        f"The samples are in {unit.base}, but {instrument.name!r} puts out {instrument.output_unit}. "
        "Correct `units`, or use an instrument whose last stage is the digitiser's gain."
    )
    raise InputError("conflicting_units", detail)
