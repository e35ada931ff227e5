"""What a user says of a building."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from kalmotion.core.errors import Value
from kalmotion.identification.setups import (
    BASES,
    Motion,
    NamedChannel,
    NotNegative,
    Parameter,
    ParameterOrZero,
    Parameters,
    Path,
    Positive,
    SignedParameter,
    Unknown,
    start_of,
)
from kalmotion.identification.signals import Wanted

Floor = Annotated[int, Field(ge=0)]
RIGID = math.inf


class Storey(Value):
    mass: Parameter
    """kg, of the floor above it."""
    stiffness: Parameter
    """N/m, while the floors do not rotate."""
    damping: ParameterOrZero | None = None
    """N s/m: a dashpot. It may be left out beside `modal_damping`."""
    height: Positive | None = None
    """m; 3.5 if not given. It matters only with `bending` or `rocking`."""


class FloorSensor(NamedChannel):
    floor: Floor
    """0 is the ground."""
    quantity: Motion
    """Acceleration is absolute; velocity and displacement are relative to the ground."""
    scale: SignedParameter | None = None
    """The motion over the reading: -1 for a sensor that points the other way."""


class FloorForce(NamedChannel):
    floor: Annotated[Floor, Field(ge=1)]
    scale: Annotated[float, Field(allow_inf_nan=False)] | None = None
    """If the channel is a shaker's acceleration: minus its mass, in kg."""


class SlidingWindow(Value):
    length: Positive
    """s."""
    step: Positive | None = None
    """s; half the length if not given."""


class BuildingSetup(Value):
    storeys: Annotated[tuple[Storey, ...], Field(min_length=1)]
    """From the ground up."""
    sensors: Annotated[tuple[FloorSensor, ...], Field(min_length=1, max_length=1000)]
    force: FloorForce | None = None
    """A measured force on a floor, while the ground is still."""
    band: tuple[NotNegative, Positive] | None = None
    """Hz: fit only these frequencies."""
    window: SlidingWindow | None = None
    """Also fit each window of time, to follow the stiffness."""
    coda: tuple[NotNegative, Positive] | None = None
    """s: for method=coda, a stretch in which the input has died away."""
    modal_damping: Annotated[tuple[ParameterOrZero, ...], Field(min_length=1)] | None = None
    """Damping ratios, lowest mode first. The last holds for all higher modes."""
    bending: Parameter | None = None
    """Each storey's EI over its stiffness times its height cubed: 1/12 for slender walls or columns."""
    beams: Parameter | None = None
    """With `bending`: each floor's rotational stiffness, over the storey's stiffness times its height squared."""
    rocking: Parameter | None = None
    """N m/rad: the foundation's rotational stiffness."""
    extend: bool | None = None
    """False keeps the model as it is written, even where modal damping, bending or rocking would fit far better."""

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

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for at, storey in enumerate(self.storeys):
            if storey.damping is None and not self.modal_damping:
                raise ValueError(f"storeys[{at}].damping: give it, or give `modal_damping`")
        if len(self.modal_damping or ()) > len(self.storeys):
            raise ValueError(f"modal_damping: give at most {len(self.storeys)} ratios, one for each mode")
        for at, ratio in enumerate(self.modal_damping or ()):
            if (start_of(ratio) or 0) >= 1:
                raise ValueError(f"modal_damping[{at}]: it is a ratio below 1, such as 0.03 for 3%")
        if self.beams and not self.bending:
            raise ValueError("beams: they restrain the columns' bending, so give `bending` too")
        for at, sensor in enumerate(self.sensors):
            if sensor.scale in (0, Unknown(start=0)):
                raise ValueError(f"sensors[{at}].scale: it must not be 0")
        if all(isinstance(sensor.scale, Unknown) for sensor in self.sensors):
            raise ValueError("sensors: at least one scale must be known, for the others to be measured against")
        return self

    @property
    def parameters(self) -> Parameters:
        """The numbers in the order of `BuildingProperties`. One that is left out has the value that does nothing."""
        given: dict[Path, float | Unknown] = {}
        for name in ("stiffness", "damping", "mass"):
            given |= {("storeys", at, name): getattr(storey, name) or 0.0 for at, storey in enumerate(self.storeys)}
        given |= {("bending",): self.bending or RIGID, ("beams",): self.beams or 0.0}
        given |= {("rocking",): self.rocking or RIGID}
        given |= {("modal_damping", at): ratio for at, ratio in enumerate(self.modal_damping or (0.0,))}
        scales: dict[Path, float | Unknown] = {
            ("sensors", at, "scale"): sensor.scale or 1.0 for at, sensor in enumerate(self.sensors)
        }
        return Parameters((*given, *scales), (*given.values(), *scales.values()), linear=tuple(scales))

    @property
    def by_modes(self) -> bool:
        """Whether it is more than a chain of springs and dashpots."""
        return bool(self.modal_damping or self.bending or self.rocking)

    @property
    def driven(self) -> bool:
        return self.force is not None or any(not sensor.floor for sensor in self.sensors)

    @property
    def wanted(self) -> list[Wanted]:
        """The channels to read: the sensors, and then the force."""
        wanted = [Wanted(f"sensors[{at}]", s.channel, BASES[s.quantity], s.units) for at, s in enumerate(self.sensors)]
        force = self.force
        return wanted + ([Wanted("force", force.channel, "m/s2" if force.scale else "N", force.units)] if force else [])
