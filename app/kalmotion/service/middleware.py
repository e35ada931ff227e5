"""Middleware for what HTTP expects of every route, and the framework leaves undone."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kalmotion.service.problems import MEDIA_TYPE, problem


class HeadAsGet:
    """The route sees a GET; the server, which still sees a HEAD, leaves the body out."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return
        as_get = {**scope, "method": "GET"}
        try:
            await self._app(as_get, receive, send)
        finally:
            scope["route"] = as_get.get("route")  # for the log


class RangeProblems:
    """FileResponse refuses a Range by itself, in plain text and past the exception handlers."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or "range" not in Headers(scope=scope):
            await self._app(scope, receive, send)
            return
        replaced = False

        async def answer(message: Message) -> None:
            nonlocal replaced
            if message["type"] == "http.response.start" and message["status"] in (400, 416):
                headers = Headers(raw=message["headers"])
                if replaced := headers.get("content-type") != MEDIA_TYPE:
                    await _refusal(headers.get("content-range"))(scope, receive, send)
            if not replaced:
                await send(message)

        await self._app(scope, receive, answer)


def _refusal(content_range: str | None) -> ASGIApp:
    if content_range is None:
        return problem(400, "malformed_request", "The Range header is malformed. Write it as bytes=FIRST-LAST.")
    size = content_range.rpartition("/")[2]
    detail = f"The Range lies outside the answer's {size} bytes. Ask for an earlier one, or leave the header out."
    return problem(416, "range_not_satisfiable", detail, {"Content-Range": content_range})
