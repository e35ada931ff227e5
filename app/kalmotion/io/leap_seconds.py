"""A leap second in a channel: the samples go on evenly, while their stamps fall back by one second."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from kalmotion.core.errors import Flag
from kalmotion.io.contents import Waveform

REACH = 1800.0  # s from midnight: a digitiser may smear the second, or hear of it late from its GPS receiver


def across_leap_second(segments: Sequence[Waveform]) -> Sequence[Waveform]:
    """Return the segments, with those around a leap second end to end and the later ones a second later.

    No table of leap seconds is needed, and none can go out of date: stamps that lose just one second at the end of
    June or December, over samples that are no copies, are evidence enough.
    """
    if len(segments) < 2 or not any(map(_is_near_leap, segments)):
        return segments
    rate = max(segments, key=lambda each: each.samples.size).rate  # a smeared record may state another
    # A record that is stamped with the second 60 seems to start after the one that follows it, but ends before it.
    distinct = {(each.start, each.samples.tobytes()): each for each in segments if each.samples.size}
    ordered = sorted(distinct.values(), key=lambda each: each.start + each.samples.size / each.rate)
    first, lost = 0, 0.0  # the samples by which the stamps have fallen back since that segment
    for at, (before, after) in enumerate(pairwise(ordered), start=1):
        overlap = before.samples.size - (after.start - before.start) * rate
        if overlap < -0.5 or not _is_near_leap(after) or _repeats(before, after, round(overlap)):
            first, lost = at, 0.0
            continue
        lost += overlap
        is_last = at + 1 == len(ordered) or abs(after.samples.size - (ordered[at + 1].start - after.start) * rate) < 0.5
        if abs(lost - rate) < (1.5 if is_last else 0.5):
            later = (each.holding(each.samples, round(each.rate)) for each in ordered[at + 1 :])
            return [*ordered[:first], _end_to_end(ordered[first : at + 1], rate), *later]
    return segments


def _is_near_leap(segment: Waveform) -> bool:
    if segment.start_time is None:
        return False
    time = segment.start_time.astimezone(UTC) + timedelta(seconds=REACH)
    half_year = datetime(time.year, 1 if time.month < 7 else 7, 1, tzinfo=UTC)
    return (time - half_year).total_seconds() <= 2 * REACH


def _repeats(before: Waveform, after: Waveform, overlap: int) -> bool:
    """Whether the overlap is a copy. A few samples may be alike by chance."""
    return overlap > 5 and np.array_equal(before.samples[-overlap:], after.samples[:overlap])


def _end_to_end(segments: Sequence[Waveform], rate: float) -> Waveform:
    message = "It holds a leap second. Every sample was kept, so its times after that are one second ahead of UTC."
    flags = (*dict.fromkeys(flag for each in segments for flag in each.flags), Flag(code="clock", message=message))
    return replace(segments[0], rate=rate, samples=np.concatenate([each.samples for each in segments]), flags=flags)
