"""What a watch remembers of each earthquake."""

import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from kalmotion.core.storage import open_database
from kalmotion.domain.place import SAME_SECONDS, Origin, is_one_earthquake
from kalmotion.earthquake.notices import Notice

FAR_SMALLER = 1.0  # magnitudes

MIGRATIONS = (
    """
    CREATE TABLE events (
        id TEXT PRIMARY KEY,
        fingerprint TEXT NOT NULL,  -- of the origin, the rupture and the options that were last processed
        since REAL NOT NULL,        -- when that was first done
        tries INTEGER NOT NULL,
        due REAL                    -- when to look for late data; null if nothing more is awaited
    )
    """,
    """
    ALTER TABLE events ADD COLUMN origin TEXT;
    ALTER TABLE events ADD COLUMN service TEXT;
    ALTER TABLE events ADD COLUMN failure TEXT;
    ALTER TABLE events ADD COLUMN retracted INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE aliases (alias TEXT PRIMARY KEY, event TEXT NOT NULL)
    """,
)


@dataclass(frozen=True)
class Followed:
    id: str  # the first under which it came
    fingerprint: str
    since: float
    tries: int
    due: float | None
    origin: Origin | None  # the last, under its latest id; format 1 kept none
    service: str | None  # the event service that listed it, which alone can delete it
    failure: str | None  # why the last attempt failed
    retracted: bool


class WatchState:
    """It is held in memory too, so that a full disk only costs a repetition after the next start."""

    def __init__(self, path: Path) -> None:
        self._database = open_database(path, MIGRATIONS)
        self._aliases: dict[str, str] = dict(self._database.execute("SELECT alias, event FROM aliases"))
        self.events: dict[str, Followed] = {}
        for row in self._database.execute("SELECT * FROM events"):
            origin = row["origin"] and Origin.model_validate_json(row["origin"])
            self.events[row["id"]] = replace(Followed(**row), origin=origin)

    def close(self) -> None:
        """Close the file."""
        self._database.close()

    def name_of(self, event_id: str) -> str:
        """Return the first id of the earthquake that has this one."""
        return self._aliases.get(event_id, event_id)

    def note(self, event: Followed) -> None:
        """Remember an earthquake, in place of what was known of it."""
        self.events[event.id] = event
        row = vars(event) | {"origin": event.origin and event.origin.model_dump_json()}
        self._write(f"REPLACE INTO events ({', '.join(row)}) VALUES ({', '.join('?' for _ in row)})", *row.values())

    def note_alias(self, alias: str, name: str) -> bool:
        """Remember another id of an earthquake, and return whether it is new."""
        if new := alias != name and alias not in self._aliases and alias not in self.events:
            self._aliases[alias] = name
            self._write("REPLACE INTO aliases VALUES (?, ?)", alias, name)
        return new

    def by_earthquake(self, notices: Sequence[Notice]) -> dict[str, Notice]:
        """Return one notice for each earthquake, by its first id: the newest, and of those the largest."""
        places = {name: each.origin for name, each in self.events.items() if each.origin and not each.retracted}
        places |= {name: each.origin for each in notices if (name := self.name_of(each.id)) in self.events}
        by_time: dict[int, list[tuple[str, Origin]]] = defaultdict(list)
        for name, origin in places.items():
            by_time[_slot(origin)].append((name, origin))
        chosen: dict[str, Notice] = {}
        for notice in sorted(self._not_dwarfed(notices), key=_rank, reverse=True):
            name, slot = self.name_of(notice.id), _slot(notice.origin)
            if name not in self.events:
                near = (each for at in (slot, slot - 1, slot + 1) for each in by_time[at])
                name = next((first for first, origin in near if is_one_earthquake(origin, notice.origin)), name)
                by_time[slot].append((name, places.setdefault(name, notice.origin)))
            chosen.setdefault(name, notice)
        return chosen

    def _not_dwarfed(self, notices: Sequence[Notice]) -> list[Notice]:
        """A stray small solution under a new id must not hide a large earthquake, merely by being newer."""
        by_time: dict[int, list[Origin]] = defaultdict(list)
        for notice in notices:
            by_time[_slot(notice.origin)].append(notice.origin)

        def is_dwarfed(own: Origin) -> bool:
            near = (each for at in (-1, 0, 1) for each in by_time[_slot(own) + at] if is_one_earthquake(each, own))
            return any((each.magnitude or 0) > (own.magnitude or 0) + FAR_SMALLER for each in near)

        return [each for each in notices if each.id in self.events or not is_dwarfed(each.origin)]

    def _write(self, statement: str, *values: object) -> None:
        with suppress(sqlite3.OperationalError), self._database:
            self._database.execute(statement, values)


def _slot(origin: Origin) -> int:
    assert origin.time is not None
    return int(origin.time.timestamp() // SAME_SECONDS)


def _rank(notice: Notice) -> tuple[object, ...]:
    return notice.origin.magnitude is not None, notice.modified, notice.origin.magnitude or 0, notice.id
