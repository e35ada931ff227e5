"""Tasks on dask.distributed. Their files travel with them, so the workers need no shared disk."""

import asyncio
import logging
import threading
import time
import uuid
import warnings
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from threadpoolctl import threadpool_limits

from kalmotion import __version__
from kalmotion.core import progress
from kalmotion.core.errors import InputError, KalmotionError
from kalmotion.runtime import shipping
from kalmotion.runtime.faults import died, past_time
from kalmotion.settings import Settings

try:
    import distributed
except ImportError as error:
    raise InputError("invalid_setting", "A scheduler needs Dask. Install kalmotion with its extra [dask].") from error

T = TypeVar("T")
TOPIC = "kalmotion-progress"
CONNECT_SECONDS = 20
GLANCE_SECONDS = 10.0  # between two looks at whether there is any worker

log = logging.getLogger(__name__)

_one_at_a_time = threading.Lock()  # ObsPy's readers are not thread-safe


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self._address, self._task_seconds = settings.scheduler, settings.task_seconds
        self._patience = settings.scheduler_wait_seconds
        self._listeners: dict[str, progress.Listener] = {}
        self._client: Any = None
        self._connecting = asyncio.Lock()

    async def __aenter__(self) -> Self:
        await self._connected()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    async def capacity(self) -> int:
        """Return how many tasks keep every worker busy while the next one's files are on their way."""
        return 2 * max(1, len(await (await self._connected()).nthreads()))

    async def run(self, function: Callable[..., T], *arguments: object, listener: progress.Listener | None = None) -> T:
        """Return `function(*arguments)` from a Dask worker."""
        async with self._submitted(function, arguments, [], listener) as future:
            return cast(T, await self._result(future))

    async def run_in(
        self,
        folder: Path,
        needed: Sequence[str],
        function: Callable[..., T],
        *arguments: object,
        listener: progress.Listener | None = None,
    ) -> T:
        """Return `function(folder, *arguments)`. Files go and come in pieces, so that none is ever held whole."""
        client, sent, batch = await self._connected(), [], []
        pieces = shipping.pieces_of(folder, needed)
        try:
            while piece := await asyncio.to_thread(next, pieces, None):
                batch.append(piece)
                if sum(len(each.content) for each in batch) >= shipping.PIECE:
                    # As a task and not scattered, so that it outlives a worker.
                    sent.append(_submit(client, _Call("", list, (batch,), self._task_seconds, __version__).plain))
                    await self._result(_submit(client, len, sent[-1]))  # so that no more is read until it has gone
                    batch = []
            async with self._submitted(shipping.run_there, (batch, function, arguments), sent, listener) as future:
                outcome, count = await self._result(_submit(client, shipping.outcome_of, future))
                for number in range(count):
                    fetched = await self._result(_submit(client, shipping.piece_of, future, number))
                    await asyncio.to_thread(shipping.put, folder, fetched)
                return cast(T, outcome)
        finally:
            for each in sent:
                each.release()

    @asynccontextmanager
    async def _submitted(
        self,
        function: Callable[..., object],
        arguments: tuple[object, ...],
        awaited: list[Any],
        listener: progress.Listener | None,
    ) -> AsyncIterator[Any]:
        """The results of the futures `awaited` follow the `arguments`."""
        key, client = f"kalmotion-{uuid.uuid4().hex}", await self._connected()
        self._listeners[key] = listener or (lambda _: None)
        # Dask looks inside its arguments for tasks, and would take a user's text for the name of one.
        future = _submit(
            client, _Call(key, function, arguments, self._task_seconds, __version__).run, *awaited, key=key
        )
        try:
            yield future
        except distributed.KilledWorker:
            raise died() from None
        except distributed.client.FutureCancelledError:
            raise self._unreachable() from None
        finally:
            del self._listeners[key]
            future.release()

    async def _result(self, future: Any) -> Any:
        """Dask itself would wait for ever for a worker to come."""
        result, last_seen = asyncio.ensure_future(future), time.monotonic()
        try:
            while not (await asyncio.wait([result], timeout=min(GLANCE_SECONDS, self._patience)))[0]:
                if await (await self._connected()).nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen < self._patience:
                    log.warning("the Dask scheduler has no worker; waiting up to %g s for one", self._patience)
                else:
                    detail = f"The Dask scheduler has had no worker for {self._patience:g} s. Start one and try again"
                    raise KalmotionError("no_workers", f"{detail}, or raise KALMOTION_SCHEDULER_WAIT_SECONDS.")
        finally:
            result.cancel()
        if isinstance(outcome := result.result(), KalmotionError):
            raise outcome
        return outcome

    async def _connected(self) -> Any:
        async with self._connecting:
            if self._client is None or self._client.status != "running":
                try:
                    self._client = await distributed.Client(
                        self._address, asynchronous=True, timeout=CONNECT_SECONDS, set_as_default=False
                    )
                except (OSError, ValueError) as error:
                    raise self._unreachable() from error
                self._client.subscribe_topic(TOPIC, self._heard)
        return self._client

    def _heard(self, event: tuple[float, tuple[str, float]]) -> None:
        key, share = event[1]
        if listener := self._listeners.get(key):
            listener(share)

    def _unreachable(self) -> KalmotionError:
        return KalmotionError(
            "scheduler_unreachable", "The Dask scheduler does not answer. Check its address, and start it."
        )


def _submit(client: Any, function: Callable[..., object], *arguments: object, key: str = "") -> Any:
    with warnings.catch_warnings(action="ignore"):  # that a task with files in it is large
        return client.submit(function, *arguments, key=key or f"kalmotion-piece-{uuid.uuid4().hex}")


class _Call:
    """Dask cannot kill a task, so this one looks at the clock, and for its cancellation, whenever it reports."""

    def __init__(
        self, key: str, function: Callable[..., Any], arguments: tuple[object, ...], seconds: float, version: str
    ) -> None:
        self._key, self._function, self._arguments, self._seconds, self._version = (
            key,
            function,
            arguments,
            seconds,
            version,
        )

    def plain(self) -> Any:
        """Return the outcome, without a clock."""
        return self._function(*self._arguments)

    def run(self, *awaited: object) -> Any:
        """Return the outcome or the refusal, since Dask would log a raised one with its traceback."""
        if self._version != __version__:
            return KalmotionError(
                "worker_outdated", f"A Dask worker has kalmotion {__version__}. Install {self._version}."
            )
        worker = distributed.get_worker()
        with _one_at_a_time, threadpool_limits(1):
            deadline, last = time.monotonic() + self._seconds, time.monotonic()

            def listen(share: float) -> None:
                nonlocal last
                state = worker.state.tasks.get(self._key)
                if time.monotonic() > deadline or state is None or state.state == "cancelled":
                    raise past_time(self._seconds)
                if time.monotonic() > last + 0.5:
                    last = time.monotonic()
                    worker.log_event(TOPIC, (self._key, share))

            try:
                with progress.listening(listen):
                    return self._function(*self._arguments, *awaited)
            except KalmotionError as error:
                return error
