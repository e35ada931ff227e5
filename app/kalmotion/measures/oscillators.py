"""Peak responses of damped oscillators to a band-limited acceleration.

Each oscillator is stepped exactly through a piecewise-linear input. Where the samples are too sparse for that to
follow the band-limited motion, or to catch its peak, the input is upsampled first.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from kalmotion.arrays import Floats, Indices, Mask
from kalmotion.kalman.lanes import compiled
from kalmotion.measures.rotation import DIRECTIONS, NEAR, widen

UPSAMPLING = 8
PEAK_MISS = 0.008  # the most that a peak may rise above the samples on either side of it
BLOCK, MARGIN = 1792, 128  # samples that are upsampled at a time, and those beside them that count
QUIET = 0.25  # a block in which the rough response stays under this share of its peak cannot hold the true one


@dataclass(frozen=True)
class Peaks:
    """Of the displacement relative to the ground, in m."""

    along: Floats  # (components, periods)
    around: Floats  # (periods, directions): in the plane of the first two components


def peak_responses(accelerations: Floats, rate: float, periods: Floats, damping: float) -> Peaks:
    """`accelerations` holds one component or two, in rows. The ground is at rest before and after."""
    components, samples = accelerations.shape
    blocks = -(-(samples + int(0.6 * periods.max() * rate) + 8) // BLOCK)  # a peak can come after the end
    padded = np.zeros((2, blocks * BLOCK + 2 * MARGIN))
    padded[:components, MARGIN + 4 : MARGIN + 4 + samples] = accelerations
    omega = 2 * np.pi / periods

    bank = _Bank(omega, damping, np.full(periods.size, 1 / rate))
    coarse, everyone = _sharpened(padded, 1)[:, MARGIN - 1 :], np.arange(periods.size)
    reach = np.array([bank.advance(coarse[:, at * BLOCK :][:, :BLOCK], everyone) for at in range(blocks)])
    along, around = bank.along, bank.around

    # At a peak the curvature is at most the larger of PGA and PSA, about; that bounds what samples can miss.
    strongest = np.abs(accelerations).max(axis=1)[:, None]
    curvature = np.maximum((strongest / np.maximum(along[:components], 1e-300)).max(axis=0), omega**2)
    factors = 2 ** np.clip(np.ceil(np.log2(curvature / (8 * PEAK_MISS * rate**2) + 1e-300) / 2), 0, 3).astype(int)
    if (refined := np.flatnonzero(factors > 1)).size:
        weakest = np.where(along > 0, along, np.inf).min(axis=0)
        needed = _with_run_up(reach > (QUIET * weakest) ** 2, BLOCK / rate * damping * omega)
        fine = _refine(padded, _Bank(omega, damping, 1 / (rate * factors)), factors, needed & (factors > 1))
        along[:, refined], around[refined] = fine.along[:, refined], fine.around[refined]
    return Peaks(along[:components], around)


def _with_run_up(needed: Mask, decay_per_block: Floats) -> Mask:
    """An oscillator that starts from rest must start early enough to have forgotten it."""
    block = np.arange(len(needed))[:, None]
    following = np.minimum.accumulate(np.where(needed, block, np.inf)[::-1])[::-1]
    with np.errstate(invalid="ignore"):
        return np.asarray((following - block - 1) * decay_per_block < 6) & np.isfinite(following)


def _refine(padded: Floats, bank: "_Bank", factors: Indices, needed: Mask) -> "_Bank":
    size = BLOCK + 2 * MARGIN
    taper = np.ones(size)
    taper[: MARGIN // 2] = np.sin(np.linspace(0, np.pi / 2, MARGIN // 2)) ** 2
    taper *= taper[::-1].copy()
    for at, wanted in enumerate(needed):
        bank.rest(~wanted)
        if not wanted.any():
            continue
        spectrum = fft.rfft(padded[:, at * BLOCK :][:, :size] * taper) * UPSAMPLING
        spectrum[:, -1] /= 2
        dense = fft.irfft(spectrum, UPSAMPLING * size)
        for factor in np.unique(factors[wanted]):
            series = _sharpened(dense, UPSAMPLING // factor)[:, MARGIN * factor - 1 :][:, : BLOCK * factor]
            bank.advance(series, np.flatnonzero(wanted & (factors == factor)))
    return bank


def _sharpened(series: Floats, stride: int) -> Floats:
    """Less its first and last sample, and with the loss that straight lines between samples cause made up."""
    taken = series[:, ::stride]
    return (14 * taken[:, 1:-1] - taken[:, 2:] - taken[:, :-2]) / 12


class _Bank:
    """Oscillators on two components, with the peaks that they have reached."""

    def __init__(self, omega: Floats, damping: float, step: Floats) -> None:
        self._coefficients = _recursion(omega * step, damping) * np.column_stack([step**0] * 2 + [step**2] * 3)
        self._state = np.zeros((omega.size, 8))
        self.along, self.around = np.zeros((2, omega.size)), np.zeros((omega.size, DIRECTIONS))

    def rest(self, which: Mask) -> None:
        self._state[which] = 0

    def advance(self, series: Floats, which: Indices) -> Floats:
        first, second = np.ascontiguousarray(series)
        return _advance(first, second, which, self._coefficients, self._state, self.along, self.around)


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
    first: Floats, second: Floats, which: Indices, coefficients: Floats, state: Floats, along: Floats, around: Floats
) -> Floats:
    """Returns the largest squared distance from rest that each oscillator reaches on the way."""
    reach = np.zeros(len(state))
    xs, ys = np.empty(first.size), np.empty(first.size)
    for k in which:
        c0, c1, c2, c3, c4 = coefficients[k]
        x1, x2, a1, a2, y1, y2, b1, b2 = state[k]
        most_x, most_y, most = 0.0, 0.0, 0.0
        for n in range(first.size):
            a, b = first[n], second[n]
            x = c0 * x1 + (c1 * x2 + (c2 * a + c3 * a1 + c4 * a2))
            y = c0 * y1 + (c1 * y2 + (c2 * b + c3 * b1 + c4 * b2))
            x1, x2, a1, a2, y1, y2, b1, b2 = x, x1, a, a1, y, y1, b, b1
            xs[n], ys[n] = x, y
            most_x, most_y, most = max(most_x, x * x), max(most_y, y * y), max(most, x * x + y * y)
        state[k] = x1, x2, a1, a2, y1, y2, b1, b2
        along[0, k], along[1, k] = max(along[0, k], np.sqrt(most_x)), max(along[1, k], np.sqrt(most_y))
        reach[k] = most
        near = NEAR * max(most, around[k].max() ** 2)
        if most > near and most_y > 0:
            for n in range(first.size):
                if xs[n] * xs[n] + ys[n] * ys[n] > near:
                    widen(around[k], xs[n], ys[n])
    return reach
