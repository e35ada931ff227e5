"""The driver: one way to run a function, or many, wherever the workers are."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from kalmotion.core.errors import KalmotionError
from kalmotion.core.progress import Listener
from kalmotion.runtime.faults import WorkerDiedError, own_fault
from kalmotion.runtime.pool import Pool, WarmUp
from kalmotion.settings import Settings

if TYPE_CHECKING:
    from kalmotion.runtime.cluster import Cluster

Item = TypeVar("Item")
T = TypeVar("T")


@dataclass(frozen=True)
class Runner:
    settings: Settings
    pool: Pool  # with a cluster, it only reads and writes what lies on this machine's disk
    cluster: "Cluster | None"

    async def capacity(self) -> int:
        """Return how many tasks keep the workers busy."""
        return await self.cluster.capacity() if self.cluster else self.pool.count

    @property
    def for_workers(self) -> Settings:
        """The settings without secrets. Local workers share the memory, unless the operator has set it for each."""
        share = 1 if "worker_bytes" in self.settings.model_fields_set or self.cluster else self.pool.count
        secrets = dict.fromkeys(
            ("api_keys", "read_keys", "fdsn_user", "fdsn_password", "webhook_url", "publish_command")
        )
        return self.settings.model_copy(update={**secrets, "worker_bytes": self.settings.worker_bytes // share})

    async def run_here(self, function: Callable[..., T], *arguments: object, listener: Listener | None = None) -> T:
        """Return `function(*arguments)`, from a worker on this machine."""
        return await _retried(partial(self.pool.run, function, *arguments, listener=listener), listener)

    async def run_in(
        self,
        folder: Path,
        needed: Sequence[str],
        function: Callable[..., T],
        *arguments: object,
        listener: Listener | None = None,
    ) -> T:
        """Return `function(folder, *arguments)`, which reads the files `needed` and may write others beside them."""
        if self.cluster is None:
            return await self.run_here(function, folder, *arguments, listener=listener)
        attempt = partial(self.cluster.run_in, folder, needed, function, *arguments, listener=listener)
        return await _retried(attempt, listener)

    async def run_after(self, read: Callable[[], Item], compute: Callable[[Item], T]) -> T:
        """Return `compute(read())`, where only `read` needs this machine's disk."""
        if self.cluster is None:
            return await self.run_here(_composed, read, compute)
        return await _retried(partial(self.cluster.run, compute, await self.run_here(read)), None)

    async def each(
        self,
        items: Iterable[Item],
        work: Callable[[Item], Awaitable[T]],
        done: Callable[[Item, T | KalmotionError], None],
    ) -> None:
        """Do `work` on each item, and tell `done` its outcome or its own fault.

        Just one more item is under way than there are workers, so memory stays flat and other requests take turns.
        """

        async def one(item: Item) -> None:
            try:
                outcome: T | KalmotionError = await work(item)
            except Exception as error:  # noqa: BLE001 (own_fault raises what is not the item's)
                outcome = own_fault(error)
            done(item, outcome)

        running: set[asyncio.Task[None]] = set()
        try:
            for item in items:
                running.add(asyncio.create_task(one(item)))
                while len(running) > await self.capacity():
                    await _first_of(running)
            while running:
                await _first_of(running)
        finally:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)


@asynccontextmanager
async def start_runner(settings: Settings, warm_up: WarmUp) -> AsyncIterator[Runner]:
    """Yield a runner whose local workers are warm, and whose cluster answers if the settings name one."""
    async with AsyncExitStack() as stack:
        cluster = None
        if settings.scheduler:
            from kalmotion.runtime.cluster import Cluster

            cluster = await stack.enter_async_context(Cluster(settings))
        pool = await stack.enter_async_context(Pool(settings.workers, settings.task_seconds, warm_up))
        yield Runner(settings, pool, cluster)


async def _retried(attempt: Callable[[], Awaitable[T]], listener: Listener | None) -> T:
    """A worker may die for a reason that is not this task's."""
    try:
        return await attempt()
    except WorkerDiedError:
        if listener:
            listener(0)
        return await attempt()


async def _first_of(running: set[asyncio.Task[None]]) -> None:
    finished, _ = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
    for task in finished:
        running.remove(task)
        task.result()


def _composed(read: Callable[[], Item], compute: Callable[[Item], T]) -> T:
    return compute(read())
