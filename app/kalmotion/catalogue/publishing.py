"""Telling others of a revision: ShakeMap's folder, a command and a webhook. Only the settings name them."""

import asyncio
import shlex
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import partial
from pathlib import Path

import httpx

from kalmotion.catalogue.keeper import Catalogue
from kalmotion.catalogue.outbox import Letter
from kalmotion.catalogue.reviewed import Reviewed
from kalmotion.catalogue.store import CatalogueStore
from kalmotion.core.errors import InputError, KalmotionError
from kalmotion.core.storage import sync_folder, write_whole
from kalmotion.exports.shakemap import shakemap_files
from kalmotion.runtime.runner import Runner
from kalmotion.workflows.earthquake.exports import SHAKEMAP_FILES

PATIENCE = 10.0  # s for a webhook's answer


@asynccontextmanager
async def keeping(runner: Runner) -> AsyncIterator[Catalogue]:
    """Yield the catalogue in the settings' folder, while its outbox is being delivered."""
    with closing(CatalogueStore(runner.settings.catalogue_folder)) as store:
        catalogue = Catalogue(store, runner)
        deliveries = {"shakemap": _to_shakemap, "webhook": _to_webhook, "station": _apply_station}
        couriers = [
            asyncio.create_task(catalogue.outbox.carry(channel, partial(deliveries[channel], catalogue)))
            for channel in (*catalogue.outbox.channels, "station")
        ]
        try:
            yield catalogue
        finally:
            for courier in couriers:
                courier.cancel()
            await asyncio.wait(couriers)


def write_current(earthquake: Reviewed, data_folder: Path) -> None:
    """Write ID/current. What cannot be mapped, and what is retracted, is left without station data."""
    current, files = data_folder / earthquake.revision.id / "current", []
    try:
        if earthquake.revision.status != "retracted":
            files = shakemap_files(earthquake.corrected(with_series=False))
    except InputError as error:  # no magnitude or no station: only another revision can mend that
        if error.code not in ("no_origin", "no_stations"):
            raise
    if not files and not current.is_dir():
        return
    current.mkdir(parents=True, exist_ok=True)
    for file in files:
        write_whole(current / file.name, file.pieces(), durable=True)
    for name in set(SHAKEMAP_FILES) - {"event.xml", *(file.name for file in files)}:
        (current / name).unlink(missing_ok=True)
    sync_folder(current)


async def _to_shakemap(catalogue: Catalogue, letter: Letter) -> None:
    settings, earthquake = catalogue.runner.settings, await catalogue.reviewed(letter.event)
    if earthquake.revision.number != letter.revision:  # a later letter will bring the newest
        return
    if settings.publish_dir:
        await asyncio.to_thread(write_current, earthquake, settings.publish_dir)
    if settings.publish_command:
        await _run([*shlex.split(settings.publish_command), letter.event], settings.task_seconds)


async def _run(command: list[str], seconds: float) -> None:
    process = await asyncio.create_subprocess_exec(*command, stdin=asyncio.subprocess.DEVNULL)
    try:
        status = await asyncio.wait_for(process.wait(), seconds)
    except TimeoutError:
        detail = f"KALMOTION_PUBLISH_COMMAND took over {seconds:g} s. Raise KALMOTION_TASK_SECONDS if it needs longer."
        raise KalmotionError("not_published", detail) from None
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if status:
        raise KalmotionError("not_published", f"KALMOTION_PUBLISH_COMMAND ended with {status}. See the service's log.")


async def _to_webhook(catalogue: Catalogue, letter: Letter) -> None:
    store, address = catalogue.store, catalogue.runner.settings.webhook_url
    assert address is not None
    revision = await asyncio.to_thread(store.revision, letter.event, letter.revision)
    body = {"type": "event", "id": revision.id, "revision": revision.number, "status": revision.status}
    body |= {"aliases": store.aliases(revision.id), "event": revision.origin.model_dump(mode="json")}
    try:
        async with (
            asyncio.timeout(2 * PATIENCE),
            httpx.AsyncClient(timeout=PATIENCE) as http,
            http.stream("POST", address.get_secret_value(), json=body) as answer,  # its body is not read
        ):
            fault = None if answer.is_success else f"answered {answer.status_code}"
    except (httpx.HTTPError, TimeoutError) as error:  # its text may hold the address, and so a token
        fault = f"could not be reached ({type(error).__name__})"
    if fault:
        raise KalmotionError("not_published", f"The webhook {fault}. Check it, and KALMOTION_WEBHOOK_URL.")


async def _apply_station(catalogue: Catalogue, letter: Letter) -> None:
    await catalogue.refresh(letter.event, f"the station {letter.station} changed", letter.reviewer)
