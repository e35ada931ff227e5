"""Running the stored jobs, oldest first."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from kalmotion.core.errors import KalmotionError
from kalmotion.core.progress import Listener
from kalmotion.runtime.faults import unexpected
from kalmotion.runtime.runner import Runner
from kalmotion.runtime.store import Store, StoredJob
from kalmotion.runtime.tasks import Task, Written

T = TypeVar("T")
Counting = Callable[[int, int], None]  # the items that are done, and all of them
RunTask = Callable[[Runner, Path, Task, Listener, Callable[[], None], Counting], Awaitable[Written]]
MOST_TAKING_TURNS = 16  # large jobs, each of which has its records on the disk
RETRY_SECONDS = 2.0

log = logging.getLogger(__name__)


class Queue:
    def __init__(self, store: Store, runner: Runner, run_task: RunTask) -> None:
        self.store, self._runner, self._run_task = store, runner, run_task
        self._taking_turns: set[str] = set()
        self.progress: dict[str, float] = {}
        self.counts: dict[str, tuple[int, int]] = {}
        self._running: dict[str, asyncio.Task[None]] = {}
        self._wake, self._stopping = asyncio.Event(), False

    async def add(self, task: Task, upload: Path, digests: Sequence[bytes], owner: str, key: str | None) -> StoredJob:
        """Return the job that now owns the folder `upload`."""
        most_waiting = self._runner.settings.max_queued_jobs
        job = await asyncio.to_thread(self.store.add, task, upload, digests, owner, key, most_waiting)
        self._wake.set()
        return job

    async def remove(self, job_id: str) -> None:
        """Stop a job, and delete it."""
        if running := self._running.get(job_id):
            running.cancel()
            await asyncio.wait([running])
        await asyncio.to_thread(self.store.remove, job_id)
        if running := self._running.get(job_id):  # it started in the meantime
            running.cancel()

    async def work(self) -> None:
        """Run jobs until `stop`; then the running jobs finish, and the waiting ones stay on disk."""
        retention = 3600 * self._runner.settings.retention_hours
        while not self._stopping:
            self._wake.clear()
            try:
                await asyncio.to_thread(self.store.remove_finished_before, time.time() - retention)
                await self._fill()
            except (OSError, sqlite3.Error, KalmotionError) as error:
                log.warning("jobs are held up", extra={"cause": type(error).__name__})
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), RETRY_SECONDS)
        await asyncio.gather(*self._running.values(), return_exceptions=True)

    def stop(self) -> None:
        """Start no more jobs."""
        self._stopping = True
        self._wake.set()

    async def _fill(self) -> None:
        """A job that takes turns, a piece at a time, gives up its place, so that no small job waits for all of it."""
        while not self._stopping:
            if len(self._running) - min(len(self._taking_turns), MOST_TAKING_TURNS) >= await self._runner.capacity():
                return
            if (job := await asyncio.to_thread(self.store.take_next)) is None:
                return
            self._running[job.id] = asyncio.create_task(self._run(job.id))
            self._running[job.id].add_done_callback(partial(self._ended, job.id))

    def _ended(self, job_id: str, _: object) -> None:
        del self._running[job_id]
        self.progress.pop(job_id, None)
        self.counts.pop(job_id, None)
        self._taking_turns.discard(job_id)
        self._wake.set()

    async def _run(self, job_id: str) -> None:
        try:
            outcome: Written | KalmotionError = await self._outcome(job_id)
        except KalmotionError as error:
            outcome = error
        except Exception as error:  # noqa: BLE001 (whatever it was, the job must end with a reason)
            outcome = unexpected(error)
        await self._patiently(partial(self.store.finish, job_id, outcome))
        log.info("job finished", extra={"job": job_id, "code": getattr(outcome, "code", None)})

    async def _outcome(self, job_id: str) -> Written:
        task, folder = await asyncio.to_thread(self.store.task, job_id), self.store.folder_of(job_id)
        listener, taking_turns = partial(self.progress.__setitem__, job_id), partial(self._takes_turns, job_id)

        def counting(done: int, total: int) -> None:
            self.counts[job_id] = done, total

        while True:
            try:
                return await self._run_task(self._runner, folder, task, listener, taking_turns, counting)
            except KalmotionError as error:
                if error.code != "scheduler_unreachable":
                    raise
                await self._pause()

    def _takes_turns(self, job_id: str) -> None:
        self._taking_turns.add(job_id)
        self._wake.set()

    async def _patiently(self, write: Callable[[], T]) -> T:
        """A full disk must not lose a job that was accepted. What is written here is one small row."""
        while True:
            try:
                return await asyncio.to_thread(write)
            except FileNotFoundError:
                raise asyncio.CancelledError from None  # it was deleted just as it started
            except (OSError, sqlite3.Error) as error:
                log.warning("the job store cannot be written", extra={"cause": type(error).__name__})
                await self._pause()

    async def _pause(self) -> None:
        if self._stopping:
            raise asyncio.CancelledError  # the next start runs it again
        await asyncio.sleep(RETRY_SECONDS)


@asynccontextmanager
async def working(runner: Runner, run_task: RunTask) -> AsyncIterator[Queue | None]:
    """Yield the queue at work, or None if the default folder is taken: a second service can still answer directly."""
    try:
        store = Store(runner.settings.store_folder)
    except KalmotionError as error:
        if runner.settings.data_dir:
            raise
        log.warning("jobs are off until KALMOTION_DATA_DIR is set", extra={"cause": error.detail})
        yield None
        return
    queue = Queue(store, runner, run_task)
    work = asyncio.create_task(queue.work())
    try:
        yield queue
    finally:
        queue.stop()
        await work
        store.close()
