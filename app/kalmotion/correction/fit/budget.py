"""The error budget of a permanent displacement."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from kalmotion.correction import tuning
from kalmotion.correction.fit.hypothesis import Hypothesis
from kalmotion.correction.model.assembly import SensorModel


@dataclass(frozen=True)
class OffsetErrorBudget:
    """Standard deviations (m) of a false offset that only GNSS could expose. A sensor's components share them.

    They add in quadrature to each other, to the smoother's posterior, and to the gain and cross-axis errors of
    uncertainty/calibration.py. tuning.py names the records that each constant was tuned on.
    """

    settling: float  # the sensor shifts on its base: SETTLING × peak acceleration; tuned
    rocking: float  # it rocks as the waves pass: ROCKING × peak transient displacement; tuned
    cancelling_steps: float  # baseline steps whose tilt and velocity both cancel: CANCELLING × step × duration²; tuned
    mistimed_jolt: float  # a jolt is put at the wrong time: MISTIMED × the velocity that no tilt explains; tuned
    rounding: float  # a baseline that rounding hides before the shaking and after it: bias × (2 duration)²; derived

    @classmethod
    def of(cls, model: SensorModel, fit: Hypothesis) -> "OffsetErrorBudget":
        """Return the budget of the `fit` that allows an offset. Each size is a length over the components."""
        shaking, components = model.shaking, model.components
        every = range(len(components))
        transient = [components[at].readings[0] - fit.drift(at, keep_offset=False).mean for at in every]
        step = math.hypot(*(fit.baseline(at).value for at in every))
        jolt = math.hypot(*(fit.jolt(at) for at in every))
        bias = math.hypot(*(each.analysis.rounding_bias for each in components))
        return cls(
            settling=tuning.SETTLING * shaking.peak,
            rocking=tuning.ROCKING * math.sqrt(np.nansum(np.square(transient), axis=0).max()),
            cancelling_steps=tuning.CANCELLING * step * shaking.duration**2,
            mistimed_jolt=tuning.MISTIMED * jolt,
            rounding=bias * (2 * shaking.duration) ** 2,
        )

    @property
    def variance(self) -> float:
        """The sum of their squares, m²."""
        return math.hypot(*astuple(self)) ** 2
