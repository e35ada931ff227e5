"""What the routes of one running service share."""

from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Request

from kalmotion.catalogue.keeper import Catalogue
from kalmotion.core.errors import KalmotionError
from kalmotion.core.storage import scratch_folder
from kalmotion.examples.case import Case
from kalmotion.runtime.queue import Queue
from kalmotion.runtime.runner import Runner


class Running:
    def __init__(self, runner: Runner, queue: Queue | None, catalogue: Catalogue | None) -> None:
        self.catalogue = catalogue
        self.runner, self.settings, self.queue = runner, runner.settings, queue
        self.direct_requests = 0
        self.stopping: Callable[[], bool] = lambda: False
        self.examples: dict[str, Case] = {}

    def jobs(self) -> Queue:
        """Return the queue of jobs; raise if the service has none."""
        if self.queue is None:
            raise KalmotionError("store_unusable", "This service has no job store. Start it with KALMOTION_DATA_DIR.")
        return self.queue

    def scratch(self) -> AbstractAsyncContextManager[Path]:
        """Return a folder for a request, on the store's disk if there is one: the system's own may be in memory."""
        return scratch_folder(self.queue.store.scratch if self.queue else None)

    def check_line(self) -> None:
        """Refuse a request if too many wait."""
        if self.direct_requests >= self.settings.max_waiting:
            detail = (
                f"{self.direct_requests} requests are in line, which is KALMOTION_MAX_WAITING. "
                "Send this one again later, or as a job with the header Prefer: respond-async."
            )
            raise KalmotionError("queue_full", detail)

    @contextmanager
    def place_in_line(self) -> Iterator[None]:
        """Hold a place in line. It is taken once the body has come, so that a stalled upload holds none."""
        self.check_line()
        self.direct_requests += 1
        try:
            yield
        finally:
            self.direct_requests -= 1


async def _running(request: Request) -> Running:
    running: Running = request.app.state.running
    return running


Service = Annotated[Running, Depends(_running)]


async def _catalogue(service: Service) -> Catalogue:
    if service.catalogue is None:
        raise KalmotionError("store_unusable", "This service has no catalogue. Start it with KALMOTION_DATA_DIR.")
    return service.catalogue


Kept = Annotated[Catalogue, Depends(_catalogue)]
