"""The method of Nigam and Jennings (1969): oscillators stepped exactly through a piecewise-linear acceleration.

It is written as a recursive filter of second order, and runs on one or two components, eight oscillators at a time.
"""

import numpy as np

from kalmotion.core.arrays import Floats, Indices, Mask
from kalmotion.measures.rotation import DIRECTIONS, NEAR, widen
from kalmotion.numerics.kalman.lanes import WIDTH, aligned, broadcast, compiled, inlined, larger, load, store


class OscillatorBank:
    """It keeps the peaks that they have reached: `along` each component, and `around` the plane once asked to."""

    def __init__(self, omega: Floats, damping: float, step: Floats, components: int) -> None:
        self._coefficients = _recursion(omega * step, damping) * np.column_stack([step**0] * 2 + [step**2] * 3)
        self._farthest = np.full(omega.size, np.inf)
        self.state = np.zeros((components, omega.size, 2))
        self.along = np.zeros((components, omega.size))
        self.around = np.zeros((omega.size, DIRECTIONS if components == 2 else 0))

    def turn(self, which: Mask, farthest: Floats | float = 0.0) -> None:
        """From now on, keep their peaks in every direction. A squared distance that they will reach saves work."""
        self._farthest = np.where(which, farthest, np.inf)

    def advance(self, series: Floats, which: Indices) -> Floats:
        """Return the largest squared distance (m²) that each reaches. `series` repeats the last two samples."""
        series = np.ascontiguousarray(series)
        return _advance(series, which, self._coefficients, self.state, self.along, self.around, self._farthest)


def _recursion(angle: Floats, damping: float) -> Floats:
    """x[n] = c0 x[n-1] + c1 x[n-2] + c2 a[n] + c3 a[n-1] + c4 a[n-2], for a step of 1 and x'' + 2ζωx' + ω²x = a."""
    root = angle * (-damping + 1j * np.sqrt(1 - damping**2))
    pole = np.exp(root)
    # The mode's response to a constant and to a ramp over one step; a series where the closed form would cancel.
    series = 1 / 2 + root / 6 + root**2 / 24 + root**3 / 120 + root**4 / 720
    ramp = np.where(angle < 0.01, series, (pole - 1 - root) / root**2)
    now, before = ramp, 1 + root * ramp - ramp
    weights = np.imag([now, before - pole.conj() * now, -pole.conj() * before]) / root.imag
    return np.column_stack([2 * pole.real, -(np.abs(pole) ** 2), *weights])


@compiled
def _advance(
    series: Floats, which: Indices, coefficients: Floats, state: Floats, along: Floats, around: Floats, farthest: Floats
) -> Floats:
    components = len(series)
    steps = series.shape[1] - 2
    reach = np.zeros(len(coefficients))
    weights = aligned(5, WIDTH)
    ends = aligned(3, WIDTH)
    paths = np.empty((components * steps, WIDTH))
    for first in range(0, which.size, WIDTH):
        group = which[first : first + WIDTH]
        for lane, k in enumerate(group):
            for row in range(5):
                weights[row, lane] = coefficients[k, row]
        for component in range(components):
            for lane, k in enumerate(group):
                ends[0, lane], ends[1, lane] = state[component, k, 0], state[component, k, 1]
            _follow(series[component], weights, ends, paths, component * steps)
            for lane, k in enumerate(group):
                state[component, k, 0], state[component, k, 1] = ends[0, lane], ends[1, lane]
                reach[k] = ends[2, lane]
                along[component, k] = max(along[component, k], np.sqrt(reach[k]))
        if components == 2:
            _farthest(paths, steps, ends)
            for lane, k in enumerate(group):
                reach[k] = ends[2, lane]
                farthest[k] = max(farthest[k], reach[k])
                if reach[k] > NEAR * farthest[k]:
                    _turn(paths, steps, lane, NEAR * farthest[k], around[k])
    return reach


@inlined
def _follow(samples: Floats, weights: Floats, ends: Floats, paths: Floats, into: int) -> None:
    """`ends` holds the last two displacements, and gets the largest square too."""
    c0, c1, c2, c3, c4 = (
        load(weights, 0, 0),
        load(weights, 1, 0),
        load(weights, 2, 0),
        load(weights, 3, 0),
        load(weights, 4, 0),
    )
    now, before = load(ends, 0, 0), load(ends, 1, 0)
    most = broadcast(0.0)
    for n in range(samples.size - 2):
        forced = c2 * broadcast(samples[n + 2]) + c3 * broadcast(samples[n + 1]) + c4 * broadcast(samples[n])
        now, before = c0 * now + (c1 * before + forced), now
        store(paths, into + n, 0, now)
        most = larger(now * now, most)
    store(ends, 0, 0, now)
    store(ends, 1, 0, before)
    store(ends, 2, 0, most)


@inlined
def _farthest(paths: Floats, steps: int, ends: Floats) -> None:
    most = broadcast(0.0)
    for n in range(steps):
        x, y = load(paths, n, 0), load(paths, steps + n, 0)
        most = larger(x * x + y * y, most)
    store(ends, 2, 0, most)


@inlined
def _turn(paths: Floats, steps: int, lane: int, near: float, peaks: Floats) -> None:
    for n in range(steps):
        x, y = paths[n, lane], paths[steps + n, lane]
        if x * x + y * y > near:
            widen(peaks, x, y)
