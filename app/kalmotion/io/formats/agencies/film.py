"""Pairs of time and value, and records that were traced from film."""

import re
from typing import NamedTuple

import numpy as np
from scipy import signal

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag, InputError
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.sampling import simplest_rate

RATE = 200.0  # Hz, for pairs at uneven steps
FINER = 5  # the trace is drawn so much finer before it is filtered, so that its corners do not alias
PASSBAND, STOPBAND = 25.0, 35.0  # Hz. Film's pendulums are near 25 Hz; above it, undoing them amplifies only grain
TIME_ROUNDING = 6e-4  # s: times have three decimals
BACKLASH = 0.05  # s: a hand on a digitising table may step back this far
RECORDERS = re.compile(r"(?i)\b(SMA-?1\w?|CRA?-?1|RFT-?\d50|AR-?240|MO-?2|C&GS|USCGS|SMAC\S*)\b|CM/G\b")
FILM = Flag(
    code="band_limited",
    message=f"The record was traced from film, which holds no motion above {PASSBAND:g} Hz. Its grain was taken out.",
)


class FilmSeries(NamedTuple):
    samples: Floats
    rate: float
    first_second: float
    flags: tuple[Flag, ...]


def from_pairs(pairs: Floats, header: str, upload: Upload, context: ReadContext) -> FilmSeries:
    """Return an even series. Even steps keep their rate; uneven ones are joined by straight lines, as traced."""
    time, values = pairs[: pairs.size // 2 * 2].reshape(-1, 2).T
    rising = np.maximum.accumulate(time)
    if not np.all(rising - time <= BACKLASH) or not time[-1] > time[0]:
        raise InputError("unreadable_file", "Its times do not rise. Download the file again.")
    first, span = float(time[0]), float(rising[-1] - time[0])
    interval = span / (time.size - 1)
    if np.abs(time - first - interval * np.arange(time.size)).max() <= min(TIME_ROUNDING * 2, 0.3 * interval):
        series = from_even(values.copy(), simplest_rate(interval, 2 * TIME_ROUNDING / span), header)
        return series._replace(first_second=first)
    size = round(span * RATE) + 1
    context.take(size * FINER, upload.name)
    fine = np.interp(first + np.arange(size * FINER) / (RATE * FINER), rising, values)
    return FilmSeries(_without_grain(fine, RATE * FINER)[::FINER].copy(), RATE, first, (FILM,))


def from_even(samples: Floats, rate: float, header: str) -> FilmSeries:
    """Return an uncorrected series, less its grain if `header` names a film recorder."""
    if rate > 2 * STOPBAND and RECORDERS.search(header):
        return FilmSeries(_without_grain(samples, rate), rate, 0.0, (FILM,))
    return FilmSeries(samples, rate, 0.0, ())


def _without_grain(samples: Floats, rate: float) -> Floats:
    count, beta = signal.kaiserord(70, (STOPBAND - PASSBAND) / (rate / 2))
    taps = signal.firwin(count | 1, (PASSBAND + STOPBAND) / 2, window=("kaiser", beta), fs=rate)
    padded = np.pad(samples, taps.size // 2, mode="reflect")
    return np.asarray(signal.oaconvolve(padded, taps, mode="valid"))
