"""Multipart uploads: reading them within the limits, and describing them in OpenAPI."""

from collections.abc import AsyncGenerator
from typing import Any

from fastapi import Request
from starlette.datastructures import FormData
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from kalmotion.errors import InputError, Value, shorten
from kalmotion.records.contents import Upload
from kalmotion.settings import Settings
from kalmotion.text import decode

MOST_FIELDS = 100
LONGEST_SETUP = 1 << 20  # bytes, as for any other field
LISTS = ("periods", "damping")  # may be repeated, as well as given with commas


async def read_form(request: Request, settings: Settings) -> tuple[tuple[Upload, ...], dict[str, str]]:
    """The files, and the other fields."""
    if request.query_params:
        name = shorten(next(iter(request.query_params)))
        raise InputError("unknown_option", f"{name!r} is in the URL. Send options as form fields: curl -F name=value.")
    form = await _parse(request, settings)
    uploads: list[Upload] = []
    fields: dict[str, str] = {}
    try:
        for name, value in form.multi_items():
            if isinstance(value, str):
                _add_field(fields, name, value)
            elif name == "setup" and (value.size or 0) <= LONGEST_SETUP:
                _add_field(fields, name, decode(await value.read()))
            elif name != "files":
                raise InputError("unknown_option", f"A file came in the field {shorten(name)!r}. Send each in `files`.")
            elif value.filename or value.size:  # a browser sends one empty part when no file is chosen
                uploads.append(Upload(shorten(value.filename or "file", 255), await value.read()))
    finally:
        await form.close()
    if not uploads:
        raise InputError("no_files", "No file was sent. Put each in the field `files`: curl -F files=@record.mseed.")
    return tuple(uploads), fields


def form_schema(options: type[Value], files: str, setup: type[Value] | None = None) -> dict[str, Any]:
    """The request body of a route that takes `files` and `options`."""
    properties: dict[str, Any] = {
        "files": {"type": "array", "minItems": 1, "items": {"type": "string", "format": "binary"}, "description": files}
    }
    for name, field in options.model_json_schema()["properties"].items():
        plain = {key: value for key, value in field.items() if key != "anyOf" and value is not None}
        if plain.get("type") == "array":
            plain = {"type": "string", "description": plain["description"]}
        properties[name] = field.get("anyOf", [{}])[0] | plain
    if setup:
        about = f"JSON or TOML, as text or as a file, with the keys {', '.join(setup.model_fields)}."
        properties["setup"] = {"type": "string", "description": about}
    schema = {
        "type": "object",
        "required": ["files", *["setup"] * bool(setup)],
        "properties": properties,
        "additionalProperties": False,
    }
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


def too_large(settings: Settings) -> InputError:
    return settings.past("max_request_bytes", "The request holds too many bytes", "Send fewer files at a time")


def _add_field(fields: dict[str, str], name: str, value: str) -> None:
    if name == "files":
        raise InputError("no_files", "`files` holds text and not a file. With curl, put an @ before the path.")
    if name in fields and name in LISTS:
        value = f"{fields[name]},{value}"
    elif fields.get(name, value) != value:
        raise InputError("invalid_option", f"The option {shorten(name)} has two values. Give one.")
    fields[name] = value


async def _parse(request: Request, settings: Settings) -> FormData:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise InputError(
            "unsupported_media_type", "Send the files as multipart/form-data: curl -F files=@record.mseed."
        )
    parser = MultiPartParser(
        request.headers, _bounded(request, settings), max_files=settings.max_files, max_fields=MOST_FIELDS
    )
    try:
        return await parser.parse()
    except MultiPartException as error:
        if "Too many files" in error.message:
            raise settings.past("max_files", "Too many files were sent", "Send fewer at a time") from error
        code = "limit_exceeded" if "aximum" in error.message else "malformed_request"
        raise InputError(code, f"The form cannot be read. {error.message} Correct it and send it again.") from error
    except ClientDisconnect as error:
        raise InputError("malformed_request", "The upload broke off. Send it again.") from error


async def _bounded(request: Request, settings: Settings) -> AsyncGenerator[bytes, None]:
    """The body. A chunked one states no length, so it is counted as it comes."""
    stated, received = request.headers.get("content-length", ""), 0
    if stated.isdecimal() and int(stated) > settings.max_request_bytes:
        raise too_large(settings)
    async for chunk in request.stream():
        received += len(chunk)
        if received > settings.max_request_bytes:
            raise too_large(settings)
        yield chunk
