"""Warmed worker processes. One that dies or runs too long costs its own task and no other."""

import asyncio
import ctypes
import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import suppress
from typing import Self, TypeVar, cast

from threadpoolctl import threadpool_limits

from kalmotion.core import progress
from kalmotion.runtime import memory
from kalmotion.runtime.faults import died, past_time

T = TypeVar("T")
WarmUp = Callable[[Callable[[str], None]], object]  # it calls its argument for each kernel that it must compile
RETRY_SECONDS = 2.0
PROGRESS_SECONDS = 0.25
GRACE_SECONDS = 1.0

log = logging.getLogger(__name__)


class _Worker:
    """A pool of one: in a shared pool, one death breaks every task that is running."""

    def __init__(self) -> None:
        # Forking is unsafe once numba or BLAS have started threads.
        context = multiprocessing.get_context("spawn")
        self.progress = context.RawValue(ctypes.c_double)
        self.executor = ProcessPoolExecutor(1, context, _settle, (self.progress,))
        self.pid: int | None = None

    async def start(self, warm_up: WarmUp, listener: progress.Listener) -> bool:
        """Return whether it had to compile. `listener` hears how many kernels it has begun."""
        self.pid = await asyncio.wrap_future(self.executor.submit(os.getpid))
        warming = asyncio.wrap_future(self.executor.submit(_warm, warm_up))
        relay = asyncio.create_task(_relay(self, listener))
        try:
            return await warming
        finally:
            relay.cancel()

    def end(self) -> None:
        """Kill the process, whatever it is doing."""
        for process in multiprocessing.active_children():
            if process.pid == self.pid:
                process.kill()
        self.executor.shutdown(wait=False, cancel_futures=True)


class Pool:
    def __init__(self, count: int, task_seconds: float, warm_up: WarmUp) -> None:
        self.count, self._task_seconds, self._warm_up = count, task_seconds, warm_up
        self._idle: asyncio.Queue[_Worker] = asyncio.Queue()
        self._line = asyncio.Lock()  # first come, first served
        self._all: set[_Worker] = set()
        self._starting: set[asyncio.Task[None]] = set()
        self._kernels_logged = 0.0
        self.replaced = 0

    @property
    def idle(self) -> int:
        return self._idle.qsize()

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

    async def run(self, function: Callable[..., T], *arguments: object, listener: progress.Listener | None = None) -> T:
        """Return `function(*arguments)` from the next free worker. Cancelling this stops the work."""
        while True:
            async with self._line:  # a queue alone lets a task that has just ended take its worker again
                worker = await self._idle.get()
            with suppress(BrokenExecutor):
                worker.progress.value = 0
                future = worker.executor.submit(_call, function, arguments)
                break
            self._replace(worker)  # it died while idle, which is no fault of this task
        relay = listener and asyncio.create_task(_relay(worker, listener))
        try:
            async with asyncio.timeout(self._task_seconds):
                piece, more = await asyncio.wrap_future(future)
                pickled = bytearray(piece)
                while more:
                    piece, more = await asyncio.wrap_future(future := worker.executor.submit(_next_piece))
                    pickled += piece
            return cast(T, pickle.loads(pickled))
        except TimeoutError:
            raise past_time(self._task_seconds) from None
        except (BrokenExecutor, MemoryError):
            raise died() from None
        finally:
            if relay:
                relay.cancel()
            if not future.done():  # a new worker takes seconds to warm, and short work may be about to end
                with suppress(asyncio.CancelledError):
                    await asyncio.to_thread(wait, [future], GRACE_SECONDS)
            if future.done() and not future.cancelled() and not isinstance(future.exception(), BrokenExecutor):
                self._idle.put_nowait(worker)
            else:
                self._replace(worker)

    async def _add(self, *, may_compile: bool = False) -> None:
        worker = _Worker()
        self._all.add(worker)
        try:
            compiled = await worker.start(self._warm_up, self._log_compiling)
        except Exception:
            self._retire(worker)
            raise
        if compiled and not may_compile:
            self._retire(worker)  # the compiler keeps 130 MB, which a worker that loads its cache is spared
            return await self._add(may_compile=True)
        return self._idle.put_nowait(worker)

    def _log_compiling(self, kernels: float) -> None:
        if kernels > self._kernels_logged:  # the workers compile the same ones side by side
            self._kernels_logged = kernels
            log.info("compiling kernel %d; later starts load it from the cache", kernels)

    def _retire(self, worker: _Worker) -> None:
        self._all.discard(worker)
        worker.end()

    def _replace(self, worker: _Worker) -> None:
        self._retire(worker)
        self.replaced += 1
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


async def _relay(worker: _Worker, listener: progress.Listener) -> None:
    while True:
        await asyncio.sleep(PROGRESS_SECONDS)
        listener(worker.progress.value)


_shared_progress = ctypes.c_double()  # in a worker, memory that its parent can read
_result = memory.Parcel()


def _call(function: Callable[..., object], arguments: tuple[object, ...]) -> tuple[bytes, bool]:
    with progress.listening(lambda share: setattr(_shared_progress, "value", share)):
        _result.pack(function(*arguments))
    return _next_piece()


def _next_piece() -> tuple[bytes, bool]:
    return _result.next_piece()


def _settle(shared_progress: ctypes.c_double) -> None:
    """Leave stopping to the parent, and do not outlive it."""
    global _shared_progress
    _shared_progress = shared_progress
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _warm(warm_up: WarmUp) -> bool:
    threadpool_limits(1)  # the matrices are small, and the other cores belong to other workers
    memory.give_back_freed_arrays()
    warm_up(_count_kernel)
    return _shared_progress.value > 0


def _count_kernel(_: str) -> None:
    _shared_progress.value += 1
