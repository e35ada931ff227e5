"""What a revision has left to do. A letter is written with it, and is tried until it has been taken."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Literal, NamedTuple, get_args

from kalmotion.catalogue.store import CatalogueStore
from kalmotion.core.errors import KalmotionError, Value
from kalmotion.settings import Settings

LetterChannel = Literal["shakemap", "webhook", "station"]
LONGEST_PAUSE = 300.0  # s between two tries

log = logging.getLogger(__name__)


class Letter(NamedTuple):
    position: int
    event: str
    revision: int | None
    station: str | None  # whose facts have changed, as has the next
    reviewer: str | None
    tries: int
    due: float


class Undelivered(Value):
    channel: LetterChannel
    """`shakemap` is the folder and the command; `station` is a change to a station that has yet to be applied."""
    event: str
    revision: int | None
    tries: int
    error: str | None
    """Of the last try."""


class Outbox:
    def __init__(self, store: CatalogueStore, settings: Settings) -> None:
        self._store, self._news = store, {channel: asyncio.Event() for channel in get_args(LetterChannel)}
        wanted: dict[LetterChannel, object] = {
            "shakemap": settings.publish_dir or settings.publish_command,
            "webhook": settings.webhook_url,
        }
        self.channels = [channel for channel, setting in wanted.items() if setting]

    def wake(self) -> None:
        """Tell the couriers that there may be new letters."""
        for news in self._news.values():
            news.set()

    def counts(self) -> dict[str, int]:
        """Return the number of letters in each channel."""
        waiting = self._store.query("SELECT channel, count(*) FROM outbox GROUP BY channel")
        return dict.fromkeys(self._news, 0) | {row[0]: row[1] for row in waiting}

    def undelivered(self, event_id: str) -> list[Undelivered]:
        """Return an earthquake's letters, the oldest first."""
        statement = f"SELECT {', '.join(Undelivered.model_fields)} FROM outbox WHERE event = ? ORDER BY position"
        return [Undelivered(**row) for row in self._store.query(statement, event_id)]

    async def carry(self, channel: LetterChannel, deliver: Callable[[Letter], Awaitable[object]]) -> None:
        """Deliver a channel's letters until cancelled. Those of one earthquake go in their order."""
        news = self._news[channel]
        with suppress(sqlite3.OperationalError):  # whoever restarts the service may have mended the cause
            self._store.query("UPDATE outbox SET due = 0 WHERE channel = ?", channel)
        while True:
            news.clear()
            try:
                pause = await self._try_next(channel, deliver)
            except sqlite3.OperationalError:  # a full disk
                pause = 5
            with suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), pause)

    async def _try_next(self, channel: LetterChannel, deliver: Callable[[Letter], Awaitable[object]]) -> float:
        """The seconds until there is more to do."""
        firsts = "SELECT min(position) FROM outbox WHERE channel = ? GROUP BY event"
        statement = f"SELECT {', '.join(Letter._fields)} FROM outbox WHERE position IN ({firsts})"
        rows = await asyncio.to_thread(self._store.query, f"{statement} ORDER BY due, position LIMIT 1", channel)
        if not rows:
            return LONGEST_PAUSE
        if (letter := Letter(*rows[0])).due > time.time():
            return letter.due - time.time()
        try:
            await deliver(letter)
        except Exception as error:  # noqa: BLE001 (no letter may end the courier)
            cause = error.detail if isinstance(error, KalmotionError) else getattr(error, "strerror", None)
            cause = cause or f"kalmotion failed ({type(error).__name__})."
            log.warning("%s has not taken %s", channel, letter.event, extra={"cause": cause})
            due = time.time() + min(2 ** min(letter.tries, 20), LONGEST_PAUSE)
            statement = "UPDATE outbox SET tries = tries + 1, due = ?, error = ? WHERE position = ?"
            await asyncio.to_thread(self._store.query, statement, due, cause, letter.position)
        else:
            await asyncio.to_thread(self._store.query, "DELETE FROM outbox WHERE position = ?", letter.position)
        return 0
