"""The Kalman correction of one stretch of record: estimate the drift at a low rate, and subtract it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.correction import tuning
from kalmotion.correction.fit.hidden import HiddenMotion
from kalmotion.correction.fit.hypothesis import Curve
from kalmotion.correction.fit.posterior import Posterior
from kalmotion.correction.fit.repair import Burst, fit_mended
from kalmotion.correction.gnss.readings import Fixes, GnssReading, offset_reading
from kalmotion.correction.model.defects import local_variance
from kalmotion.correction.motion import ErrorDraws, MotionSeries, Uncertain
from kalmotion.correction.preprocess.analysis import SignalAnalysis
from kalmotion.correction.preprocess.components import ComponentTrace
from kalmotion.correction.preprocess.noise import Noise

FUSION_PASSES = 2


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


class Stretch:
    def __init__(self, traces: Sequence[ComponentTrace]) -> None:
        self._posterior, self._bursts = fit_mended(traces)
        self._components = self._posterior.model.components
        self._watched: set[int] = set()

    @property
    def peak(self) -> float:
        """Of the shaking, m/s²."""
        return self._posterior.model.shaking.peak

    def fuse(self, fixes: Mapping[int, Fixes], offsets: Mapping[int, Uncertain]) -> None:
        """Fit again with GNSS series and static offsets, each by the number of its component."""
        for _ in range(FUSION_PASSES if fixes else bool(offsets)):
            gnss: dict[int, list[GnssReading]] = {at: [] for at in {*fixes, *offsets}}
            for at, own in fixes.items():
                grid = self._components[at].grid
                drift = grid.curve(self._posterior.drift(at, keep_offset=True).mean)
                gnss[at].append(own.reading(grid, self._components[at].drifting, drift))
            for at, offset in offsets.items():
                gnss[at].append(offset_reading(offset, self._components[at].grid))
            self._posterior = Posterior(self._posterior.model, gnss, self._posterior.moved.scales.by_name)
        self._watched = {*offsets, *(at for at, own in fixes.items() if own.span(self._components[at].analysis))}

    def estimate(self, at: int, *, keep_offset: bool) -> ComponentEstimate:
        posterior = self._posterior
        component = self._components[at]
        grid = component.grid
        record = component.analysis.record
        (axis,) = (axis for axis in posterior.model.axes if at in axis.members)
        drift = posterior.drift(at, keep_offset=keep_offset)
        position_error, acceleration_error = grid.curve_at_samples(drift.mean)
        disturbance = posterior.disturbance(at, keep_offset=keep_offset).copy()  # the posterior keeps its own
        for burst in self._bursts[at]:
            disturbance[np.abs(grid.indices - burst.start).argmin()] += burst.velocity / grid.step

        # The smoother sees only the longest periods, so noise that was measured directly is better known.
        noise = component.analysis.noise
        if not component.analysis.noise_measured:
            white, flicker = (
                np.exp(posterior.moved.scales.by_name[f"{axis.name} {name}"]) for name in ("white", "flicker")
            )
            noise = Noise(axis.noise.white * white, axis.noise.flicker * flicker)
        series = MotionSeries.following(
            record.acceleration - acceleration_error, component.drifting - position_error, grid.rate
        )
        hidden = self._hidden(at, keep_offset=keep_offset)
        hidden_variance = hidden.variance(self._transient(at, keep_offset=keep_offset))
        variance = (
            grid.at_samples(drift.variance + hidden_variance) + axis.unseen + local_variance(component.defects, grid)
        )
        # With no rest at either end, nothing shows where zero is.
        shaking = posterior.model.shaking
        variance += shaking.late * shaking.unfinished * tuning.UNKNOWN_ZERO**2 * np.mean(series.displacement**2)
        jolt = posterior.jolt(at)
        lost_velocity = sum(each.velocity for each in component.defects) + (tuning.UNPLACED_JOLT * jolt) ** 2
        return ComponentEstimate(
            analysis=component.analysis,
            series=series,
            displacement_variance=variance,
            errors=ErrorDraws(grid, drift.errors + hidden.draws(hidden_variance), lost_velocity),
            offset=posterior.offset(at),
            baseline=posterior.moved.baseline(at),
            disturbance=disturbance,
            jolt=jolt,
            bursts=self._bursts[at],
            noise=Noise(noise.white, noise.flicker, record.slow),
            hidden=hidden,
            gnss_constrained=at in self._watched,
            converged=posterior.moved.scales.fit.converged,
        )

    def _hidden(self, at: int, *, keep_offset: bool) -> HiddenMotion:
        model = self._posterior.model
        if at in self._watched or model.clean_frequency <= tuning.HIDDEN_FROM[0]:
            return HiddenMotion(model.clean_frequency, model.grid.step)
        transients = [self._transient(each, keep_offset=keep_offset) for each in range(len(self._components))]
        return HiddenMotion.beside(transients, model.clean_frequency, model.grid.step)

    def _transient(self, at: int, *, keep_offset: bool) -> Curve:
        """The displacement at each step of the grid, less an offset, m."""
        hypothesis = self._posterior.moved if keep_offset else self._posterior
        drift = hypothesis.drift(at, keep_offset=False)
        return Curve(np.nan_to_num(self._components[at].readings[0] - drift.mean), drift.variance, -drift.errors)
