"""The stages that an instrument is built from. Each is `sensitivity` times a response that is 1 in its passband."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, FiniteFloat, field_validator, model_validator

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.core.errors import Value

MAX_ROOTS = 40


@dataclass(frozen=True)
class Transfer:
    """A transfer function, H(s) = gain * Π(s - zeros) / Π(s - poles), with s in rad/s."""

    zeros: Complexes
    poles: Complexes
    gain: float

    @classmethod
    def of(cls, numerator: list[float], denominator: list[float]) -> "Transfer":
        """Return the ratio of two polynomials in s, each given from its highest power down."""
        roots = np.roots(numerator).astype(complex), np.roots(denominator).astype(complex)
        return cls(*roots, numerator[0] / denominator[0])

    def at(self, frequency: Floats) -> Complexes:
        """Return the complex response at each frequency (Hz)."""
        s = 2j * np.pi * np.asarray(frequency, float)
        response = np.full(s.shape, self.gain, complex)
        for index in range(max(self.zeros.size, self.poles.size)):  # in turns, so that no product overflows
            if index < self.zeros.size:
                response *= s - self.zeros[index]
            if index < self.poles.size:
                response /= s - self.poles[index]
        return response

    def then(self, other: "Transfer") -> "Transfer":
        """Return this response with `other` in series after it."""
        return Transfer(np.r_[self.zeros, other.zeros], np.r_[self.poles, other.poles], self.gain * other.gain)


def _not_zero(value: float) -> float:
    if value == 0:
        raise ValueError("must not be zero")
    return value


Positive = Annotated[float, Field(ge=1e-15, le=1e15, allow_inf_nan=False, strict=True)]
Signed = Annotated[float, Field(ge=-1e20, le=1e20, allow_inf_nan=False, strict=True), AfterValidator(_not_zero)]
Roots = Annotated[tuple[tuple[FiniteFloat, FiniteFloat], ...], Field(max_length=MAX_ROOTS)]


class _Stage(Value):
    @property
    def sensitivity(self) -> float:
        return 1.0


class Servo(_Stage):
    """A transducer with a velocity pick-up, heavily damped in an accelerometer: gain * s / (s² + 2hωs + ω²)."""

    kind: Literal["servo"] = "servo"
    circular_frequency: Positive
    damping_ratio: Positive
    gain: Signed
    """Output per m/s of the mass."""

    @property
    def sensitivity(self) -> float:
        return self.gain / (2 * self.damping_ratio * self.circular_frequency)

    def transfer(self) -> Transfer:
        """Return the stage's zeros, poles and gain."""
        omega = self.circular_frequency
        return Transfer.of([self.gain, 0], [1, 2 * self.damping_ratio * omega, omega**2])


class RcHighpass(_Stage):
    """s / (s + 1/RC)."""

    kind: Literal["rc_highpass"] = "rc_highpass"
    resistance: Positive
    capacitance: Positive

    def transfer(self) -> Transfer:
        """Return the stage's zeros, poles and gain."""
        return Transfer.of([1, 0], [1, 1 / (self.resistance * self.capacitance)])


class Lowpass(_Stage):
    """ω² / (s² + (ω/Q)s + ω²)."""

    kind: Literal["lowpass"] = "lowpass"
    frequency: Positive
    quality_factor: Positive

    def transfer(self) -> Transfer:
        """Return the stage's zeros, poles and gain."""
        return _second_order(self.frequency, 1 / (2 * self.quality_factor))


class Pendulum(_Stage):
    """A pendulum whose deflection is read: ω² / (s² + 2hωs + ω²)."""

    kind: Literal["pendulum"] = "pendulum"
    frequency: Positive
    damping_ratio: Positive

    def transfer(self) -> Transfer:
        """Return the stage's zeros, poles and gain."""
        return _second_order(self.frequency, self.damping_ratio)


class PolesZeros(_Stage):
    """Roots as [real, imaginary] in rad/s, scaled to amplitude 1 at `normalization_frequency`."""

    kind: Literal["poles_zeros"] = "poles_zeros"
    poles: Roots
    zeros: Roots = ()
    normalization_frequency: Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False, strict=True)] = 1.0

    @field_validator("poles", "zeros")
    @classmethod
    def _in_pairs(cls, roots: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if sorted(roots) != sorted((real, -imaginary) for real, imaginary in roots):
            raise ValueError("a complex root lacks its conjugate; list both")
        return roots

    @field_validator("poles")
    @classmethod
    def _stable(cls, poles: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if any(real >= 0 for real, _ in poles):
            raise ValueError("a pole's real part must be negative; check its sign")
        return poles

    @model_validator(mode="after")
    def _normalisable(self) -> Self:
        with np.errstate(all="ignore"):
            if not 0 < abs(self.transfer().gain) < np.inf:
                raise ValueError("the response vanishes at normalization_frequency; choose one in the passband")
        return self

    def transfer(self) -> Transfer:
        """Return the stage's zeros, poles and gain."""
        zeros, poles = (np.array([complex(*root) for root in roots], complex) for roots in (self.zeros, self.poles))
        reference = Transfer(zeros, poles, 1.0).at(np.array([self.normalization_frequency]))[0]
        return Transfer(zeros, poles, float(np.copysign(1 / np.abs(reference), reference.real)))


class Gain(_Stage):
    """An amplifier or a digitiser."""

    kind: Literal["gain"] = "gain"
    gain: Signed

    @property
    def sensitivity(self) -> float:
        return self.gain

    def transfer(self) -> Transfer:
        """Return the stage's zeros, poles and gain."""
        return Transfer.of([self.gain], [1])


Stage = Annotated[Servo | RcHighpass | Lowpass | Pendulum | PolesZeros | Gain, Field(discriminator="kind")]


def _second_order(frequency: float, damping_ratio: float) -> Transfer:
    omega = 2 * np.pi * frequency
    return Transfer.of([omega**2], [1, 2 * damping_ratio * omega, omega**2])
