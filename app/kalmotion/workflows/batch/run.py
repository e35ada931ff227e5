"""Running a batch: index the tree, plan the records, correct those that are not done, write the summary."""

import asyncio
import json
import os
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar

from kalmotion import __version__
from kalmotion.core.errors import InputError, KalmotionError
from kalmotion.exports.files import write_files
from kalmotion.exports.reports.index import Count
from kalmotion.io.containers import Unpacker, is_clutter
from kalmotion.io.contents import Upload, station_code
from kalmotion.io.formats.excerpts import NetworkFile, by_station
from kalmotion.io.index import Entry, index_file
from kalmotion.io.planning import Work, plan_records
from kalmotion.options import CorrectionOptions, parse_options
from kalmotion.runtime.pool import WorkerDiedError
from kalmotion.runtime.runner import Runner, started
from kalmotion.settings import Settings
from kalmotion.workflows.batch.state import State
from kalmotion.workflows.batch.summary import write_summary
from kalmotion.workflows.inputs import read_upload
from kalmotion.workflows.tasks import Task, correct_for_batch

T = TypeVar("T")
NETWORKS_KEPT = 8  # files of metadata that stay in memory, cut into their stations
WORTH_REPEATING = ("worker_died", "time_limit", "limit_exceeded", "internal_error", "no_response", "unknown_instrument")

Advance = Callable[[str, int, int | None], None]  # the stage, how much of it is done, and of how much


@dataclass(frozen=True)
class Tally:
    corrected: int  # channels
    failed: int  # channels and files
    resumed: int  # records that an earlier run had done
    skipped: int  # channels, columns and sheets that needed no correction


def run_batch(folder: Path, output: Path, fields: dict[str, str], settings: Settings, advance: Advance) -> Tally:
    if not folder.is_dir():
        raise InputError("unreadable_file", f"{folder} is not a folder. Name the one that holds the records.")
    if folder.resolve() == output.resolve():
        raise InputError("invalid_option", "The results would be taken for records. Give -o a folder of their own.")
    options = parse_options(CorrectionOptions, fields)
    with State(output) as state:
        batch = _Batch(folder, output, fields, options, state, advance)
        try:
            resumed = asyncio.run(batch.run(settings))
        finally:
            count = write_summary(state, output, reports=options.format == "html") if batch.planned else Count(0, 0)
    return Tally(count.corrected, count.failed, resumed, count.skipped)


@dataclass
class _Batch:
    folder: Path
    output: Path
    fields: dict[str, str]
    options: CorrectionOptions
    state: State
    advance: Advance
    planned: bool = False

    def __post_init__(self) -> None:
        self._network = lru_cache(NETWORKS_KEPT)(self._read_network)

    async def run(self, settings: Settings) -> int:
        async with started(settings) as runner:
            await _each(
                self._files(), partial(self._index, runner), runner, lambda count: self.advance("Reading", count, None)
            )
            self.state.forget_unseen()
            circumstances = json.dumps([__version__, self.fields], sort_keys=True)
            plan_records(self.state, circumstances, self.options.instrument, settings.max_samples)
            (total, resumed), self.planned = self.state.counts(), True
            self.advance("Correcting", resumed, total)
            to_do = ((key, Work(**json.loads(work))) for key, work in self.state.to_do())
            await _each(
                to_do,
                partial(self._correct, runner),
                runner,
                lambda count: self.advance("Correcting", resumed + count, total),
            )
        return resumed

    def _files(self) -> Iterator[tuple[str, str]]:
        """Those that are new or changed, each with a stamp of its size and time, and of how it is read."""
        for here, folders, names in os.walk(self.folder, onerror=self._unlistable):
            folders[:] = [
                name
                for name in folders
                if not is_clutter(f"{name}/") and Path(here, name).resolve() != self.output.resolve()
            ]
            for path in (Path(here, name) for name in names if not is_clutter(name)):
                name = _as_stored(path.relative_to(self.folder))
                if not path.is_file():
                    self.state.index(name, "", [Entry(name, "skipped", "unreadable_file", detail="It is not a file.")])
                    continue
                status = path.stat()
                stamp = f"{status.st_size} {status.st_mtime_ns} {self.options.sampling_rate} {__version__}"
                if not self.state.knows(name, stamp):
                    yield name, stamp

    def _unlistable(self, error: OSError) -> None:
        name = _as_stored(Path(error.filename).relative_to(self.folder))
        self.state.index(
            name, "", [Entry(name, "skipped", "unreadable_file", detail=f"Cannot list it: {error.strerror}.")]
        )

    async def _index(self, runner: Runner, file: tuple[str, str]) -> None:
        (name, stamp), settings = file, runner.settings
        try:
            path = self.folder / _from_stored(name)
            if path.stat().st_size > settings.max_request_bytes:
                raise settings.past("max_request_bytes", "The file holds too many bytes", "Split it")
            entries = await _twice(
                lambda: runner.local.run(index_file, read_upload(path), self.options.sampling_rate, settings)
            )
        except KalmotionError as error:
            entries, stamp = [Entry(name, "skipped", error.code, detail=error.detail)], ""
        self.state.index(name, stamp, entries)

    async def _correct(self, runner: Runner, planned: tuple[str, Work]) -> None:
        key, work = planned
        try:
            uploads = tuple(self._uploads(work, runner.settings))
            task = Task("corrections", uploads, self.fields, sensor=work.sensor, span=work.span)
            rows, files = await _twice(lambda: runner.run(correct_for_batch, task))
        except KalmotionError as error:
            if error.code in ("scheduler_unreachable", "worker_outdated"):
                raise
            rows, files = [{"id": name, "error": error.code, "reason": error.detail} for name in work.channels], []
        place = Path("records", work.name)
        if files:
            write_files(files, self.output / place)
        rows = [{**row, "source": work.files[0][0], "result": place.as_posix() if files else None} for row in rows]
        self.state.finish(key, rows, final=bool(files) or not any(row["error"] in WORTH_REPEATING for row in rows))

    def _uploads(self, work: Work, settings: Settings) -> Iterator[Upload]:
        for file in work.files:
            network = self._network(*file, settings) if file in work.metadata else None
            yield network.excerpt({station_code(work.sensor)}) if network else self._upload(*file, settings)

    def _read_network(self, name: str, member: str, settings: Settings) -> NetworkFile | None:
        unpacked = next(Unpacker(settings).files_in(self._upload(name, member, settings)), None)
        return by_station(unpacked) if isinstance(unpacked, Upload) else None

    def _upload(self, name: str, member: str, settings: Settings) -> Upload:
        path = self.folder / _from_stored(name)
        if "/" not in member:
            return read_upload(path)
        if found := _members(path, settings).get(member):
            return found
        raise InputError("unreadable_file", f"{name} changed while the batch ran. Run it again.")


@lru_cache(maxsize=2)
def _members(path: Path, settings: Settings) -> dict[str, Upload]:
    """Records come in the order of their files, so an archive of many stations is unpacked about once."""
    return {file.name: file for file in Unpacker(settings).files_in(read_upload(path)) if isinstance(file, Upload)}


async def _each(
    items: Iterable[T], handle: Callable[[T], Awaitable[None]], runner: Runner, counted: Callable[[int], None]
) -> None:
    """Only as many items as the workers can take are ever in memory."""
    running: set[asyncio.Future[None]] = set()
    finished = 0

    async def wait() -> None:
        nonlocal running, finished
        done, running = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
        for future in done:
            future.result()
        counted(finished := finished + len(done))

    try:
        for item in items:
            running.add(asyncio.ensure_future(handle(item)))
            while len(running) > await runner.capacity():
                await wait()
        while running:
            await wait()
    finally:
        for future in running:
            future.cancel()
        await asyncio.gather(*running, return_exceptions=True)


async def _twice(attempt: Callable[[], Awaitable[T]]) -> T:
    """A worker may die for a reason that is not this task's. A fault of ours must not end the batch."""
    try:
        try:
            return await attempt()
        except WorkerDiedError:
            return await attempt()
    except KalmotionError:
        raise
    except Exception as error:
        raise KalmotionError(
            "internal_error", f"kalmotion failed ({type(error).__name__}). Please report it."
        ) from error


def _as_stored(path: Path) -> str:
    """SQLite takes only valid text, and a name on disk may be in any encoding."""
    return os.fsencode(path.as_posix()).replace(b"\\", b"\\x5c").decode(errors="backslashreplace")


def _from_stored(name: str) -> str:
    return os.fsdecode(name.encode().decode("unicode_escape").encode("latin-1"))
