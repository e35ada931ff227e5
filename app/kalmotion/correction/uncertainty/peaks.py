"""Error bars of peaks: how far each moves when errors that the posterior allows are added to the motion."""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.correction import tuning
from kalmotion.correction.model.ramps import smooth_step
from kalmotion.correction.motion import ErrorDraws, GroundMotion
from kalmotion.correction.uncertainty.oscillator import grid_periods, response


def pgd_std(motion: GroundMotion) -> float | None:
    """Return the standard deviation (m) of PGD, or None for a method that has no posterior."""
    if motion.errors is None or motion.displacement_std is None:
        return None
    displacement = motion.series.displacement
    moved = _peak_variance_of_samples(displacement, motion.errors.displacement, motion.errors)
    # The band holds what the draws lack: gaps, and the offsets of earlier stretches.
    at = np.abs(displacement).argmax()
    return float(max(np.sqrt(moved + (tuning.PEAK_ERROR * displacement[at]) ** 2), motion.displacement_std[at]))


def pgv_std(motion: GroundMotion) -> float | None:
    """Return the standard deviation (m/s) of PGV, or None for a method that has no posterior."""
    if (errors := motion.errors) is None:
        return None
    velocity = motion.series.velocity
    step = errors.grid.step
    moved = _peak_variance_of_samples(velocity, np.gradient(errors.displacement, step, axis=0), errors)
    fast_noise = motion.noise.velocity_variance_above(0.25 / step)
    return float(
        np.sqrt(moved + fast_noise + errors.lost_velocity / 4 + (tuning.PEAK_ERROR * np.abs(velocity).max()) ** 2)
    )


def psa_std(motion: GroundMotion, periods: Floats, damping: float, psa: Floats) -> Floats | None:
    """Return the standard deviation (m/s²) of `psa` at each of `periods`, or None for a method without a posterior."""
    if (errors := motion.errors) is None:
        return None
    grid = errors.grid
    inside = (grid.indices >= 0) & (grid.indices < grid.samples)
    drawn = np.pad(np.diff(errors.displacement.T, 2), ((0, 0), (1, 1))) * inside / grid.step**2
    rows = np.vstack([grid.averaged(motion.series.acceleration), drawn])
    lattice = grid_periods(grid.step, periods.max(), 2)
    variances = []
    for period in lattice:
        own, *added = response(rows, grid.step, period, damping)
        variances.append(_peak_variance(own, own, np.array(added).T) * (2 * np.pi / period) ** 4 + 1e-300)
    slow = np.exp(np.interp(np.log(periods), np.log(lattice), np.log(variances)))
    # Under the noise the prior decides, and the posterior is too sure of a motion that it has shrunk.
    unusable = smooth_step(np.log2(periods / motion.usable_period)) if motion.usable_period else 1.0
    slow *= tuning.UNUSABLE_WIDENING ** (2 * unusable)

    # Faster than the grid, noise passes untouched: an oscillator gathers π f S(f) / 4ζ of it, while the record lasts.
    frequency = np.minimum(1 / periods, motion.rate / 2)
    at_least = np.maximum(damping, periods * motion.rate / (4 * np.pi * grid.samples))
    fast = np.pi * frequency * motion.noise.density(frequency) / (4 * at_least) * (periods < lattice[0])
    lost = errors.lost_velocity * (2 * np.pi * np.minimum(frequency, 1.0)) ** 2 / 4
    return np.asarray(np.sqrt(slow + fast + lost + (tuning.PEAK_ERROR * psa) ** 2))


def _peak_variance_of_samples(series: Floats, draws: Floats, errors: ErrorDraws) -> float:
    """The draws change little in a step, so each step's highest and lowest samples stand for it."""
    grid = errors.grid
    starts = grid.indices - grid.factor // 2
    held = (starts + grid.factor > 0) & (starts < series.size)
    series = series[: starts[held][-1] + grid.factor]
    first = np.maximum(starts[held], 0)
    return _peak_variance(np.maximum.reduceat(series, first), np.minimum.reduceat(series, first), draws[held])


def _peak_variance(highest: Floats, lowest: Floats, draws: Floats) -> float:
    """The mean square change of the peak. Each of the `draws` (steps, draws) is tried with both signs."""
    both = np.vstack([draws.T, -draws.T])
    peaks = np.maximum((highest + both).max(axis=1), -(lowest + both).min(axis=1))
    return float(np.mean((peaks - max(highest.max(), -lowest.min())) ** 2))
