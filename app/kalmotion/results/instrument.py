"""An instrument, as the service describes it."""

import numpy as np

from kalmotion.arrays import Complexes, Floats
from kalmotion.errors import Value
from kalmotion.instruments.instrument import Instrument
from kalmotion.instruments.realisation import realise
from kalmotion.instruments.stages import Stage

Matrix = list[list[float]]


class InstrumentSummary(Value):
    id: str
    name: str
    description: str
    sensitivity: float
    """Output per m/s² in the passband, signed."""
    output_unit: str
    passes_dc: bool
    """Whether it records a constant acceleration, as a permanent displacement needs."""

    @classmethod
    def of(cls, instrument: Instrument) -> "InstrumentSummary":
        return cls(**{name: getattr(instrument, name) for name in InstrumentSummary.model_fields})


class StateSpaceMatrices(Value):
    """dx/dt = a x + b u and y = c x + d u, from ground acceleration u in m/s² to the output y."""

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix


class InstrumentDetail(InstrumentSummary):
    stages: tuple[Stage, ...]
    poles: Matrix
    """Pairs [real, imaginary], in rad/s."""
    zeros: Matrix
    state_space: StateSpaceMatrices

    @classmethod
    def of(cls, instrument: Instrument) -> "InstrumentDetail":
        transfer = instrument.transfer()
        matrices = {name: matrix.tolist() for name, matrix in realise(transfer)._asdict().items()}
        return cls(
            **InstrumentSummary.of(instrument).model_dump(),
            stages=instrument.stages,
            poles=_pairs(transfer.poles),
            zeros=_pairs(transfer.zeros),
            state_space=StateSpaceMatrices(**matrices),
        )


class FrequencyResponse(Value):
    """The response divided by the sensitivity."""

    frequency: list[float]
    amplitude: list[float]
    phase_degrees: list[float]
    """From -180 to 180; a lag is negative."""

    @classmethod
    def of(cls, instrument: Instrument, frequency: Floats) -> "FrequencyResponse":
        response = instrument.transfer().at(frequency) / instrument.sensitivity
        amplitude, phase = np.abs(response), np.angle(response, deg=True)
        return cls(frequency=frequency.tolist(), amplitude=amplitude.tolist(), phase_degrees=phase.tolist())


def _pairs(roots: Complexes) -> Matrix:
    return [[root.real, root.imag] for root in roots.tolist()]
