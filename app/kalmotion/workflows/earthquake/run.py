"""A whole earthquake, from its origin to a folder of exports.

raw/          the origin and what was fetched, kept for the next run
shakemap/     ShakeMap's input, if the origin has a depth and a magnitude
flatfile.csv, report.html
result.json   moved in last
"""

import asyncio
import hashlib
import json
import shutil
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from kalmotion import __version__
from kalmotion.core.errors import Skipped
from kalmotion.core.progress import Listener
from kalmotion.core.storage import check_format, claim_folder, sync_folder, write_whole
from kalmotion.domain.place import Origin
from kalmotion.earthquake.fetching import FetchedEvent, origins_in, sole_origin
from kalmotion.earthquake.raw import RawFiles
from kalmotion.exports.shakemap_event import lacking_for_shakemap
from kalmotion.io.contents import Upload
from kalmotion.io.sources.source import Source
from kalmotion.options import EventOptions, parse_options
from kalmotion.runtime.faults import PASSING
from kalmotion.runtime.runner import Runner
from kalmotion.runtime.tasks import Task
from kalmotion.workflows.dispatch import run_task
from kalmotion.workflows.earthquake.collecting import as_correction, fetch_event, while_correcting
from kalmotion.workflows.earthquake.exports import SHAKEMAP, SHAKEMAP_FILES, stage_exports
from kalmotion.workflows.parts import Parts

EXPORTED = "raw/exported.json"  # what the exports were made from, and their names
FORMAT_VERSION = 1  # of that file


@dataclass(frozen=True)
class EventOutcome:
    new: bool  # False if the exports were of this origin, these options and these data already
    origin: Origin
    stations: int  # of which data were fetched
    lacking: tuple[str, ...]  # stations that failed, or of which some or all data are absent
    files: tuple[Path, ...]
    failed: tuple[Skipped, ...]  # records that are not in the exports for a reason that may pass
    unread: tuple[Skipped, ...]  # files of metadata that cannot be read, and stations that cannot be placed
    unused: tuple[Skipped, ...]  # a rupture that cannot be this earthquake's

    @property
    def why_no_shakemap(self) -> str | None:
        if lacking := lacking_for_shakemap(self.origin):
            return f"ShakeMap's files were not written, since it needs an origin with the earthquake's {lacking}."
        return None


async def process_event(
    runner: Runner,
    origin: bytes,
    source: Source,
    options: Mapping[str, str],
    output: Path,
    *,
    again: bool = False,
    rupture: bytes | None = None,
    listener: Listener | None = None,
) -> EventOutcome:
    """Fetch, correct and export an earthquake, and return how that went. A failure leaves the last exports alone.

    `again` also asks for the stations that had no data or too few.
    """
    fields = {"series": "false", **options}
    chosen, listener = (
        parse_options(EventOptions, fields).over(runner.settings.thresholds),
        listener or (lambda _: None),
    )
    given = [Upload("origin.xml", origin), *([Upload("rupture.json", rupture)] if rupture else [])]
    earthquake = await runner.run_here(sole_origin, given, chosen.event_id)
    others = [each for each in await runner.run_here(origins_in, given) if each != earthquake]
    with closing(claim_folder(output)):
        before, names = _exported(output)
        raw, skipped = RawFiles(output / "raw"), tuple[Skipped, ...]()
        found = await fetch_event(runner, earthquake, source, chosen, raw.folder, again=again, listener=listener)
        basis = _fingerprint([earthquake, *others], rupture, chosen, found)
        if new := before != basis or not all((output / name).is_file() for name in names):
            paths = [
                *(raw.put(file.name, file.content) for file in given),
                *(raw.folder / name for name in found.files),
            ]
            names, skipped = await _export(runner, output, fields, paths, found, while_correcting(listener))
            _note_exported(output, None if any(entry.code in PASSING for entry in skipped) else basis, names)
    lacking = tuple(entry.source for entry in found.lacking)
    failed = tuple(entry for entry in skipped if entry.code in PASSING)
    unused = tuple(entry for entry in skipped if entry.code == "rupture_unused")
    files = tuple(output / name for name in names)
    return EventOutcome(new, earthquake, found.stations, lacking, files, failed, found.unread, unused)


def remove_exports(output: Path) -> None:
    """Take an earthquake's exports away. Its raw files stay, from which they can be made again."""
    with closing(claim_folder(output)):
        (output / EXPORTED).parent.mkdir(exist_ok=True)
        _publish(output, output, [])


async def _export(
    runner: Runner, output: Path, fields: dict[str, str], paths: list[Path], found: FetchedEvent, listener: Listener
) -> tuple[list[str], tuple[Skipped, ...]]:
    work = output / ".work"
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    try:
        # Stored, so that each record stays in parts, with its series, for all the exports.
        summary = Task("events", fields | {"format": "json"}, (), stored=True)
        task = await asyncio.to_thread(as_correction, work, summary, paths)
        await run_task(runner, work, task, listener, lacking=found.skipped)
        names = await runner.run_here(stage_exports, work, work / "staged", parse_options(EventOptions, fields))
        _publish(work / "staged", output, names)
        return names, Parts(work).head.skipped
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _publish(staged: Path, output: Path, names: list[str]) -> None:
    """Only renames are left, and each replaces a whole file with a whole file."""
    _, earlier = _exported(output)
    _note_exported(output, None, sorted({*earlier, *names}))
    for name in names:
        (output / name).parent.mkdir(exist_ok=True)
        (staged / name).replace(output / name)
    # ShakeMap must never find an earlier origin's files, even if raw/ and its list of them were deleted.
    for name in {*earlier, *(f"{SHAKEMAP}/{name}" for name in SHAKEMAP_FILES)} - set(names):
        (output / name).unlink(missing_ok=True)
    with suppress(OSError):  # only an empty one goes
        (output / SHAKEMAP).rmdir()
    if (output / SHAKEMAP).is_dir():
        sync_folder(output / SHAKEMAP)
    sync_folder(output)


def _fingerprint(origins: list[Origin], rupture: bytes | None, options: EventOptions, found: FetchedEvent) -> str:
    """Of the origins' values, since an event service dates each answer anew."""
    values = [origin.model_dump_json() for origin in origins]
    parts = [__version__, *values, rupture, options.model_dump_json(exclude={"event_id"}), found.files]
    return hashlib.sha256(repr([*parts, *found.unread]).encode()).hexdigest()


def _exported(output: Path) -> tuple[str | None, list[str]]:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        noted = json.loads((output / EXPORTED).read_bytes())
        check_format(noted, FORMAT_VERSION, EXPORTED)
        return noted["basis"], [str(name) for name in noted["files"]]
    return None, []


def _note_exported(output: Path, basis: str | None, names: list[str]) -> None:
    """Without a `basis`, the next run exports again."""
    noted = {"format_version": FORMAT_VERSION, "basis": basis, "files": names}
    write_whole(output / EXPORTED, json.dumps(noted).encode())
