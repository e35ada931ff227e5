"""Record -> GroundMotion."""

import numpy as np

from kalmotion.correction.motion import GroundMotion
from kalmotion.correction.smoothing import estimate_motion
from kalmotion.correction.survey import survey_record
from kalmotion.correction.usable import usable_period
from kalmotion.errors import InputError
from kalmotion.records.record import Channel


def correct_channel(channel: Channel) -> GroundMotion:
    if np.isnan(channel.samples).any():
        raise InputError("gap", "It has a gap. Send each stretch in a request of its own.")
    survey = survey_record(channel.samples, channel.rate, channel.instrument)
    estimate = estimate_motion(survey)
    event = estimate.series.acceleration[survey.event]
    return GroundMotion(
        rate=channel.rate,
        series=estimate.series,
        displacement_std=np.sqrt(estimate.displacement_variance),
        raw=(channel.samples - channel.samples.mean()) / channel.instrument.sensitivity,
        instrument_corrected=survey.record.acceleration,
        noise=estimate.noise,
        usable_period=usable_period(event, channel.rate, estimate.noise, survey.baseline_step),
        flags=(),
    )
