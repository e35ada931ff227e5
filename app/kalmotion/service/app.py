"""Putting the service together."""

import asyncio
import ipaddress
import logging
import signal
import socket
from contextlib import nullcontext
from typing import Literal

import uvicorn
from fastapi import Depends, FastAPI
from fastapi.responses import PlainTextResponse
from starlette.middleware.cors import CORSMiddleware

from kalmotion import __version__
from kalmotion.catalogue.publishing import keeping
from kalmotion.catalogue.watching import watch_of, watching
from kalmotion.core.errors import KalmotionError, Value
from kalmotion.instruments.catalogue import load_catalogue
from kalmotion.runtime.queue import working
from kalmotion.service import access, instruments, operations
from kalmotion.service.catalogue import events, stations
from kalmotion.service.compression import Compression
from kalmotion.service.jobs import records, review
from kalmotion.service.jobs import routes as jobs
from kalmotion.service.logs import log_as_json
from kalmotion.service.middleware import HeadAsGet, RangeProblems
from kalmotion.service.monitoring import Metrics, Monitoring
from kalmotion.service.origins import OwnSiteOnly
from kalmotion.service.problems import documented, handle_errors
from kalmotion.service.state import Running, Service
from kalmotion.service.web import routes as web
from kalmotion.settings import Settings
from kalmotion.workflows.dispatch import run_task, started

DESCRIPTION = """Send raw accelerograph records; get Kalman-estimated ground motion with error bands and spectra.

Every number is SI, and times are UTC. Errors are `application/problem+json`, with a stable `code`."""

log = logging.getLogger(__name__)


class Health(Value):
    status: Literal["ok"]
    version: str


def create_app(running: Running) -> FastAPI:
    """Return the application, with its routes and middleware."""
    app = FastAPI(title="kalmotion", version=__version__, description=DESCRIPTION, docs_url=None, redoc_url=None)
    app.state.running, metrics = running, Metrics()
    _wrap(app, running.settings, metrics)
    handle_errors(app)
    keyed = documented(
        {401: "The key is missing or wrong.", 403: "Another site's page sent it.", 422: "An option is wrong."}
    )
    for router in (operations.router, jobs.router, records.router, review.router, instruments.router):
        app.include_router(router, dependencies=[Depends(access.owner)], responses=keyed)
    for router in (events.router, stations.router):
        app.include_router(router, dependencies=[Depends(access.reader_or_owner)], responses=keyed)
    app.include_router(web.router)

    @app.get("/health", tags=["Operation"])
    async def health() -> Health:
        """The service listens only once its workers are warm, so any answer means full speed."""
        return Health(status="ok", version=__version__)

    @app.get("/metrics", tags=["Operation"], response_class=PlainTextResponse)
    def prometheus_metrics(service: Service) -> PlainTextResponse:
        return PlainTextResponse(metrics.report(service), media_type="text/plain; version=0.0.4")

    return app


def _wrap(app: FastAPI, settings: Settings, metrics: Metrics) -> None:
    """The middleware, from the routes outwards."""
    app.add_middleware(RangeProblems)
    app.add_middleware(HeadAsGet)
    app.add_middleware(OwnSiteOnly, settings=settings)
    if settings.compression != "never":
        app.add_middleware(Compression, always=settings.compression == "always")
    app.add_middleware(Monitoring, metrics=metrics)
    if settings.trusted_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.trusted_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["*"],
        )


def serve(settings: Settings, host: str, port: int) -> None:
    """Serve until SIGTERM or Ctrl-C; then requests and running jobs finish first."""
    load_catalogue(settings.instruments_dir)  # a wrong instrument file should stop the start, not the first request
    watch_of(settings)  # and so should a watch that has nothing to follow
    log_as_json()
    with _bound(host, port) as listener:
        if hasattr(socket, "TCP_USER_TIMEOUT"):  # Linux then drops a client that has stopped reading its answer
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, round(4000 * settings.upload_seconds))
        warn_if_open(settings, listener.getsockname()[0])
        asyncio.run(_serve(settings, listener))


def warn_if_open(settings: Settings, address: str) -> None:
    """Log a warning if anyone on the network may use the service."""
    if not settings.keys and not ipaddress.ip_address(address).is_loopback:
        log.warning("serving beyond loopback without keys, to anyone who can connect: set KALMOTION_API_KEYS")


async def _serve(settings: Settings, listener: socket.socket) -> None:
    log.info("warming the workers; the first start compiles the kernels, which takes about half a minute")
    async with (
        started(settings) as runner,
        working(runner, run_task) as queue,
        keeping(runner) if queue else nullcontext() as catalogue,
        watching(catalogue, settings),
    ):
        running = Running(runner, queue, catalogue)
        app = create_app(running)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            timeout_graceful_shutdown=int(settings.task_seconds) + 1,
        )
        # uvicorn raises the signal again once it has drained, which would cut the jobs short.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        host, port = listener.getsockname()[:2]
        log.info("serving on http://%s:%s", f"[{host}]" if ":" in host else host, port)
        server = uvicorn.Server(config)
        running.stopping = lambda: server.should_exit
        await server.serve([listener])
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _bound(host: str, port: int) -> socket.socket:
    """Bound at once, so that a port in use is reported before the workers start; it listens only after."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        detail = f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        raise KalmotionError("cannot_listen", detail) from error
    return listener
