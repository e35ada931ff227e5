"""Putting the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Literal

from fastapi import FastAPI

from kalmotion import __version__
from kalmotion.errors import Value
from kalmotion.instruments.catalogue import load_catalogue
from kalmotion.operations.tasks import warm_up
from kalmotion.service import instruments, operations
from kalmotion.service.problems import handle_errors
from kalmotion.service.state import Running
from kalmotion.settings import Settings
from kalmotion.workers import Workers

DESCRIPTION = """Send raw accelerograph records; get Kalman-estimated ground motion with error bands and spectra.

Every number is SI, and times are UTC. Errors are `application/problem+json`, with a stable `code`."""


class Health(Value):
    status: Literal["ok"]
    version: str


def create_app(settings: Settings) -> FastAPI:
    load_catalogue(settings.instruments_dir)  # a wrong instrument file should stop the start, not the first request

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Running]]:
        async with Workers(settings.workers, settings.task_seconds, warm_up) as workers:
            yield {"running": Running(settings, workers)}

    app = FastAPI(title="kalmotion", version=__version__, description=DESCRIPTION, lifespan=lifespan, redoc_url=None)
    handle_errors(app)
    app.include_router(operations.router)
    app.include_router(instruments.router)

    @app.get("/health", tags=["Operation"])
    async def health() -> Health:
        """The service listens only once its workers are warm, so any answer means full speed."""
        return Health(status="ok", version=__version__)

    return app
