"""Response spectra: peak responses of damped oscillators to a band-limited acceleration.

    x'' + 2ζωx' + ω²x = -a(t),  SD = max |x|,  PSV = ω SD,  PSA = ω² SD

Each oscillator is stepped exactly through a piecewise-linear input (Nigam and Jennings, 1969). Where the samples are
too sparse for that to follow the band-limited motion, or to catch its peak, a Kaiser-windowed sinc upsamples them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from kalmotion.core.arrays import Floats, Indices, Mask
from kalmotion.measures.bank import OscillatorBank
from kalmotion.measures.rotation import NEAR
from kalmotion.numerics.kalman.lanes import compiled

UPSAMPLING = 8
PEAK_MISS = 0.008  # the most that a peak may rise above the samples on either side of it
BLOCK, MARGIN = 1792, 128  # samples that are upsampled at a time, and those beside them that count
QUIET = 0.25  # a block in which the rough response stays under this share of its peak cannot hold the true one


@dataclass(frozen=True)
class Peaks:
    """Of the displacement relative to the ground, in m."""

    along: Floats  # (components, periods)
    around: Floats  # (periods, directions): in the plane of two components, for the periods that were `turned`

    def at(self, periods: slice) -> "Peaks":
        """Return the peaks of some of the periods."""
        return Peaks(self.along[:, periods], self.around[periods])


def peak_responses(
    accelerations: Floats, rate: float, periods: Floats, damping: float, *, turned: slice = slice(None)
) -> Peaks:
    """Return the peak displacements (m) under one or two rows of acceleration, with rest before and after."""
    components, samples = accelerations.shape
    blocks = -(-(samples + int(0.6 * periods.max() * rate) + 2 * MARGIN) // BLOCK)  # a peak can come after the end
    padded = np.zeros((components, blocks * BLOCK + 2 * MARGIN))
    # An abrupt start rings ahead of itself when upsampled. Cut short, that would kick the long periods.
    padded[:, 2 * MARGIN : 2 * MARGIN + samples] = accelerations
    omega = 2 * np.pi / periods
    turning = np.zeros(periods.size, bool)
    turning[turned] = components == 2

    bank = OscillatorBank(omega, damping, np.full(periods.size, 1 / rate), components)
    sharp = _sharpened(padded, 1)[:, MARGIN - 3 :]
    coarse = [sharp[:, at * BLOCK :][:, : BLOCK + 2] for at in range(blocks)]
    everyone = np.arange(periods.size)
    starts = []
    reach = np.empty((blocks, periods.size))
    for at, block in enumerate(coarse):
        starts.append(bank.state.copy())
        reach[at] = bank.advance(block, everyone)

    # At a peak the curvature is at most the larger of PGA and PSA, about; that bounds what samples can miss.
    strongest = np.abs(accelerations).max(axis=1)[:, None]
    curvature = np.maximum((strongest / np.maximum(bank.along, 1e-300)).max(axis=0), omega**2)
    factors = 2 ** np.clip(np.ceil(np.log2(curvature / (8 * PEAK_MISS * rate**2) + 1e-300) / 2), 0, 3).astype(int)
    refined = factors > 1
    _turn(bank, coarse, starts, reach, turning & ~refined)
    if refined.any():
        weakest = np.where(bank.along > 0, bank.along, np.inf).min(axis=0)
        needed = _with_run_up(reach > (QUIET * weakest) ** 2, BLOCK / rate * damping * omega)
        fine = OscillatorBank(omega, damping, 1 / (rate * factors), components)
        fine.turn(turning)
        _refine(padded, fine, factors, needed & refined)
        bank.along[:, refined] = fine.along[:, refined]
        bank.around[refined] = fine.around[refined]
    return Peaks(bank.along, bank.around)


def _turn(bank: OscillatorBank, blocks: Sequence[Floats], starts: Sequence[Floats], reach: Floats, which: Mask) -> None:
    """Run again the few blocks in which each comes near its farthest, since only they count for RotD."""
    farthest = reach.max(axis=0)
    bank.turn(which, farthest)
    near = which & (reach > NEAR * farthest)
    for at in np.flatnonzero(near.any(axis=1)).tolist():
        bank.state = starts[at]
        bank.advance(blocks[at], np.flatnonzero(near[at]))


def _with_run_up(needed: Mask, decay_per_block: Floats) -> Mask:
    """An oscillator that starts from rest must start early enough to have forgotten it."""
    block = np.arange(len(needed))[:, None]
    following = np.minimum.accumulate(np.where(needed, block, np.inf)[::-1])[::-1]
    with np.errstate(invalid="ignore"):
        return np.asarray((following - block - 1) * decay_per_block < 6) & np.isfinite(following)


def _refine(padded: Floats, bank: OscillatorBank, factors: Indices, needed: Mask) -> None:
    size = BLOCK + 2 * MARGIN
    for at, wanted in enumerate(needed):
        bank.state[:, ~wanted] = 0
        if not wanted.any():
            continue
        dense = fft.irfft(fft.fft(padded[:, at * BLOCK :][:, :size]) * _interpolator(), UPSAMPLING * size)
        for factor in np.unique(factors[wanted]):
            series = _sharpened(dense, UPSAMPLING // factor)[:, MARGIN * factor - 3 :][:, : BLOCK * factor + 2]
            bank.advance(series, np.flatnonzero(wanted & (factors == factor)))


@cache
def _interpolator() -> Floats:
    """The spectrum of a sinc that is shorter than the margins, so that blocks agree where they meet."""
    size = UPSAMPLING * (BLOCK + 2 * MARGIN)
    reach = UPSAMPLING * (MARGIN - 4)
    kernel = np.zeros(size)
    lags = np.arange(-reach, reach + 1)
    kernel[lags] = np.sinc(lags / UPSAMPLING) * np.kaiser(lags.size, 12)
    return np.asarray(fft.rfft(kernel).real[: size // UPSAMPLING])


@compiled
def _sharpened(series: Floats, stride: int) -> Floats:
    """Less its first and last sample, and with the loss that straight lines between samples cause made up."""
    taken = series[:, ::stride]
    sharp = np.empty((len(taken), taken.shape[1] - 2))
    for row in range(len(taken)):
        for at in range(sharp.shape[1]):
            sharp[row, at] = (14 * taken[row, at + 1] - taken[row, at + 2] - taken[row, at]) * (1 / 12)
    return sharp
