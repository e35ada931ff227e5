"""The options of each operation. They give the form fields, the command line's flags and the OpenAPI text."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from kalmotion.errors import InputError, Value, describe, shorten
from kalmotion.units import parse_unit

DEFAULT_PERIODS = tuple(float(f"{0.01 * 2000 ** (index / 99):.4g}") for index in range(100))

Options = TypeVar("Options", bound=Value)


def _listed(value: object) -> object:
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return list(value) if isinstance(value, Iterable) else [value]


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _sample_unit(text: str) -> str:
    unit = parse_unit(text)
    if unit is None or unit.base in ("m", "m/s"):
        raise ValueError(f"{shorten(text)!r} is not one of counts, V, m/s2, cm/s2, gal and g")
    return text


Listed, AnyCase = BeforeValidator(_listed), BeforeValidator(_lower)
Period = Annotated[float, Field(ge=0.001, le=1000, allow_inf_nan=False)]
Damping = Annotated[float, Field(ge=0, lt=1, allow_inf_nan=False)]
Format = Literal["json", "mseed", "sac", "csv"]


class CorrectionOptions(Value):
    instrument: str | None = None
    """An instrument's id, such as samtac-17e. Without it, the response comes from metadata or the file's header."""
    units: Annotated[str, AfterValidator(_sample_unit)] | None = None
    """What the samples are in: counts, V, m/s2, cm/s2, gal or g. An acceleration alone means a flat response."""
    method: Annotated[Literal["kalman"], AnyCase] = "kalman"
    """How the record is corrected."""
    offset: Annotated[Literal["remove"], AnyCase] = "remove"
    """With remove, the displacement returns to zero."""
    periods: Annotated[tuple[Period, ...], Field(min_length=1), Listed] = DEFAULT_PERIODS
    """Periods of the response spectra in seconds, with commas between. By default, 100 from 0.01 to 20 s."""
    damping: Damping = 0.05
    """Damping ratio of the response spectra: 0.05 is 5%."""
    series: bool = True
    """Whether the JSON result holds the time series."""
    format: Annotated[Format, AnyCase] = "json"
    """json, or files in mseed, sac or csv beside the JSON result."""


def parse_options(model: type[Options], given: Mapping[str, object]) -> Options:
    """An empty value counts as none, since forms send every field."""
    for name in given.keys() - model.model_fields.keys():
        near = difflib.get_close_matches(name[:80], model.model_fields, n=1)
        remedy = f"Did you mean {near[0]}?" if near else f"The options are {', '.join(model.model_fields)}."
        raise InputError("unknown_option", f"There is no option {shorten(name)!r}. {remedy}")
    stated = {name: value.strip() if isinstance(value, str) else value for name, value in given.items()}
    try:
        return model.model_validate({name: value for name, value in stated.items() if not _empty(value)})
    except ValidationError as error:
        raise InputError("invalid_option", f"Correct the option {describe(error, 3)}.") from error


def _empty(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value)
