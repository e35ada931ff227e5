"""From a column of times to an even sampling rate."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage

from kalmotion.core.arrays import Floats, Indices
from kalmotion.core.errors import Flag, InputError
from kalmotion.io.sampling import LONGEST_BREAK, simplest_rate

JITTER = 0.3  # of the interval: times within it of an even axis are taken to be on it
WANDER = 0.15  # how far the rate over a hundred rows may be from that over all
MOST_GAPS = 5  # in an axis that is mostly empty: more are the pauses between bursts of rows
WINDOW = 101  # rows
STEADY_ROWS = 500  # over which a sensor that is read in bursts keeps its rate
LONGEST_BRIDGED = 4.0  # intervals: a longer step of an uneven clock is a gap


class Steps(NamedTuple):
    """How some rows of a table become evenly spaced samples."""

    rate: float
    first_second: float
    rows: slice
    size: int
    places: Indices | Floats  # of each row, in samples; fractions if the clock wanders
    flags: tuple[Flag, ...] = ()

    def samples(self, column: Floats) -> Floats:
        """Return the column evenly sampled, with NaN in its gaps."""
        values, samples = column[self.rows], np.full(self.size, np.nan)
        if not self.flags:
            samples[self.places.astype(np.int64)] = values
        elif (held := np.isfinite(values)).sum() > 3:
            places, index = self.places[held], np.arange(self.size)
            samples = interpolate.CubicSpline(places, values[held], extrapolate=False)(index)
            after = np.searchsorted(places, index).clip(1, places.size - 1)
            samples[places[after] - places[after - 1] > LONGEST_BRIDGED] = np.nan
        return samples


def stretches(time: Floats, line_numbers: Floats) -> list[Steps]:
    """Return the sampling of each run of rows without a long break. Rows may be missing, times rounded or uneven."""
    steps = np.diff(time)
    if (wrong := np.flatnonzero(~(steps >= 0))).size or not np.any(steps > 0):
        place = line_numbers[min(wrong[0] + 1 if wrong.size else 1, time.size - 1)]
        raise _uneven(place, "has no time, or one that does not rise")
    breaks = np.flatnonzero(steps > max(LONGEST_BREAK, 100 * np.median(steps[steps > 0]))) + 1
    parts = [slice(start, stop) for start, stop in pairwise([0, *breaks.tolist(), time.size])]
    usable = [rows for rows in parts if time[rows.stop - 1] > time[rows.start]]
    return [_even(time, rows) or _wandering(time, line_numbers, rows) for rows in usable]


def _even(time: Floats, rows: slice) -> Steps | None:
    since = time[rows] - time[rows.start]
    steps = np.diff(since)
    counts = np.rint(steps / np.median(steps[steps > 0]))
    rounded = np.mean(counts != 1) > 0.02  # as 80 Hz is when written with two decimals
    attempts = [(np.ones(steps.size), 0.55 * steps[steps > 0].min() if rounded else 0.0), (np.maximum(counts, 1), 0.0)]
    for count, rounding in attempts if rounded else attempts[::-1]:
        if count.mean() > 2 and np.sum(count > 1) > MOST_GAPS:
            continue
        index = np.r_[0, np.cumsum(count)]
        interval, start = np.polyfit(index, since, 1)
        worst = float(np.abs(since - start - interval * index).max())
        if worst <= max(JITTER * interval, rounding):
            rate = simplest_rate(interval, 2 * worst / since[-1] + 1e-9)
            return Steps(rate, float(time[rows.start]), rows, int(index[-1]) + 1, index.astype(np.int64))
    return None


def _wandering(time: Floats, line_numbers: Floats, rows: slice) -> Steps:
    """A phone's or a logger's clock. Rows that come in bursts were sampled evenly and stamped late."""
    steps = np.diff(time[rows])
    window = min(WINDOW, steps.size)
    usual = float(np.median(ndimage.uniform_filter1d(steps, window)))
    in_bursts = np.mean(steps < JITTER * usual) > 0.01
    gaps = steps > max(LONGEST_BRIDGED * usual, 3 * np.quantile(steps, 0.99) if in_bursts else 0)
    interval = float(steps[~gaps].mean())
    local = ndimage.uniform_filter1d(np.where(gaps, interval, steps), window)
    ripple = 2 * steps[~gaps].max() / window if in_bursts else 0  # s that the bursts add to a window's mean step
    if not interval > 0 or np.abs(local / interval - 1).max() > WANDER + ripple / interval:
        odd = int(np.argmax(np.abs(local - interval)))
        raise _uneven(
            line_numbers[rows][odd + 1], f"lies among steps of {local[odd]:.3g} s, and most are {usual:.3g} s"
        )
    if in_bursts or not np.all(steps > 0):
        smooth = np.concatenate([_trend(part) for part in np.split(time[rows], np.flatnonzero(gaps) + 1)])
        steps = np.maximum(np.diff(smooth), 0.1 * interval)
        interval = float(steps[~gaps].mean())
    rate = float(f"{1 / interval:.4g}")
    places = np.r_[0, np.cumsum(steps)] * rate
    message = f"Its times are uneven, so it was resampled at {rate:g} Hz. The shortest periods are less certain."
    return Steps(
        rate, float(time[rows.start]), rows, int(places[-1]) + 1, places, (Flag(code="resampled", message=message),)
    )


def _trend(stamps: Floats) -> Floats:
    """The least-squares broken line through the stamps. A moving mean would keep the ripple of the bursts."""
    if stamps.size < 3:
        return stamps
    row = np.arange(stamps.size, dtype=np.float64)
    knots = np.linspace(0, row[-1], 2 + stamps.size // STEADY_ROWS)
    return np.asarray(interpolate.make_lsq_spline(row, stamps, np.r_[0, knots, row[-1]], k=1)(row))


def _uneven(place: float, fault: str) -> InputError:
    remedy = "Resample it evenly; or, if only the times are wrong, delete their column and give `sampling_rate`."
    return InputError("uneven_times", f"Line {place:.0f} {fault}. {remedy}")
