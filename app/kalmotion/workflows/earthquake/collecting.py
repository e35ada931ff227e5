"""Turning an origin into a correction, by fetching the records that belong to it."""

import asyncio
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kalmotion.core.progress import Listener
from kalmotion.domain.place import Origin
from kalmotion.earthquake.fetching import FetchedEvent, fetch, origin_by_id, origins_in, sole_origin
from kalmotion.earthquake.providers import opened
from kalmotion.earthquake.raw import RawFiles
from kalmotion.io.contents import Saved
from kalmotion.io.sources.source import Source
from kalmotion.options import EventOptions, FetchOptions, parse_options
from kalmotion.runtime.runner import Runner
from kalmotion.runtime.tasks import Task
from kalmotion.workflows.steps import inputs_of

FETCHING = 0.3  # its share of the progress


async def fetch_event(
    runner: Runner, origin: Origin, source: Source, options: EventOptions, raw: Path, *, again: bool, listener: Listener
) -> FetchedEvent:
    """Return what has been fetched into the folder `raw`."""
    async with opened(source, runner.for_workers, runner.run_here) as provider:
        return await fetch(
            provider,
            RawFiles(raw),
            origin,
            options,
            runner.settings,
            again=again,
            listener=lambda share: listener(FETCHING * share),
        )


def while_correcting(listener: Listener | None) -> Listener:
    """Return a listener for the share of the progress that follows the fetching."""
    return lambda share: listener(FETCHING + (1 - FETCHING) * share) if listener else None


def as_correction(folder: Path, task: Task, paths: Sequence[Path]) -> Task:
    """Return the correction of a task's inputs and these files, which are linked into its folder."""
    fields = {name: value for name, value in task.fields.items() if name not in FetchOptions.model_fields}
    whole = Task("corrections", fields, (*task.inputs, *(path.name for path in paths)), task.stored)
    for path, name in zip(paths, whole.files[len(task.inputs) :], strict=True):
        (folder / name).unlink(missing_ok=True)  # a job that was interrupted has left one
        try:
            (folder / name).hardlink_to(path)
        except OSError:
            shutil.copyfile(path, folder / name)
    return whole


async def collect(runner: Runner, folder: Path, task: Task, listener: Listener) -> tuple[Task, FetchedEvent]:
    """Return the correction for a request to the service, which can only use the sources in the settings."""
    options, source = parse_options(EventOptions, task.fields), Source.of(runner.settings)
    raw, paths = folder / "raw", []
    given, event_id = inputs_of(folder, task), options.event_id
    if event_id and not await runner.run_here(origins_in, given):
        content = await origin_by_id(source.events, event_id)
        paths.append(await asyncio.to_thread(RawFiles(raw).put, "origin.xml", content))
        event_id = None  # the service may answer under another of the earthquake's ids
        task = replace(task, fields={name: value for name, value in task.fields.items() if name != "event_id"})
    origin = await runner.run_here(sole_origin, [*given, *(Saved(path.name, path) for path in paths)], event_id)
    found = await fetch_event(runner, origin, source, options, raw, again=True, listener=listener)
    return await asyncio.to_thread(as_correction, folder, task, [*paths, *(raw / name for name in found.files)]), found
