"""Drift from the sensors: the Kalman correction of the difference between two floors, steadied by their shear.

Integration cannot tell slow drift from noise, but the storey's shear is measured down to zero frequency. So

    corrected = elastic + plastic + baseline + misfit

is solved by penalised least squares for a smooth baseline, and for a plastic drift that moves only while the storey
yields. The model shares out the drift between sensors that are more than a storey apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import interpolate, ndimage, sparse
from scipy.sparse.linalg import splu

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.correction.motion import GroundMotion
from kalmotion.correction.pipeline import correct_channel
from kalmotion.correction.series import integral
from kalmotion.domain.record import LEAST_SAMPLES, RATES, Channel
from kalmotion.identification.building.changes import yields
from kalmotion.identification.building.force_drift import ForceDriftLaw
from kalmotion.identification.building.storey_groups import FloorReadings, StoreyGroup
from kalmotion.instruments.instrument import flat_instrument

MOST_MISFIT = 0.12  # a law that fits worse does not steady the drift
CROSSOVER = 0.25  # of the dominant frequency: below it the shear is believed, and above it the integration
YIELDING_LOAD = 0.4  # of the largest nearby: under it nothing flows
UNLOADING_ERROR = 0.05  # of the largest elastic drift: damping and the floors' rotation are not in it
GAIN_SPREAD = 0.02  # between two sensors
FLOW_PASSES = 6
STEPS_A_CYCLE = 40  # the baseline and the plastic drift are solved for at about this rate
LEAST_ERROR = 0.01  # of what is measured
LEAST_MODEL_ERROR = 0.02  # of a drift that the model gives


@dataclass(frozen=True)
class Drift:
    series: Floats  # m
    std: float  # of its peak
    measured: bool = True
    residual: tuple[float, float] | None = None  # m: what is left at the end, and its std


def storey_drifts(
    readings: FloorReadings, groups: Sequence[StoreyGroup], modelled: Floats, errors: Floats
) -> list[Drift]:
    """Return each storey's drift, given the model's displacements (m, in rows) and its drifts' relative errors."""
    model = np.diff(modelled, axis=0, prepend=0)
    peaks = np.abs(model).max(axis=1)
    stds = np.maximum(errors, LEAST_MODEL_ERROR) * peaks
    drifts = [Drift(row, std, measured=False) for row, std in zip(model, stds, strict=True)]
    by_storeys = {group.storeys: group for group in groups}
    for lower, upper in pairwise(_linked_floors(readings)):
        progress.report(lower / len(model))
        across = _across(readings, lower, upper, by_storeys.get(range(lower, upper)), modelled)
        if across and lower:
            # A difference of the two gains lets in the sway that both floors share, and it passes for drift.
            sway = np.abs(modelled[lower - 1]).max()
            across = replace(across, std=float(np.hypot(across.std, GAIN_SPREAD * sway)))
        if across and upper == lower + 1:
            drifts[lower] = across
        elif across:
            missed = across.series - model[lower:upper].sum(axis=0)
            for at in range(lower, upper):
                share = (peaks[at] + 1e-300) / np.sum(peaks[lower:upper] + 1e-300)
                # What the model misses may lie in any one of these storeys.
                unplaced = np.sqrt(share * (1 - share)) * np.abs(missed).max()
                std = np.linalg.norm([share * across.std, unplaced, drifts[at].std])
                drifts[at] = Drift(model[at] + share * missed, float(std), measured=False)
    return drifts


def _linked_floors(readings: FloorReadings) -> list[int]:
    """The floors whose motions can be subtracted. Absolute and relative ones meet only through the ground's."""
    absolute = set(readings.absolute)
    relative = {0, *readings.velocity, *readings.displacement}
    if 0 in absolute:
        return sorted(absolute | relative)
    return sorted(absolute if len(absolute) > len(relative) else relative)


def _across(
    readings: FloorReadings, lower: int, upper: int, group: StoreyGroup | None, modelled: Floats
) -> Drift | None:
    absolute = readings.absolute
    if {lower, upper} <= absolute.keys() and not {lower, upper} <= {0, *readings.displacement}:
        relative = absolute[upper] - absolute[lower]
        if (motion := _correction(relative, readings.rate)) is None:
            return None
        if group and yields(group):
            return _with_plastic_drift(motion, group, absolute[lower])
        return _steadied(motion, group.law) if group and group.law.misfit < MOST_MISFIT else _plain(motion)
    bottom, top = (_position(readings, floor, modelled) for floor in (lower, upper))
    return Drift(top.series - bottom.series, float(np.hypot(top.std, bottom.std))) if top and bottom else None


def _position(readings: FloorReadings, floor: int, modelled: Floats) -> Drift | None:
    """Of a floor, relative to the ground."""
    if floor == 0:
        return Drift(np.zeros(modelled.shape[1]), 0.0)
    if (row := readings.displacement.get(floor)) is not None:
        offset = np.mean((row - modelled[floor - 1])[: max(1, row.size // 20)])
        noise = np.std(np.diff(row, 4)) / np.sqrt(70)  # a fourth difference has 70 times the variance of white noise
        return Drift(row - offset, float(noise))
    if (row := readings.velocity.get(floor)) is not None:
        time = np.arange(row.size) / readings.rate
        relative = interpolate.make_interp_spline(time, row, k=5)(time, 1)
    else:
        relative = readings.absolute[floor] - readings.absolute[0]
    motion = _correction(relative, readings.rate)
    return _plain(motion) if motion else None


def _correction(acceleration: Floats, rate: float) -> GroundMotion | None:
    """The product's own, with the permanent offset wherever the record resolves one."""
    if acceleration.size < LEAST_SAMPLES or not RATES[0] <= rate <= RATES[1] or not np.ptp(acceleration):
        return None
    channel = Channel("", None, rate, acceleration, flat_instrument("Flat sensor"))
    with progress.listening(None):
        motion = correct_channel(channel, keep_offset=False)
        if motion.permanent and motion.permanent.resolved:
            motion = correct_channel(channel, keep_offset=True)
    return motion


def _exact(displacement: Floats, motion: GroundMotion) -> Floats:
    """Two trapezoid integrals lose (ω dt)²/6 of the amplitude, which is 7% at a tenth of the sampling rate."""
    return displacement - motion.series.acceleration / (6 * motion.rate**2)


def _plain(motion: GroundMotion) -> Drift:
    series = _exact(motion.series.displacement, motion)
    assert motion.displacement_std is not None
    assert motion.permanent is not None
    offset = motion.permanent.offset
    residual = (offset.value, offset.std) if motion.permanent.resolved else None
    return Drift(series, float(motion.displacement_std[np.abs(series).argmax()]), residual=residual)


def _steadied(motion: GroundMotion, law: ForceDriftLaw) -> Drift:
    """Minimise |corrected - elastic - baseline|² + λ |Δ² baseline|², a Whittaker smoother."""
    corrected = _exact(motion.series.displacement, motion) - law.leak
    unexplained, every = _decimated(corrected - law.elastic, law)
    curvature = _difference(unexplained.size, 2)
    penalty = (law.cycle / every / (2 * np.pi * CROSSOVER)) ** 4
    normal = sparse.eye_array(unexplained.size) + penalty * curvature.T @ curvature
    baseline = splu(sparse.csc_array(normal)).solve(unexplained)
    series = corrected - _at_samples(baseline, every, corrected.size)
    # The law's largest miss is taken for two std of what the baseline inherits from it.
    return Drift(series, float(np.hypot(np.abs(law.excess).max() / 2, GAIN_SPREAD) * np.abs(series).max()))


def _with_plastic_drift(motion: GroundMotion, group: StoreyGroup, floor_below: Floats) -> Drift:
    """Minimise |integrated - elastic - baseline - plastic - ε x|²/r + |Δ² baseline|²/q + Σ (Δ plastic)²/flow.

    The correction would take the plastic drift for noise, so only its acceleration and its noise level are used.
    x is the displacement of the floor below, which comes in by the difference ε of the two sensors' gains.
    """
    law = group.law
    rate = motion.rate
    acceleration = motion.instrument_corrected - motion.instrument_corrected.mean()
    integrated = _exact(integral(integral(acceleration, rate), rate), motion)
    elastic = law.elastic if group.rotates else law.unloading  # a wall's drift is mostly the tilt from below
    unexplained, every = _decimated(integrated - elastic, law)
    carried = integral(integral(floor_below, rate), rate)
    targets = np.column_stack([unexplained, _decimated(carried, law)[0]])
    steps = unexplained.size
    cycle = law.cycle / every
    largest = np.abs(elastic).max()
    scatter = max(group.usual_misfit, UNLOADING_ERROR, law.misfit if group.rotates else 0) * largest
    misfit_variance = scatter**2 * cycle / 4  # r: white, and as strong as the misfit is at long periods
    noise_variance = max(motion.noise.white * rate / 2, LEAST_ERROR**2 * acceleration.var()) / every
    curvature_variance = noise_variance * (every / rate) ** 4  # q

    identity = sparse.eye_array(steps, format="csr")
    change = _difference(steps, 1)
    curvature = _difference(steps, 2)
    baseline_block = identity + misfit_variance / curvature_variance * curvature.T @ curvature
    from_zero = 1e6 * identity[:1].T @ identity[:1]
    load = np.abs(elastic[::every][1:])
    active = ndimage.maximum_filter1d(np.abs(law.excess), 2 * law.cycle)[::every][1:] > 2 * group.usual_misfit
    allowed = active & (load > YIELDING_LOAD * ndimage.maximum_filter1d(load, round(2 * cycle)))
    flow = allowed * (2 * np.pi * largest / cycle) ** 2
    for _ in range(FLOW_PASSES):
        rigidity = change.T @ sparse.diags_array(1 / (flow / misfit_variance + 1e-9)) @ change
        blocks = [[baseline_block, identity], [identity, identity + rigidity + from_zero]]
        factors = splu(sparse.block_array(blocks, format="csc"))
        parts = factors.solve(np.tile(targets, (2, 1))).reshape(2, steps, 2)
        score, information = targets[:, 1] @ (targets - parts.sum(axis=0))
        gain = score / (max(information, 0) + misfit_variance / GAIN_SPREAD**2)
        baseline, plastic = parts @ [1, -gain]
        # Flow comes in spurts of about a quarter cycle, so its variance is estimated from itself.
        flow = allowed * cycle / 4 * ndimage.gaussian_filter1d(np.diff(plastic) ** 2, cycle / 20)
    series = integrated - gain * carried - _at_samples(baseline, every, integrated.size)

    def std_of(unknown: int) -> float:
        variance = misfit_variance * factors.solve(np.eye(1, 2 * steps, unknown)[0])[unknown]
        return float(np.sqrt(scatter**2 + variance))

    peak_std = std_of(int(np.abs(series).argmax()) // every)
    return Drift(series, peak_std, residual=(float(plastic[-1]), std_of(2 * steps - 1)))


def _difference(size: int, order: int) -> sparse.csr_array:
    operator = sparse.eye_array(size, format="csr")
    for _ in range(order):
        operator = operator[1:] - operator[:-1]
    return operator


def _decimated(series: Floats, law: ForceDriftLaw) -> tuple[Floats, int]:
    """Return the series at a rate that keeps the equations well conditioned, and the samples in one of its steps."""
    every = law.cycle // STEPS_A_CYCLE // 2 * 2 + 1  # odd, so that the mean is centred
    return ndimage.uniform_filter1d(series, every, mode="nearest")[::every], every


def _at_samples(values: Floats, every: int, samples: int) -> Floats:
    return np.interp(np.arange(samples), every * np.arange(values.size), values)
