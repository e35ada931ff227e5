"""The conventional chain: remove the response and the mean, taper, pad, filter without phase shift, integrate."""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import InputError
from kalmotion.correction.filters.filtering import filtered_series
from kalmotion.correction.motion import GroundMotion
from kalmotion.correction.preprocess.channel import Survey, survey_alone
from kalmotion.correction.preprocess.noise import Bands
from kalmotion.correction.uncertainty.first_flags import survey_flags
from kalmotion.correction.uncertainty.usable import LEAST_RATIO, usable_period
from kalmotion.domain.record import Channel

LOWEST_CHOSEN = 0.02  # Hz
HIGHEST_CHOSEN = 0.4  # of the sampling rate
FALLBACK = 1.0  # Hz, where the signal dominates nowhere
USABLE_FACTOR = 1.25  # the filter's own loss is small above this multiple of its corner


def correct(channel: Channel, highpass: float | None, lowpass: float | None, order: int) -> GroundMotion:
    rate = channel.rate
    survey = survey_alone(channel)
    record = survey.record
    signal_to = _signal_period(survey)
    highpass = highpass or _chosen_highpass(signal_to, lowpass or HIGHEST_CHOSEN * rate)
    lowpass = lowpass or _chosen_lowpass(survey, highpass)
    if not highpass < lowpass <= rate / 2:
        detail = f"At {rate:g} Hz the corners must rise and be at most {rate / 2:g} Hz. Lower `highpass` or `lowpass`."
        raise InputError("invalid_option", detail)

    def gain(frequency: Floats) -> Floats:
        """A digital Butterworth filter run both ways, with the instrument's high-pass undone inside its band."""
        warped, low, high = (np.tan(np.pi * np.minimum(f / rate, 0.4999)) for f in (frequency, highpass, lowpass))
        both = 1 / (1 + (low / warped) ** (2 * order)) / (1 + (warped / high) ** (2 * order))
        return np.asarray(both / record.slow.at(frequency))

    pad = 0.75 * 2 * order / highpass  # Converse and Brady's rule
    return GroundMotion(
        rate=rate,
        series=filtered_series(record.flattened, rate, gain, pad, survey.onset),
        raw=(survey.part.samples - record.offset) / channel.instrument.sensitivity,
        instrument_corrected=record.acceleration,
        noise=survey.corrected_noise,
        usable_period=signal_to and min(signal_to, 1 / (USABLE_FACTOR * highpass)),
        flags=survey_flags(channel, survey, survey, survey),
        corners=(highpass, lowpass),
    )


def _signal_period(survey: Survey) -> float | None:
    """A filter cannot place a baseline step, so all of one counts as noise."""
    event = survey.record.flattened[survey.event]
    rate = survey.record.rate
    return usable_period(event, rate, survey.noise, survey.baseline_step, placed=False)


def _chosen_highpass(signal_period: float | None, lowpass: float) -> float:
    return float(f"{min(max(1 / signal_period if signal_period else FALLBACK, LOWEST_CHOSEN), lowpass / 4):.2g}")


def _chosen_lowpass(survey: Survey, highpass: float) -> float:
    series, rate = survey.record.flattened, survey.record.rate
    highest = HIGHEST_CHOSEN * rate
    if survey.quiet_start:
        event, quiet = (Bands.of(series[part], rate, 0.2, highest) for part in (survey.event, slice(survey.onset)))
        clear = event.density > LEAST_RATIO**2 * np.interp(event.frequency, quiet.frequency, quiet.density)
        if clear.any() and not clear[-1]:
            highest = min(highest, max(event.frequency[clear][-1] * 2**0.25, 4 * highpass))
    return float(f"{highest:.3g}")
