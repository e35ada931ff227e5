"""The stretches of one channel, from any number of files, as one series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kalmotion.core.errors import InputError
from kalmotion.io.contents import ReadContext, Waveform

LONGEST_TEAR = 1.0  # s: a clock that is corrected makes stretches overlap by less than this


def merge(stretches: Sequence[Waveform], context: ReadContext) -> Waveform:
    """Gaps become NaN, and so do short overlaps whose samples differ. Identical copies count once."""
    stretches = sorted(stretches, key=lambda stretch: stretch.start)
    first = stretches[0]
    for other in stretches[1:]:
        if abs(other.rate / first.rate - 1) > 1e-4:
            raise _conflict(f"at {first.rate:g} Hz and at {other.rate:g} Hz")
        if (other.unit, other.instrument) != (first.unit, first.instrument):
            raise _conflict("in two different units or scales")
    starts = [round((stretch.start - first.start) * first.rate) for stretch in stretches]
    size = max(start + stretch.samples.size for start, stretch in zip(starts, stretches, strict=True))
    context.take(size, first.id)
    if len(stretches) == 1:
        return first

    samples, disputed = np.full(size, np.nan), np.zeros(size, bool)
    for start, stretch in zip(starts, stretches, strict=True):
        place = slice(start, start + stretch.samples.size)
        # The tolerance lets a single-precision copy pass.
        disputed[place] |= np.abs(samples[place] - stretch.samples) > 2e-7 * np.abs(stretch.samples)
        samples[place] = np.where(np.isnan(samples[place]), stretch.samples, samples[place])
    if disputed.sum() > LONGEST_TEAR * first.rate:
        begin, end = np.flatnonzero(disputed)[[0, -1]] / first.rate
        raise _conflict(f"twice with different samples, from {begin:.2f} s to {end:.2f} s")
    samples[disputed] = np.nan
    flags = dict.fromkeys(flag for stretch in stretches for flag in stretch.flags)
    return replace(first, samples=samples, flags=tuple(flags))


def _conflict(how: str) -> InputError:
    return InputError("conflicting_data", f"The files hold this channel {how}. Send one version at a time.")
