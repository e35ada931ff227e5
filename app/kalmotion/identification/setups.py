"""The convention of every setup: a number is known, {"start": x} is to be found, and {} leaves the start to us."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, Field, PlainValidator, ValidationError

from kalmotion.core.arrays import Floats, Mask
from kalmotion.core.errors import InputError, Value, describe, shorten
from kalmotion.core.units import Base, parse_unit
from kalmotion.numerics.estimation.gauss_newton import Start
from kalmotion.options import AnyCase

Setup = TypeVar("Setup", bound=Value)
Path = tuple[str | int, ...]
Motion = Annotated[Literal["displacement", "velocity", "acceleration"], AnyCase]
OnBeam = Annotated[Literal["displacement", "velocity", "acceleration", "strain"], AnyCase]

BASES: dict[str, Base] = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s2",
    "strain": "strain",
    "force": "N",
}
DERIVATIVES = {"displacement": 0, "strain": 0, "velocity": 1, "acceleration": 2}  # in time, of a displacement
SMALLEST = 1e-15
LARGEST = 1e15
LOOSE = 5.0  # spread in the logarithm: a start says next to nothing


class Unknown(Value):
    start: float | None = None


def start_of(given: float | Unknown | None) -> float | None:
    """Return the known number, or an unknown's initial value, or None if the setup gives neither."""
    return given.start if isinstance(given, Unknown) else given


def _parameter(lowest: float) -> PlainValidator:
    def validate(given: object) -> float | Unknown:
        unknown = isinstance(given, Mapping) and given.keys() <= {"start"}
        number = given.get("start", 1) if isinstance(given, Mapping) and unknown else given
        if isinstance(number, bool) or not isinstance(number, int | float):
            raise ValueError('give a number if it is known, and {"start": x} or {} if it is to be found')
        if not (max(lowest, SMALLEST) if unknown and not lowest else lowest) <= number <= LARGEST:
            raise ValueError("it must be positive and finite" if lowest >= 0 else "it must be finite")
        return Unknown.model_validate(given) if unknown else float(number)

    return PlainValidator(validate)


def _known_unit(text: str) -> str:
    if parse_unit(text) is None:
        raise ValueError(f"{shorten(text)!r} is not a known unit")
    return text


Parameter = Annotated[float | Unknown, _parameter(SMALLEST)]
ParameterOrZero = Annotated[float | Unknown, _parameter(0)]
SignedParameter = Annotated[float | Unknown, _parameter(-LARGEST)]
Positive = Annotated[float, Field(ge=SMALLEST, le=LARGEST, strict=True, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, le=LARGEST, strict=True, allow_inf_nan=False)]


class NamedChannel(Value):
    """A channel of the files."""

    channel: str
    units: Annotated[str, AfterValidator(_known_unit)] | None = None
    """For a file that does not say; a table is SI unless its heading does."""


def parse_setup(model: type[Setup], given: str | Mapping[str, Any]) -> Setup:
    """Return the validated setup, from JSON or TOML text or from what they parse to."""
    if isinstance(given, str):
        is_json = re.search(r'\A\s*\{|"\s*:', given) and not re.search(r"(?m)^\s*\w+\s*=", given)
        kind, parse = ("JSON", json.loads) if is_json else ("TOML", tomllib.loads)
        try:
            given = parse(given)
        except (ValueError, RecursionError) as error:
            raise invalid(f"it is not valid {kind}: {shorten(str(error), 200)}") from error
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise invalid(describe(error)) from error


def invalid(fault: str) -> InputError:
    """Return the error that tells the user to correct this fault in the setup."""
    return InputError("invalid_setup", f"Correct the setup: {fault}.")


def path_name(path: Path) -> str:
    """Return the path as users read it, such as `storeys[0].mass`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


@dataclass(frozen=True)
class Parameters:
    """Some numbers of a setup, in the physics' order. Unknowns are fitted as logarithms, unless `linear`."""

    paths: tuple[Path, ...]
    given: tuple[float | Unknown, ...]
    linear: tuple[Path, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, setup: BaseModel, paths: Sequence[Path], linear: Sequence[Path] = ()) -> "Parameters":
        """Return the setup's numbers at `paths`."""
        return cls(tuple(paths), tuple(_at(setup, path) for path in paths), linear=tuple(linear))

    @cached_property
    def free(self) -> list[int]:
        return [at for at, given in enumerate(self.given) if isinstance(given, Unknown)]

    @property
    def free_paths(self) -> list[Path]:
        return [self.paths[at] for at in self.free]

    @cached_property
    def logged(self) -> Mask:
        return np.array([path not in self.linear for path in self.free_paths], bool)

    def start(self, defaults: Floats | float = 1.0, linear_reach: float = 1.0) -> Start:
        """Return the unknowns' initial values and priors. `defaults` stand in where the setup gives no start."""
        stated = [getattr(given, "start", None) for given in self.given]
        starts = {
            path: default if start is None else start
            for path, start, default in zip(self.paths, stated, np.broadcast_to(defaults, len(stated)), strict=True)
        }
        reach = np.where(self.logged, 1.0, min(linear_reach, 1))
        return Start(self.unknowns(starts), LOOSE * reach, reach)

    def unknowns(self, numbers: Mapping[Path, float]) -> Floats:
        """Return the vector that is fitted, from numbers in the setup's units."""
        values = np.array([numbers[path] for path in self.free_paths], float)
        values[self.logged] = np.log(np.abs(values[self.logged]))
        return values

    def values(self, unknowns: Floats) -> Floats:
        """Return every number, known or not, in the setup's units and the order of `paths`."""
        values = np.array([0.0 if isinstance(given, Unknown) else given for given in self.given])
        own = unknowns[: len(self.free)]
        values[self.free] = np.exp(own, out=own.copy(), where=self.logged)
        return values

    def named(self, unknowns: Floats) -> dict[Path, float]:
        """Return every number, known or not, in the setup's units, by its path."""
        return dict(zip(self.paths, self.values(unknowns).tolist(), strict=True))


def filled(setup: BaseModel, estimates: Mapping[Path, object]) -> dict[str, Any]:
    """Return the setup as a dict, with each unknown replaced by its estimate."""

    def copy(part: object, path: Path) -> Any:
        if path in estimates:
            return estimates[path]
        if isinstance(part, BaseModel | Mapping):
            return {name: copy(inner, (*path, name)) for name, inner in _items(part) if inner is not None}
        return [copy(inner, (*path, at)) for at, inner in enumerate(part)] if isinstance(part, tuple | list) else part

    result: dict[str, Any] = copy(setup, ())
    return result


def _items(part: BaseModel | Mapping[str, object]) -> Iterator[tuple[str, object]]:
    return iter(part.items() if isinstance(part, Mapping) else part)


def _at(part: Any, path: Path) -> Any:
    for step in path:
        part = getattr(part, step) if isinstance(part, BaseModel) and isinstance(step, str) else part[step]
    return part
