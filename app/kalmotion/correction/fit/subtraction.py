"""The drift that was estimated at a low rate, subtracted from one stretch of record at the full rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.correction import tuning
from kalmotion.correction.fit.hidden import HiddenMotion
from kalmotion.correction.fit.hypothesis import Curve
from kalmotion.correction.fit.posterior import Posterior
from kalmotion.correction.fit.repair import Burst
from kalmotion.correction.model.assembly import AxisModel
from kalmotion.correction.model.defects import local_variance
from kalmotion.correction.motion import ErrorDraws, MotionSeries, Uncertain
from kalmotion.correction.preprocess.analysis import SignalAnalysis
from kalmotion.correction.preprocess.noise import Noise


@dataclass(frozen=True)
class ComponentEstimate:
    """Of one component, on its own samples in the stretch."""

    analysis: SignalAnalysis
    series: MotionSeries
    displacement_variance: Floats
    errors: ErrorDraws
    offset: Uncertain  # m
    baseline: Uncertain  # m/s²
    disturbance: Floats  # m/s², at each step of the errors' grid: tilt, shifts, jolts and bursts that were taken out
    jolt: float  # m/s: the velocity in that which no tilt explains
    bursts: list[Burst]
    noise: Noise
    hidden: HiddenMotion
    gnss_constrained: bool  # GNSS measured the offset
    converged: bool


def subtract_drift(
    posterior: Posterior, bursts: Sequence[list[Burst]], constrained: set[int], *, keep_offset: bool
) -> list[ComponentEstimate]:
    """Return each component's motion and its errors. GNSS has measured the offset of those that are `constrained`."""
    model = posterior.model
    transients = [_transient(posterior, at, keep_offset=keep_offset) for at in range(len(model.components))]
    hidden = nothing_hidden = HiddenMotion(model.clean_frequency, model.grid.step)
    if model.clean_frequency > tuning.HIDDEN_FROM[0]:
        hidden = HiddenMotion.beside(transients, model.clean_frequency, model.grid.step)

    estimates = []
    for at, component in enumerate(model.components):
        grid, record = component.grid, component.analysis.record
        (axis,) = (axis for axis in model.axes if at in axis.members)
        drift = posterior.drift(at, keep_offset=keep_offset)
        position_error, acceleration_error = grid.curve_at_samples(drift.mean)
        series = MotionSeries.following(
            record.acceleration - acceleration_error, component.drifting - position_error, grid.rate
        )
        disturbance = posterior.disturbance(at, keep_offset=keep_offset).copy()  # the posterior keeps its own
        for burst in bursts[at]:
            disturbance[np.abs(grid.indices - burst.start).argmin()] += burst.velocity / grid.step

        own_hidden = nothing_hidden if at in constrained else hidden
        hidden_variance = own_hidden.variance(transients[at])
        variance = grid.at_samples(drift.variance + hidden_variance) + axis.unseen
        variance += local_variance(component.defects, grid)
        # With no rest at either end, nothing shows where zero is.
        cut_at_both_ends = model.shaking.late * model.shaking.unfinished
        variance += cut_at_both_ends * tuning.UNKNOWN_ZERO**2 * np.mean(series.displacement**2)
        jolt = posterior.moved.jolt(at)
        lost_velocity = sum(each.velocity for each in component.defects) + (tuning.UNPLACED_JOLT * jolt) ** 2
        estimate = ComponentEstimate(
            analysis=component.analysis,
            series=series,
            displacement_variance=variance,
            errors=ErrorDraws(grid, drift.errors + own_hidden.draws(hidden_variance), lost_velocity),
            offset=posterior.offset(at),
            baseline=posterior.moved.baseline(at),
            disturbance=disturbance,
            jolt=jolt,
            bursts=bursts[at],
            noise=replace(_noise(posterior, component.analysis, axis), undone=record.slow),
            hidden=own_hidden,
            gnss_constrained=at in constrained,
            converged=posterior.moved.scales.fit.converged,
        )
        estimates.append(estimate)
    return estimates


def _noise(posterior: Posterior, analysis: SignalAnalysis, axis: AxisModel) -> Noise:
    """The smoother sees only the longest periods, so noise that was measured directly is better known."""
    if analysis.noise_measured:
        return analysis.noise
    white, flicker = (np.exp(posterior.moved.scales.by_name[f"{axis.name} {name}"]) for name in ("white", "flicker"))
    return Noise(axis.noise.white * white, axis.noise.flicker * flicker)


def _transient(posterior: Posterior, at: int, *, keep_offset: bool) -> Curve:
    """The displacement at each step of the grid, less an offset, m."""
    drift = (posterior.moved if keep_offset else posterior).drift(at, keep_offset=False)
    return Curve(np.nan_to_num(posterior.model.components[at].readings[0] - drift.mean), drift.variance, -drift.errors)
