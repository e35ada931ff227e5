"""What a user says of the rock, the blast and the sensors."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from kalmotion.core.errors import Value
from kalmotion.identification.setups import (
    BASES,
    LARGEST,
    Motion,
    NamedChannel,
    Parameter,
    ParameterOrZero,
    Path,
    Positive,
    SignedParameter,
    Unknown,
    start_of,
)
from kalmotion.identification.signals import Wanted
from kalmotion.options import AnyCase

Boundary = Annotated[Literal["free", "fixed", "roller", "absorbing"], AnyCase]
Coordinate = Annotated[float, Field(ge=-LARGEST, le=LARGEST, strict=True, allow_inf_nan=False)]
Vector = tuple[Coordinate, Coordinate, Coordinate]
GroupName = Annotated[str, Field(coerce_numbers_to_str=True)]

AMPLITUDE: Path = ("load", "amplitude")
RAYLEIGH: tuple[Path, Path] = ("rayleigh", "mass"), ("rayleigh", "stiffness")


class Rectangle(Value):
    width: Positive
    height: Positive
    centre: tuple[Coordinate, Coordinate] | None = None
    """y and z; by default, the middle of the face."""


class Tunnel(Rectangle):
    length: Positive
    """How far behind the face the model reaches. The rock there is that of the first layer."""


class Geometry(Value):
    sides: Boundary = "absorbing"
    far_end: Boundary = "absorbing"
    near_end: Boundary = "absorbing"
    """Behind the face, where a tunnel is cut out."""
    order: Literal[1, 2] = 2
    """Of the tetrahedra: 1 is linear and 2 quadratic."""


class Block(Geometry):
    width: Positive
    height: Positive
    element_size: Positive
    tunnel: Tunnel | None = None


class MeshFile(Geometry):
    file: str
    face: GroupName | None = None
    """A group of triangles; by default, the surface at x = 0 that looks toward -x."""
    boundaries: dict[str, Boundary] = Field(default_factory=dict)
    """By group of triangles. These override `sides` and the ends."""


def _possible_ratio(given: float | Unknown) -> float | Unknown:
    ratio = start_of(given)
    if ratio is not None and not 0 <= ratio <= 0.48:
        raise ValueError("it must be from 0 to 0.48, or {} if it is to be found")
    return given


class Layer(Value):
    thickness: Parameter | None = None
    """In a block."""
    group: GroupName | None = None
    """In a mesh: the name or number of its group of tetrahedra."""
    density: Positive
    poisson_ratio: Annotated[SignedParameter, AfterValidator(_possible_ratio)]
    young_modulus: Parameter


class BlastLoad(NamedChannel):
    amplitude: Parameter = 1.0
    """The factor on the channel that gives the pressure."""
    patch: Rectangle | None = None


class Rayleigh(Value):
    mass: ParameterOrZero = 0.0
    """1/s."""
    stiffness: ParameterOrZero = 0.0
    """s."""


class RockSensor(NamedChannel):
    position: Vector
    direction: Vector
    quantity: Motion = "acceleration"


class RockSetup(Value):
    layers: Annotated[tuple[Layer, ...], Field(min_length=1, max_length=20)]
    load: BlastLoad
    sensors: Annotated[tuple[RockSensor, ...], Field(min_length=1, max_length=100)]
    block: Block | None = None
    mesh: Annotated[MeshFile | None, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)] = None
    """In place of `block`: the name of an uploaded mesh, alone or as `file`."""
    rayleigh: Rayleigh | None = None
    lowpass: Positive | None = None
    """Hz. The load and the readings are filtered alike, so that a coarser mesh will do."""
    duration: Positive | None = None
    """Seconds to fit after the blast begins; by default, all."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.block is None) == (self.mesh is None):
            raise ValueError("give either `block` or `mesh`")
        for at, layer in enumerate(self.layers):
            if self.block and (layer.thickness is None or layer.group is not None):
                raise ValueError(f"layers[{at}]: in a block, give it a `thickness` and no `group`")
            if self.mesh and not isinstance(layer.thickness, float | None):
                raise ValueError(f"layers[{at}].thickness: a mesh fixes it. Only a block's can be found")
        for at, sensor in enumerate(self.sensors):
            if not any(sensor.direction):
                raise ValueError(f"sensors[{at}].direction: give a vector that is not zero, such as [1, 0, 0]")
        return self

    @property
    def moduli(self) -> list[Path]:
        return [("layers", at, "young_modulus") for at in range(len(self.layers))]

    @property
    def thicknesses(self) -> list[Path]:
        return [("layers", at, "thickness") for at in range(len(self.layers))] if self.block else []

    @property
    def ratios(self) -> list[Path]:
        return [("layers", at, "poisson_ratio") for at in range(len(self.layers))]

    @property
    def unknown_ratios(self) -> list[Path]:
        layers = zip(self.ratios, self.layers, strict=True)
        return [path for path, layer in layers if isinstance(layer.poisson_ratio, Unknown)]

    @property
    def paths(self) -> list[Path]:
        return [*self.moduli, *self.thicknesses, AMPLITUDE, *(RAYLEIGH if self.rayleigh else ()), *self.unknown_ratios]

    @property
    def wanted(self) -> list[Wanted]:
        """The channels to read: the sensors, and then the load."""
        sensors = (Wanted(f"sensors[{at}]", s.channel, BASES[s.quantity], s.units) for at, s in enumerate(self.sensors))
        return [*sensors, Wanted("load", self.load.channel, "Pa", self.load.units)]
