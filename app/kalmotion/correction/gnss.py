"""GNSS displacement as a second sensor."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from kalmotion.arrays import Floats
from kalmotion.correction.grid import Grid
from kalmotion.correction.priors import Prior
from kalmotion.errors import Flag
from kalmotion.kalman.sources import Belief, Source
from kalmotion.records.record import EAST, NORTH, UNKNOWN, UP, Channel, Gnss

LEAST_FIXES = 10
HEADING_SPREAD = 15.0  # degrees: how far a stated azimuth is commonly off
WANDER_SECONDS = 30.0  # multipath and the atmosphere
LONGEST_LAG = 20.0  # s: more than GPS time is ahead of UTC


@dataclass(frozen=True)
class Fixes:
    """The displacement along one channel's axis."""

    time: Floats  # s after the channel's first sample
    displacement: Floats
    scatter: float  # m

    def between(self, begin: float, end: float) -> "Fixes | None":
        inside = (self.time >= begin) & (self.time <= end)
        enough = inside.sum() >= LEAST_FIXES
        return Fixes(self.time[inside] - begin, self.displacement[inside], self.scatter) if enough else None

    def readings(self, grid: Grid, drifting: Floats, drift: interpolate.PPoly) -> tuple[Floats, Prior]:
        """The drift at each step that has a fix, and the model of its error.

        Taking each fix from the record at its own time cancels the fast motion, so nothing aliases. The latest
        estimate of the drift carries the difference the half step or less to the grid.
        """
        step = np.rint((self.time - grid.time[0]) / grid.step).astype(int)
        left = np.interp(self.time, grid.sample_time, drifting) - self.displacement - drift(self.time)
        count, total = (np.bincount(step, weights, grid.time.size) for weights in (None, left))
        readings = np.where(count > 0, drift(grid.time) + total / np.maximum(count, 1), np.nan)
        variance = np.full(grid.time.size, self.scatter**2)
        sources = (
            Source.markov(0.0, variance / np.maximum(np.roll(count, -1), 1), "gnss white"),
            Source.markov(np.exp(-grid.step / WANDER_SECONDS), variance, "gnss wander"),
            Source.walk(0 * variance, None, diffuse=True),  # its zero is arbitrary
        )
        return readings, Prior(sources, (Belief({"gnss white": 1}, -0.5, 1), Belief({"gnss wander": 1}, 1, 1)))


def match(gnss: Gnss, channel: Channel, alone: Floats) -> tuple[Fixes | None, Flag]:
    """Fixes for `channel`, if they show the motion that the accelerometer `alone` does. The flag says which."""
    lead = (gnss.start_time - channel.start_time).total_seconds() if gnss.start_time and channel.start_time else 0
    time, sample_time = gnss.time + lead, np.arange(alone.size) / channel.rate
    candidates = _candidates(gnss, channel)
    if candidates is None:
        return _unused(gnss, "it has no component along this channel. Name its columns east, north and up")
    components, weights, azimuths = candidates
    usable = np.isfinite(components).all(axis=0) & (time >= 0) & (time <= sample_time[-1])
    if usable.sum() < LEAST_FIXES:
        return _unused(gnss, f"fewer than {LEAST_FIXES} of its times fall inside this record. Check its clock")
    time, components = time[usable], components[:, usable]

    # Changes from one fix to the next hold the shaking and hardly any drift.
    changes, own = np.diff(components), np.diff(np.interp(time, sample_time, alone))
    misfits = np.sum((weights @ (changes @ changes.T)) * weights, axis=1) - 2 * weights @ (changes @ own) + own @ own
    cost = own.size / 2 * np.log(np.maximum(misfits, 1e-12 * misfits.max() + 1e-300))
    stated = channel.orientation.azimuth
    if azimuths is not None and stated is not None:
        cost += (((azimuths - stated + 180) % 360 - 180) / HEADING_SPREAD) ** 2 / 2
    best = int(np.argmin(cost))
    theirs = weights[best] @ changes
    scatter = max(1.4826 * float(np.median(np.abs(theirs - own))), 1e-3 * float(np.abs(own).max()), 1e-9) / np.sqrt(2)
    chance = 2 * scatter**2 * own.size
    if misfits[best] > 3 * chance and misfits[best] - chance > 0.3 * min(own @ own, theirs @ theirs):
        as_stated = best if azimuths is None or stated is None else int(np.argmin(np.abs(azimuths - stated)))
        return _unused(gnss, _why_apart(time, weights[as_stated] @ changes, sample_time, alone))
    if azimuths is not None and stated is None and own @ own < chance:
        return _unused(gnss, "this channel's azimuth is not stated, and the motion is too weak to show it")
    heading = "" if azimuths is None else f", along the azimuth {azimuths[best]:.1f}° that fits best"
    message = f"{time.size} displacements from {gnss.source} were fused with this channel{heading}."
    return Fixes(time, weights[best] @ components, scatter), Flag(code="gnss_fused", message=message)


def _candidates(gnss: Gnss, channel: Channel) -> tuple[Floats, Floats, Floats | None] | None:
    """The components that matter, the ways to combine them along the channel, and the azimuth of each way."""
    held, pointing = gnss.components, channel.orientation
    if pointing.vertical and UP in held:
        return held[UP][None], np.array([[-np.sign(pointing.dip or 0)]]), None
    if pointing.horizontal and NORTH in held and EAST in held:
        azimuths = np.arange(0, 360, 0.2)
        weights = np.column_stack([np.cos(np.radians(azimuths)), np.sin(np.radians(azimuths))])
        return np.array([held[NORTH], held[EAST]]), weights, azimuths
    same = held.get(pointing, held.get(UNKNOWN))
    return None if same is None else (same[None], np.ones((1, 1)), None)


def _why_apart(time: Floats, changes: Floats, sample_time: Floats, alone: Floats) -> str:
    lags = np.arange(-LONGEST_LAG, LONGEST_LAG, 0.1)
    misfits = [np.sum((np.diff(np.interp(time + lag, sample_time, alone)) - changes) ** 2) for lag in lags]
    if min(misfits) < 0.5 * changes @ changes:
        return f"it fits the accelerogram only with {lags[np.argmin(misfits)]:+.1f} s added to its times. Correct them"
    return "it does not show the same motion. Check its site, clock, unit and signs"


def _unused(gnss: Gnss, why: str) -> tuple[None, Flag]:
    return None, Flag(code="gnss_unused", message=f"{gnss.source} was not used: {why}.")
