"""One way to run a task, wherever the workers are."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from kalmotion.core.progress import Listener
from kalmotion.runtime.pool import Workers
from kalmotion.settings import Settings
from kalmotion.workflows.tasks import Task, self_contained, warm_up

if TYPE_CHECKING:
    from kalmotion.runtime.cluster import Cluster

T = TypeVar("T")


@dataclass(frozen=True)
class Runner:
    settings: Settings
    local: Workers  # with a cluster, they only read and write what lies on this machine's disk
    cluster: "Cluster | None"

    async def capacity(self) -> int:
        return await self.cluster.capacity() if self.cluster else self.local.count

    @property
    def for_workers(self) -> Settings:
        """The local workers share the machine's memory, unless the operator has said how much each may take."""
        share = 1 if "worker_bytes" in self.settings.model_fields_set or self.cluster else self.local.count
        secrets = dict.fromkeys(("api_keys", "fdsn_user", "fdsn_password"))
        return self.settings.model_copy(update={**secrets, "worker_bytes": self.settings.worker_bytes // share})

    @property
    def for_computing(self) -> Settings:
        """A Dask worker cannot see the operator's folders."""
        unseen = dict.fromkeys(("metadata_dir", "instruments_dir") if self.cluster else ())
        return self.for_workers.model_copy(update=unseen)

    async def run(self, function: Callable[[Task, Settings], T], task: Task, listener: Listener | None = None) -> T:
        """For a task that has its files in it."""
        if self.cluster is None:
            return await self.local.run(function, task, self.for_workers, listener=listener)
        if self.settings.metadata_dir or self.settings.instruments_dir:
            task = await self.local.run(self_contained, task, self.for_workers)
        return await self.cluster.run(function, task, self.for_computing, listener=listener)

    async def run_in(
        self,
        folder: Path,
        needed: Sequence[str],
        function: Callable[..., T],
        *arguments: object,
        listener: Listener | None = None,
    ) -> T:
        """Calls `function(folder, *arguments)`, which reads the files `needed` and may write others beside them."""
        if self.cluster is None:
            return await self.local.run(function, folder, *arguments, listener=listener)
        return await self.cluster.run_in(folder, needed, function, *arguments, listener=listener)


@asynccontextmanager
async def started(settings: Settings) -> AsyncIterator[Runner]:
    async with AsyncExitStack() as stack:
        cluster = None
        if settings.scheduler:
            from kalmotion.runtime.cluster import Cluster

            cluster = await stack.enter_async_context(Cluster(settings.scheduler, settings.task_seconds))
        local = await stack.enter_async_context(Workers(settings.workers, settings.task_seconds, warm_up))
        yield Runner(settings, local, cluster)
