"""The segments of one channel, from any number of files, as one series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kalmotion.core.errors import InputError
from kalmotion.io.contents import ReadContext, Waveform
from kalmotion.io.leap_seconds import across_leap_second

LONGEST_TEAR = 1.0  # s: a clock that is corrected makes segments overlap by less than this


def merge(segments: Sequence[Waveform], context: ReadContext) -> Waveform:
    """Return one series, with NaN in gaps and in short overlaps that differ. Identical copies count once."""
    segments = sorted(across_leap_second(segments), key=lambda segment: segment.start)
    first = segments[0]
    for other in segments[1:]:
        if abs(other.rate / first.rate - 1) > 1e-4:
            raise _conflict(f"at {first.rate:g} Hz and at {other.rate:g} Hz")
        if (other.unit, other.instrument) != (first.unit, first.instrument):
            raise _conflict("in two different units or scales")
    starts = [round((segment.start - first.start) * first.rate) for segment in segments]
    size = max(start + segment.samples.size for start, segment in zip(starts, segments, strict=True))
    context.take(size, first.id)
    if len(segments) == 1:
        return first

    samples, disputed = np.full(size, np.nan), np.zeros(size, bool)
    for start, segment in zip(starts, segments, strict=True):
        place = slice(start, start + segment.samples.size)
        # The tolerance lets a single-precision copy pass.
        disputed[place] |= np.abs(samples[place] - segment.samples) > 2e-7 * np.abs(segment.samples)
        samples[place] = np.where(np.isnan(samples[place]), segment.samples, samples[place])
    if disputed.sum() > LONGEST_TEAR * first.rate:
        begin, end = np.flatnonzero(disputed)[[0, -1]] / first.rate
        raise _conflict(f"twice with different samples, from {begin:.2f} s to {end:.2f} s")
    samples[disputed] = np.nan
    flags = dict.fromkeys(flag for segment in segments for flag in segment.flags)
    return replace(first, samples=samples, flags=tuple(flags))


def _conflict(how: str) -> InputError:
    return InputError("conflicting_data", f"The files hold this channel {how}. Send one version at a time.")
