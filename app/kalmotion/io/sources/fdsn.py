"""A client of the FDSN web services. ObsPy's never retries, ignores Retry-After and accepts a cut body."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Self
from xml.parsers import expat

import httpx

from kalmotion.core.errors import KalmotionError
from kalmotion.io.sources.miniseed import is_whole

ATTEMPTS = 4
FIRST_WAIT = 1.0  # s, doubled at each attempt, where the server names no time
LONGEST_WAIT = 120.0  # s; a server that asks for more is left alone until then
SILENCE = 60.0  # s
LONGEST_ANSWER = 600.0  # s
MOST_REDIRECTS = 3
SHORTEST_PIECE = timedelta(seconds=10)
BUSY = (429, 503)

Query = Mapping[str, str | float | datetime]


class SourceError(KalmotionError):
    """Its text holds no address, no login and nothing that the server wrote, since the service's clients read it."""


class SilenceError(SourceError):
    """No answer came at all, so the fault is not one station's."""


class AbsenceError(SourceError):
    """The server has no such thing: 404, or the 409 with which USGS answers for a deleted earthquake."""


class _PassingError(Exception):
    """A fault that another attempt may not meet."""


class Fdsn:
    """Use it with `async with`. An answer without data is empty bytes."""

    def __init__(self, address: str, login: tuple[str, str] | None = None, most_bytes: int = 256_000_000) -> None:
        self._address, self._most_bytes = address, most_bytes
        self._login = login
        self._http = httpx.AsyncClient(timeout=SILENCE, headers={"User-Agent": "kalmotion"})
        self._quiet_until: dict[str, float] = {}  # by service: one request's 429 holds back all the others

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.aclose()

    async def events(self, **query: str | float | datetime) -> bytes:
        """Return QuakeML, for parameters such as eventid, starttime, updatedafter and minmagnitude."""
        return await self._ask("event", _is_xml, query)

    async def stations(self, **query: str | float | datetime) -> bytes:
        """Return StationXML, for parameters such as network, channel and level."""
        return await self._ask("station", _is_xml, query)

    async def waveforms(self, channels: Sequence[str], start: datetime, end: datetime) -> bytes:
        """Return MiniSEED. A request that is too large is halved, by channels and then in time."""
        lines = (" ".join([*(code or "--" for code in name.split(".")), _text(start), _text(end)]) for name in channels)
        try:
            return await self._ask("dataselect", is_whole, body="".join(f"{line}\n" for line in lines))
        except SourceError as error:
            if error.code != "source_limit" or (len(channels) == 1 and end - start < 2 * SHORTEST_PIECE):
                raise
        if half := len(channels) // 2:
            return await self.waveforms(channels[:half], start, end) + await self.waveforms(channels[half:], start, end)
        middle = start + (end - start) / 2
        return await self.waveforms(channels, start, middle) + await self.waveforms(channels, middle, end)

    async def _ask(
        self, service: str, whole: Callable[[bytes], bool], query: Query | None = None, body: str | None = None
    ) -> bytes:
        for attempt in range(ATTEMPTS):
            await self._turn(service)
            kind = SourceError
            try:
                async with asyncio.timeout(LONGEST_ANSWER):
                    content = await self._once(service, query or {}, body, FIRST_WAIT * 2**attempt)
                if not content or await asyncio.to_thread(whole, content):
                    return content
                fault = "sent an answer that is cut off or in another format"
            except _PassingError as error:
                fault = str(error)
            except (httpx.RemoteProtocolError, httpx.ReadError, httpx.DecodingError):
                fault = "sent an answer that is cut off"
            except (httpx.HTTPError, TimeoutError) as error:
                kind, fault = SilenceError, f"does not answer ({type(error).__name__})"
            if attempt + 1 < ATTEMPTS and self._quiet_until.get(service, 0) <= time.monotonic():
                await asyncio.sleep(FIRST_WAIT * 2**attempt)
        raise kind("source_failed", f"The {service} service {fault}. Check its address, or try again later.")

    async def _turn(self, service: str) -> None:
        while (wait := self._quiet_until.get(service, 0) - time.monotonic()) > 0:
            if wait > LONGEST_WAIT:
                raise SourceError("source_failed", f"The {service} service is busy. Try again in {wait:,.0f} s.")
            await asyncio.sleep(wait)

    async def _once(self, service: str, query: Query, body: str | None, usual_wait: float) -> bytes:
        login = self._login if service == "dataselect" else None
        url = httpx.URL(f"{self._address}/fdsnws/{service}/1/{'queryauth' if login else 'query'}")
        url = url.copy_merge_params({name: _text(value) for name, value in query.items()}) if query else url
        method, headers = ("GET", {}) if body is None else ("POST", {"Content-Type": "text/plain"})
        for _ in range(MOST_REDIRECTS + 1):  # by hand, since httpx would turn a POST into a GET
            auth = httpx.DigestAuth(*login) if login else None
            async with self._http.stream(method, url, content=body, headers=headers, auth=auth) as answer:
                if not answer.has_redirect_location:
                    return await self._content(service, answer, usual_wait)
            moved = url.join(answer.headers["location"])
            if login and (moved.host != url.host or moved.scheme not in (url.scheme, "https")):
                detail = "The dataselect service has moved, and the login is not sent on. Set its new address."
                raise SourceError("source_refused", detail)
            url = moved
        raise SourceError("source_refused", f"The {service} service redirects without end. Check its address.")

    async def _content(self, service: str, answer: httpx.Response, usual_wait: float) -> bytes:
        status = answer.status_code
        if status in BUSY:
            until = time.monotonic() + _retry_after(answer.headers.get("retry-after", ""), usual_wait)
            self._quiet_until[service] = max(until, self._quiet_until.get(service, 0))
        if status in BUSY or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise _PassingError(f"answers with status {status}")
        if status not in (HTTPStatus.OK, HTTPStatus.NO_CONTENT):
            raise _refusal(service, status)
        content = bytearray()
        async for piece in answer.aiter_bytes():
            content += piece
            if len(content) > self._most_bytes:
                detail = f"The {service} service sent more than {self._most_bytes:,} bytes."
                raise SourceError("source_refused", f"{detail} Ask for less, or raise KALMOTION_MAX_REQUEST_BYTES.")
        return bytes(content)


def _refusal(service: str, status: int) -> SourceError:
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        remedy = "Check KALMOTION_FDSN_USER and KALMOTION_FDSN_PASSWORD."
        return SourceError("source_denied", f"The {service} service denies access (status {status}). {remedy}")
    if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
        return SourceError("source_limit", f"The {service} service finds the request too large. Ask for less.")
    remedy = "Check its address, which ends before /fdsnws, and what was asked for."
    kind = AbsenceError if status in (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT) else SourceError
    return kind("source_refused", f"The {service} service refuses the request (status {status}). {remedy}")


def _retry_after(header: str, otherwise: float) -> float:
    """Seconds or a date (RFC 9110, 10.2.3)."""
    if header.strip().isdecimal():
        return float(header)
    try:
        return (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    except (TypeError, ValueError):
        return otherwise


def _text(value: str | float | datetime) -> str:
    """Times are UTC without a Z, which some servers refuse."""
    if isinstance(value, datetime):
        return (value.astimezone(UTC) if value.tzinfo else value).replace(tzinfo=None).isoformat()
    return str(value)


def _is_xml(content: bytes) -> bool:
    try:
        expat.ParserCreate().Parse(content.lstrip(), True)
    except expat.ExpatError:
        return False
    return True
