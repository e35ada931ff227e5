"""Request ids, the request log and Prometheus metrics."""

import logging
import math
import re
import secrets
import time

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kalmotion.core.errors import KalmotionError
from kalmotion.core.storage import is_out_of_room
from kalmotion.runtime.faults import unexpected
from kalmotion.service.logs import request_id
from kalmotion.service.problems import CLIENT_GONE, problem_for
from kalmotion.service.state import Running

_SAFE_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "HEAD")
_SECONDS = (0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)

log = logging.getLogger(__name__)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter("kalmotion_requests", "Answered.", ["method", "route", "status"], registry=registry)
        self.seconds = Histogram(
            "kalmotion_request_seconds", "To answer.", ["route"], buckets=_SECONDS, registry=registry
        )
        self._jobs = Gauge("kalmotion_jobs", "In the store.", ["status"], registry=registry)
        self._outbox = Gauge("kalmotion_undelivered", "In the catalogue's outbox.", ["channel"], registry=registry)
        self._in_line = Gauge("kalmotion_requests_in_line", "Direct requests, waiting or running.", registry=registry)
        self._idle = Gauge("kalmotion_workers_idle", "Local workers that are warm and free.", registry=registry)
        self._replaced = Gauge("kalmotion_workers_replaced", "After a death, time-out or cancel.", registry=registry)

    def report(self, service: Running) -> bytes:
        """Return the metrics as Prometheus reads them."""
        counts = service.queue.store.counts() if service.queue else {}
        for status in ("queued", "running", "succeeded", "failed"):
            self._jobs.labels(status).set(counts.get(status, 0))
        for channel, count in (service.catalogue.outbox.counts() if service.catalogue else {}).items():
            self._outbox.labels(channel).set(count)
        self._in_line.set(service.direct_requests)
        self._idle.set(service.runner.pool.idle)
        self._replaced.set(service.runner.pool.replaced)
        return generate_latest(self._registry)


class _Exchange:
    """One request's messages, watched for how it really ends: an answer that began as a 200 may never arrive."""

    def __init__(self, name: str, method: str, receive: Receive, send: Send) -> None:
        self._name, self._method, self._receive, self._send = name, method, receive, send
        self._bytes_owed, self._abandoned = math.inf, False
        self.status = 0

    @property
    def outcome(self) -> int:
        if self._abandoned:
            return CLIENT_GONE
        return 500 if self._bytes_owed else self.status

    async def receive(self) -> Message:
        message = await self._receive()
        if message["type"] == "http.disconnect" and self._bytes_owed:
            self._abandoned = True
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status, headers = message["status"], MutableHeaders(scope=message)
            headers.update({"X-Request-ID": self._name, "X-Content-Type-Options": "nosniff"})
            self._bytes_owed = 0 if self._method == "HEAD" else float(headers.get("content-length", math.inf))
        elif message.get("more_body"):
            self._bytes_owed = max(self._bytes_owed - len(message.get("body", b"")), 0)
        else:
            self._bytes_owed = 0
        await self._send(message)


class Monitoring:
    """It also answers for faults that nothing else handled, since the server would log their tracebacks."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        name, began = given if _SAFE_ID.fullmatch(given) else secrets.token_hex(8), time.monotonic()
        token, exchange = request_id.set(name), _Exchange(name, scope["method"], receive, send)
        try:
            await self._app(scope, exchange.receive, exchange.send)
        except Exception as error:  # noqa: BLE001 (the last resort)
            full = KalmotionError(
                "disk_full", "The service's disk is full, and nothing was stored. Send it again later."
            )
            fault = full if is_out_of_room(error) else unexpected(error)
            if not exchange.status:
                await problem_for(fault)(scope, exchange.receive, exchange.send)
        finally:
            self._note(scope, exchange.outcome, time.monotonic() - began)
            request_id.reset(token)

    def _note(self, scope: Scope, status: int, seconds: float) -> None:
        """The route's pattern stands for the path, which is users' text and has no bound."""
        route, method = getattr(scope.get("route"), "path", "other"), scope["method"]
        method = method if method in _METHODS else "other"
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.seconds.labels(route).observe(seconds)
        level = logging.DEBUG if route in ("/health", "/metrics") else logging.INFO
        facts = {"method": method, "route": route, "status": status, "seconds": round(seconds, 3)}
        log.log(level, "request", extra=facts | ({"cause": "client_gone"} if status == CLIENT_GONE else {}))
