"""Errors that leave no trace in a record: gain, cross-axis pick-up, timing and rocking. They widen every band."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kalmotion.correction import tuning
from kalmotion.correction.motion import GroundMotion, Uncertain
from kalmotion.correction.preprocess.components import ComponentTrace, summed


def with_calibration_errors(
    traces: Sequence[ComponentTrace], motions: Sequence[GroundMotion], gnss_constrained: Sequence[bool]
) -> list[GroundMotion]:
    """Return the motions with the variance (gain d)² + (cross-axis |d|)² + (timing v)² added; |d| is the vector's."""
    squared_length = summed(traces, [motion.series.displacement**2 for motion in motions])
    squared_offset = sum(motion.permanent.offset.value**2 for motion in motions if motion.permanent)
    widened = []
    for trace, motion, measured in zip(traces, motions, gnss_constrained, strict=True):
        series, permanent = motion.series, motion.permanent
        assert permanent is not None
        assert motion.displacement_std is not None
        variance = motion.displacement_std**2 + (tuning.TIMING_ERROR * series.velocity) ** 2
        if not measured:
            cross_axis_variance = tuning.CROSS_AXIS**2 * squared_length[trace.span]
            variance += (tuning.GAIN_ERROR * series.displacement) ** 2 + cross_axis_variance
            unseen = (tuning.GAIN_ERROR * permanent.offset.value) ** 2 + tuning.CROSS_AXIS**2 * squared_offset
            permanent = replace(permanent, offset=permanent.offset + Uncertain(0, unseen))
        widened.append(replace(motion, displacement_std=np.sqrt(variance), permanent=permanent))
    return widened
