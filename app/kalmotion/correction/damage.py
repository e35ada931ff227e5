"""Missing and clipped samples. Integration needs a value for each, so the model is told how wrong that may be."""

from dataclasses import dataclass

import numpy as np

from kalmotion.arrays import Floats, Mask, runs
from kalmotion.correction.grid import Grid
from kalmotion.correction.priors import Prior
from kalmotion.kalman.sources import Belief, Source

SHORT_GAP = 4  # samples: up to here a straight line is a better guess than the baseline
NEIGHBOURHOOD = 1.0  # s on either side, at the least
LONG_ENOUGH = 8.0  # s of samples, for their mean to be the baseline
SPREAD = 0.7  # steps
LINGERING = 4.0  # steps
SAFETY = 2.0  # in variance: the shaking in a gap can be stronger than beside it


@dataclass(frozen=True)
class Breach:
    """Samples that were not measured, and the variances of what their errors add up to."""

    start: int
    stop: int
    velocity: float
    position: float


def bridged(samples: Floats, rate: float) -> Floats:
    """With a value in each gap."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    present = np.flatnonzero(~missing)
    filled = np.interp(np.arange(samples.size), present, samples[present])
    for start, stop in runs(missing):
        if stop - start > SHORT_GAP:
            reach = int(LONG_ENOUGH * rate)
            filled[start:stop] = np.nanmean(samples[max(0, start - reach) : stop + reach])
    return filled


def find_breaches(acceleration: Floats, rate: float, missing: Mask, clipped: Mask | None) -> list[Breach]:
    found = [_gap(acceleration, rate, start, stop) for start, stop in runs(missing).tolist()]
    if clipped is not None:
        found += [_clip(acceleration, rate, start, stop) for start, stop in runs(clipped).tolist()]
    return found


def jumps(breaches: list[Breach], grid: Grid) -> Prior:
    """Accelerations that shift the velocity, and pairs of them that shift the position, at each breach."""
    if not breaches:
        return Prior()
    velocity, position = np.zeros((2, grid.time.size))
    for breach in breaches:
        # A shock acts in the step after its own, and decimation spreads a jump over the steps beside it.
        at = ((breach.start + breach.stop) / 2 - grid.indices[0]) / grid.factor - 1
        steps = slice(max(0, int(at) - 1), int(at) + 3)
        share = np.exp(-(((np.arange(grid.time.size)[steps] - at) / SPREAD) ** 2))
        velocity[steps] += breach.velocity * share / share.sum()
        position[steps] += breach.position * share / share.sum()
    pair = Source(np.eye(2, k=-1), np.eye(2)[0], np.array([1.0, -1]), position / grid.step**4, np.zeros((2, 2)), None)
    return Prior((Source.markov(0.0, velocity / grid.step**2, "jump"), pair), (Belief({"jump": 1}, 0, 0.1),))


def excess(breaches: list[Breach], grid: Grid, jump: Floats) -> Floats:
    """By how much each breach's samples are too high, in m/s², given the smoothed `jump` of each step."""
    middles = np.array([(breach.start + breach.stop) / 2 for breach in breaches])
    order = np.argsort(middles)
    nearest = order[np.searchsorted((middles[order][1:] + middles[order][:-1]) / 2, grid.indices)]
    lengths = np.array([breach.stop - breach.start for breach in breaches])
    return np.asarray(np.bincount(nearest, jump, len(breaches)) * grid.factor / lengths, float)


def local_variance(breaches: list[Breach], grid: Grid) -> Floats | float:
    """Of the displacement in and around each breach. The smoother can take real motion there for part of the jump."""
    if not breaches:
        return 0.0
    variance = np.zeros(grid.time.size)
    for breach in breaches:
        away = np.maximum(np.maximum(breach.start - grid.indices, grid.indices - breach.stop), 0) / grid.factor
        variance += (breach.velocity * grid.step**2 / 200 + breach.position / 8) * np.exp(-away / LINGERING)
    return grid.at_samples(variance)


def _gap(acceleration: Floats, rate: float, start: int, stop: int) -> Breach:
    """Sized by what leaving out as many samples would have cost, at each place beside the gap."""
    length = stop - start
    reach = length + max(int(NEIGHBOURHOOD * rate), length // 2)
    velocity, position = 0.0, 0.0
    for side in (acceleration[max(0, start - reach) : start], acceleration[stop : stop + reach]):
        if side.size < 3:
            continue
        width = min(length, 2 * side.size // 3)
        once = np.cumsum(side - side.mean()) / rate
        twice = np.cumsum(once) / rate
        gained = once[width:] - once[:-width]
        moved = twice[width:] - twice[:-width] - (once[width:] + once[:-width]) * width / (2 * rate)
        velocity += float(np.mean(gained**2)) * length / width / 2
        position += float(np.mean(moved**2)) * (length / width) ** 3 / 2
    return Breach(start, stop, SAFETY * velocity, SAFETY * position)


def _clip(acceleration: Floats, rate: float, start: int, stop: int) -> Breach:
    """Sized by the area of a parabola that rises as steeply as the record does into the limit."""
    slope = np.abs(np.diff(acceleration[max(0, start - 2) : stop + 2])).max() * rate
    seconds = (stop - start) / rate
    area = float(slope) * seconds**2 / 6
    return Breach(start, stop, SAFETY * area**2, (area * seconds / 4) ** 2)
