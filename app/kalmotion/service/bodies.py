"""A small JSON body. It is read here, since the framework would hold one of any size in memory."""

import asyncio
from typing import Any, TypeVar

from fastapi import Request
from pydantic import ValidationError

from kalmotion.core.errors import InputError, Value, describe
from kalmotion.service.state import Running

Body = TypeVar("Body", bound=Value)


async def read_body(request: Request, service: Running, model: type[Body], remedy: str, longest: int = 16_384) -> Body:
    """Return the body, checked. `remedy` is a sentence without its full stop."""
    body = b""
    try:
        async with asyncio.timeout(service.settings.upload_seconds):
            async for piece in request.stream():
                if len(body := body + piece) > longest:
                    detail = f"The body has over {longest:,} bytes. Keep a reason within 500 characters."
                    raise InputError("limit_exceeded", detail)
    except TimeoutError:
        raise InputError("request_timeout", "The body stopped before its end. Send it again.") from None
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        raise InputError("invalid_option", f"{remedy} ({describe(error)}).") from None


def body_schema(model: type[Value]) -> dict[str, Any]:
    """Return OpenAPI's description of a route that calls `read_body`."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    schema.pop("$defs", None)  # the answers hold those models too
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}
