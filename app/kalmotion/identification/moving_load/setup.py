"""What a user says of a span and its load."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kalmotion.errors import Value
from kalmotion.identification.setups import (
    BASES,
    NotNegative,
    OnBeam,
    Parameter,
    ParameterOrZero,
    Positive,
    SignedParameter,
    Source,
)
from kalmotion.options import AnyCase
from kalmotion.records.signals import Wanted

MOST_MODES = 30


class Mode(Value):
    circular_frequency: Parameter
    damping_ratio: ParameterOrZero


class Beam(Value):
    length: Positive
    mass_per_length: Parameter
    modes: Annotated[tuple[Mode, ...], Field(min_length=1, max_length=MOST_MODES)] | None = None
    bending_stiffness: Parameter | None = None
    """EI in N m², with `damping`, in place of `modes`."""
    damping: ParameterOrZero | None = None
    """N s/m²."""
    mode_count: Annotated[int, Field(ge=1, le=MOST_MODES)] | None = None
    """Beside `bending_stiffness`; 3 if not given."""
    fibre_distance: Positive | None = None
    """m from the neutral axis down to the strain gauges."""


class Axle(Value):
    distance: NotNegative
    """m behind the first axle."""
    weight: Parameter


class Load(Value):
    kind: Annotated[Literal["point", "sprung"], AnyCase] = "point"
    weight: Parameter | None = None
    """N; or give `axles`."""
    axles: Annotated[tuple[Axle, ...], Field(min_length=1, max_length=100)] | None = None
    speed: Parameter
    entry_time: SignedParameter
    circular_frequency: Parameter | None = None
    damping_ratio: ParameterOrZero | None = None
    acceleration: Source | None = None
    """The vehicle's own, measured downward, as a known input to a point load."""


class Roughness(Value):
    level: Positive | None = None
    """m: the profile's variance grows by this much in a metre. Estimated if not given."""


class Sensor(Source):
    position: Positive
    quantity: OnBeam


class MovingLoadSetup(Value):
    beam: Beam
    load: Load
    sensors: Annotated[tuple[Sensor, ...], Field(min_length=1, max_length=100)]
    roughness: Roughness | None = None
    """Also estimate the deck's profile, from a sprung load."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        beam, load, sprung = self.beam, self.load, self.load.kind == "sprung"
        direct = beam.bending_stiffness is not None and beam.damping is not None
        spring = load.circular_frequency, load.damping_ratio
        faults = {
            "beam: give either `modes`, or `bending_stiffness` and `damping`": direct == bool(beam.modes),
            "load: give either `weight` or `axles`": (load.weight is None) == (load.axles is None),
            "load: `circular_frequency` and `damping_ratio` go with kind sprung, and it needs both": spring.count(None)
            != 2 * (not sprung),
            "load.acceleration: it goes with kind point, in place of the spring": sprung and load.acceleration,
            "roughness: only a sprung load feels it": self.roughness and not sprung,
        }
        for at, sensor in enumerate(self.sensors):
            faults[f"sensors[{at}].position: it must be inside the span"] = sensor.position >= beam.length
            faults[f"sensors[{at}]: strain needs beam.fibre_distance"] = (
                sensor.quantity == "strain" and not beam.fibre_distance
            )
        for fault in filter(faults.get, faults):
            raise ValueError(fault)
        return self

    @property
    def wanted(self) -> list[Wanted]:
        """The sensors, and then the vehicle's acceleration."""
        wanted = [Wanted(f"sensors[{at}]", s.channel, BASES[s.quantity], s.units) for at, s in enumerate(self.sensors)]
        measured = self.load.acceleration
        return wanted + ([Wanted("load.acceleration", measured.channel, "m/s2", measured.units)] if measured else [])
