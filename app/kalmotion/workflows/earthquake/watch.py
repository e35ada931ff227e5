"""Following an event service or a folder of origins, and handing on each earthquake that comes, changes or goes."""

import asyncio
import hashlib
import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Protocol

from kalmotion.core.errors import KalmotionError
from kalmotion.domain.place import SAME_METRES
from kalmotion.earthquake.fetching import OutOfReachError
from kalmotion.earthquake.notices import Bulletin, Notice, ask_after, from_folder, from_service
from kalmotion.io.sources.source import Source
from kalmotion.workflows.earthquake.watch_state import Followed, WatchState

LONGEST_PAUSE = 900.0  # s between two looks for one earthquake's late data

Completeness = Literal["whole", "awaited", "failed"]  # late data may come; or some records could not be corrected


@dataclass(frozen=True)
class Watch:
    output: Path  # it gets the watch's state, and is not searched for origins
    source: Source
    origins: Path | None  # a folder to follow in place of the source's event service
    options: Mapping[str, str]
    least_magnitude: float
    interval: float  # s
    back_hours: float  # how far back the event service is asked
    late_hours: float  # how long missing data are asked for again
    say: Callable[[str], None]

    @property
    def service(self) -> str | None:
        return None if self.origins else self.source.events


class Destination(Protocol):
    """Where a watch's earthquakes go. `name` is the first id under which one came. Each step may be repeated."""

    async def process(self, name: str, notice: Notice, *, again: bool, restored: bool) -> Completeness: ...
    async def retract(self, name: str) -> None: ...


async def follow(watch: Watch, destination: Destination, *, once: bool = False) -> None:
    """Hand earthquakes on until cancelled; with `once`, until none is left, and raise if something failed."""
    with closing(WatchState(watch.output / "watch.sqlite3")) as state:
        follower = _Follower(watch, destination, state, once)
        while True:
            await follower.look()
            next_look = time.monotonic() + watch.interval
            while follower.backlog:
                await follower.attempt(*follower.backlog.pop())
                if time.monotonic() >= next_look:  # a larger earthquake may have come
                    break
            if follower.backlog:
                continue
            if once:
                return follower.raise_failures()
            await asyncio.sleep(next_look - time.monotonic())


class _Follower:
    def __init__(self, watch: Watch, destination: Destination, state: WatchState, once: bool) -> None:
        self._watch, self._destination, self._state, self._once = watch, destination, state, once
        self.backlog: list[tuple[str, Notice]] = []  # the largest last
        self._complaints: set[str] = set()
        self._unseen: set[str] = set()  # what the last look failed at
        self._tried: set[str] = set()  # with `once`, so that none is tried twice for late data

    async def look(self) -> None:
        """Retract what is gone, and renew the backlog. It stays as it is if nothing can be read."""
        watch, self._unseen = self._watch, set()
        try:
            bulletin = await self._bulletin()
        except Exception as error:  # noqa: BLE001
            what = "folder of origins" if watch.origins else "event service"
            bulletin = Bulletin()
            self._unseen.add(f"The {what} could not be read, and will be asked again: {_cause(error)}")
        else:
            standing = await self._standing(bulletin)
            waiting = [(name, notice) for name, notice in standing.items() if self._needs_work(name, notice)]
            self.backlog = sorted(waiting, key=lambda each: _magnitude(each[1]))
        complaints = bulletin.faults | self._unseen
        for complaint in sorted(complaints - self._complaints):  # once, and again only if it had passed
            watch.say(complaint)
        self._complaints = complaints

    async def attempt(self, name: str, notice: Notice) -> None:
        """Process an earthquake, and only then note it. No earthquake's failure may end the watch."""
        watch, known, failure = self._watch, self._state.events.get(name), None
        retracted = known is not None and known.retracted
        if self._state.note_alias(notice.id, name):
            watch.say(f"{notice.id} is the earthquake {name} under another id.")
        try:
            result, retracted = await self._process(name, notice, known)
            failure = "Some of its records could not be corrected." if result == "failed" else None
        except Exception as error:  # noqa: BLE001
            result, failure = "failed", _cause(error)
            watch.say(f"{name} is not done: {failure}")
        fingerprint, _ = _fingerprints(watch, notice)
        since, tries = (
            (known.since, known.tries + 1) if known and known.fingerprint == fingerprint else (time.time(), 0)
        )
        due = None if result == "whole" else time.time() + min(watch.interval * 2 ** min(tries, 20), LONGEST_PAUSE)
        event = Followed(name, fingerprint, since, tries, due, notice.origin, watch.service, failure, retracted)
        self._state.note(self._unless_too_late(event))
        if self._once:
            self._tried.add(name)

    def raise_failures(self) -> None:
        """Raise if this run failed at something, or an earlier run's failure is still to be tried again."""
        events = self._state.events.values()
        failed = [each.id for each in events if each.failure and (each.due or each.id in self._tried)]
        causes = [*sorted(self._unseen), *([f"Not done: {', '.join(failed)}."] if failed else [])]
        if causes:
            raise KalmotionError("not_done", f"{' '.join(causes)} Mend the cause, and run it again.")

    async def _process(self, name: str, notice: Notice, known: Followed | None) -> tuple[Completeness, bool]:
        """With whether it is retracted afterwards."""
        retracted = known is not None and known.retracted
        try:
            return await self._destination.process(name, notice, again=known is not None, restored=retracted), False
        except OutOfReachError as error:
            self._watch.say(f"{name} is out of reach, and is left until its origin changes: {error.detail}")
        # Such as a distant earthquake that was first located inside the network.
        if known and known.origin and known.origin.metres_from(notice.origin) > SAME_METRES:
            await self._retract(known, "has been moved away")
            return "whole", True
        return "whole", retracted

    async def _bulletin(self) -> Bulletin:
        watch = self._watch
        if watch.origins:
            return await asyncio.to_thread(from_folder, watch.origins, watch.output)
        return await from_service(watch.service or "", watch.least_magnitude, watch.back_hours)

    async def _standing(self, bulletin: Bulletin) -> dict[str, Notice]:
        """An earthquake stands while any of its ids does, since an agency also retracts duplicates."""
        state, notices = self._state, list(bulletin.notices)
        listed, retracted = state.by_earthquake(notices), set(map(state.name_of, bulletin.retracted))
        for event in [each for each in state.events.values() if each.id not in listed]:
            try:
                if event.id in retracted:
                    await self._retract(event, "has been retracted")
                elif not self._should_be_listed(event):
                    if event.due and (ended := self._unless_too_late(event)) != event:
                        state.note(ended)
                elif event.origin and (notice := await ask_after(event.service or "", event.origin)):
                    state.note_alias(notice.id, event.id)
                    notices.append(notice)
                else:
                    await self._retract(event, "has been deleted at the event service")
            except Exception as error:  # noqa: BLE001
                self._unseen.add(f"{event.id} is no longer listed, and stays as it is for now: {_cause(error)}")
        return listed if len(notices) == len(bulletin.notices) else state.by_earthquake(notices)

    def _should_be_listed(self, event: Followed) -> bool:
        if event.retracted or event.service is None or event.service != self._watch.service:
            return False
        at = event.origin.time if event.origin else None
        return at is not None and at.timestamp() > time.time() - 3600 * self._watch.back_hours

    async def _retract(self, event: Followed, how: str) -> None:
        if not event.retracted:
            await self._destination.retract(event.id)
            self._watch.say(f"{event.id} {how}, and is no longer published.")
        if event.fingerprint:  # without one, it is processed again if it comes back
            self._state.note(replace(event, fingerprint="", due=None, failure=None, retracted=True))

    def _needs_work(self, name: str, notice: Notice) -> bool:
        watch, known = self._watch, self._state.events.get(name)
        if known is None:
            return _magnitude(notice) >= watch.least_magnitude
        if known.fingerprint not in (fingerprints := _fingerprints(watch, notice)):
            return True
        # An older release noted less.
        if (
            current := replace(known, fingerprint=fingerprints[0], origin=notice.origin, service=watch.service)
        ) != known:
            self._state.note(current)
        return known.due is not None and known.due <= time.time() and name not in self._tried

    def _unless_too_late(self, event: Followed) -> Followed:
        watch = self._watch
        if event.due is None or time.time() < event.since + 3600 * watch.late_hours:
            return event
        if event.failure:
            detail = f"{event.failure} It is tried again only if its origin changes; else process it by hand."
            watch.say(f"{event.id} is given up after {watch.late_hours:g} hours: {detail}")
        else:
            watch.say(f"{event.id} still lacks data after {watch.late_hours:g} hours, which are no longer awaited.")
        return replace(event, due=None)


def _cause(error: Exception) -> str:
    """Another exception's text may quote a file."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}. Check the disk and the permissions."
    return error.detail if isinstance(error, KalmotionError) else f"kalmotion failed ({type(error).__name__})."


def _magnitude(notice: Notice) -> float:
    return -math.inf if notice.origin.magnitude is None else notice.origin.magnitude


def _fingerprints(watch: Watch, notice: Notice) -> tuple[str, str]:
    """That of the origin, the rupture and the options; and that of release 0.3.0, which knew no attributes."""
    origin = notice.origin.model_dump_json(exclude={"shakemap_attributes", "magnitude_type"}).encode()
    described = b"\0".join([origin, notice.rupture or b"", repr(sorted(watch.options.items())).encode()])
    attributes = repr(sorted(notice.origin.shakemap_attributes.items())).encode()
    return hashlib.sha256(described + attributes).hexdigest(), hashlib.sha256(described).hexdigest()
