"""What the routes of one running service share."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from fastapi import Depends, Request

from kalmotion.errors import KalmotionError
from kalmotion.examples.case import Case
from kalmotion.execution.runner import Runner
from kalmotion.service.jobs.queue import Queue

JOB_UPLOADS_AT_ONCE = 16


class Running:
    def __init__(self, runner: Runner, queue: Queue | None) -> None:
        self.runner, self.settings, self.queue = runner, runner.settings, queue
        self.direct_requests = 0
        self.job_uploads = asyncio.Semaphore(JOB_UPLOADS_AT_ONCE)
        self.examples: dict[str, Case] = {}

    def jobs(self) -> Queue:
        if self.queue is None:
            raise KalmotionError("store_unusable", "This service has no job store. Start it with KALMOTION_DATA_DIR.")
        return self.queue

    @contextmanager
    def place_in_line(self) -> Iterator[None]:
        """Taken before the body is read, so that the line bounds memory too."""
        if self.direct_requests >= self.settings.max_waiting:
            detail = (
                f"{self.direct_requests} requests are in line, which is KALMOTION_MAX_WAITING. "
                "Send this one again later, or as a job with the header Prefer: respond-async."
            )
            raise KalmotionError("queue_full", detail)
        self.direct_requests += 1
        try:
            yield
        finally:
            self.direct_requests -= 1


async def _running(request: Request) -> Running:
    running: Running = request.app.state.running
    return running


Service = Annotated[Running, Depends(_running)]
