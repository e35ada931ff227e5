"""A table's times: timestamps as seconds, and GPS time as UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import InputError, shorten

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
# Each began after a leap second (IERS Bulletin C).
LEAP_MONTHS = (
    *("1981-07", "1982-07", "1983-07", "1985-07", "1988-01", "1990-01", "1991-01", "1992-07", "1993-07"),
    *("1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01"),
)
DAY = 86_400
_NO_DATE = "1970-01-01"


class Clock:
    """Timestamps as seconds after the first. One without a zone is UTC."""

    def __init__(self) -> None:
        self._first: datetime | None = None
        self._dated = False

    @property
    def origin(self) -> datetime | None:
        """The first timestamp in UTC, if it has a date."""
        return self._first.astimezone(UTC) if self._first and self._dated else None

    def seconds(self, stamps: Sequence[str], places: Sequence[int]) -> Floats:
        """Return the stamps as seconds after the first. `places` are their line numbers."""
        moments = [_moment(stamp.strip(), place) for stamp, place in zip(stamps, places, strict=True)]
        if self._first is None:
            self._first, self._dated = moments[0], not re.match(r"\s*\d+:", stamps[0])
        seconds = np.array([(moment - self._first).total_seconds() for moment in moments])
        return seconds if self._dated else seconds % DAY  # a time of day may pass midnight


def _moment(stamp: str, place: int) -> datetime:
    try:
        moment = datetime.fromisoformat(stamp if stamp[4:5] == "-" and stamp[-1].isdigit() else _as_iso(stamp, place))
    except ValueError:
        try:
            moment = datetime.fromisoformat(_as_iso(stamp, place))
        except ValueError as error:
            detail = f"Line {place} holds {shorten(stamp)!r} where a time belongs. Write it as 2024-03-01T12:00:00.00."
            raise InputError("unreadable_file", detail) from error
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _as_iso(stamp: str, place: int) -> str:
    found = re.fullmatch(
        r"(?:(\d+)([-/.])(\d+)\2(\d+)[T ]+)?(?:(\d+):)?(\d+):(\d+)([.,]\d+)? ?([AP]M)?(.*)", stamp.upper()
    )
    if not found:
        raise ValueError(stamp)
    first, mark, second, third, hour, minute, second_of_minute, fraction, half, zone = found.groups("")
    date = _NO_DATE
    if first and not hour:
        hour, minute, second_of_minute = minute, second_of_minute, "0"
    if len(first) == 4:
        date = f"{first}-{second:0>2}-{third:0>2}"
    elif first:
        if len(third) != 4 or (mark != "." and max(int(first), int(second)) <= 12 and int(first) != int(second)):
            detail = f"Line {place}: in {shorten(stamp)!r} the day and the month can be swapped. Write 2024-03-01."
            raise InputError("ambiguous_table", detail)
        day, month = (second, first) if int(second) > 12 else (first, second)
        date = f"{third}-{month:0>2}-{day:0>2}"
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + (12 if half == "PM" else 0)
    return f"{date}T{hours:02d}:{minute:0>2}:{second_of_minute:0>2}{fraction}{zone.strip().replace('UTC', 'Z')}"


def utc_of(gps_time: datetime) -> datetime:
    """Return a GPS time as UTC. GPS time has no leap seconds, and so runs ahead: by 18 s since 2017."""
    return gps_time - timedelta(seconds=sum(f"{gps_time:%Y-%m}" >= month for month in LEAP_MONTHS))
