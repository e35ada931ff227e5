"""FDSN services and an SDS archive, behind the same three questions."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, Protocol

from kalmotion.core.errors import Skipped
from kalmotion.domain.place import Origin
from kalmotion.earthquake import archive
from kalmotion.earthquake.stations import StationRequest, requests_for
from kalmotion.io.contents import Upload
from kalmotion.io.sources import sds
from kalmotion.io.sources.fdsn import Fdsn, Query, SourceError
from kalmotion.io.sources.source import Source
from kalmotion.options import EventOptions
from kalmotion.settings import Settings

SHORTEST_DEGREE = 110.0  # km, rounded down: the server's circle must hold ours
LISTINGS = (("?N?,?H?,?P?", "channel"), ("?L?,?G?", "response"))  # only a response tells what L or G senses

InWorker = Callable[..., Awaitable[Any]]  # calls a function in another process, which keeps a service responsive


class Provider(Protocol):
    at_once: int  # stations
    local: bool  # if so, reading again costs less than stale metadata would
    unread: Sequence[Skipped]  # files of metadata that the survey could not read
    passed_over: Sequence[Skipped]  # seismometers that it found, if they were not asked for

    async def survey(self, origin: Origin, options: EventOptions) -> list[StationRequest]: ...
    async def waveforms(self, wanted: StationRequest) -> bytes: ...
    async def metadata(self, wanted: StationRequest) -> list[bytes]: ...


class _Services:
    local = False
    unread: Sequence[Skipped] = ()
    passed_over: Sequence[Skipped] = ()

    def __init__(self, fdsn: Fdsn, settings: Settings, in_worker: InWorker) -> None:
        self._fdsn, self._settings, self._in_worker = fdsn, settings, in_worker
        self.at_once = settings.fdsn_connections

    async def survey(self, origin: Origin, options: EventOptions) -> list[StationRequest]:
        assert origin.time
        around: Query = {
            "latitude": origin.latitude,
            "longitude": origin.longitude,
            "maxradius": round(options.radius_km / SHORTEST_DEGREE + 1e-4, 4),
            "network": ",".join(options.networks).upper() or "*",
            "starttime": origin.time,
            "endtime": origin.time + timedelta(seconds=1),
        }
        listings = [await self._fdsn.stations(**around, channel=codes, level=level) for codes, level in LISTINGS]
        files = [Upload("The station service's answer", listing) for listing in listings if listing]
        requests, self.passed_over = await self._in_worker(requests_for, files, origin, options, self._settings)
        return list(requests)

    async def waveforms(self, wanted: StationRequest) -> bytes:
        return await self._fdsn.waveforms(wanted.channels, wanted.start, wanted.end)

    async def metadata(self, wanted: StationRequest) -> list[bytes]:
        network, station = wanted.station.split(".")
        channel = ",".join(sorted({name[-3:] for name in wanted.channels}))
        found = await self._fdsn.stations(
            network=network,
            station=station,
            channel=channel,
            starttime=wanted.start,
            endtime=wanted.end,
            level="response",
        )
        if not found:
            raise SourceError("no_response", "The station service lists it, but has no response for it. Add one there.")
        return [found]


class _Archive:
    local = True
    unread: Sequence[Skipped] = ()
    passed_over: Sequence[Skipped] = ()

    def __init__(self, root: Path, metadata: Path, settings: Settings, in_worker: InWorker) -> None:
        self._root, self._metadata, self._settings, self._in_worker = root, metadata, settings, in_worker
        self._described: dict[StationRequest, list[bytes]] = {}
        self.at_once = settings.workers

    async def survey(self, origin: Origin, options: EventOptions) -> list[StationRequest]:
        arguments = self._metadata, origin, options, self._settings
        self._described, self.unread, self.passed_over = await self._in_worker(archive.survey, *arguments)
        return list(self._described)

    async def waveforms(self, wanted: StationRequest) -> bytes:
        try:
            return bytes(await self._in_worker(sds.waveforms, self._root, wanted.channels, wanted.start, wanted.end))
        except OSError as error:
            detail = f"Its files in the archive cannot be read: {error.strerror}. Check the disk and the permissions."
            raise SourceError("source_failed", detail) from error

    async def metadata(self, wanted: StationRequest) -> list[bytes]:
        return self._described[wanted]


@asynccontextmanager
async def opened(source: Source, settings: Settings, in_worker: InWorker) -> AsyncIterator[Provider]:
    """Yield the provider of a source's records."""
    if source.sds and source.metadata:
        yield _Archive(source.sds, source.metadata, settings, in_worker)
        return
    assert source.fdsn
    async with Fdsn(source.fdsn, source.login, settings.max_request_bytes) as fdsn:
        yield _Services(fdsn, settings, in_worker)
