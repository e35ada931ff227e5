"""What every result shares."""

import io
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
        return json_of(self.model_dump())


def json_of(fields: dict[str, Any]) -> bytes:
    """It empties `fields`, so that each series can be freed as soon as it is written."""
    text = io.BytesIO()
    _write(fields, text)
    return text.getvalue()


def _write(part: object, text: io.BytesIO) -> None:
    if isinstance(part, dict) and part:
        for at, name in enumerate(list(part)):
            text.write((b"," if at else b"{") + orjson.dumps(name) + b":")
            _write(part.pop(name), text)
        text.write(b"}")
    elif isinstance(part, tuple) and part and isinstance(part[0], dict):
        for at, each in enumerate(part):
            text.write(b"," if at else b"[")
            _write(each, text)
        text.write(b"]")
    else:
        text.write(orjson.dumps(part, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z))
