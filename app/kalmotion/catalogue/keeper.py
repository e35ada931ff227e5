"""The changes that a catalogue takes. Each gives a whole revision, or nothing."""

import asyncio
import shutil
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from weakref import WeakValueDictionary

from kalmotion.catalogue.correcting import corrected, options_of
from kalmotion.catalogue.decisions import Decision, Ruling, StationFacts, Status
from kalmotion.catalogue.deliveries import Delivery, examine
from kalmotion.catalogue.outbox import Outbox
from kalmotion.catalogue.reviewed import Reviewed
from kalmotion.catalogue.revision import Revision, safe_id, station_of
from kalmotion.catalogue.store import CatalogueStore
from kalmotion.core.errors import InputError, KalmotionError, Skipped, shorten
from kalmotion.core.storage import room_for, scratch_folder
from kalmotion.domain.place import Origin, is_one_earthquake
from kalmotion.earthquake.fetching import FetchedEvent
from kalmotion.instruments.catalogue import find_instrument, load_catalogue
from kalmotion.io.contents import Saved
from kalmotion.io.sources.source import Source
from kalmotion.options import EventOptions, parse_options
from kalmotion.results.base import Input
from kalmotion.runtime.runner import Runner
from kalmotion.workflows.correct import check_periods
from kalmotion.workflows.earthquake.collecting import fetch_event

LARGEST_SHIFT = timedelta(minutes=10)  # of an origin time: beyond it, an id has probably been used twice
OF_ONE_REQUEST = ("event_id", "format", "series", "raw")  # options that an earthquake does not keep


class Catalogue:
    def __init__(self, store: CatalogueStore, runner: Runner) -> None:
        self.store, self.runner, self.outbox = store, runner, Outbox(store, runner.settings)
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._arriving: list[tuple[str, Origin]] = []  # so that two agencies' first origins meet before one is stored

    async def reviewed(self, alias: str) -> Reviewed:
        """Return an earthquake as it stands; raise if there is none."""
        return Reviewed(self.store.folder, await asyncio.to_thread(self.store.revision, alias))

    async def add(self, files: Sequence[Saved], fields: Mapping[str, str], expected: int | None = None) -> Revision:
        """Add an earthquake, add to it or retract it, and return it. Without waveforms, any sources are asked."""
        options = parse_options(EventOptions, fields)
        check_periods(options, self.runner.settings)
        delivery = await self.runner.run_here(examine, files, options, self.runner.for_workers)
        known = filter(self.store.id_of, delivery.retracted)
        retracted = [await self.set_status(each, "retracted", None, expected) for each in known]
        if delivery.origin is None and delivery.retracted and options.event_id in (None, *delivery.retracted):
            return retracted[0] if retracted else self.store.revision(delivery.retracted[0])
        origin = delivery.origin or self.store.revision(options.event_id or "").origin
        arriving = (name for name, other in self._arriving if other.id == origin.id or is_one_earthquake(origin, other))
        claim = self.store.same_as(origin) or next(arriving, None) or safe_id(origin.label), origin
        self._arriving.append(claim)
        try:
            async with self._changing(claim[0]), scratch_folder(self.store.folder.scratch) as scratch:
                return await self._add(claim[0], origin, delivery, fields, expected, scratch)
        finally:
            self._arriving.remove(claim)

    async def decide(self, alias: str, target: str, ruling: Ruling, expected: int | None = None) -> Revision:
        """Store a ruling on a sensor or a channel, in place of any earlier one on it, and return the earthquake."""
        self._check_instrument(ruling.options)
        async with self._last(alias, expected) as last:
            await asyncio.to_thread(_check_target, Reviewed(self.store.folder, last), target, ruling)
            decision = Decision(**ruling.model_dump(), target=target, time=datetime.now(UTC))
            done = {"reject": "rejected", "accept": "accepted", None: "given options"}[ruling.decision]
            draft = last.model_copy(update={"review": (*_other_rulings(last, target), decision)})
            return await self._revise(last, draft, f"{target} {done}: {ruling.reason}", ruling.reviewer)

    async def undo(self, alias: str, target: str, reviewer: str | None, expected: int | None = None) -> Revision:
        """Take back the rulings on a channel, or on a sensor and its channels, and return the earthquake."""
        async with self._last(alias, expected) as last:
            draft = last.model_copy(update={"review": _other_rulings(last, target)})
            return await self._revise(last, draft, f"the review of {target} undone", reviewer)

    async def set_status(
        self, alias: str, status: Status, reviewer: str | None = None, expected: int | None = None
    ) -> Revision:
        """Sign an earthquake off, retract it or open it again, and return it."""
        async with self._last(alias, expected) as last:
            if status == last.status:
                return last
            draft = last.model_copy(update={"status": status})
            if status == "reviewed":
                review = tuple(each.model_copy(update={"data_changed": False}) for each in last.review)
                draft = draft.model_copy(update={"signed_off": last.number + 1, "review": review})
            cause = {"reviewed": "signed off", "retracted": "retracted", "automatic": "opened again"}[status]
            return await self._revise(last, draft, cause, reviewer)

    async def refresh(self, alias: str, cause: str, reviewer: str | None = None, *, correct: bool = False) -> Revision:
        """Return an earthquake under its stations' present facts; with `correct`, under this release's code too."""
        async with self._last(alias, None) as last:
            return await self._revise(last, last, cause, reviewer, correct=correct)

    async def change_stations(self, changes: Mapping[str, Mapping[str, object]], reviewer: str) -> None:
        """Store these fields of each station's facts. Their earthquakes follow, through the outbox."""
        for fields in changes.values():
            self._check_instrument(StationFacts().model_copy(update=fields).options)
        with room_for("The change"):
            await asyncio.to_thread(self.store.commit_facts, changes, reviewer)
        self.outbox.wake()

    def _check_instrument(self, options: Mapping[str, object]) -> None:
        if wanted := options.get("instrument"):
            find_instrument(load_catalogue(self.runner.settings.instruments_dir), str(wanted))

    async def _add(
        self, name: str, origin: Origin, sent: Delivery, fields: Mapping[str, str], expected: int | None, scratch: Path
    ) -> Revision:
        own = origin.model_copy(update={"id": name})
        last = self.store.revision(name) if self.store.id_of(name) else Revision(id=name, origin=own)
        _check_revision(last, expected)
        if own.time and abs(own.time - last.time) > LARGEST_SHIFT and not fields.get("event_id"):
            detail = f"The id {name} is that of the earthquake of {last.time:%Y-%m-%d %H:%M} UTC. Give this one its own"
            raise InputError("invalid_origin", f"{detail}; or, if that time was wrong, name it in `event_id`.")
        if not own.shakemap_attributes:  # an operator's `mech` outlasts an agency's update
            own = own.model_copy(update={"shakemap_attributes": last.origin.shakemap_attributes})
        given = last.options | {key: value for key, value in fields.items() if key not in OF_ONE_REQUEST}
        options = {key: value for key, value in given.items() if value.strip()}
        found, fetched = (
            None if sent.has_waveforms else await self._fetch(own, options, has_data=bool(last.deliveries)),
            self.store.folder.fetched(name),
        )
        files = [*sent.data, *(Saved(file, fetched / file) for file in (found.files if found else ()))]
        kept = tuple([await asyncio.to_thread(self.store.folder.keep_raw, file, scratch) for file in files])
        update: dict[str, object] = {
            "origin": own,
            "other_origins": sent.others or last.other_origins,
            "rupture": sent.rupture or last.rupture,
            "options": options,
            "deliveries": _with_delivery(last.deliveries, kept),
        }
        if found:
            update |= {"unfetched": found.skipped, "awaited": bool(found.lacking)}
        if found and not found.lacking:
            await asyncio.to_thread(shutil.rmtree, fetched, ignore_errors=True)
        draft = last.model_copy(update=update)
        options_of(draft)  # refuses options that contradict those that it had
        aliases = [] if self.store.id_of(origin.label) else [origin.label]
        return await self._revise(last, draft, _cause(last, draft, aliases), None, correct=True, aliases=aliases)

    async def _fetch(self, origin: Origin, options: Mapping[str, str], *, has_data: bool) -> FetchedEvent | None:
        settings = self.runner.settings
        if not (settings.fdsn_url or settings.sds_dir):
            return None
        chosen, raw = parse_options(EventOptions, options), self.store.folder.fetched(origin.label)
        source = Source.of(settings)
        try:
            return await fetch_event(self.runner, origin, source, chosen, raw, again=True, listener=_unheard)
        except KalmotionError as error:
            if not has_data:
                raise
            # A source that is down must not hold back a new origin for the records that have come.
            return FetchedEvent({}, 0, (Skipped.because("the source of records", error),), ())

    async def _revise(
        self,
        last: Revision,
        draft: Revision,
        cause: str,
        reviewer: str | None,
        *,
        correct: bool = False,
        aliases: Sequence[str] = (),
    ) -> Revision:
        """The caller holds the earthquake's lock. A draft that turns out to be like the last is no revision."""
        folder = self.store.folder
        facts = await self._facts_at(draft.time)
        draft = draft.model_copy(update={"stations": facts})
        if correct or any(draft.own_options(name) != last.own_options(name) for name in _sensors(last, draft)):
            async with scratch_folder(self.store.folder.scratch) as scratch:
                draft = await corrected(self.runner, folder, draft, scratch)
            draft = _after_new_records(last, draft, by_reviewer=not correct)
        draft = draft.model_copy(update={"stations": _of_its_stations(facts, draft)})
        draft, rows = await asyncio.to_thread(Reviewed(folder, draft).judged_together)
        if draft.model_dump_json() == last.model_dump_json() and not aliases:
            return last
        revision = draft.model_copy(update={"number": last.number + 1})
        channels = self.outbox.channels
        storing = asyncio.to_thread(
            self.store.commit, revision, rows, cause=cause, reviewer=reviewer, aliases=aliases, channels=channels
        )
        await _to_the_end(asyncio.ensure_future(storing))
        self.outbox.wake()
        if _keys(revision) != _keys(last):  # the last one's stay, for an export that is under way
            await asyncio.to_thread(folder.drop_records, revision.id, _keys(revision) | _keys(last))
        # A station that changed meanwhile may not have had a record yet, and so got no letter for this earthquake.
        if _of_its_stations(await self._facts_at(revision.time), revision) != revision.stations:
            return await self._revise(revision, revision, "a station changed", None)
        return revision

    async def _facts_at(self, time: datetime) -> dict[str, StationFacts]:
        facts = await asyncio.to_thread(self.store.facts)
        bearing = {code: each.bearing_on(time) for code, each in facts.items()}
        return {code: each for code, each in bearing.items() if each != StationFacts()}

    @asynccontextmanager
    async def _changing(self, event_id: str) -> AsyncIterator[None]:
        async with self._locks.setdefault(event_id, asyncio.Lock()):
            with room_for("The change"):
                yield

    @asynccontextmanager
    async def _last(self, alias: str, expected: int | None) -> AsyncIterator[Revision]:
        async with self._changing(self.store.id_of(alias) or alias):
            last = await asyncio.to_thread(self.store.revision, alias)
            _check_revision(last, expected)
            yield last


def _unheard(_: float) -> None:
    pass


async def _to_the_end(storing: asyncio.Future[None]) -> None:
    """A thread cannot be cancelled, so the lock must be held until it is done."""
    try:
        await asyncio.shield(storing)
    except asyncio.CancelledError:
        await asyncio.wait([storing])
        raise


def _of_its_stations(facts: dict[str, StationFacts], revision: Revision) -> dict[str, StationFacts]:
    sensors = *(each.id for each in revision.records), *(each.source for each in revision.skipped)
    return {code: facts[code] for code in sorted(facts.keys() & map(station_of, sensors))}


def _other_rulings(revision: Revision, target: str) -> tuple[Decision, ...]:
    """A ruling on a sensor is about all of it, so those on its channels give way too."""
    return tuple(each for each in revision.review if target not in (each.target, each.target[:-1]))


def _keys(revision: Revision) -> set[str]:
    return {record.key for record in revision.records}


def _sensors(last: Revision, draft: Revision) -> set[str]:
    """With those that a reviewer's or a station's options have left without a record."""
    ruled = {each.target for each in (*last.review, *draft.review)}
    return {record.id for record in last.records} | ruled | {each.source for each in last.skipped}


def _check_revision(last: Revision, expected: int | None) -> None:
    if expected is not None and expected != last.number:
        detail = (
            f"The earthquake is at revision {last.number}, and not {expected}. Look at what changed, and try again."
        )
        raise KalmotionError("stale_revision", detail)


def _check_target(earthquake: Reviewed, target: str, ruling: Ruling) -> None:
    records = earthquake.revision.records
    if target in {each.id for each in records} | {each.target for each in earthquake.revision.review if each.options}:
        return
    own = (at for at, record in enumerate(records) if station_of(record.id) == station_of(target) or "." not in target)
    if not any(channel.id == target for at in own for channel in earthquake.record(at).channels):
        detail = f"The earthquake has no sensor or channel {shorten(target)!r}. Use the `id` of one of its records."
        raise InputError("not_found", detail)
    if ruling.options:
        raise InputError("invalid_option", "A sensor's channels are corrected together. Give `options` to the sensor.")


def _with_delivery(before: tuple[tuple[Input, ...], ...], files: tuple[Input, ...]) -> tuple[tuple[Input, ...], ...]:
    """A file that comes again keeps its first place, so that a pipeline's retry does not undo a later correction."""
    known = {file.sha256 for delivery in before for file in delivery}
    new = tuple({file.sha256: file for file in files if file.sha256 not in known}.values())
    return (*before, new) if new else before


def _cause(last: Revision, draft: Revision, aliases: Sequence[str]) -> str:
    if last.number == 0:
        return "added"
    names = {"deliveries": "new data", "origin": "a new origin", "rupture": "a new rupture", "options": "new options"}
    causes = [words for field, words in names.items() if getattr(last, field) != getattr(draft, field)]
    return ", ".join([*causes, *(f"the id {alias}" for alias in aliases)]) or "corrected again"


def _after_new_records(last: Revision, draft: Revision, *, by_reviewer: bool) -> Revision:
    """Nobody has seen these records yet, and a ruling on other data is marked."""
    changed = {name for name, _ in {(e.id, e.data) for e in last.records} ^ {(e.id, e.data) for e in draft.records}}
    review = tuple(
        each.model_copy(update={"data_changed": True})
        if not by_reviewer and changed & {each.target, each.target[:-1]}
        else each
        for each in draft.review
    )
    unseen = draft.status == "reviewed" and (_keys(draft) != _keys(last) or draft.origin != last.origin)
    return draft.model_copy(update={"review": review, "status": "automatic" if unseen else draft.status})
