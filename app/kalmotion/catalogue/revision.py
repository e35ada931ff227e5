"""An earthquake as it stands after a change. It is stored whole, and never changed."""

import hashlib
import re
from datetime import datetime

from pydantic import Field

from kalmotion.catalogue.decisions import Decision, StationFacts, Status
from kalmotion.core.errors import Flag, Skipped, Value
from kalmotion.domain.place import Origin
from kalmotion.exports.selection import site_of
from kalmotion.results.base import Input, Provenance

Outlines = tuple[tuple[tuple[float, float, float], ...], ...]


class KeptRecord(Value):
    id: str
    key: str  # the digest of all that its correction depends on, which names its folder
    data: str  # the digest of its samples and responses alone
    heading_residual: float | None = None  # degrees
    flags: tuple[Flag, ...] = ()  # those that it earns beside the earthquake's other records


class Revision(Value):
    id: str
    number: int = 0
    status: Status = "automatic"
    signed_off: int | None = None  # the revision that was last signed off
    origin: Origin
    other_origins: tuple[Origin, ...] = ()
    rupture: Outlines | None = None
    options: dict[str, str] = Field(default_factory=dict)
    deliveries: tuple[tuple[Input, ...], ...] = ()  # the raw files that came together, the oldest first
    review: tuple[Decision, ...] = ()
    stations: dict[str, StationFacts] = Field(default_factory=dict)  # those that bear on it
    records: tuple[KeptRecord, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    unfetched: tuple[Skipped, ...] = ()  # what the sources did not give when they were last asked
    awaited: bool = False  # whether asking again may bring more
    provenance: Provenance | None = None

    @property
    def time(self) -> datetime:
        assert self.origin.time is not None  # an origin without one is not read
        return self.origin.time

    def facts_of(self, sensor: str) -> StationFacts:
        """Return what is known of a sensor's station."""
        return self.stations.get(station_of(sensor), StationFacts())

    def own_options(self, sensor: str) -> dict[str, str | float | bool]:
        """Return the options in which a sensor differs: a reviewer's, over its station's."""
        ruled = next((each.options for each in self.review if each.target == sensor), {})
        return self.facts_of(sensor).options | ruled


def station_of(sensor: str) -> str:
    """Return NET.STA, or the whole of an id that is not SEED's."""
    return site_of(sensor) or sensor


def safe_id(label: str) -> str:
    """Return an id that can be a folder's name, a part of an address and a command's argument."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", label).lstrip("-")[:50]
    return name if name == label else f"{name}_{hashlib.sha256(label.encode()).hexdigest()[:6]}"
