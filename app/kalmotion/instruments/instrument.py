"""An instrument: stages in series, from ground acceleration in m/s² to what is recorded."""

import math
from functools import reduce
from typing import Literal

import numpy as np
from pydantic import Field

from kalmotion.core.errors import Value
from kalmotion.instruments.stages import Gain, RcHighpass, Servo, Stage, Transfer

OutputUnit = Literal["V", "counts", "m/s2"]


class Instrument(Value):
    id: str
    name: str
    description: str = ""
    output_unit: OutputUnit
    stages: tuple[Stage, ...] = Field(min_length=1, max_length=20)

    @property
    def sensitivity(self) -> float:
        """Output per m/s² in the passband, signed."""
        return math.prod(stage.sensitivity for stage in self.stages)

    @property
    def passes_dc(self) -> bool:
        """Whether a constant acceleration gives a constant output of about the passband's size."""
        return bool(abs(self.transfer().at(np.zeros(1))[0] / self.sensitivity) > 0.5)

    def transfer(self) -> Transfer:
        """Return the transfer function from acceleration (m/s²) to the output."""
        return reduce(Transfer.then, (stage.transfer() for stage in self.stages))


class Seismometer(Instrument):
    """A sensor that is level in velocity above its natural frequency. Its first stage is the pendulum, of gain 1."""

    @property
    def pendulum(self) -> Servo:
        assert isinstance(self.stages[0], Servo)
        return self.stages[0]

    @property
    def broadband(self) -> bool:
        """Whether its natural period is 10 s or more, which is SEED's definition."""
        return self.pendulum.circular_frequency <= 2 * math.pi / 10

    @property
    def velocity_sensitivity(self) -> float:
        """Output per m/s in the passband, signed."""
        return math.prod(stage.sensitivity for stage in self.stages[1:])

    @property
    def sensitivity(self) -> float:
        """Output per m/s² at 1 Hz, signed. At any other frequency it differs."""
        return self.velocity_sensitivity * float(abs(self.pendulum.transfer().at(np.ones(1))[0]))

    @property
    def accelerometer(self) -> Instrument:
        """The same instrument with a high-pass at its natural frequency in place of the pendulum."""
        highpass = RcHighpass(resistance=1 / self.pendulum.circular_frequency, capacitance=1.0)
        return Instrument(id=self.id, name=self.name, output_unit=self.output_unit, stages=(highpass, *self.stages[1:]))


def flat_instrument(name: str, sensitivity: float = 1.0, output_unit: OutputUnit = "m/s2") -> Instrument:
    """Return an instrument that gives `sensitivity` per m/s² at every frequency."""
    return Instrument(id="flat", name=name, output_unit=output_unit, stages=(Gain(gain=sensitivity),))
