"""When Starlette's gzip is used. By itself it ignores q=0, packs on loopback too, and keeps a strong ETag."""

import ipaddress
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LEAST_BYTES = 1400  # less fits one packet anyway
_LEVEL = 1  # on digits, higher levels take several times as long and gain little
_CODING = re.compile(r"\s*([\w*-]+)\s*(?:;\s*q=([01](?:\.\d*)?)\s*)?", re.ASCII)
_PROXY_MARKS = ("forwarded", "x-forwarded-for", "via")


class Compression:
    def __init__(self, app: ASGIApp, always: bool) -> None:
        self._app, self._always = GZipMiddleware(app, LEAST_BYTES, _LEVEL), always

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def answer(message: Message) -> None:
            headers = MutableHeaders(raw=message.get("headers", []))
            if "content-encoding" in headers and "etag" in headers:
                headers["ETag"] = f"W/{headers['etag']}"  # the same content, in other bytes
                del headers["accept-ranges"]
            await send(message)

        if scope["type"] == "http":
            coding = "gzip" if wants_gzip(scope, self._always) else "identity"
            request = MutableHeaders(scope=scope)
            request["Accept-Encoding"] = coding
            if tag := request.get("if-none-match"):  # the routes know only its strong form
                request["If-None-Match"] = tag.removeprefix("W/")
        await self._app(scope, receive, answer)


def wants_gzip(scope: Scope, always: bool) -> bool:
    """Return whether to pack, by Accept-Encoding (RFC 9110, 12.5.3). On loopback it takes longer than sending."""
    headers = Headers(scope=scope)
    if scope["method"] == "HEAD" or "range" in headers:
        return False
    codings = map(_CODING.fullmatch, ",".join(headers.getlist("accept-encoding")).lower().split(","))
    weights = {coding[1]: float(coding[2] or 1) for coding in codings if coding}
    gzip, identity = (weights.get(name, weights.get("*")) for name in ("gzip", "identity"))
    if not gzip or gzip < (identity or 0):
        return False
    return always or identity == 0 or any(mark in headers for mark in _PROXY_MARKS) or not _is_on_loopback(scope)


def _is_on_loopback(scope: Scope) -> bool:
    try:
        address = ipaddress.ip_address((scope.get("client") or [""])[0])
    except ValueError:
        return False
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback
