"""The separate spells of shaking in a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from kalmotion.core.errors import Flag, in_words
from kalmotion.domain.record import Channel
from kalmotion.earthquake.envelope import Envelope

RISE = 3.0  # in amplitude, over the lull that parts it from a stronger shock. Arrivals in a coda rise less
ABOVE_NOISE = 5.0  # the strongest shock's amplitude, over that of the quietest second
LEAST_ENERGY = 0.005  # of the record's: a smaller shock changes no measure
AT_THE_END = 15  # s: even a small shock there would pass for shaking that has not ended
FLAGGED_ENERGY = 0.03  # a share that moves the end of the 5-95% duration
FLAGGED_APART = 25.0  # s: closer ones may be the P and the S wave, or parts of one rupture


@dataclass(frozen=True)
class Shock:
    """In seconds after the first sample of the first channel."""

    start: float
    peak: float
    end: float  # where the lull before the next one is deepest
    energy: float  # as a share of the record's


def shocks(recorded: Envelope) -> list[Shock]:
    """Return the prominent peaks of the envelope, in the order of time."""
    first, power = recorded.first, recorded.power
    envelope = np.log(ndimage.uniform_filter1d(power, 3, mode="nearest") + 1e-12 * power.max() + 1e-300) / 2
    if np.ptp(envelope) < np.log(ABOVE_NOISE):
        return []
    low = envelope.min()
    peaks = signal.find_peaks(np.r_[low, envelope, low], prominence=np.log(RISE))[0] - 1
    lulls = [before + int(envelope[before:after].argmin()) for before, after in pairwise(peaks)]
    found = []
    for begin, peak, end in zip([0, *lulls], peaks.tolist(), [*lulls, power.size], strict=True):
        lull = envelope[begin : peak + 1].min()
        start = begin + int(np.flatnonzero(envelope[begin : peak + 1] <= lull + np.log(1.5))[-1])
        energy = np.maximum(power[start:end] - np.exp(2 * lull), 0).sum() / power.sum()
        if energy > LEAST_ENERGY or peak > power.size - AT_THE_END:
            found.append(Shock(first + start, first + peak, first + end, float(energy)))
    return found


def several_shocks(channel: Channel, first_channel: Channel, found: Sequence[Shock]) -> tuple[Flag, ...]:
    """Return a flag if another shock, well apart from the strongest, counts in the channel's measures."""
    main = max(found, key=lambda shock: shock.energy, default=None)
    others = [
        each for each in found if main and each.energy > FLAGGED_ENERGY and abs(each.peak - main.peak) > FLAGGED_APART
    ]
    if not others:
        return ()
    lead = channel.seconds_after(first_channel)
    intervals = tuple((max(0, each.start - lead), max(0, each.peak - lead)) for each in others[:200])
    message = (
        f"Beside its strongest shock it holds more, from {in_words(tuple((start, start) for start, _ in intervals))}. "
        "Durations and energy count them all. Send the earthquake's origin, or choose a window."
    )
    return (Flag(code="several_shocks", message=message, intervals=intervals),)
