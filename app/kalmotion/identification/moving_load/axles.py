"""Finding the axles in a record: non-negative deconvolution by the influence line, then backward elimination.

    reading(t) = Σ weight · line(speed · (t - arrival)) + offset

At each trial speed, non-negative least squares spreads weight along the road, and its lumps are the candidates. A wrong
speed makes the line too wide or too narrow, which costs misfit or further axles.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import InputError
from kalmotion.identification.moving_load.setup import MOST_AXLES
from kalmotion.identification.setups import Unknown

GRID = 0.25  # m between candidates
CLOSEST = 0.9  # m: about a lorry's tyre across, so no two axles are closer
LIGHTEST = 0.05  # of the heaviest axle
PENALTY = 0.2  # an axle must lower the log of the squared residuals by this; tuned on simulated and four real lorries
EXACT = 1e-5  # of the readings' power: a smaller residual buys no further axle
SPEED_STEP = 1.04
SEARCHED = 1.6  # a speed is looked for within this factor of its start
ANY_SPEED = (2.0, 60.0)  # m/s, without a start
MOST_CANDIDATES = 800
REFINED = 3
ACTIVE = 0.1  # of the largest reading

Lines = Callable[[Floats], Floats]  # positions in m, to each sensor's reading per N: (sensors, *positions)


@dataclass(frozen=True)
class FoundAxles:
    speed: float
    arrivals: Floats  # s: when each passes position 0
    weights: Floats
    cost: float


def trial_speeds(given: float | Unknown) -> Floats:
    """Return the speeds to try (m/s): the known one, or a geometric grid about the start."""
    if not isinstance(given, Unknown):
        return np.array([given])
    low, high = (given.start / SEARCHED, given.start * SEARCHED) if given.start else ANY_SPEED
    return np.geomspace(low, high, round(np.log(high / low) / np.log(SPEED_STEP)) + 1)


class CrossingReadings:
    """The readings, each sensor counting alike, and what axles at given times make of them."""

    def __init__(self, lines: Lines, time: Floats, readings: Floats) -> None:
        self.lines, self.time, self.readings = lines, time, readings
        self._scale = readings.std(axis=1, keepdims=True) * np.sqrt(readings.size)
        self.target = ((readings - readings.mean(axis=1, keepdims=True)) / self._scale).ravel()

    def thinned(self, speed: float) -> "CrossingReadings":
        """Return the readings, smoothed and decimated to about two samples for each candidate at `speed` (m/s)."""
        every = max(1, int(GRID / 2 / speed / (self.time[1] - self.time[0])))
        every = min(every, max(1, self.time.size // 32))
        smooth = ndimage.uniform_filter1d(self.readings, every | 1, axis=1, mode="nearest")
        return CrossingReadings(self.lines, self.time[::every], smooth[:, ::every])

    def design(self, speed: float, arrivals: Floats) -> Floats:
        """Return the design matrix: a column of scaled readings for 1 N at each arrival (s)."""
        columns = self.lines(speed * (self.time[:, None] - arrivals))
        columns = (columns - columns.mean(axis=1, keepdims=True)) / self._scale[..., None]
        return np.asarray(columns.reshape(-1, arrivals.size))

    def solve(self, speed: float, arrivals: Floats) -> tuple[Floats, Floats]:
        """Return the weights (N), none negative, and the residuals."""
        design = self.design(speed, arrivals)
        size = np.abs(design).max() + 1e-300
        weights = optimize.nnls(design / size, self.target, maxiter=30 * arrivals.size)[0] / size
        return weights, self.target - design @ weights

    def weighed(self, speed: float, arrivals: Floats) -> FoundAxles:
        """Return the axles with their best weights (N), and a cost that penalises each axle."""
        weights, residuals = self.solve(speed, arrivals)
        return FoundAxles(
            speed, arrivals, weights, float(np.log(residuals @ residuals + EXACT) + PENALTY * arrivals.size)
        )

    def active(self) -> tuple[float, float]:
        """Return the times (s) at which the first sensor first and last stands out."""
        size = np.abs(self.readings[0] - np.median(self.readings[0]))
        times = self.time[size >= ACTIVE * size.max()]
        return float(times[0]), float(times[-1])


def find(record: CrossingReadings, speed: float | Unknown, peak: float) -> FoundAxles:
    """Return the axles that fit best. `peak` is the position (m) at which an axle moves the first sensor most."""
    candidates = [found for trial in trial_speeds(speed).tolist() if (found := _lumps(record, trial, peak))]
    free = isinstance(speed, Unknown)
    best = sorted(candidates, key=lambda each: each.cost)[:REFINED]
    pruned = [_pruned(record.thinned(each.speed), each, free=free) for each in best]
    pruned = [each for each in pruned if each.weights.all()]
    if not pruned:
        raise InputError(
            "no_axles",
            f"No vehicle of 1 to {MOST_AXLES} axles fits the record. Check the sensors' signs and the speed, cut the"
            " record to one vehicle with `start` and `end`, or list `load.axles`.",
        )
    return min(pruned, key=lambda each: record.weighed(each.speed, each.arrivals).cost)


def _lumps(whole: CrossingReadings, speed: float, peak: float) -> FoundAxles | None:
    begin, end = whole.active()
    grid = np.arange(speed * begin - peak - 2 * CLOSEST, speed * end - peak + 2 * CLOSEST, GRID) / speed
    if grid.size > MOST_CANDIDATES:
        return None
    spread = whole.thinned(speed).solve(speed, grid)[0]
    lumps: list[tuple[float, float]] = []
    window = np.ones(round(CLOSEST / GRID))
    while spread.any():
        first = int(np.argmax(np.convolve(spread, window, "valid")))
        near = slice(first, first + window.size)
        if lumps and spread[near].sum() < LIGHTEST * lumps[0][1]:
            break
        lumps.append((float(np.average(grid[near], weights=spread[near])), float(spread[near].sum())))
        spread[near] = 0
    return whole.weighed(speed, np.sort([at for at, _ in lumps])) if 0 < len(lumps) <= MOST_AXLES else None


def _refined(record: CrossingReadings, speed: float, arrivals: Floats, *, free: bool) -> FoundAxles:
    """Variable projection: the weights follow from the speed and the arrivals."""

    def unpack(moves: Floats) -> tuple[float, Floats]:
        return speed * float(np.exp(moves[0] / 10)) if free else speed, arrivals + moves[1:] / speed

    def residuals(moves: Floats) -> Floats:
        return record.solve(*unpack(moves))[1]

    moves = optimize.least_squares(residuals, np.zeros(arrivals.size + 1), ftol=1e-3, max_nfev=15).x
    found_speed, found_arrivals = unpack(moves)
    return record.weighed(found_speed, np.sort(found_arrivals))


def _pruned(record: CrossingReadings, found: FoundAxles, *, free: bool) -> FoundAxles:
    """Merge the closest two, or drop the lightest, for as long as that pays or they cannot be axles."""
    found = _refined(record, found.speed, found.arrivals, free=free)
    while found.arrivals.size > 1:
        gaps = found.speed * np.diff(found.arrivals)
        pair = int(np.argmin(gaps))
        merged = np.delete(found.arrivals, pair)
        merged[pair] = found.arrivals[pair : pair + 2].mean()
        trials = merged, np.delete(found.arrivals, np.argmin(found.weights))
        fewer = min((_refined(record, found.speed, each, free=free) for each in trials), key=lambda each: each.cost)
        possible = gaps.min() >= CLOSEST and found.weights.min() >= LIGHTEST * found.weights.max()
        if possible and fewer.cost > found.cost:
            break
        found = fewer
    return found
