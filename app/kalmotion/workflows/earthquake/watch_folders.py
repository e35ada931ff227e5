"""A watch that writes a folder of exports for each earthquake."""

import asyncio
import hashlib
from contextlib import closing
from dataclasses import dataclass

from kalmotion.core.storage import claim_folder, write_whole
from kalmotion.earthquake.notices import Notice
from kalmotion.exports.files import Namer
from kalmotion.runtime.runner import Runner
from kalmotion.settings import Settings
from kalmotion.workflows.dispatch import started
from kalmotion.workflows.earthquake.run import process_event, remove_exports
from kalmotion.workflows.earthquake.watch import Completeness, Watch, follow

RETRACTED = "retracted.txt"


async def follow_into(watch: Watch, settings: Settings, *, once: bool) -> None:
    """Follow earthquakes into the watch's output folder."""
    with closing(claim_folder(watch.output)):
        async with started(settings) as runner:
            await follow(watch, _Folders(watch, runner), once=once)


@dataclass(frozen=True)
class _Folders:
    watch: Watch
    runner: Runner

    async def process(self, name: str, notice: Notice, *, again: bool, restored: bool) -> Completeness:
        watch, folder, origin = self.watch, self.watch.output / _folder_name(name), notice.named(name).content
        outcome = await process_event(
            self.runner, origin, watch.source, watch.options, folder, again=again, rupture=notice.rupture
        )
        if restored:
            (folder / RETRACTED).unlink(missing_ok=True)
        if outcome.new:
            lacking = f"; {len(outcome.lacking)} are missing or incomplete" if outcome.lacking else ""
            magnitude = "unknown" if notice.origin.magnitude is None else notice.origin.magnitude
            watch.say(f"{name}, magnitude {magnitude}: wrote {outcome.stations} stations to {folder}{lacking}.")
            if outcome.why_no_shakemap:
                watch.say(f"{name}: {outcome.why_no_shakemap}")
            for entry in (*outcome.failed, *outcome.unread, *outcome.unused):
                watch.say(f"{name} lacks {entry.source}: {entry.message}")
        if outcome.failed:
            return "failed"
        return "awaited" if outcome.lacking or outcome.unread else "whole"

    async def retract(self, name: str) -> None:
        if (folder := self.watch.output / _folder_name(name)).is_dir():
            await asyncio.to_thread(remove_exports, folder)
            write_whole(folder / RETRACTED, b"This earthquake has been retracted, so its exports were removed.\n")


def _folder_name(event_id: str) -> str:
    """Ids that are no file names could otherwise meet in one."""
    name = Namer().name(event_id)
    return name if name == event_id else f"{name}_{hashlib.sha256(event_id.encode()).hexdigest()[:6]}"
