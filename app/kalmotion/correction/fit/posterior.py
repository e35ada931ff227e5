"""The posterior of a sensor's drift, from the hypothesis with an offset and the one without."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.correction import tuning
from kalmotion.correction.fit.augmented import DRAWS
from kalmotion.correction.fit.hypothesis import Curve, Hypothesis
from kalmotion.correction.gnss.readings import GnssReading
from kalmotion.correction.model.assembly import SensorModel
from kalmotion.correction.model.ramps import smooth_step
from kalmotion.correction.motion import RESOLVED_SIGMAS, Uncertain

SIGNS = (-1.0) ** np.arange(DRAWS)  # turn one curve into draws of it


class Posterior:
    def __init__(
        self, model: SensorModel, gnss: Mapping[int, Sequence[GnssReading]], start: Mapping[str, float]
    ) -> None:
        """`start` holds the log scales of an earlier fit, if there was one."""
        self.model = model
        self.moved = Hypothesis(model, gnss, start, moved=True)
        self._with_gnss = set(gnss)

    def offset(self, at: int) -> Uncertain:
        """The permanent displacement of component `at`, m."""
        return self.moved.offset(at) + Uncertain(0.0, self._traceless[at])

    def drift(self, at: int, *, keep_offset: bool) -> Curve:
        """Of component `at`, m.

        Where the offset is not kept, it is a blend. The hypothesis without one is the more accurate where there is none,
        but it would put a real one down to the sensor, and bend the motion to do so. Their disagreement is variance.
        """
        moved = self.moved.drift(at, keep_offset=keep_offset)
        weight = 1.0 if keep_offset else self._weight_of_offset
        if weight == 1:
            return moved
        returned = self._returned.drift(at, keep_offset=False)
        blend = Curve(
            mean=weight * moved.mean + (1 - weight) * returned.mean,
            variance=weight * moved.variance + (1 - weight) * returned.variance,
            errors=np.sqrt(weight) * np.roll(moved.errors, 3, axis=1) + np.sqrt(1 - weight) * returned.errors,
        )
        # A mixture of two Gaussians has the variance w (1 - w) (difference of means)² beside their own.
        between_weight = (1 - weight) * max(
            weight, tuning.LEAST_OFFSET_WEIGHT * self._standing_out(*tuning.SUSPECTED_SIGMAS)
        )
        return _widened(blend, np.sqrt(between_weight) * (moved.mean - returned.mean))

    def disturbance(self, at: int, *, keep_offset: bool) -> Floats:
        """The acceleration that is put down to tilt, shifts and jolts, m/s²."""
        weight = 1.0 if keep_offset else self._weight_of_offset
        if weight == 1:
            return self.moved.disturbance(at)
        return weight * self.moved.disturbance(at) + (1 - weight) * self._returned.disturbance(at)

    def jolt(self, at: int) -> float:
        """The velocity (m/s) that the baseline added, beyond what one step at any time in the shaking could."""
        shaking = self.model.shaking
        step = self.moved.baseline(at).value
        added = float(self.moved.disturbance(at).sum()) * shaking.grid.step
        since_middle = shaking.grid.time[-1] - shaking.start - shaking.duration / 2
        excess = added - step * float(since_middle)
        return math.copysign(max(0.0, abs(excess) - abs(step) * shaking.duration / 2), excess)

    @cached_property
    def _returned(self) -> Hypothesis:
        return Hypothesis(self.model, {}, self.moved.scales.by_name, moved=False)

    @cached_property
    def _weight_of_offset(self) -> float:
        """It also rises where denying the offset would take a far larger disturbance of the sensor than allowing it."""
        weight = 1.0 if self._with_gnss else self._standing_out(*tuning.PLAIN_SIGMAS)
        if weight == 1:
            return weight
        every = range(len(self.model.components))
        denied, allowed = (
            np.linalg.norm([hypothesis.disturbance(at) for at in every], axis=0).max() / self.model.shaking.peak
            for hypothesis in (self._returned, self.moved)
        )
        low, high = tuning.BENDING
        return max(weight, float(smooth_step(np.array((denied - allowed - low) / (high - low)))))

    def _standing_out(self, low: float, high: float) -> float:
        """From 0 to 1, as the length of the offset vector grows from `low` to `high` standard deviations."""
        squared = 0.0
        for axis in self.model.axes:
            offsets = [self.offset(at) for at in axis.members]
            variance = np.mean([each.variance for each in offsets]) + (tuning.LEAST_OFFSET / RESOLVED_SIGMAS) ** 2
            squared += sum(each.value**2 for each in offsets) / float(variance)
        return float(smooth_step(np.array((np.sqrt(squared) - low) / (high - low))))

    @cached_property
    def _traceless(self) -> list[float]:
        """For each component, the variance (m²) of a false offset that only GNSS could expose.

        The sensor may settle on its base, and rock as the waves pass. And a baseline that moved at all may have moved
        back and forth so that both tilt and velocity cancel. One that was hidden by rounding before the shaking, and
        again after it, does just that. A jolt that is put at the wrong time leaves an offset too.
        """
        shaking, components = self.model.shaking, self.model.components
        step = np.linalg.norm([self.moved.baseline(at).value for at in range(len(components))])
        transient = [
            each.readings[0] - self.moved.drift(at, keep_offset=False).mean for at, each in enumerate(components)
        ]
        variance = (tuning.SETTLING * shaking.peak) ** 2
        variance += tuning.ROCKING**2 * np.nansum(np.square(transient), axis=0).max()
        variance += (tuning.CANCELLING * step * shaking.duration**2) ** 2
        jolt = np.linalg.norm([self.jolt(at) for at in range(len(components))])
        variance += (tuning.MISTIMED * jolt) ** 2
        stuck = sum(each.analysis.rounding_bias**2 for each in components)
        variance += stuck * (2 * shaking.duration) ** 4
        return [0.0 if at in self._with_gnss else float(variance) for at in range(len(components))]


def _widened(curve: Curve, deviation: Floats) -> Curve:
    return Curve(curve.mean, curve.variance + deviation**2, curve.errors + np.outer(deviation, SIGNS))
