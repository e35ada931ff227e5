"""How strongly each component of a record shakes in each second, from its samples as they were recorded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from kalmotion.core.arrays import Floats, Mask
from kalmotion.domain.record import Channel


@dataclass(frozen=True)
class Envelope:
    """Times are seconds after the first sample of the first channel."""

    first: float  # where the first second begins
    variance: Floats  # (components, seconds), in (m/s²)²; zero where nothing was recorded
    recorded: Mask  # (components, seconds): whether most of that second's samples are there

    @classmethod
    def of(cls, channels: Sequence[Channel]) -> "Envelope":
        """Return the variance in each second. Unlike a filter's output, it does not ring after a spike."""
        leads = [round(channel.seconds_after(channels[0])) for channel in channels]
        rows = [_by_second(channel) for channel in channels]
        seconds = max(lead + row.size for lead, (row, _) in zip(leads, rows, strict=True)) - min(leads)
        variance, recorded = np.zeros((len(channels), seconds)), np.zeros((len(channels), seconds), bool)
        for at, (lead, (row, held)) in enumerate(zip(leads, rows, strict=True)):
            variance[at, lead - min(leads) :][: row.size] = row
            recorded[at, lead - min(leads) :][: row.size] = held
        return cls(float(min(leads)), variance, recorded)

    @cached_property
    def time(self) -> Floats:
        """The middle of each second."""
        return np.arange(self.variance.shape[1], dtype=np.float64) + (self.first + 0.5)

    @cached_property
    def power(self) -> Floats:
        """The variance summed over the components. A running median leaves out lone spikes."""
        return np.asarray(ndimage.median_filter(self.variance.sum(axis=0), 3, mode="nearest"))

    @cached_property
    def amplitude(self) -> Floats:
        """Each component's root mean square (m/s²), likewise without spikes."""
        return np.asarray(np.sqrt(ndimage.median_filter(self.variance, (1, 3), mode="mirror")))

    def between(self, start: float, end: float) -> Mask:
        """Return which seconds have their middle between two times."""
        return (self.time >= start) & (self.time <= end)


def _by_second(channel: Channel) -> tuple[Floats, Mask]:
    edges = np.arange(0, channel.samples.size - 1, channel.rate).round().astype(int)
    steps = np.diff(channel.samples) / channel.instrument.sensitivity
    level = np.cumsum(np.nan_to_num(steps))  # with gaps closed up
    count = np.diff(edges, append=level.size).clip(1)
    edges = edges.clip(0, level.size - 1)
    variance = np.add.reduceat(level**2, edges) / count - (np.add.reduceat(level, edges) / count) ** 2
    return np.maximum(variance, 0), np.add.reduceat(np.isfinite(steps), edges, dtype=int) > channel.rate / 2
