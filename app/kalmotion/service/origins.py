"""Keeping other sites' pages out of a service that has no keys.

A page can make its visitor's browser send a form anywhere (cross-site request forgery), and can point its own name at
this machine to read the answers too (DNS rebinding). The first shows in Origin and the second in Host. Neither yields
a key, and neither is open to a program, so only browsers are held to these rules.
"""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from kalmotion.core.errors import KalmotionError, shorten
from kalmotion.service.problems import problem_for
from kalmotion.settings import Settings


class OwnSiteOnly:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        guarded = scope["type"] == "http" and scope["path"] != "/health"  # uptime monitors pose as browsers
        if guarded and (detail := objection(scope["method"], Headers(scope=scope), self._settings)):
            await problem_for(KalmotionError("foreign_site", detail))(scope, receive, send)
            return
        await self._app(scope, receive, send)


def objection(method: str, headers: Headers, settings: Settings) -> str | None:
    """Return why this request is refused, or None if it is served."""
    if settings.keys or not _is_from_browser(headers):
        return None
    host, origin, site = (headers.get(name, "").lower() for name in ("host", "origin", "sec-fetch-site"))
    if not _is_own(host, settings.trusted_hosts):
        return (
            f"Without keys, browsers are not served under the name {shorten(host)!r}. Use the service's IP address, "
            "add the name to KALMOTION_TRUSTED_HOSTS, or set KALMOTION_API_KEYS."
        )
    # Sec-Fetch-Site is the browser's own verdict, which still holds when a proxy has rewritten Host.
    if site == "same-origin" or origin in (f"http://{host}", f"https://{host}", *settings.trusted_origins):
        return None
    if not origin and (method in ("GET", "HEAD") or not site):  # a link, whose answer the other site cannot read
        return None
    return (
        f"Without keys, requests from the pages of {shorten(origin or 'another site')!r} are refused. "
        "Add that origin to KALMOTION_TRUSTED_ORIGINS, or set KALMOTION_API_KEYS."
    )


def _is_from_browser(headers: Headers) -> bool:
    """Over plain HTTP a page's GET has no Origin or Sec-Fetch-*, and it may choose its User-Agent.

    It cannot drop Accept-Language, though, nor add a Sec-* header.
    """
    if "origin" in headers or "sec-fetch-site" in headers:
        return True
    if "sec-fetch-mode" in headers:  # alone, it marks Node's fetch, which sends Accept-Language too
        return False
    agent = headers.get("user-agent", "")
    return "accept-language" in headers or (agent.startswith("Mozilla/") and "PowerShell/" not in agent)


def _is_own(host: str, trusted: tuple[str, ...]) -> bool:
    """No outsider's DNS decides where localhost or an IP address leads."""
    try:
        name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
        if name not in ("localhost", *trusted) and not name.endswith(".localhost"):
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
