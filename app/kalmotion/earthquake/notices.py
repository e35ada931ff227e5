"""The origins that an event service or a folder holds now."""

import asyncio
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

from kalmotion.core.errors import InputError, shorten
from kalmotion.core.text import decode
from kalmotion.domain.place import Origin, is_one_earthquake
from kalmotion.io.contents import Upload
from kalmotion.io.formats import HEAD_BYTES
from kalmotion.io.formats.origins import detect_origin, read_events, read_retractions
from kalmotion.io.sources.fdsn import AbsenceError, Fdsn
from kalmotion.io.tree import files_under

REVISION = 1.0  # magnitudes: so much smaller events are asked for too, since one that was processed may be lowered
NEARBY = timedelta(seconds=60)  # how far from its last time an earthquake is sought before it counts as deleted
UNPLACED = (
    "it has no origin with a time and an epicentre that is not rejected. "
    "Check that its latitude is within ±90°, and not swapped with its longitude."
)


@dataclass(frozen=True)
class Notice:
    origin: Origin
    rupture: bytes | None = None
    modified: int = 0  # its file's time, in ns

    @property
    def id(self) -> str:
        return self.origin.label

    def named(self, name: str) -> "Notice":
        """Return it under another id."""
        return self if name == self.id else replace(self, origin=self.origin.model_copy(update={"id": name}))

    @property
    def content(self) -> bytes:
        """This earthquake alone, as ShakeMap's event.xml."""
        origin = self.origin
        depth = None if origin.depth is None else origin.depth / 1000
        stated = {"id": self.id, "lat": origin.latitude, "lon": origin.longitude, "depth": depth}
        stated |= {"mag": origin.magnitude, "time": origin.time and origin.time.isoformat(), "locstring": origin.name}
        stated["magnitude_type"] = origin.magnitude_type
        attributes = {name: str(value) for name, value in stated.items() if value is not None}
        return bytes(ElementTree.tostring(ElementTree.Element("earthquake", attributes | origin.shakemap_attributes)))


@dataclass
class Bulletin:
    """What stands now. An id is among the notices or the retracted, and never both."""

    notices: list[Notice] = field(default_factory=list)
    retracted: set[str] = field(default_factory=set)
    faults: set[str] = field(default_factory=set)  # what could not be read, perhaps only yet


async def from_service(address: str, least_magnitude: float, back_hours: float) -> Bulletin:
    """Return the recent earthquakes that an event service lists."""
    async with Fdsn(address) as service:
        since = datetime.now(UTC) - timedelta(hours=back_hours)
        return await _answer(service, starttime=since, minmagnitude=least_magnitude - REVISION)


async def ask_after(address: str, origin: Origin) -> Notice | None:
    """Return an earthquake that has left the service's list, under whatever id, or None if it has been deleted.

    The FDSN's list has no sign for a deletion, and also loses an earthquake whose magnitude is lowered.
    """
    assert origin.time is not None
    async with Fdsn(address) as service:
        try:
            found = await _answer(service, eventid=origin.label)
        except AbsenceError:
            found = Bulletin()
        if len(found.notices) == 1:
            return found.notices[0]
        if not (found.retracted or found.faults):  # a service need not take the id that its QuakeML shows
            found = await _answer(service, starttime=origin.time - NEARBY, endtime=origin.time + NEARBY)
    standing = [each for each in found.notices if each.id == origin.label or is_one_earthquake(each.origin, origin)]
    if not standing and found.faults and origin.label not in found.retracted:
        raise InputError("invalid_origin", min(found.faults))
    return next(iter(standing), None)


def from_folder(folder: Path, output: Path) -> Bulletin:
    """Return the newest word on each earthquake in the tree; raise if the tree itself is gone."""
    if not folder.is_dir():
        raise InputError("no_source", f"{folder} is no folder. Put it back, or follow another.")
    found: dict[str, Notice] = {}
    retracted: dict[str, int] = {}
    faults = set()
    for file in sorted(files_under(folder, leaving_out=output)):
        path = file.location
        try:
            if not file.stamp:
                if path.is_dir():
                    faults.add(f"{file.path} was passed over: it cannot be listed. Check its permissions.")
                continue
            modified, fault = path.stat().st_mtime_ns, path.with_name("rupture.json")
            rupture = fault.read_bytes() if path.name == "event.xml" and fault.is_file() else None
            own = _in_file(path, file.path, file.stamp)
        except (FileNotFoundError, NotADirectoryError):  # removed during the scan
            continue
        except (InputError, OSError) as error:
            cause = error.detail if isinstance(error, InputError) else error.strerror
            faults.add(f"{file.path} was passed over: {cause}")
            continue
        faults |= own.faults
        retracted |= {name: max(modified, retracted.get(name, modified)) for name in own.retracted}
        for notice in own.notices:
            if notice.id not in found or modified >= found[notice.id].modified:
                found[notice.id] = Notice(notice.origin, rupture, modified)
    standing = {name: each for name, each in found.items() if name not in retracted or each.modified > retracted[name]}
    return Bulletin(list(standing.values()), retracted.keys() - standing.keys(), faults)


async def _answer(service: Fdsn, **query: str | float | datetime) -> Bulletin:
    quakeml = await service.events(**query)
    return await asyncio.to_thread(_read, Upload("The event service's answer", quakeml)) if quakeml else Bulletin()


@lru_cache(maxsize=10_000)
def _in_file(path: Path, name: str, _stamp: str) -> Bulletin:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        return _read(Upload(name, head + file.read())) if detect_origin(decode(head)) else Bulletin()


def _read(upload: Upload) -> Bulletin:
    events, retracted = read_events(upload), set(read_retractions(upload))
    unplaced = (shorten(name) for name, origin in events if origin is None and name not in retracted)
    faults = {f"{upload.name}: the earthquake {name!r} was passed over, since {UNPLACED}" for name in unplaced}
    return Bulletin([Notice(origin) for _, origin in events if origin], retracted, faults)
