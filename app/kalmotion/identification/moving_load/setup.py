"""What a user says of a span and its load."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from kalmotion.core.errors import Value
from kalmotion.identification.setups import (
    BASES,
    LARGEST,
    NamedChannel,
    OnBeam,
    Parameter,
    ParameterOrZero,
    Positive,
    SignedParameter,
    Unknown,
)
from kalmotion.identification.signals import Wanted
from kalmotion.options import AnyCase

MOST_MODES = 30
MOST_AXLES = 100
SHORTEST_SPAN = 0.01  # of the length
FIXED = 1e9  # an end's restraint beyond which nothing changes

Finite = Annotated[float, Field(ge=-LARGEST, le=LARGEST, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=0.4, strict=True)]


class BeamMode(Value):
    circular_frequency: Parameter
    damping_ratio: ParameterOrZero


class BridgeBeam(Value):
    length: Positive
    mass_per_length: Parameter
    modes: Annotated[tuple[BeamMode, ...], Field(min_length=1, max_length=MOST_MODES)] | None = None
    bending_stiffness: Parameter | None = None
    """EI in N m², with `damping`, in place of `modes`."""
    damping: ParameterOrZero | None = None
    """N s/m²."""
    mode_count: Annotated[int, Field(ge=1, le=MOST_MODES)] | None = None
    """Beside `bending_stiffness`; 3 for each span if not given."""
    fibre_distance: Positive | None = None
    """m from the neutral axis down to the strain gauges."""
    supports: Annotated[tuple[Positive, ...], Field(max_length=9)] | None = None
    """m: the inner supports of a continuous beam, whose `length` is that of all its spans."""
    end_restraint: ParameterOrZero | None = None
    """Each end's rotational stiffness, in units of EI over the length of the span there. 0 is a pin."""
    far_end_restraint: ParameterOrZero | None = None
    """For the end at `length`, if it differs."""

    @property
    def spans(self) -> list[float]:
        return [end - begin for begin, end in pairwise((0, *(self.supports or ()), self.length))]


class InfluenceLine(Value):
    """Each sensor's reading for 1 N at a position. Without `ordinates` it is measured from a known vehicle."""

    first: Finite
    """m: where an axle begins to move the sensors, which may be before the span."""
    last: Finite
    ordinates: dict[str, Annotated[tuple[Finite, ...], Field(min_length=4, max_length=5000)]] | None = None
    """By channel, in SI per N, evenly spaced from `first` to `last`."""
    scale_std: Share = 0.06  # tuned: the gross weights' rms error on the seven development crossings at Senlis
    """How much the bridge's sensitivity may have changed since the calibration, as a share."""
    axle_std: Share = 0.06  # tuned: the rms error of the axles' shares on the same crossings
    """How much a passing axle's force differs from its static weight, as a share."""


class Axle(Value):
    distance: ParameterOrZero
    """m behind the first axle."""
    weight: Parameter


_LISTED: TypeAdapter[tuple[Axle, ...]] = TypeAdapter(
    Annotated[tuple[Axle, ...], Field(min_length=1, max_length=MOST_AXLES)]
)
Axles = Annotated[
    tuple[Axle, ...] | Unknown,
    PlainValidator(lambda given: Unknown() if given == {} else _LISTED.validate_python(given)),
]


class MovingLoad(Value):
    kind: Annotated[Literal["point", "sprung"], AnyCase] = "point"
    weight: Parameter | None = None
    """N; or give `axles`."""
    axles: Axles | None = None
    """From the first back, or {} to find them in the record."""
    speed: Parameter
    entry_time: SignedParameter
    circular_frequency: Parameter | None = None
    damping_ratio: ParameterOrZero | None = None
    acceleration: NamedChannel | None = None
    """The vehicle's own, measured downward, as a known input to a point load."""

    @property
    def listed_axles(self) -> tuple[Axle, ...]:
        return self.axles if isinstance(self.axles, tuple) else ()


class Roughness(Value):
    level: Positive | None = None
    """m: the profile's variance grows by this much in a metre. Estimated if not given."""


class BridgeSensor(NamedChannel):
    position: Positive | None = None
    quantity: OnBeam
    axle: Annotated[int, Field(ge=0, strict=True)] | None = None
    """In place of `position`: the sensor rides on the sprung mass over this axle. The first is 0."""


class MovingLoadSetup(Value):
    beam: BridgeBeam | None = None
    load: MovingLoad
    sensors: Annotated[tuple[BridgeSensor, ...], Field(min_length=1, max_length=100)]
    roughness: Roughness | None = None
    """Also estimate the deck's profile, from a sprung load."""
    influence_line: InfluenceLine | None = None
    """In place of `beam`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        faults = {"give either `beam` or `influence_line`": (self.beam is None) == (self.influence_line is None)}
        faults |= self._load_faults()
        faults |= self._beam_faults(self.beam) if self.beam else {}
        faults |= self._line_faults(self.influence_line) if self.influence_line else {}
        for fault in filter(faults.get, faults):
            raise ValueError(fault)
        return self

    def _load_faults(self) -> dict[str, bool]:
        load = self.load
        sprung = load.kind == "sprung"
        missing = [load.circular_frequency, load.damping_ratio].count(None)
        distances = [axle.distance for axle in load.listed_axles]
        faults = {
            "load: give either `weight` or `axles`": (load.weight is None) == (load.axles is None),
            "load: `circular_frequency` and `damping_ratio` go with kind sprung, and it needs both": missing
            != (0 if sprung else 2),
            "load.acceleration: it goes with kind point, in place of the spring": sprung and bool(load.acceleration),
            "roughness: only a sprung load feels it": bool(self.roughness) and not sprung,
            "load.axles[0].distance: the others are measured from it, so give a number": any(
                isinstance(each, Unknown) for each in distances[:1]
            ),
            "load.axles: an unknown distance needs a start; or give `axles` as {} to find them": Unknown() in distances,
        }
        for at, sensor in enumerate(self.sensors):
            faults[f"sensors[{at}]: give either `position` or `axle`"] = [sensor.position, sensor.axle].count(None) != 1
            if sensor.axle is not None:
                faults[f"sensors[{at}].axle: it reads the motion of a sprung load, and no strain"] = (
                    not sprung or sensor.quantity == "strain"
                )
                faults[f"sensors[{at}].axle: the load lists no such axle; the first is 0"] = sensor.axle >= max(
                    len(distances), 1
                )
        return faults

    def _beam_faults(self, beam: BridgeBeam) -> dict[str, bool]:
        direct = beam.bending_stiffness is not None and beam.damping is not None
        strains = [sensor.quantity == "strain" for sensor in self.sensors]
        faults = {
            "beam: give either `modes`, or `bending_stiffness` and `damping`": direct == bool(beam.modes),
            "beam.supports: list them in order, inside the length and at least 1% of it apart": min(beam.spans)
            < SHORTEST_SPAN * beam.length,
            "load.axles: finding them on a beam needs a strain sensor; or list them": self.load.axles == Unknown()
            and not any(strains),
        }
        for at, sensor in enumerate(self.sensors):
            faults[f"sensors[{at}].position: it must be inside the span"] = (sensor.position or 0) >= beam.length
            faults[f"sensors[{at}]: strain needs beam.fibre_distance"] = strains[at] and not beam.fibre_distance
            faults[f"sensors[{at}].position: a support does not move"] = not strains[at] and sensor.position in (
                beam.supports or ()
            )
        return faults

    def _line_faults(self, line: InfluenceLine) -> dict[str, bool]:
        load = self.load
        faults = {
            "influence_line: `first` must come before `last`": line.last - line.first < 1e-3,
            "load: an influence line is static, so it takes a point load without `acceleration`": load.kind == "sprung"
            or bool(load.acceleration),
            "influence_line.ordinates: give as many for each channel": len(
                {len(row) for row in (line.ordinates or {}).values()}
            )
            > 1,
        }
        for at, sensor in enumerate(self.sensors):
            static = sensor.quantity in ("strain", "displacement")
            faults[f"sensors[{at}]: an influence line needs strain or displacement"] = not static
            if line.ordinates is not None:
                faults[
                    f"sensors[{at}]: influence_line.ordinates has no line, or only zeros, for its channel"
                ] = not any(line.ordinates.get(sensor.channel, ()))
        if line.ordinates is None:
            weights = [axle.weight for axle in load.listed_axles] or [load.weight or Unknown()]
            faults["load: measuring an influence line needs the weight of each axle as a number"] = not all(
                isinstance(weight, float) for weight in weights
            )
            faults["load: measuring an influence line needs the speed, or the distance between two axles"] = (
                isinstance(load.speed, Unknown)
                and len({axle.distance for axle in load.listed_axles if isinstance(axle.distance, float)}) < 2
            )
            faults["sensors[0].position: it must lie between influence_line.first and last"] = (
                not line.first < (self.sensors[0].position or 0) < line.last
            )
        return faults

    @property
    def wanted(self) -> list[Wanted]:
        """The channels to read: the sensors, and then the vehicle's acceleration."""
        wanted = [Wanted(f"sensors[{at}]", s.channel, BASES[s.quantity], s.units) for at, s in enumerate(self.sensors)]
        measured = self.load.acceleration
        return wanted + ([Wanted("load.acceleration", measured.channel, "m/s2", measured.units)] if measured else [])
