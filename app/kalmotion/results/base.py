"""What every result shares."""

from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from kalmotion.arrays import Floats
from kalmotion.errors import Value

Array = Annotated[
    Floats,
    PlainValidator(lambda values: np.ascontiguousarray(values, np.float64)),
    PlainSerializer(lambda values: values.tolist(), when_used="json"),
    WithJsonSchema({"type": "array", "items": {"type": "number"}}),
]


def absent() -> Any:
    """The default of a field that is left out of the JSON when it does not apply."""
    return Field(default=None, exclude_if=lambda value: value is None)


class Input(Value):
    name: str
    sha256: str


class Provenance(Value):
    version: str
    """Of kalmotion."""
    options: dict[str, Any]
    """The options in force, defaults included."""
    inputs: tuple[Input, ...]


class Result(Value):
    def to_json(self) -> bytes:
        """What the service answers."""
        return orjson.dumps(self.model_dump(), option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)
