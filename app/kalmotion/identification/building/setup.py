"""What a user says of a building."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from kalmotion.errors import Value
from kalmotion.identification.setups import (
    BASES,
    Motion,
    NotNegative,
    Parameter,
    ParameterOrZero,
    Parameters,
    Positive,
    Source,
)
from kalmotion.records.signals import Wanted

Floor = Annotated[int, Field(ge=0)]


class Storey(Value):
    mass: Positive
    """kg, of the floor above it."""
    stiffness: Parameter
    """N/m."""
    damping: ParameterOrZero
    """N s/m."""


class Sensor(Source):
    floor: Floor
    """0 is the ground."""
    quantity: Motion
    """Acceleration is absolute; velocity and displacement are relative to the ground."""


class Force(Source):
    floor: Annotated[Floor, Field(ge=1)]
    scale: Annotated[float, Field(allow_inf_nan=False)] | None = None
    """If the channel is a shaker's acceleration: minus its mass, in kg."""


class Window(Value):
    length: Positive
    """s."""
    step: Positive | None = None
    """s; half the length if not given."""


class BuildingSetup(Value):
    storeys: Annotated[tuple[Storey, ...], Field(min_length=1)]
    """From the ground up."""
    sensors: Annotated[tuple[Sensor, ...], Field(min_length=1, max_length=1000)]
    force: Force | None = None
    """A measured force on a floor, while the ground is still."""
    band: tuple[NotNegative, Positive] | None = None
    """Hz: fit only these frequencies."""
    window: Window | None = None
    """Also fit each window of time, to follow the stiffness."""
    coda: tuple[NotNegative, Positive] | None = None
    """s: for method=coda, a stretch in which the input has died away."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for at, sensor in enumerate(self.sensors):
            if sensor.floor > len(self.storeys):
                raise ValueError(f"sensors[{at}].floor: the top floor is {len(self.storeys)}")
            if not sensor.floor and (self.force or sensor.quantity != "acceleration"):
                raise ValueError(f"sensors[{at}]: floor 0 takes only acceleration, and no sensor at all beside a force")
            if sensor.channel in (other.channel for other in self.sensors[:at]):
                raise ValueError(f"sensors[{at}].channel: another sensor has it already")
        if not any(sensor.floor for sensor in self.sensors):
            raise ValueError("sensors: give at least one above the ground")
        if self.force and (self.force.floor > len(self.storeys) or self.force.scale == 0):
            raise ValueError(f"force: its floor is at most {len(self.storeys)}, and its scale is not 0")
        for name in ("band", "coda"):
            if (pair := getattr(self, name)) and pair[0] >= pair[1]:
                raise ValueError(f"{name}: give the lower number first")
        return self

    @property
    def parameters(self) -> Parameters:
        count = len(self.storeys)
        return Parameters.of(self, [("storeys", at, name) for name in ("stiffness", "damping") for at in range(count)])

    @property
    def driven(self) -> bool:
        return self.force is not None or any(not sensor.floor for sensor in self.sensors)

    @property
    def wanted(self) -> list[Wanted]:
        """The sensors, and then the force."""
        wanted = [Wanted(f"sensors[{at}]", s.channel, BASES[s.quantity], s.units) for at, s in enumerate(self.sensors)]
        force = self.force
        return wanted + ([Wanted("force", force.channel, "m/s2" if force.scale else "N", force.units)] if force else [])
