"""Fetching the stations around an earthquake. One that fails costs only itself."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace

from kalmotion.core.errors import InputError, KalmotionError, Skipped, shorten
from kalmotion.core.progress import Listener
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin
from kalmotion.earthquake.providers import Provider
from kalmotion.earthquake.raw import FetchedStation, RawFiles
from kalmotion.earthquake.stations import StationRequest
from kalmotion.io.choosing import choose_origin
from kalmotion.io.contents import Saved, Upload
from kalmotion.io.formats import HEAD_BYTES
from kalmotion.io.formats.origins import detect_origin, detect_rupture, read_origins
from kalmotion.io.sources.fdsn import Fdsn, SilenceError, SourceError
from kalmotion.io.sources.miniseed import SLACK
from kalmotion.options import EventOptions
from kalmotion.settings import Settings

MOST_SILENCES_IN_A_ROW = 5  # then the source is down, and waiting on each station would only delay the rest
NO_DATA = "The source has no data of it for this earthquake. They may come later, or be restricted and need a login."


class OutOfReachError(InputError):
    """All the metadata were read, and no station is near enough. Asking again will not change that."""


@dataclass(frozen=True)
class FetchedEvent:
    files: dict[str, str]  # the SHA-256 of each raw file, by name
    stations: int  # with data
    lacking: tuple[Skipped, ...]  # stations that failed, or of which some or all data are absent
    unread: tuple[Skipped, ...]  # files of metadata that cannot be read, and stations that cannot be placed
    passed_over: tuple[Skipped, ...] = ()  # seismometers, which were not asked for and so are not awaited

    @property
    def skipped(self) -> tuple[Skipped, ...]:
        return self.lacking + self.unread + self.passed_over


async def origin_by_id(address: str | None, event_id: str) -> bytes:
    """Return the QuakeML that an event service has for this id."""
    if address is None:
        raise InputError("no_source", "An id needs an event service. Set KALMOTION_FDSN_EVENT_URL, or give a file.")
    async with Fdsn(address) as fdsn:
        if found := await fdsn.events(eventid=event_id):
            return found
    raise InputError("unknown_event", f"The event service knows no earthquake {shorten(event_id)!r}. Check the id.")


def origins_in(files: Sequence[Upload | Saved]) -> list[Origin]:
    """Return the origins in these files. Beside them there may only be a rupture."""
    origins: list[Origin] = []
    for file in files:
        upload = file.load() if isinstance(file, Saved) else file
        if detect_origin(head := decode(upload.content[:HEAD_BYTES])):
            origins += read_origins(upload)
        elif not detect_rupture(head):
            detail = f"{shorten(upload.name)} is neither QuakeML, nor ShakeMap's event.xml, nor its rupture.json."
            raise InputError("invalid_origin", f"{detail} Records that you have already go to a correction.")
    return origins


def sole_origin(files: Sequence[Upload | Saved], event_id: str | None = None) -> Origin:
    """Return the origin that is meant among those in these files; raise if there is none."""
    origin = choose_origin(origins_in(files), event_id).origin
    if origin is None:
        detail = "No earthquake was given with a time and an epicentre that are not rejected."
        raise InputError("invalid_origin", f"{detail} Give one, as an origin file or by its id.")
    return origin


async def fetch(
    provider: Provider,
    raw: RawFiles,
    origin: Origin,
    options: EventOptions,
    settings: Settings,
    *,
    again: bool,
    listener: Listener,
) -> FetchedEvent:
    """Return what `raw` holds once the rest is fetched. With `again`, incomplete stations are asked for too."""
    stations = await provider.survey(origin, options)
    if not stations:
        sensors = "accelerometer or seismometer" if options.seismometers else "accelerometer"
        detail = f"The source lists no {sensors} within {options.radius_km:g} km at that time."
        unread = "".join(f" {entry.source}: {entry.message}" for entry in (*provider.passed_over, *provider.unread[:3]))
        kind = InputError if provider.unread else OutOfReachError
        raise kind("no_stations", f"{detail} Widen the radius, or check the networks and the metadata.{unread}")
    if 2 * len(stations) + 2 > settings.max_files:
        raise settings.past("max_files", f"{len(stations):,} stations make twice as many files", "Narrow the radius")
    had: dict[str, FetchedStation | None] = {}
    faults: dict[str, KalmotionError] = {}
    in_a_row: list[KalmotionError] = []
    waiting = iter(stations)

    async def take_turns() -> None:
        for wanted in waiting:
            kept = await asyncio.to_thread(raw.kept, wanted.station)
            if not (kept and kept.answers(wanted) and (not again or (kept.complete and not provider.local))):
                try:
                    if len(in_a_row) >= MOST_SILENCES_IN_A_ROW:
                        raise in_a_row[-1]
                    kept = await _fetch_one(provider, raw, wanted) or kept
                    in_a_row.clear()
                except KalmotionError as error:
                    faults[wanted.station] = error
                    if isinstance(error, SilenceError):
                        in_a_row.append(error)
            had[wanted.station] = kept if kept and kept.start < wanted.end and wanted.start < kept.end else None
            listener(len(had) / len(stations))

    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(provider.at_once):
                group.create_task(take_turns())
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
    found = _summary({name: had[name] for name in sorted(had)}, faults, provider.unread)
    return replace(found, passed_over=tuple(provider.passed_over))


async def _fetch_one(provider: Provider, raw: RawFiles, wanted: StationRequest) -> FetchedStation | None:
    """None if what is kept is no worse."""
    waveforms = await provider.waveforms(wanted)
    if await asyncio.to_thread(raw.holds_more, wanted, waveforms):
        return None
    # Each answer of a station service has a new date in it, which must not pass for late data.
    if not provider.local and await asyncio.to_thread(raw.holds_same, wanted, waveforms):
        return None
    metadata = await provider.metadata(wanted) if waveforms else []
    return await asyncio.to_thread(raw.keep, wanted, waveforms, metadata)


def _summary(
    had: dict[str, FetchedStation | None], faults: dict[str, KalmotionError], unread: Sequence[Skipped]
) -> FetchedEvent:
    files: dict[str, str] = {}
    lacking: list[Skipped] = []
    for station, kept in had.items():
        files |= kept.files if kept else {}
        if fault := faults.get(station):
            lacking.append(Skipped(source=station, code=fault.code, message=fault.detail))
        elif kept is None or not kept.files:
            lacking.append(Skipped(source=station, code="no_data", message=NO_DATA))
        elif not kept.complete:
            gaps = zip(kept.channels, kept.absent, strict=True)
            absent = ", ".join(f"{seconds:,.0f} s of {name}" for name, seconds in gaps if seconds > SLACK)
            asked = (kept.end - kept.start).total_seconds()
            message = f"Of the {asked:,.0f} s asked for, the source lacks {absent}. What it has was fetched."
            lacking.append(Skipped(source=station, code="incomplete_data", message=message))
    if not files and faults:
        fault = faults[min(faults)]
        raise SourceError(fault.code, f"No station could be fetched. {min(faults)}: {fault.detail}")
    if not files:
        detail = f"The source has no data of the {len(had):,} stations in reach."
        raise InputError("no_data", f"{detail} Try again later, or set a login if they are restricted.")
    return FetchedEvent(files, sum(bool(kept and kept.files) for kept in had.values()), tuple(lacking), tuple(unread))
