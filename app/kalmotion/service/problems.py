"""Every error as RFC 9457 problem+json."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from kalmotion.core.errors import KalmotionError, Value, shorten

MEDIA_TYPE = "application/problem+json"
CLIENT_GONE = 499  # as nginx logs it; nobody is left to read it
_STATUS = {
    "malformed_request": 400,
    "unauthorized": 401,
    "foreign_site": 403,
    "read_only": 403,
    "not_found": 404,
    "request_timeout": 408,
    "not_finished": 409,
    "result_damaged": 410,
    "stale_revision": 412,
    "limit_exceeded": 413,
    "time_limit": 413,
    "unsupported_media_type": 415,
    "queue_full": 429,
    "client_gone": CLIENT_GONE,
    "internal_error": 500,
    **dict.fromkeys(("source_failed", "source_refused", "source_denied", "source_limit"), 502),
    "worker_died": 503,
    "worker_outdated": 503,
    "no_workers": 503,
    "scheduler_unreachable": 503,
    "store_unusable": 503,
    "disk_full": 507,
}
_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},  # the rest of the body may yet come, and would be read as a request
    **{status: {"Retry-After": "5"} for status in (409, 429, 503, 507)},
}


class Problem(Value):
    type: str = "about:blank"
    title: str
    status: int
    code: str
    """Stable, for programs to test."""
    detail: str
    """The file, channel or field, the cause and the remedy."""


def documented(descriptions: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """Return OpenAPI's entries for the errors of a route."""
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
    return {status: {"description": text, "content": content} for status, text in descriptions.items()}


def problem(status: int, code: str, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    """Return an answer in problem+json."""
    title = "Client Closed Request" if status == CLIENT_GONE else HTTPStatus(status).phrase
    body = Problem(title=title, status=status, code=code, detail=detail)
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def problem_for(error: KalmotionError) -> Response:
    """Return the answer for an error. A code without a status of its own is about the input."""
    status = _STATUS.get(error.code, 422)
    return problem(status, error.code, error.detail, _HEADERS.get(status))


def _allowed(request: Request) -> str:
    """The router names only the methods of the first route that has this path."""

    def is_routed(method: str) -> bool:
        scope = {"type": "http", "path": request.scope["path"], "method": method, "headers": []}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    return ", ".join("GET, HEAD" if method == "GET" else method for method in _METHODS if is_routed(method))


def handle_errors(app: FastAPI) -> None:
    """Make the application answer every error as a problem."""

    @app.exception_handler(KalmotionError)
    async def known(_: Request, error: KalmotionError) -> Response:
        return problem_for(error)

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, __: ClientDisconnect) -> Response:
        return problem_for(KalmotionError("client_gone", "The client left before its request was whole."))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        faults = (f"{shorten('.'.join(map(str, fault['loc'][1:])))}: {fault['msg']}" for fault in error.errors()[:3])
        return problem(422, "invalid_option", f"Correct the option {'; '.join(faults)}.")

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        detail = f"{error.detail}: {request.method} {shorten(request.url.path)}. The routes are listed at /docs."
        headers = {"Allow": _allowed(request)} if error.status_code == 405 else error.headers
        return problem(error.status_code, HTTPStatus(error.status_code).name.lower(), detail, headers)
