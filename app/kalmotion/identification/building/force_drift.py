"""How measured drift follows the floors' inertia, by robust regression with a change point.

Whatever a linear building is (frame, wall, on a rocking base), its drifts are a fixed mix of its inertia forces:

    drift = Σ f_j a_j + Σ g_j da_j/dt + ε x + β V log(amplitude) + δ V [t ≥ τ]

The a_j are the floors' accelerations and V is the storey's shear. Equilibrium alone gives V, so damage elsewhere
leaves a storey's law as it was. Two sensors' gains differ by ε, which lets in the base's displacement x. β is the
softening with amplitude that sound buildings show, and δ is a lasting change.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, signal

from kalmotion.core.arrays import Floats, Mask

BAND = (0.5, 4.0)  # times the dominant frequency: above the noise of integration, and up to the second mode
BLOCK_CYCLES = 2  # residuals further apart are taken as independent
LEAST_BLOCKS = 5
MOST_COMPONENTS = 4  # with more, a brief shaking is overfitted
QUIET, LOUD, STRONG = 0.02, 0.15, 0.3  # of the largest amplitude
LEAST_SNR = 20.0  # in amplitude. Below it, noise in the regressors biases the law
LEAST_SIDE = 1.0  # blocks of shaking on each side of a change point
REWEIGHTINGS = 4
LOWEST_IN_VELOCITY = 0.1  # times the dominant frequency


@dataclass(frozen=True)
class ForceDriftLaw:
    """The fit for one storey, or for all the storeys between two sensors."""

    cycle: int  # samples in the dominant period
    change_at: int  # sample
    step: float  # flexibility after over flexibility before, less 1
    steps: Floats  # the same, were the change at each sample in turn
    step_std: float
    misfit: float  # rms residual over rms drift, in the better third of the shaking
    excess: Floats  # drift beyond the law, in the band, over `largest`
    loading: Floats  # the law's drift, in the band, over `largest`
    largest: float  # m: of the law's drift in the band
    elastic: Floats  # m: the law's drift, down to zero frequency
    leak: Floats  # m: ε x
    unloading: Floats  # m: the same from the shear alone, by the stiffness with which the storey unloads


@dataclass(frozen=True)
class Inertia:
    """The forces on a building, as regressors."""

    rows: Floats  # absolute accelerations, and any applied force
    base: Floats  # m/s²: of the lowest floor that has a sensor
    rate: float
    frequency: float  # Hz, dominant

    @property
    def block(self) -> int:
        return max(8, round(BLOCK_CYCLES * self.rate / self.frequency))

    def filtered(self, series: Floats, order: int = 0, lowest: float = BAND[0]) -> Floats:
        """Return the `order`-th derivative in the band, without a shift of phase."""
        samples = series.shape[-1]
        size = fft.next_fast_len(samples + 8 * self.block, real=True)
        ratio = np.maximum(fft.rfftfreq(size, 1 / self.rate) / self.frequency, 1e-9)
        gain = (
            (2j * np.pi * self.frequency * ratio) ** order / (1 + (lowest / ratio) ** 4) / (1 + (ratio / BAND[1]) ** 8)
        )
        tapered = series * signal.windows.tukey(samples, self.block / samples)
        return np.asarray(fft.irfft(fft.rfft(tapered, size) * gain, size)[..., :samples])

    @cached_property
    def components(self) -> Floats:
        """The principal components in the band, so that a hundred sensors do not make a hundred regressors."""
        scaled = self.rows / self.rows.std(axis=1, keepdims=True)
        banded = self.filtered(scaled)
        powers, directions = np.linalg.eigh(banded @ banded.T)
        kept = directions[:, powers > 1e-10 * powers[-1]][:, -MOST_COMPONENTS:]
        return np.asarray(kept.T @ scaled)

    @cached_property
    def regressors(self) -> Floats:
        return np.vstack(
            [self.filtered(self.components), self.filtered(self.components, 1), self.filtered(self.base, -2)]
        )

    def power(self, series: Floats) -> Floats:
        """Return the running mean square."""
        return np.asarray(ndimage.gaussian_filter1d(series**2, self.block / 3))


def dominant_frequency(relative: Floats, rate: float) -> float:
    """Return the frequency (Hz) at which the velocity peaks, given the top's acceleration relative to the base."""
    frequency, power = signal.periodogram(relative, rate, ("tukey", 0.1))
    power = ndimage.gaussian_filter1d(power, 1.5)[1:]
    above_noise = power > 0.02 * power.max()  # integration would lift the noise over everything
    return float(frequency[1:][np.argmax(above_noise * power / frequency[1:] ** 2)])


def fit_law(inertia: Inertia, shear: Floats, relative: Floats) -> ForceDriftLaw | None:
    """Return the law of a storey, or None if the shaking is too brief to show one.

    relative: the acceleration across the storey, m/s².
    """
    block = inertia.block
    samples = shear.size
    if samples <= (LEAST_BLOCKS + 2) * block:
        return None
    drift = inertia.filtered(relative, -2)
    force = inertia.filtered(shear)
    power = inertia.power(force)
    if not power.max() > 0 or not drift.any():
        return None
    shaken = _shaken(inertia, drift, power)
    if shaken.sum() < (LEAST_BLOCKS - 1) * block:
        return None
    level = np.log(np.maximum(power / power.max(), QUIET**2)) / 2
    level -= level[shaken].mean()
    steady = np.vstack([inertia.regressors, force * level])

    # A storey does not crack in the quiet, where noise would pass for a change.
    strong = np.flatnonzero(power > STRONG**2 * power.max())
    blocks_so_far = shaken.cumsum() / block
    allowed = (blocks_so_far >= LEAST_SIDE) & (blocks_so_far <= blocks_so_far[-1] - LEAST_SIDE)
    allowed[: strong[0]] = allowed[strong[-1] :] = False
    if not allowed.any():
        return None

    # Iteratively reweighted least squares: a spell of yielding has large residuals, and so little say.
    weights = shaken / (power + 0.01 * power.max())
    for _ in range(REWEIGHTINGS):
        change_at, steps = _change_point(steady, force, drift, weights, allowed)
        after = shear * (np.arange(samples) >= change_at)
        design = np.vstack([steady, inertia.filtered(after)])
        coefficients = _solve(design, drift, weights)
        residual = drift - coefficients @ design
        variance = inertia.power(residual)
        weights = shaken / (variance + np.median(variance[shaken]) + 1e-12 * drift.var())

    before = coefficients[:-3] @ design[:-3]
    flexibility = (weights * before) @ force / ((weights * force) @ force)
    if not flexibility > 0:  # a sensor is reversed, or shows nothing of the building
        return None
    linear = before + coefficients[-1] * design[-1]
    terms = np.vstack([inertia.components, inertia.filtered(inertia.components, 1, lowest=0), after])
    elastic = np.delete(coefficients, [-3, -2]) @ terms
    if linear[shaken].std() < np.std(coefficients[-3] * design[-3][shaken]):  # the drift is lost in the gains' error
        return None
    largest = np.abs(linear[shaken]).max()
    return ForceDriftLaw(
        cycle=block // BLOCK_CYCLES,
        change_at=change_at,
        step=float(coefficients[-1] / flexibility),
        steps=steps / flexibility,
        step_std=_jackknife_std(design, drift, weights, block) / flexibility,
        misfit=float(np.sqrt(np.quantile(variance[shaken] / inertia.power(linear)[shaken], 0.3))),
        excess=shaken * (drift - linear - coefficients[-3] * design[-3]) / largest,
        loading=linear / largest,
        largest=float(largest),
        elastic=elastic,
        leak=coefficients[-3] * inertia.filtered(inertia.base, -2, LOWEST_IN_VELOCITY),
        unloading=_unloading_flexibility(inertia, shear, relative) * shear,
    )


def _shaken(inertia: Inertia, drift: Floats, power: Floats) -> Mask:
    """The samples that stand well clear of the noise and of the record's ends."""
    inner = slice(inertia.block, -inertia.block)
    residual = drift - _solve(inertia.regressors, drift, 1 / (power + 0.01 * power.max())) @ inertia.regressors
    noise = np.quantile(inertia.power(residual)[inner], 0.2)
    level = inertia.power(drift)
    longest = np.sort(level[inner])[-LEAST_BLOCKS * inertia.block - 1]  # a brief shaking must lend its weaker parts
    least = max(min(LEAST_SNR**2 * noise, LOUD**2 * level.max(), longest), QUIET**2 * level.max())
    shaken = np.zeros(drift.size, bool)
    shaken[inner] = level[inner] > least
    return shaken


def _unloading_flexibility(inertia: Inertia, shear: Floats, relative: Floats) -> float:
    """Return the elastic drift for a unit of shear, in a storey that may have yielded in most of its cycles.

    Even such a storey is elastic while it unloads, and there its velocity, unlike its drift, holds nothing plastic.
    The other floors' accelerations are left out, since they would imitate the plastic drift.
    """
    velocity = inertia.filtered(relative, -1, LOWEST_IN_VELOCITY)
    shear_rate = inertia.filtered(shear, 1, LOWEST_IN_VELOCITY)
    weights = (inertia.filtered(shear) * shear_rate < 0).astype(float)
    for _ in range(REWEIGHTINGS):
        flexibility = (weights * shear_rate) @ velocity / (weights @ shear_rate**2)
        weights = 1 / ((velocity - flexibility * shear_rate) ** 2 + (0.02 * np.abs(velocity).max()) ** 2) ** 2
    return float(flexibility)


def _solve(design: Floats, drift: Floats, weights: Floats) -> Floats:
    weighted = design * weights
    return _normal_solution(weighted @ design.T, weighted @ drift)


def _normal_solution(information: Floats, score: Floats) -> Floats:
    """Of one system or a stack, scaled to a unit diagonal, with a ridge for regressors that repeat each other."""
    scale = np.sqrt(np.einsum("...ii->...i", information)) + 1e-150
    scaled = information / scale[..., None] / scale[..., None, :] + 1e-10 * np.eye(score.shape[-1])
    return np.asarray(np.linalg.solve(scaled, (score / scale)[..., None])[..., 0] / scale)


def _change_point(steady: Floats, force: Floats, drift: Floats, weights: Floats, allowed: Mask) -> tuple[int, Floats]:
    """Return the sample at which a step fits best, and its size at every sample, by the Frisch-Waugh theorem."""
    root = np.sqrt(weights)
    basis = np.linalg.qr((steady * root).T)[0]
    residual = root * drift - basis @ (basis.T @ (root * drift))
    force = root * force
    score = -np.cumsum(force * residual)
    information = np.cumsum(force**2) - np.sum(np.cumsum(force[:, None] * basis, axis=0) ** 2, axis=1)
    steps = score / np.maximum(information, 1e-6 * force @ force)
    return int(np.argmax(np.where(allowed, score * steps, -1))), steps


def _jackknife_std(design: Floats, drift: Floats, weights: Floats, block: int) -> float:
    """Of the last coefficient, leaving out one block at a time, so that the law's own misfit widens it."""
    whole = drift.size // block * block
    stacked = (np.vstack([design, drift]) * np.sqrt(weights))[:, :whole]
    blocks = stacked.reshape(len(stacked), -1, block).swapaxes(0, 1)
    products = blocks @ blocks.swapaxes(1, 2)
    without = products.sum(axis=0) - products[products[:, -1, -1] > 0]
    estimates = _normal_solution(without[:, :-1, :-1], without[:, :-1, -1])[:, -1]
    return float(np.sqrt((estimates.size - 1) * estimates.var()))
