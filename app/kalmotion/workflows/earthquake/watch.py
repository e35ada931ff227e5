"""Following an event service or a folder of origins, and processing each earthquake that comes or changes."""

import asyncio
import hashlib
import math
import sqlite3
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from kalmotion.core.errors import KalmotionError
from kalmotion.core.storage import claim_folder, open_database
from kalmotion.earthquake.notices import Notice, from_folder, from_service
from kalmotion.exports.files import Namer
from kalmotion.io.sources.source import Source
from kalmotion.runtime.runner import Runner
from kalmotion.settings import Settings
from kalmotion.workflows.dispatch import started
from kalmotion.workflows.earthquake.run import process_event

LONGEST_PAUSE = 900.0  # s between two looks for one earthquake's late data

MIGRATIONS = (
    """
    CREATE TABLE events (
        id TEXT PRIMARY KEY,
        fingerprint TEXT NOT NULL,  -- of the origin, the rupture and the options that were last processed
        since REAL NOT NULL,        -- when that was first done
        tries INTEGER NOT NULL,
        due REAL                    -- when to look for late data; null if nothing more is awaited
    )
    """,
)


@dataclass(frozen=True)
class Watch:
    output: Path
    source: Source
    origins: Path | None  # a folder to follow in place of the source's event service
    options: Mapping[str, str]
    least_magnitude: float
    interval: float  # s
    back_hours: float  # how far back the event service is asked
    late_hours: float  # how long missing data are asked for again
    say: Callable[[str], None]


async def follow(watch: Watch, settings: Settings, *, once: bool) -> None:
    """Process earthquakes until cancelled. One is noted as done only after its files are written."""
    with (
        closing(claim_folder(watch.output)),
        closing(open_database(watch.output / "watch.sqlite3", MIGRATIONS)) as state,
    ):
        async with started(settings) as runner:
            complaints: set[str] = set()
            while True:
                notices, faults = await _notices(watch)
                for fault in faults - complaints:  # once, and again only if it had passed
                    watch.say(fault)
                complaints = faults
                for notice in sorted(notices, key=_magnitude, reverse=True):
                    await _consider(watch, notice, runner, state)
                if once:
                    return
                await asyncio.sleep(watch.interval)


def _magnitude(notice: Notice) -> float:
    return -math.inf if notice.origin.magnitude is None else notice.origin.magnitude


async def _notices(watch: Watch) -> tuple[list[Notice], set[str]]:
    if watch.origins:
        return await asyncio.to_thread(from_folder, watch.origins, watch.output)
    try:
        return await from_service(watch.source.events or "", watch.least_magnitude, watch.back_hours), set()
    except KalmotionError as error:
        return [], {f"The event service could not be read, and will be asked again: {error.detail}"}


async def _consider(watch: Watch, notice: Notice, runner: Runner, state: sqlite3.Connection) -> None:
    known = state.execute("SELECT * FROM events WHERE id = ?", (notice.id,)).fetchone()
    if known is None and _magnitude(notice) < watch.least_magnitude:
        return
    fingerprint, as_of_0_3 = _fingerprints(watch, notice)
    unchanged = known is not None and known["fingerprint"] in (fingerprint, as_of_0_3)
    if unchanged and known["fingerprint"] != fingerprint:
        with suppress(sqlite3.OperationalError), state:  # so that a change of the attributes shows from now on
            state.execute("UPDATE events SET fingerprint = ? WHERE id = ?", (fingerprint, notice.id))
    if unchanged and (known["due"] is None or known["due"] > time.time()):
        return
    complete = await _process(watch, notice, runner, again=known is not None)
    since, tries = (known["since"], known["tries"] + 1) if unchanged else (time.time(), 0)
    awaited = not complete and time.time() < since + 3600 * watch.late_hours
    due = time.time() + min(watch.interval * 2 ** min(tries, 20), LONGEST_PAUSE) if awaited else None
    with suppress(sqlite3.OperationalError), state:  # on a full disk it is simply done again
        state.execute("REPLACE INTO events VALUES (?, ?, ?, ?, ?)", (notice.id, fingerprint, since, tries, due))


def _fingerprints(watch: Watch, notice: Notice) -> tuple[str, str]:
    """That of the origin, the rupture and the options; and that of release 0.3.0, which knew no attributes."""
    origin = notice.origin.model_dump_json(exclude={"shakemap_attributes", "magnitude_type"}).encode()
    described = b"\0".join([origin, notice.rupture or b"", repr(sorted(watch.options.items())).encode()])
    attributes = repr(sorted(notice.origin.shakemap_attributes.items())).encode()
    return hashlib.sha256(described + attributes).hexdigest(), hashlib.sha256(described).hexdigest()


async def _process(watch: Watch, notice: Notice, runner: Runner, *, again: bool) -> bool:
    """Whether all of its stations are in. No earthquake's failure may end the watch."""
    folder = watch.output / _folder_name(notice.id)
    try:
        outcome = await process_event(
            runner, notice.content, watch.source, watch.options, folder, again=again, rupture=notice.rupture
        )
    except Exception as error:  # noqa: BLE001
        cause = error.detail if isinstance(error, KalmotionError) else f"kalmotion failed ({type(error).__name__})."
        watch.say(f"{notice.id} is not done: {cause}")
        return False
    if outcome.new:
        lacking = f"; {len(outcome.lacking)} are missing or incomplete" if outcome.lacking else ""
        magnitude = "unknown" if notice.origin.magnitude is None else notice.origin.magnitude
        watch.say(f"{notice.id}, magnitude {magnitude}: wrote {outcome.stations} stations to {folder}{lacking}.")
        if outcome.why_no_shakemap:
            watch.say(f"{notice.id}: {outcome.why_no_shakemap}")
        for entry in (*outcome.failed, *outcome.unread, *outcome.unused):
            watch.say(f"{notice.id} lacks {entry.source}: {entry.message}")
    return not (outcome.lacking or outcome.failed or outcome.unread)


def _folder_name(event_id: str) -> str:
    """Ids that are no file names could otherwise meet in one."""
    name = Namer().name(event_id)
    return name if name == event_id else f"{name}_{hashlib.sha256(event_id.encode()).hexdigest()[:6]}"
