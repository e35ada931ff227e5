"""Taking a request through its steps, with its records spread over all the workers."""

import asyncio
import logging
import shutil
from dataclasses import replace
from pathlib import Path

from kalmotion.core.errors import KalmotionError, LimitError, Skipped
from kalmotion.core.progress import Listener
from kalmotion.core.storage import disk_full, is_out_of_room
from kalmotion.io.contents import Upload
from kalmotion.runtime.pool import WorkerDiedError
from kalmotion.runtime.runner import Runner
from kalmotion.workflows import steps
from kalmotion.workflows.earthquake.collecting import collect, while_correcting
from kalmotion.workflows.steps import Order, Plan, Written
from kalmotion.workflows.tasks import self_contained

READING, ASSEMBLING = 0.05, 0.05  # shares of the progress
OF_ONE_RECORD = ("worker_died", "time_limit")  # faults that need not cost the other records

log = logging.getLogger(__name__)


async def fulfil(
    runner: Runner, folder: Path, order: Order, listener: Listener | None = None, lacking: tuple[Skipped, ...] = ()
) -> Written:
    """Leaves the file `result` in `folder`. Cancelling this stops the work. A failure leaves only the inputs.

    `lacking` is what could not be fetched for a correction, and joins what it skips.
    """
    try:
        if order.operation == "events":
            correction, found = await collect(runner, folder, order, listener or (lambda _: None))
            return await _correct(runner, folder, correction, while_correcting(listener), found.lacking)
        if order.operation == "corrections":
            return await _correct(runner, folder, order, listener or (lambda _: None), lacking)
        of_operator: tuple[Upload, ...] = ()
        if runner.cluster and (runner.settings.metadata_dir or runner.settings.instruments_dir):
            of_operator = (await runner.local.run(self_contained, order.task(folder), runner.for_workers)).stored
        arguments = order, runner.for_computing, of_operator
        return await runner.run_in(folder, order.files, steps.identify, *arguments, listener=listener)
    except Exception as error:
        await asyncio.to_thread(_clear, folder, order)
        if is_out_of_room(error):
            raise disk_full("The result does not fit on the service's disk") from error
        raise


async def _correct(
    runner: Runner, folder: Path, order: Order, listener: Listener, lacking: tuple[Skipped, ...]
) -> Written:
    here = runner.cluster is None and not lacking
    planned = await runner.local.run(steps.plan, folder, order, runner.for_workers, here, listener=listener)
    if isinstance(planned, Written):
        return planned
    planned = replace(planned, head=planned.head.model_copy(update={"skipped": planned.head.skipped + lacking}))
    failures = await _correct_each(runner, folder, order, planned, listener)
    return await runner.local.run(steps.assemble, folder, order, planned, failures)


async def _correct_each(
    runner: Runner, folder: Path, order: Order, plan: Plan, listener: Listener
) -> dict[int, Skipped]:
    """No more records are under way than there are workers, so other requests get their turn between them."""
    shares, numbers = [0.0] * len(plan.ids), iter(range(len(plan.ids)))
    failures: dict[int, Skipped] = {}

    def note(number: int, share: float) -> None:
        shares[number] = share
        listener(READING + (1 - READING - ASSEMBLING) * sum(shares) / len(shares))

    async def take_turns() -> None:
        for number in numbers:
            try:
                await _correct_record(runner, folder, order, number, lambda share, at=number: note(at, share))  # type: ignore[misc]
            except Exception as error:
                if len(plan.ids) == 1 or (fault := _own_fault(error)) is None:
                    raise
                failures[number] = Skipped(source=plan.ids[number], code=fault.code, message=fault.detail)
            (folder / steps.waiting(number)).unlink()
            note(number, 1.0)

    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(min(len(plan.ids), await runner.capacity())):
                group.create_task(take_turns())
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from errors.exceptions[0].__cause__
    return failures


async def _correct_record(runner: Runner, folder: Path, order: Order, number: int, listener: Listener) -> None:
    """A worker may die for a reason that is not this record's."""
    try:
        await runner.run_in(folder, [steps.waiting(number)], steps.correct, order, number, listener=listener)
    except WorkerDiedError:
        await runner.run_in(folder, [steps.waiting(number)], steps.correct, order, number, listener=listener)


def _own_fault(error: Exception) -> KalmotionError | None:
    """What to say of a record that failed; None if the other records would fail too."""
    if isinstance(error, KalmotionError):
        return error if error.code in OF_ONE_RECORD or isinstance(error, LimitError) else None
    if isinstance(error, OSError):
        return None
    log.error("internal error in one record", extra={"cause": type(error).__name__})
    return KalmotionError("internal_error", "kalmotion failed on this record. Please report it, with its files.")


def _clear(folder: Path, order: Order) -> None:
    inputs = set(order.files)
    for path in [path for path in folder.glob("*") if path.name not in inputs]:
        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)
