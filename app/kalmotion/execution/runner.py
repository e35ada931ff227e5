"""One way to run a task, wherever the workers are."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from kalmotion.execution.workers import Workers
from kalmotion.operations.tasks import Task, self_contained, warm_up
from kalmotion.progress import Listener
from kalmotion.settings import Settings

if TYPE_CHECKING:
    from kalmotion.execution.cluster import Cluster

T = TypeVar("T")


@dataclass(frozen=True)
class Runner:
    settings: Settings
    local: Workers  # with a cluster, they only read what lies on this machine's disk
    cluster: "Cluster | None"

    async def capacity(self) -> int:
        return await self.cluster.capacity() if self.cluster else self.local.count

    async def run(self, function: Callable[[Task, Settings], T], task: Task, listener: Listener | None = None) -> T:
        settings = self.settings.model_copy(update={"api_keys": None})
        if self.cluster is None:
            return await self.local.run(function, task, settings, listener=listener)
        if settings.metadata_dir or settings.instruments_dir:
            task = await self.local.run(self_contained, task, settings)
        elsewhere = settings.model_copy(update={"metadata_dir": None, "instruments_dir": None})
        return await self.cluster.run(function, task, elsewhere, listener=listener)


@asynccontextmanager
async def started(settings: Settings) -> AsyncIterator[Runner]:
    async with AsyncExitStack() as stack:
        cluster = None
        if settings.scheduler:
            from kalmotion.execution.cluster import Cluster

            cluster = await stack.enter_async_context(Cluster(settings.scheduler, settings.task_seconds))
        local = await stack.enter_async_context(Workers(settings.workers, settings.task_seconds, warm_up))
        yield Runner(settings, local, cluster)
