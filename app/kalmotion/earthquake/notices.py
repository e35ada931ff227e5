"""The origins that an event service or a folder holds now."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

from kalmotion.core.errors import InputError
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin
from kalmotion.io.containers import is_clutter
from kalmotion.io.contents import Upload
from kalmotion.io.formats import HEAD_BYTES
from kalmotion.io.formats.origins import detect_origin, read_origins
from kalmotion.io.sources.fdsn import Fdsn

REVISION = 1.0  # magnitudes: so much smaller events are asked for too, since one that was processed may be lowered


@dataclass(frozen=True)
class Notice:
    origin: Origin
    rupture: bytes | None = None

    @property
    def id(self) -> str:
        return self.origin.label

    @property
    def content(self) -> bytes:
        """This earthquake alone, as ShakeMap's event.xml."""
        origin = self.origin
        depth = None if origin.depth is None else origin.depth / 1000
        stated = {"id": self.id, "lat": origin.latitude, "lon": origin.longitude, "depth": depth}
        stated |= {"mag": origin.magnitude, "time": origin.time and origin.time.isoformat(), "locstring": origin.name}
        attributes = {name: str(value) for name, value in stated.items() if value is not None}
        return bytes(ElementTree.tostring(ElementTree.Element("earthquake", attributes | origin.shakemap_attributes)))


async def from_service(address: str, least_magnitude: float, back_hours: float) -> list[Notice]:
    """Return the recent earthquakes that an event service lists."""
    async with Fdsn(address) as service:
        since = datetime.now(UTC) - timedelta(hours=back_hours)
        quakeml = await service.events(starttime=since, minmagnitude=least_magnitude - REVISION)
    return [Notice(origin) for origin in read_origins(Upload("Its answer", quakeml))] if quakeml else []


def from_folder(folder: Path, output: Path) -> tuple[list[Notice], set[str]]:
    """Return the newest version of each earthquake in the tree, and what could not be read, perhaps only yet."""
    found: dict[str, tuple[int, Notice]] = {}
    faults = set()
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        if is_clutter(name) or not path.is_file() or output.resolve() in path.resolve().parents:
            continue
        try:
            status, fault = path.stat(), path.with_name("rupture.json")
            rupture = fault.read_bytes() if path.name == "event.xml" and fault.is_file() else None
            for notice in (Notice(origin, rupture) for origin in _origins(path, status.st_mtime_ns, status.st_size)):
                if status.st_mtime_ns >= found.get(notice.id, (0,))[0]:
                    found[notice.id] = status.st_mtime_ns, notice
        except (InputError, OSError) as error:
            faults.add(f"{name} was passed over: {error.detail if isinstance(error, InputError) else error.strerror}")
    return [notice for _, notice in found.values()], faults


@lru_cache(maxsize=10_000)
def _origins(path: Path, _modified: int, _size: int) -> list[Origin]:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        return read_origins(Upload(path.name, head + file.read())) if detect_origin(decode(head)) else []
