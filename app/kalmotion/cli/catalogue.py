"""The commands that fill and look after the catalogue."""

from collections.abc import Awaitable, Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kalmotion.cli.display import say
from kalmotion.cli.events import read_file
from kalmotion.cli.stopping import interrupt_on_sigterm
from kalmotion.core.errors import InputError, KalmotionError

if TYPE_CHECKING:
    from kalmotion.catalogue.care import Inspection
    from kalmotion.catalogue.keeper import Catalogue
    from kalmotion.catalogue.revision import Revision
    from kalmotion.catalogue.store import CatalogueStore
    from kalmotion.settings import Settings

Change = Callable[["Catalogue"], Awaitable["Revision"]]

catalogue = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Fill, back up and check the catalogue in KALMOTION_DATA_DIR."
)


@catalogue.command()
def backup(folder: Annotated[Path, typer.Argument(metavar="DIR", help="It gets the folder catalogue/.")]) -> None:
    """Copy the catalogue and check the copy. The service may run. Exits with 1 if a file is damaged."""
    from kalmotion.catalogue import care

    root = _settings().catalogue_folder
    interrupt_on_sigterm()
    found = care.back_up(root, folder / root.name)
    say(f"Copied {_count(found.earthquakes, 'earthquake')} to {folder / root.name}.")
    _show_damage(found, "The backup has the same damage, so keep the earlier ones.")


@catalogue.command()
def check() -> None:
    """Check the database, the raw files and the records. The service may run. Exits with 1 if one is damaged."""
    from kalmotion.catalogue import care

    root = _settings().catalogue_folder
    found = care.check(root)
    _show_damage(found, "Each is named above, with its remedy.")
    say(f"Checked {_count(found.earthquakes, 'earthquake')} in {root}. Nothing is damaged.")


@catalogue.command()
def correct(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID...]", help="By default, every earthquake.")] = None,
) -> None:
    """Correct earthquakes again, as after an upgrade, with every decision kept. Stop the service first."""
    from kalmotion.catalogue.care import require_catalogue

    settings = _settings()
    require_catalogue(settings.catalogue_folder)
    with closing(_claimed(settings, "Stop it, run this again, and then start it.")) as store:
        names = ids or [row[0] for row in store.query("SELECT id FROM events ORDER BY time DESC")]
        _make(store, settings, {name: partial(_corrected, name) for name in names})


@catalogue.command("import")
def import_folders(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="FOLDER...", help="The output of event or watch, or an origin with its records."),
    ],
) -> None:
    """Add the earthquakes in these folders, with their options. Stop the service first."""
    from kalmotion.catalogue.importing import earthquake_folders

    settings = _settings()
    changes = {str(each): partial(_imported, each) for folder in folders for each in earthquake_folders(folder)}
    with closing(_claimed(settings, "Stop it first, or send the files to POST /v1/catalogue/events.")) as store:
        _make(store, settings, changes)


@catalogue.command()
def stations(
    file: Annotated[Path, typer.Argument(metavar="FILE.csv", help="With the columns station, vs30 and housing.")],
    reviewer: Annotated[str, typer.Option(help="The name under which the change is kept.")] = "command line",
) -> None:
    """State stations' Vs30 and housing: all rows, or none. Stop the service first."""
    from pydantic import TypeAdapter, ValidationError

    from kalmotion.catalogue.decisions import Reviewer
    from kalmotion.catalogue.station_table import read_stations
    from kalmotion.core.errors import describe

    try:
        reviewer = TypeAdapter(Reviewer).validate_python(reviewer)
    except ValidationError as error:
        raise InputError("invalid_option", f"Correct --reviewer: {describe(error)}.") from None
    content = read_file(file)
    with closing(_claimed(_settings(), "Stop it first, or send the file to POST /v1/catalogue/stations.")) as store:
        table = read_stations(content, store.station_codes())
        store.commit_facts(table.changes, reviewer)
    if table.unused:
        say(f"These columns were not used: {', '.join(table.unused)}.")
    say(f"Stored {_count(len(table.changes), 'station')}. Their earthquakes follow when the service starts.")


def _settings() -> "Settings":
    from kalmotion.settings import load_settings

    return load_settings()


def _claimed(settings: "Settings", remedy: str) -> "CatalogueStore":
    from kalmotion.catalogue.store import CatalogueStore

    try:
        return CatalogueStore(settings.catalogue_folder)
    except KalmotionError as error:
        if getattr(error.__cause__, "sqlite_errorname", None) != "SQLITE_BUSY":
            raise
        detail = f"The service, or another command, is using {settings.catalogue_folder}. {remedy}"
        raise KalmotionError("store_unusable", detail) from error


async def _corrected(name: str, kept: "Catalogue") -> "Revision":
    from kalmotion import __version__
    from kalmotion.catalogue.care import damaged_raw

    # Damaged samples would replace sound records.
    if damage := next(damaged_raw(kept.store.folder, kept.store.revision(name)), None):
        raise KalmotionError("store_unusable", f"{damage.path}: {damage.message}")
    return await kept.refresh(name, f"corrected again by kalmotion {__version__}", correct=True)


async def _imported(folder: Path, kept: "Catalogue") -> "Revision":
    from kalmotion.catalogue.importing import request_of

    return await kept.add(*request_of(folder))


def _make(store: "CatalogueStore", settings: "Settings", changes: Mapping[str, Change]) -> None:
    """One that fails costs only itself. What is to be published waits in the outbox for the service."""
    import asyncio

    from kalmotion.catalogue.keeper import Catalogue
    from kalmotion.workflows.dispatch import started

    async def each_in_turn() -> int:
        async with started(settings) as runner:
            kept = Catalogue(store, runner)
            return sum([await _made(kept, label, change) for label, change in changes.items()])

    interrupt_on_sigterm()
    done = asyncio.run(each_in_turn())
    say(f"Done with {done:,} of {_count(len(changes), 'earthquake')}. Run kalmotion serve to see the catalogue.")
    if done < len(changes):
        raise typer.Exit(1)


async def _made(kept: "Catalogue", label: str, change: Change) -> bool:
    from kalmotion.runtime.faults import PASSING

    try:
        revision = await change(kept)
    except KalmotionError as error:
        say(f"{label} failed ({error.code}): {error.detail}", error=True)
        return False
    name = label if label == revision.id else f"{label} as {revision.id}"
    say(f"{name}: revision {revision.number}, {revision.status}, {_count(len(revision.records), 'record')}.")
    failed = [each for each in revision.skipped if each.code in PASSING]
    for each in failed:
        say(f"{each.source} failed ({each.code}): {each.message} Run this again to try it once more.", error=True)
    return not failed


def _show_damage(found: "Inspection", advice: str) -> None:
    for each in found.damage:
        say(f"{each.path}: {each.message}", error=True)
    if found.damage:
        say(f"Found {_count(len(found.damage), 'damaged file')}. {advice}", error=True)
        raise typer.Exit(1)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
