"""A small body. It is read here, since the framework would hold one of any size in memory."""

import asyncio
from typing import Any, TypeVar

from fastapi import Request
from pydantic import ValidationError

from kalmotion.core.errors import InputError, Value, describe
from kalmotion.service.state import Running

Body = TypeVar("Body", bound=Value)


async def read_body(request: Request, service: Running, model: type[Body], remedy: str, longest: int = 16_384) -> Body:
    """Return the body, checked. `remedy` is a sentence without its full stop."""
    body = await read_bytes(request, service, longest, "Keep a reason within 500 characters")
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        raise InputError("invalid_option", f"{remedy} ({describe(error)}).") from None


async def read_bytes(request: Request, service: Running, longest: int, if_longer: str) -> bytes:
    """Return the body as it came. `if_longer` is a remedy without its full stop."""
    body = bytearray()
    try:
        async with asyncio.timeout(service.settings.upload_seconds):
            async for piece in request.stream():
                body += piece
                if len(body) > longest:
                    raise InputError("limit_exceeded", f"The body has over {longest:,} bytes. {if_longer}.")
    except TimeoutError:
        raise InputError("request_timeout", "The body stopped before its end. Send it again.") from None
    return bytes(body)


def body_schema(model: type[Value]) -> dict[str, Any]:
    """Return OpenAPI's description of a route that calls `read_body`."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    schema.pop("$defs", None)  # the answers hold those models too
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}
