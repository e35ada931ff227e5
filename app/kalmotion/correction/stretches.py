"""Long records, cut where the ground is quietest. Each event then gets a model of its own size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np
from scipy import ndimage

from kalmotion.arrays import Floats
from kalmotion.correction.motion import Lasting, Series
from kalmotion.correction.series import band_power
from kalmotion.correction.smoothing import Estimate

SHORTEST, LONGEST = 300, 900  # s
OVERLAP = 30  # s past a cut, on either side; the inner half of it is blended
CALM_BEFORE, CALM_AFTER = 120, 60  # s around a cut: long periods go on after the shaking has died down


@dataclass(frozen=True)
class Span:
    """In samples: `whole` is what is fitted, and `own` the part of that between the cuts."""

    whole: slice
    own: slice

    @property
    def inner(self) -> slice:
        """`own`, counted from the start of `whole`."""
        return slice(self.own.start - self.whole.start, self.own.stop - self.whole.start)


def cut(samples: Floats, rate: float) -> list[Span]:
    second = round(rate)
    cuts = [0]
    if samples.size > LONGEST * second:
        power = band_power(samples, rate, 0.1)[: samples.size // second * second].reshape(-1, second).mean(axis=1)
        width = CALM_BEFORE + CALM_AFTER
        unrest = ndimage.uniform_filter1d(np.sqrt(power), width, origin=(CALM_BEFORE - CALM_AFTER) // 2)
        while power.size - cuts[-1] > LONGEST:
            first = cuts[-1] + SHORTEST
            window = unrest[first : min(cuts[-1] + LONGEST, power.size - SHORTEST // 2)]
            calm = np.flatnonzero(window <= 1.1 * window.min())
            cuts.append(first + int(calm[0]))
    edges, overlap = [*(at * second for at in cuts), samples.size], OVERLAP * second
    return [Span(slice(max(0, a - overlap), min(samples.size, b + overlap)), slice(a, b)) for a, b in pairwise(edges)]


def join(estimates: Sequence[Estimate], spans: Sequence[Span], rate: float, *, keep: bool) -> Estimate:
    """One estimate, with the noise of the strongest stretch."""
    if len(estimates) == 1:
        return estimates[0]
    acceleration, displacement, variance = np.zeros((3, spans[-1].own.stop))
    carried, carried_variance = 0.0, 0.0
    for estimate, span in zip(estimates, spans, strict=True):
        weight, slope, curvature = _weights(span, rate)
        part, moved = estimate.series, estimate.series.displacement + carried
        # The derivatives of weight * displacement, so that the three series still belong together.
        acceleration[span.whole] += weight * part.acceleration + 2 * slope * part.velocity + curvature * moved
        displacement[span.whole] += weight * moved
        variance[span.whole] += weight * (estimate.displacement_variance + carried_variance)
        if keep:
            carried += estimate.lasting.offset.value
            carried_variance += estimate.lasting.offset.variance
    strongest = max(estimates, key=lambda estimate: float(np.ptp(estimate.series.velocity)))
    lasting = Lasting(
        reduce(add, (estimate.lasting.offset for estimate in estimates)),
        reduce(add, (estimate.lasting.baseline for estimate in estimates)),
        strongest.lasting.supported,
        strongest.lasting.obstacle,
    )
    return replace(
        strongest,
        series=Series.following(acceleration, displacement, rate),
        displacement_variance=variance,
        lasting=lasting,
        converged=all(estimate.converged for estimate in estimates),
    )


def _weights(span: Span, rate: float) -> Floats:
    """A stretch's share of each of its samples, and the first two derivatives of that in time."""
    width = OVERLAP * round(rate)
    index = np.arange(span.whole.start, span.whole.stop)
    weights = np.zeros((3, index.size))
    weights[0] = 1
    for edge, end, sign in ((span.own.start, span.whole.start, 1), (span.own.stop, span.whole.stop, -1)):
        if edge != end:
            phase = 2 * np.pi * np.clip(0.5 + sign * (index - edge) / width, 0, 1)
            weights[0] += (phase - np.sin(phase)) / (2 * np.pi) - 1
            weights[1] += (1 - np.cos(phase)) * sign * rate / width
            weights[2] += np.sin(phase) * 2 * np.pi * (rate / width) ** 2
    return weights
