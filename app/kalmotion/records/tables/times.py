"""A table's times: timestamps as seconds, and seconds as a sampling rate."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from kalmotion.arrays import Floats, Indices
from kalmotion.errors import InputError, shorten
from kalmotion.records.sampling import simplest_rate

JITTER = 0.3  # of the interval
DAY = 86_400
_NO_DATE = "1970-01-01"


class Clock:
    """Timestamps as seconds after the first. One without a zone is UTC."""

    def __init__(self) -> None:
        self._first: datetime | None = None
        self._dated = False

    @property
    def origin(self) -> datetime | None:
        return self._first.astimezone(UTC) if self._first and self._dated else None

    def seconds(self, stamps: Sequence[str], places: Sequence[int]) -> Floats:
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
    hours = int(hour or 0) % 12 + 12 * (half == "PM") if half else int(hour or 0)
    return f"{date}T{hours:02d}:{minute:0>2}:{second_of_minute:0>2}{fraction}{zone.strip().replace('UTC', 'Z')}"


def even_steps(time: Floats, line_numbers: Floats) -> tuple[float, Indices]:
    """The rate, and the sample that each row is. Rows may be missing, and times rounded or a little uneven."""
    steps = np.diff(time)
    if (wrong := np.flatnonzero(~(steps >= 0))).size or not np.any(steps > 0):
        raise _uneven(line_numbers[wrong[0] + 1 if wrong.size else 1], "has no time, or one that does not rise")
    usual = float(np.median(steps[steps > 0]))
    counts = np.rint(steps / usual)
    rounded = np.mean(counts != 1) > 0.02  # as 80 Hz is when written with two decimals
    attempts = [(np.ones(steps.size), 0.55 * steps[steps > 0].min() * rounded), (np.maximum(counts, 1), 0.0)]
    for count, rounding in attempts if rounded else attempts[::-1]:
        index = np.r_[0, np.cumsum(count)]
        interval, start = np.polyfit(index, time - time[0], 1)
        worst = float(np.abs(time - time[0] - start - interval * index).max())
        if worst <= max(JITTER * interval, rounding):
            return simplest_rate(interval, 2 * worst / (time[-1] - time[0]) + 1e-9), index.astype(np.int64)
    odd = np.argmax(np.abs(steps / usual - np.maximum(counts, 1)))
    raise _uneven(line_numbers[odd + 1], f"comes {steps[odd]:.6g} s after the one before, and most {usual:.6g} s")


def _uneven(place: float, fault: str) -> InputError:
    remedy = "Resample it evenly; or, if only the times are wrong, delete their column and give `sampling_rate`."
    return InputError("uneven_times", f"Line {place:.0f} {fault}. {remedy}")
