"""An instrument: stages in series, from ground acceleration in m/s² to what is recorded."""

import math
from functools import reduce
from typing import Literal

import numpy as np
from pydantic import Field

from kalmotion.core.errors import Value
from kalmotion.instruments.stages import Gain, Stage, Transfer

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


def flat_instrument(name: str, sensitivity: float = 1.0, output_unit: OutputUnit = "m/s2") -> Instrument:
    """Return an instrument that gives `sensitivity` per m/s² at every frequency."""
    return Instrument(id="flat", name=name, output_unit=output_unit, stages=(Gain(gain=sensitivity),))
