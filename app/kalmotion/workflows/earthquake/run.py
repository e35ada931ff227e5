"""A whole earthquake, from its origin to a folder of exports.

raw/          the origin and what was fetched, kept for the next run
shakemap/     ShakeMap's input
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
from kalmotion.core.progress import Listener
from kalmotion.core.storage import claim_folder, sync_folder, write_whole
from kalmotion.domain.place import Origin
from kalmotion.earthquake.fetching import Harvest, sole_origin
from kalmotion.earthquake.raw import RawFiles
from kalmotion.io.contents import Upload
from kalmotion.io.sources.source import Source
from kalmotion.options import EventOptions, parse_options
from kalmotion.runtime.runner import Runner
from kalmotion.workflows.dispatch import fulfil
from kalmotion.workflows.earthquake.collecting import as_correction, harvest, while_correcting
from kalmotion.workflows.earthquake.exports import SHAKEMAP, stage_exports
from kalmotion.workflows.steps import Order

EXPORTED = "raw/exported.json"  # what the exports were made from, and their names


@dataclass(frozen=True)
class Outcome:
    new: bool  # False if the exports were of this origin, these options and these data already
    origin: Origin
    stations: int  # of which data were fetched
    lacking: tuple[str, ...]  # stations that failed, or of which some or all data are absent
    files: tuple[Path, ...]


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
) -> Outcome:
    """`again` also asks for the stations that had no data or too few. A failure leaves the last exports alone."""
    fields = {"series": "false", **options}
    chosen, listener = parse_options(EventOptions, fields), listener or (lambda _: None)
    given = [Upload("origin.xml", origin), *([Upload("rupture.json", rupture)] if rupture else [])]
    earthquake = await runner.local.run(sole_origin, given)
    with closing(claim_folder(output)):
        raw = RawFiles(output / "raw")
        found = await harvest(runner, earthquake, source, chosen, raw.folder, again=again, listener=listener)
        basis = _fingerprint(earthquake, rupture, chosen, found)
        before, names = _exported(output)
        if new := before != basis or not all((output / name).is_file() for name in names):
            paths = [
                *(raw.put(file.name, file.content) for file in given),
                *(raw.folder / name for name in found.files),
            ]
            names = await _export(runner, output, fields, paths, found, while_correcting(listener))
            write_whole(output / EXPORTED, json.dumps({"basis": basis, "files": names}).encode())
    lacking = tuple(entry.source for entry in found.lacking)
    return Outcome(new, earthquake, found.stations, lacking, tuple(output / name for name in names))


async def _export(
    runner: Runner, output: Path, fields: dict[str, str], paths: list[Path], found: Harvest, listener: Listener
) -> list[str]:
    work = output / ".work"
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    try:
        # Stored, so that each record stays in parts, with its series, for all the exports.
        summary = Order("events", fields | {"format": "json"}, (), stored=True)
        order = await asyncio.to_thread(as_correction, work, summary, paths)
        await fulfil(runner, work, order, listener, found.lacking)
        names = await runner.local.run(stage_exports, work, work / "staged", parse_options(EventOptions, fields))
        _publish(work / "staged", output, names)
        return names
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _publish(staged: Path, output: Path, names: list[str]) -> None:
    """Only renames are left, and each replaces a whole file with a whole file."""
    _, earlier = _exported(output)
    write_whole(output / EXPORTED, json.dumps({"basis": None, "files": sorted({*earlier, *names})}).encode())
    for name in names:
        (output / name).parent.mkdir(exist_ok=True)
        (staged / name).replace(output / name)
    for name in set(earlier) - set(names):
        (output / name).unlink(missing_ok=True)
    sync_folder(output / SHAKEMAP)
    sync_folder(output)


def _fingerprint(origin: Origin, rupture: bytes | None, options: EventOptions, found: Harvest) -> str:
    """Of the origin's values, since an event service dates each answer anew."""
    parts = [__version__, origin.model_dump_json(), rupture, options.model_dump_json(exclude={"event_id"}), found.files]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _exported(output: Path) -> tuple[str | None, list[str]]:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        noted = json.loads((output / EXPORTED).read_bytes())
        return noted["basis"], [str(name) for name in noted["files"]]
    return None, []
