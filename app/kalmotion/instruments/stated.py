"""A response as station metadata states it, and the Instrument that it amounts to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.core.errors import Flag, InputError, shorten
from kalmotion.core.units import SAMPLE_BASES, parse_unit
from kalmotion.instruments.instrument import Instrument, OutputUnit, Seismometer
from kalmotion.instruments.stages import MAX_ROOTS, Gain, PolesZeros, Servo, Stage, Transfer

FLAT_BAND = np.geomspace(0.3, 5, 9)  # Hz: every accelerometer is level here, and no seismometer or geophone
FLAT_RANGE = 2.0
AGREEMENT = 0.05
# Sensitivities per m/s² that accelerographs are built with.
USUAL: dict[OutputUnit, tuple[float, float]] = {"counts": (1e2, 1e9), "V": (1e-3, 1e3), "m/s2": (0.5, 2)}
USUAL_OF_SEISMOMETERS: dict[OutputUnit, tuple[float, float]] = {"counts": (1e5, 1e12), "V": (1, 1e6)}  # per m/s
FASTEST_PENDULUM = 2 * np.pi * 50  # rad/s, of a geophone
PASSED_OVER = "It is a seismometer, and was passed over. A correction takes it with the option `seismometers`."
_DERIVATIVES = {"m/s2": 0, "m/s": 1, "m": 2}


@dataclass(frozen=True)
class StatedResponse:
    """Output per input unit is gain * Π(s - zeros) / Π(s - poles), with s in rad/s. Metadata gives the gain twice."""

    input_unit: str
    output_unit: str
    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]
    overall_gain: float | None
    gain_of_stages: float | None = None


@dataclass(frozen=True)
class _Converted:
    """The response to acceleration in m/s², with each stated gain as a sensitivity at 1 Hz.

    Of a seismometer, `shape` is what follows its `pendulum`, and the sensitivities are per m/s.
    """

    output_unit: OutputUnit
    shape: PolesZeros
    sensitivities: tuple[float, ...]  # the overall one first
    warnings: tuple[str, ...]
    pendulum: Servo | None = None

    def usual(self, sensitivity: float) -> bool:
        low, high = (USUAL_OF_SEISMOMETERS if self.pendulum else USUAL).get(self.output_unit, (0, 0))
        return low <= abs(sensitivity) <= high

    @property
    def consistent(self) -> bool:
        return abs(self.sensitivities[0] / self.sensitivities[-1] - 1) <= AGREEMENT


def instrument_from(
    stated: StatedResponse, name: str, components: Sequence[StatedResponse] = (), *, seismometers: bool = False
) -> tuple[Instrument, tuple[Flag, ...]]:
    """Return the instrument, and flags on its metadata. The other `components` help where two gains disagree."""
    converted = _convert(stated, seismometers=seismometers)
    per = "m/s" if converted.pendulum else "m/s²"
    warnings = list(converted.warnings)
    unit = converted.output_unit
    sensitivity = converted.sensitivities[0]
    if not converted.consistent:
        sensitivity, reason = _choose(converted, components)
        overall, staged = converted.sensitivities
        warnings.append(
            f"The overall sensitivity ({overall:.6g} {unit} per {per}) and the product of the stage gains "
            f"({staged:.6g}) disagree. {sensitivity:.6g} was used: {reason}. Have the metadata corrected."
        )
    if not converted.usual(sensitivity):
        warnings.append(f"A sensitivity of {sensitivity:.4g} {unit} per {per} is unusual. Check it, and its unit.")
    stages: tuple[Stage, ...] = (converted.shape, Gain(gain=sensitivity))
    instrument = Instrument(id="metadata", name=name, output_unit=unit, stages=stages)
    if converted.pendulum:
        instrument = Seismometer(id="metadata", name=name, output_unit=unit, stages=(converted.pendulum, *stages))
    return instrument, tuple(Flag(code="metadata", message=warning) for warning in warnings)


def as_seismometer(instrument: Instrument) -> Instrument:
    """Return an instrument file's instrument as a Seismometer if it responds as one, and otherwise as it is."""
    transfer = instrument.transfer()
    if _level(transfer, FLAT_BAND) or (parts := _pendulum_and_rest(transfer)) is None:
        return instrument
    pendulum, rest = parts
    shape, _ = _mended(rest.zeros, rest.poles)
    stages = pendulum, shape, Gain(gain=float(rest.gain / shape.transfer().gain))
    return Seismometer(id=instrument.id, name=instrument.name, output_unit=instrument.output_unit, stages=stages)


def _convert(stated: StatedResponse, *, seismometers: bool) -> _Converted:
    given = parse_unit(stated.input_unit)
    recorded = parse_unit(stated.output_unit)
    if given is None or given.base not in (*_DERIVATIVES, "V", "counts"):
        raise _no_response(f"its input unit {shorten(stated.input_unit)!r} is not a known unit of ground motion")
    if given.base not in _DERIVATIVES:
        raise _no_response(f"it starts from {given.base}, so the sensor's own stage is missing")
    if recorded is None or recorded.base not in SAMPLE_BASES:
        raise _no_response(f"its output unit {shorten(stated.output_unit)!r} is not counts, volts or an acceleration")
    zeros = np.array(stated.zeros, complex)
    poles = np.array(stated.poles + (0,) * _DERIVATIVES[given.base], complex)  # each 1/s integrates the input once
    if max(zeros.size, poles.size) > MAX_ROOTS or not np.all(np.abs(np.r_[zeros, poles]) < 1e12):
        raise _no_response(f"it has more than {MAX_ROOTS} poles or zeros, or one that is out of range")

    transfer = Transfer(zeros, poles, recorded.factor / given.factor)
    at_origin = int(np.sum(zeros == 0) - np.sum(poles == 0))
    if at_origin < 0:
        raise _unknown_sensor(stated)
    transfer = Transfer(np.r_[zeros[zeros != 0], np.zeros(at_origin)], poles[poles != 0], transfer.gain)
    shape, warnings = _mended(transfer.zeros, transfer.poles)
    pendulum = None
    if not _level(transfer, FLAT_BAND):
        mended = shape.transfer()
        if (parts := _pendulum_and_rest(Transfer(mended.zeros, mended.poles, transfer.gain))) is None:
            raise _unknown_sensor(stated)
        if not seismometers:
            raise InputError("not_accelerometer", PASSED_OVER)
        pendulum, transfer = parts
        shape, _ = _mended(transfer.zeros, transfer.poles)
    level = abs(transfer.at(np.ones(1))[0])
    gains = (gain * level for gain in (stated.overall_gain, stated.gain_of_stages) if gain is not None)
    sensitivities = tuple(float(gain) for gain in gains if 1e-20 < abs(gain) < 1e20)
    if not sensitivities:
        raise _no_response("it gives no usable sensitivity")
    return _Converted(cast(OutputUnit, recorded.base), shape, sensitivities, warnings, pendulum)


def _level(transfer: Transfer, band: Floats) -> bool:
    amplitude = np.abs(transfer.at(band))
    return bool(amplitude.max() < FLAT_RANGE * amplitude.min())


def _pendulum_and_rest(transfer: Transfer) -> tuple[Servo, Transfer] | None:
    """A response to acceleration as s / (s² + 2hωs + ω²) times a rest that is level above ω, if it is one.

    Each further zero at the origin is an amplifier's high-pass, which has one of the slowest poles too.
    """
    at_origin = np.flatnonzero(transfer.zeros == 0)
    poles = transfer.poles[np.argsort(np.abs(transfer.poles), kind="stable")]
    if not 0 < at_origin.size < poles.size:
        return None
    slowest = np.arange(at_origin.size + 1)
    swinging = slowest[poles[slowest].imag != 0]
    own = (swinging if swinging.size else slowest)[-2:]
    if own.size < 2 or poles[own].sum().imag != 0:
        return None
    omega = float(np.sqrt(poles[own].prod().real))
    rest = Transfer(np.delete(transfer.zeros, at_origin[0]), np.delete(poles, own), transfer.gain)
    if omega > FASTEST_PENDULUM or not _level(rest, np.geomspace(1, max(3, omega / np.pi), 5)):
        return None
    return Servo(circular_frequency=omega, damping_ratio=float(-poles[own].sum().real / (2 * omega)), gain=1.0), rest


def _unknown_sensor(stated: StatedResponse) -> InputError:
    detail = (
        f"Its response (stated for {shorten(stated.input_unit)}) is not level in acceleration, and does not have a "
        "seismometer's poles and zeros. Send the whole response, or the station's accelerometer channels, such as HN?."
    )
    return InputError("not_accelerometer", detail)


def _mended(zeros: Complexes, poles: Complexes) -> tuple[PolesZeros, tuple[str, ...]]:
    """Roots that a real, stable instrument can have, with the same amplitude response."""
    warnings = []
    if not poles.size and not zeros.size:
        warnings.append("The metadata gives a sensitivity but no poles and zeros, so the response was taken as flat.")
    if unstable := int(np.sum(poles.real >= 0)):
        warnings.append(f"{unstable} poles lie in the right half-plane, which no sensor has. They were reflected.")
    poles = -np.maximum(np.abs(poles.real), 1e-6 * np.abs(poles)) + 1j * poles.imag
    if any(abs(roots.imag.sum()) > 0.01 * np.abs(roots.imag).sum() for roots in (zeros, poles)):
        warnings.append("A complex pole or zero lacks its conjugate. Roots of like size were taken as pairs.")
    return PolesZeros(zeros=_paired(zeros), poles=_paired(poles)), tuple(warnings)


def _paired(roots: Complexes) -> tuple[tuple[float, float], ...]:
    paired = [(float(root.real), 0.0) for root in roots[roots.imag == 0]]
    waiting = sorted(roots[roots.imag != 0], key=lambda root: (abs(root), root.real))
    for first, second in zip(waiting[::2], waiting[1::2], strict=False):
        real = float(first.real + second.real) / 2
        imaginary = float(abs(first.imag) + abs(second.imag)) / 2
        paired += [(real, imaginary), (real, -imaginary)]
    if len(waiting) % 2:
        paired.append((-float(abs(waiting[-1])), 0.0))
    return tuple(paired)


def _choose(converted: _Converted, components: Sequence[StatedResponse]) -> tuple[float, str]:
    overall, staged = converted.sensitivities
    if abs(abs(overall / staged) - 1) <= AGREEMENT:
        return overall, "only their signs differ, so the polarity is in doubt"
    if trusted := [other.sensitivities[0] for other in _usable(components) if other.consistent]:
        typical = np.median(np.log(np.abs(trusted)))
        return min(overall, staged, key=lambda gain: abs(np.log(abs(gain)) - typical)), "the other components agree"
    usual = [gain for gain in (overall, staged) if converted.usual(gain)]
    if len(usual) == 1:
        return usual[
            0
        ], f"the other is not plausible for {'a seismometer' if converted.pendulum else 'an accelerograph'}"
    return overall, f"nothing decides between them, so every amplitude may be off by a factor {overall / staged:.3g}"


def _usable(responses: Sequence[StatedResponse]) -> list[_Converted]:
    usable = []
    for response in responses:
        try:
            usable.append(_convert(response, seismometers=True))
        except InputError:
            continue
    return usable


def _no_response(cause: str) -> InputError:
    return InputError("no_response", f"The response in the metadata cannot be used: {cause}. Correct the metadata.")
