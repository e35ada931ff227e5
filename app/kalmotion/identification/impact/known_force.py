"""Unit responses of any linear structure, from its responses to a known force."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from kalmotion.core.arrays import Floats
from kalmotion.identification.setups import invalid
from kalmotion.identification.signals import Signals

LEAD = 64  # samples by which a measured response may seem to precede its force, after a recorder's filters
TAPERED = 0.02  # of a calibration hit's record, at its end


class UnitResponses(NamedTuple):
    rows: Floats
    lead: int = 0  # samples by which they are delayed, to make them causal
    sound: int | None = None  # samples before the taper spoils them


def unit_responses(known: Signals | None, signals: Signals) -> UnitResponses:
    """Return each sensor's response to 1 N for one sample, as given or deconvolved from a calibration hit."""
    sensors, samples = signals.rows.shape
    if known is None or abs(known.rate / signals.rate - 1) > 1e-4 or known.rows.shape[1] < samples:
        raise invalid("known_response: it must have the record's sampling rate, and at least its length")
    if len(known.rows) == sensors:
        return UnitResponses(known.rows[:, :samples])
    length = known.rows.shape[1]
    # Fading both sides alike keeps the quotient exact, and stops the cut-off end from wrapping round.
    size = fft.next_fast_len(4 * length, real=True)
    fade = np.exp(-2 * np.arange(length + LEAD) / length)
    rows = known.rows - np.median(known.rows[:, :8], axis=1, keepdims=True)
    rows[-1] = known.rows[-1] - np.median(known.rows[-1])
    *responses, hit = fft.rfft(rows * fade[:length] * signal.windows.tukey(2 * length, TAPERED)[length:], size)
    power = np.abs(hit) ** 2
    floor = max(3 * np.quantile(ndimage.uniform_filter1d(power, size // 100 + 1), 0.1), 1e-6 * power.max())
    faded = np.roll(fft.irfft(np.array(responses) * hit.conj() / (power + floor), size), LEAD, axis=1)
    unit = faded[:, : length + LEAD] / fade * np.exp(-2 * LEAD / length)
    sound = max(int((1 - 1.5 * TAPERED) * length) - int(np.abs(rows[-1]).argmax()), length // 2)
    return UnitResponses(unit[:, : samples + LEAD], LEAD, sound + LEAD)
