"""What a user says of a structure that is struck."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kalmotion.core.errors import Value
from kalmotion.identification.setups import (
    BASES,
    NamedChannel,
    NotNegative,
    OnBeam,
    Parameter,
    ParameterOrZero,
    Path,
    Positive,
    start_of,
)
from kalmotion.identification.signals import Wanted
from kalmotion.options import AnyCase

YOUNG: Path = ("beam", "young_modulus")
SHEAR: Path = ("beam", "shear_modulus")
DAMPING: Path = ("beam", "damping_ratio")
POSITION: Path = ("force", "position")
PATHS = (YOUNG, SHEAR, DAMPING, POSITION)


class ImpactBeam(Value):
    length: Positive
    width: Positive
    depth: Positive
    young_modulus: Parameter
    shear_modulus: Parameter
    density: Positive
    supports: Annotated[Literal["simple", "fixed", "cantilever"], AnyCase] = "simple"
    """A cantilever is fixed at position 0."""
    damping_ratio: ParameterOrZero = 0.0
    """Of every mode."""
    elements: Annotated[int, Field(ge=4, le=400)] = 80


class ImpactPoint(Value):
    position: ParameterOrZero


class ImpactSensor(NamedChannel):
    position: NotNegative | None = None
    quantity: OnBeam = "acceleration"
    known_response: str | None = None
    """Without a beam: the channel of this sensor's response to the known force."""


class KnownForce(Value):
    channel: str | None = None
    """A calibration hit's measured force. Without it, the known responses are to 1 N at their first sample alone."""
    units: str | None = None


class ShibataOptions(Value):
    m: Annotated[int, Field(ge=1, le=50)] | None = None
    """Columns that are kept; 5 for type1 and 10 for type2 if not given."""
    fading: Annotated[Positive, Field(le=1)] = 0.65


class ImpactSetup(Value):
    sensors: Annotated[tuple[ImpactSensor, ...], Field(min_length=1, max_length=100)]
    beam: ImpactBeam | None = None
    force: ImpactPoint | None = None
    known_force: KnownForce | None = None
    """In place of `beam` and `force`, for any other linear structure."""
    paper: ShibataOptions | None = None
    """For method=type1 and type2."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.beam or self.force) if self.known_force else not (self.beam and self.force):
            raise ValueError("give either `beam` and `force`, or `known_force`")
        for at, sensor in enumerate(self.sensors):
            if self.known_force and not sensor.known_response:
                raise ValueError(f"sensors[{at}].known_response: name the channel of its response to the known force")
            if self.beam and (sensor.position is None or sensor.position > self.beam.length):
                raise ValueError(f"sensors[{at}].position: give one on the beam")
            if self.beam and "quantity" not in sensor.model_fields_set:
                raise ValueError(f"sensors[{at}].quantity: give displacement, velocity, acceleration or strain")
        if self.beam and self.force and (start_of(self.force.position) or 0) > self.beam.length:
            raise ValueError("force.position: give one on the beam")
        if self.beam and (start_of(self.beam.damping_ratio) or 0) >= 1:
            raise ValueError("beam.damping_ratio: give a fraction of critical under 1, such as 0.02 for 2%")
        return self

    @property
    def wanted(self) -> list[Wanted]:
        return [Wanted(f"sensors[{at}]", s.channel, BASES[s.quantity], s.units) for at, s in enumerate(self.sensors)]

    @property
    def wanted_known(self) -> list[Wanted]:
        """The channels to read: the known responses, and then their force."""
        force = self.known_force
        to_unit_pulse = not (force and force.channel)  # which strikes at the first sample
        wanted = [
            Wanted(f"sensors[{at}].known_response", s.known_response or "", BASES[s.quantity], s.units, to_unit_pulse)
            for at, s in enumerate(self.sensors)
        ]
        return wanted + ([Wanted("known_force", force.channel, "N", force.units)] if force and force.channel else [])
