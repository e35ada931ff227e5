"""Taking a task through its steps, with its records spread over all the workers."""

import asyncio
import shutil
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from itertools import count
from pathlib import Path

from kalmotion.core.errors import InputError, KalmotionError, Skipped
from kalmotion.core.progress import Listener
from kalmotion.core.storage import disk_full, is_out_of_room
from kalmotion.io.sources.source import Source
from kalmotion.options import CorrectionOptions, EventOptions, parse_options
from kalmotion.runtime.queue import Counting
from kalmotion.runtime.runner import Runner, start_runner
from kalmotion.runtime.tasks import Task, Written
from kalmotion.settings import Settings
from kalmotion.workflows import steps
from kalmotion.workflows.earthquake.collecting import collect, while_correcting
from kalmotion.workflows.warm_up import warm_up

READING, ASSEMBLING = 0.05, 0.05  # shares of the progress


@asynccontextmanager
async def started(settings: Settings) -> AsyncIterator[Runner]:
    """Yield a runner whose workers have loaded the kernels."""
    async with start_runner(settings, warm_up) as runner:
        yield runner


def check_task(task: Task, settings: Settings) -> None:
    """Refuse what can be refused without reading the files."""
    if task.operation == "corrections":
        parse_options(CorrectionOptions, task.fields)
    elif task.operation == "events":
        if not parse_options(EventOptions, task.fields).event_id and not task.inputs:
            raise InputError("no_files", "No earthquake was named. Put its origin in `files`, or give `event_id`.")
        Source.of(settings)
    else:
        kind, options = steps.identification_of(task, settings)
        kind.checked(task.fields.get("setup"), options)


async def run_task(
    runner: Runner,
    folder: Path,
    task: Task,
    listener: Listener = lambda _: None,
    taking_turns: Callable[[], None] = lambda: None,
    counting: Counting = lambda *_: None,
    lacking: Sequence[Skipped] = (),
) -> Written:
    """Return the file `result` that was left in `folder`. Cancelling stops the work. A failure leaves only the inputs.

    `taking_turns` is called once the task no longer holds a worker for long. `counting` hears how many records are
    done, and of how many. `lacking` joins what a correction skips.
    """
    try:
        if task.operation == "events":
            taking_turns()
            correction, fetched = await collect(runner, folder, task, listener)
            listener = while_correcting(listener)
            return await _correct(runner, folder, correction, listener, taking_turns, counting, fetched.skipped)
        if task.operation == "corrections":
            return await _correct(runner, folder, task, listener, taking_turns, counting, lacking)
        return await _identify(runner, folder, task, listener)
    except Exception as error:
        await asyncio.to_thread(_clear, folder, task)
        if is_out_of_room(error):
            raise disk_full("The result does not fit on the service's disk") from error
        raise


async def _correct(
    runner: Runner,
    folder: Path,
    task: Task,
    listener: Listener,
    taking_turns: Callable[[], None],
    counting: Counting,
    lacking: Sequence[Skipped],
) -> Written:
    arguments = folder, task, runner.for_workers, lacking, runner.cluster is None
    waiting = await runner.run_here(steps.read, *arguments, listener=listener)
    if isinstance(waiting, Written):
        return waiting
    taking_turns()
    failures = await correct_waiting(runner, folder, task, waiting.ids, listener, counting)
    return await runner.run_here(steps.assemble, folder, task, waiting, failures)


async def correct_waiting(
    runner: Runner,
    folder: Path,
    task: Task,
    ids: Sequence[str],
    listener: Listener = lambda _: None,
    counting: Counting = lambda *_: None,
) -> dict[int, Skipped]:
    """Correct the records that wait in `folder` into its parts, and return those that failed, by their numbers."""
    shares, finished = [0.0] * len(ids), count(1)
    counting(0, len(ids))
    failures: dict[int, Skipped] = {}

    def note(number: int, share: float) -> None:
        shares[number] = share
        listener(READING + (1 - READING - ASSEMBLING) * sum(shares) / len(shares))

    async def correct(number: int) -> None:
        needed = [steps.record_file(number)]
        await runner.run_in(folder, needed, steps.correct, task, number, listener=lambda share: note(number, share))

    def done(number: int, fault: KalmotionError | None) -> None:
        if fault:
            failures[number] = Skipped.because(ids[number], fault)
        (folder / steps.record_file(number)).unlink()
        note(number, 1.0)
        counting(next(finished), len(ids))

    await runner.each(range(len(shares)), correct, done)
    return failures


async def _identify(runner: Runner, folder: Path, task: Task, listener: Listener) -> Written:
    settings, carried = runner.for_workers, []
    if runner.cluster and (settings.metadata_dir or settings.instruments_dir):  # its workers cannot see them
        carried = await runner.run_here(steps.carry_operators_files, folder, task, settings)
    arguments = task, settings, runner.cluster is not None
    return await runner.run_in(folder, [*task.files, *carried], steps.identify, *arguments, listener=listener)


def _clear(folder: Path, task: Task) -> None:
    inputs = set(task.files)
    for path in [path for path in folder.glob("*") if path.name not in inputs]:
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
