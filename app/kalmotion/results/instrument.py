"""An instrument, as the service describes it."""

from kalmotion.core.errors import Value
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


class FrequencyResponse(Value):
    """The response divided by the sensitivity."""

    frequency: list[float]
    amplitude: list[float]
    phase_degrees: list[float]
    """From -180 to 180; a lag is negative."""
