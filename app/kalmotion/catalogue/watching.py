"""The service's own watch, which follows earthquakes into the catalogue."""

import asyncio
import logging
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from kalmotion.catalogue.keeper import Catalogue
from kalmotion.core.errors import InputError, KalmotionError
from kalmotion.earthquake.notices import Notice
from kalmotion.io.contents import Saved
from kalmotion.io.sources.source import Source
from kalmotion.runtime.faults import PASSING
from kalmotion.settings import Settings
from kalmotion.workflows.earthquake.watch import Completeness, Watch, follow

log = logging.getLogger(__name__)


def watch_of(settings: Settings) -> Watch | None:
    """Return the watch that the settings ask for; raise if it has nothing to follow or to fetch from."""
    if settings.watch is False:
        return None
    source, origins = Source.of(settings), None if settings.watch is True else settings.watch
    if not (origins.is_dir() if origins else source.events):
        remedy = "Set it to a folder of origins, or to true with KALMOTION_FDSN_URL or KALMOTION_FDSN_EVENT_URL."
        raise InputError("invalid_setting", f"KALMOTION_WATCH has nothing to follow. {remedy}")
    return Watch(
        output=settings.catalogue_folder,
        source=source,
        origins=origins,
        options={},
        least_magnitude=settings.watch_min_magnitude,
        interval=settings.watch_interval_seconds,
        back_hours=settings.watch_back_hours,
        late_hours=settings.watch_late_hours,
        say=lambda words: log.warning("watch: %s", words),
    )


@asynccontextmanager
async def watching(catalogue: Catalogue | None, settings: Settings) -> AsyncIterator[None]:
    """Yield while the watch runs, if the settings ask for one."""
    if (watch := watch_of(settings)) is None:
        yield
        return
    if catalogue is None:
        detail = "KALMOTION_WATCH needs the catalogue, which this service cannot use. Set its own KALMOTION_DATA_DIR."
        raise KalmotionError("store_unusable", detail)
    task = asyncio.create_task(_keep_following(watch, catalogue))
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def _keep_following(watch: Watch, catalogue: Catalogue) -> None:
    while True:
        try:
            await follow(watch, _IntoCatalogue(catalogue))
        except Exception as error:  # noqa: BLE001 (the service goes on, so its watch must not end unseen)
            cause = error.detail if isinstance(error, KalmotionError) else type(error).__name__
            log.error("the watch stopped, and will start again: %s", cause)
            await asyncio.sleep(watch.interval)


@dataclass(frozen=True)
class _IntoCatalogue:
    catalogue: Catalogue

    async def process(self, name: str, notice: Notice, *, again: bool, restored: bool) -> Completeness:
        store = self.catalogue.store
        before = store.revision(name).number if store.id_of(name) else 0
        # The catalogue must know it by its first id, under which it would be retracted.
        contents = {"event.xml": (notice if before else notice.named(name)).content, "rupture.json": notice.rupture}
        with tempfile.TemporaryDirectory(dir=store.folder.scratch) as scratch:
            files = []
            for file, content in contents.items():
                if content:
                    Path(scratch, file).write_bytes(content)
                    files.append(Saved(file, Path(scratch, file)))
            revision = await self.catalogue.add(files, {})
        if restored and revision.status == "retracted":
            revision = await self.catalogue.set_status(revision.id, "automatic")
        if revision.number != before:
            log.info(
                "watch: %s is at revision %d, with %d records", revision.id, revision.number, len(revision.records)
            )
        if any(entry.code in PASSING for entry in revision.skipped):
            return "failed"
        return "awaited" if revision.awaited else "whole"

    async def retract(self, name: str) -> None:
        if self.catalogue.store.id_of(name):
            await self.catalogue.set_status(name, "retracted")
