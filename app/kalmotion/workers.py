"""Warmed worker processes. One that dies or runs too long costs its own task and no other."""

import asyncio
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from typing import Self, TypeVar

from threadpoolctl import threadpool_limits

from kalmotion.errors import KalmotionError

T = TypeVar("T")
RETRY_SECONDS = 2.0

log = logging.getLogger(__name__)


class WorkerDiedError(KalmotionError):
    """The process ended in the middle of a task."""


class _Worker:
    """A pool of one: in a shared pool, one death breaks every task that is running."""

    def __init__(self) -> None:
        # Forking is unsafe once numba or BLAS have started threads.
        self.executor = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        self.pid: int | None = None

    async def start(self, warm_up: Callable[[], None]) -> None:
        self.pid = await asyncio.wrap_future(self.executor.submit(_settle))
        await asyncio.wrap_future(self.executor.submit(_warm, warm_up))

    def end(self) -> None:
        for process in multiprocessing.active_children():
            if process.pid == self.pid:
                process.kill()
        self.executor.shutdown(wait=False, cancel_futures=True)


class Workers:
    def __init__(self, count: int, task_seconds: float, warm_up: Callable[[], None]) -> None:
        self.count, self._task_seconds, self._warm_up = count, task_seconds, warm_up
        self._idle: asyncio.Queue[_Worker] = asyncio.Queue()
        self._all: set[_Worker] = set()
        self._starting: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        try:
            await asyncio.gather(*(self._add() for _ in range(self.count)))
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._starting:
            task.cancel()
        for worker in self._all:
            worker.end()

    async def run(self, function: Callable[..., T], *arguments: object) -> T:
        """Cancelling this stops the work."""
        while True:
            worker = await self._idle.get()
            with suppress(BrokenExecutor):
                future = worker.executor.submit(function, *arguments)
                break
            self._replace(worker)  # it died while idle, which is no fault of this task
        try:
            async with asyncio.timeout(self._task_seconds):
                return await asyncio.wrap_future(future)
        except TimeoutError:
            detail = (
                f"The work took over {self._task_seconds:g} s. Send less at a time, or raise KALMOTION_TASK_SECONDS."
            )
            raise KalmotionError("time_limit", detail) from None
        except BrokenExecutor:
            detail = (
                "The worker process died, perhaps for lack of memory. Try again; if it recurs, send less at a time."
            )
            raise WorkerDiedError("worker_died", detail) from None
        finally:
            if future.done() and not future.cancelled() and not isinstance(future.exception(), BrokenExecutor):
                self._idle.put_nowait(worker)
            else:
                self._replace(worker)

    async def _add(self) -> None:
        worker = _Worker()
        self._all.add(worker)
        try:
            await worker.start(self._warm_up)
        except Exception:
            self._retire(worker)
            raise
        self._idle.put_nowait(worker)

    def _retire(self, worker: _Worker) -> None:
        self._all.discard(worker)
        worker.end()

    def _replace(self, worker: _Worker) -> None:
        self._retire(worker)
        task = asyncio.create_task(self._add_until_it_starts())
        self._starting.add(task)
        task.add_done_callback(self._starting.discard)

    async def _add_until_it_starts(self) -> None:
        while True:
            try:
                return await self._add()
            except (BrokenExecutor, OSError, MemoryError) as error:
                log.warning("a worker did not start: %s", type(error).__name__)
                await asyncio.sleep(RETRY_SECONDS)


def _settle() -> int:
    """Leave stopping to the parent, and do not outlive it."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    return os.getpid()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _warm(warm_up: Callable[[], None]) -> None:
    threadpool_limits(1)  # the matrices are small, and the other cores belong to other workers
    warm_up()
