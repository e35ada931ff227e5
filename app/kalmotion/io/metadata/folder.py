"""The operator's folders of station metadata and of instruments."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from kalmotion.core.errors import InputError
from kalmotion.instruments.catalogue import definition_files, find_instrument, load_catalogue, read_definition
from kalmotion.io.containers import is_clutter
from kalmotion.io.contents import Epoch, ReadContext, Upload, anywhere, station_code
from kalmotion.io.formats import is_metadata, read_file
from kalmotion.io.formats.excerpts import NetworkFile, by_station
from kalmotion.settings import Settings


def instrument_file(folder: Path | None, instrument_id: str) -> tuple[Upload, ...]:
    """The file that defines it; none if it is a shipped one."""
    find_instrument(load_catalogue(folder), instrument_id)
    files = (Upload(path.name, path.read_bytes()) for path in (definition_files(folder) if folder else ()))
    return tuple(file for file in files if read_definition(file.name, file.content).id == instrument_id)


def metadata_files(folder: Path, channel_ids: set[str]) -> list[Upload]:
    """The files that list any of these channels. Those named after the station are tried first, to spare the rest."""
    stations = {name.split(".")[1].lower() for name in channel_ids if name.count(".") == 3}
    if not stations:
        return []
    paths = sorted(
        path for path in folder.rglob("*") if path.is_file() and not is_clutter(str(path.relative_to(folder)))
    )
    likely = [path for path in paths if any(station in path.name.lower() for station in stations)]
    if not channel_ids <= {name for path in likely for name in channels_listed(path)}:
        likely = paths
    chosen = (path for path in likely if lists_any(channels_listed(path), channel_ids))
    return [needed_part(path, path.relative_to(folder).as_posix(), channel_ids) for path in chosen]


def needed_part(path: Path, name: str, channel_ids: set[str]) -> Upload:
    status = path.stat()
    if network := _network(path, status.st_mtime_ns, status.st_size):
        return replace(network, name=name).excerpt({station_code(each) for each in channel_ids})
    return Upload(name, path.read_bytes())


@lru_cache(maxsize=8)
def _network(path: Path, _modified: int, _size: int) -> NetworkFile | None:
    return by_station(Upload(path.name, path.read_bytes()))


def lists_any(listed: frozenset[str], channel_ids: set[str]) -> bool:
    return any(name in listed or anywhere(name) in listed for name in channel_ids)


def channels_listed(path: Path) -> frozenset[str]:
    try:
        status = path.stat()
        return _channels_listed(path, status.st_mtime_ns, status.st_size)
    except (OSError, InputError):
        return frozenset()


@lru_cache(maxsize=100_000)
def _channels_listed(path: Path, modified: int, size: int) -> frozenset[str]:
    if network := _network(path, modified, size):
        return network.channels
    content = path.read_bytes()
    items = (
        read_file(Upload(path.name, content), ReadContext(Settings.model_construct())) if is_metadata(content) else []
    )
    return frozenset(item.id for item in items if isinstance(item, Epoch))
