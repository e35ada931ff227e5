"""Where the shaking begins: the change point of Akaike's criterion."""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.correction.series import running_mean

FIRST_RISE = 2.5  # in power, for the rise before the peak
EARLIER_RISE = 6.0  # for each one before that, such as the P wave ahead of the S wave
LEAST_QUIET = 3.0  # s before the onset, to measure the noise in
KNOCK = 3e-4  # of the peak power: so weak an earlier rise is not worth the loss of the quiet start
WARM_UP = 0.4  # s in which the band-pass filter itself makes the power rise
LEAST_GAIN = 40.0  # in Akaike's criterion: more than steady noise reaches by chance


def find_onset(power: Floats, rate: float) -> int | None:
    """Return the first sample of the event, or None if the `power` never rises.

    AIC(k) = k log(mean power before k) + (n - k) log(mean power after k). Its minimum is taken before the peak, then
    again before that point, until no rise is left.
    """
    total = np.cumsum(power + 1e-14 * power.mean() + 1e-300)
    smooth = running_mean(power, rate)
    strongest = smooth.max()
    end = min(int(smooth.argmax() + rate / 2), total.size)
    margin = max(8, int(0.2 * rate))
    onset = None
    while end > 2 * margin + 2:
        split = np.arange(margin, end - margin)
        before = total[split - 1] / split
        after = np.maximum((total[end - 1] - total[split - 1]) / (end - split), 1e-300)
        criterion = np.where(after > before, split * np.log(before) + (end - split) * np.log(after), np.inf)
        best = np.argmin(criterion)
        gain = end * np.log(total[end - 1] / end) - criterion[best]
        if gain < LEAST_GAIN or after[best] < (FIRST_RISE if onset is None else EARLIER_RISE) * before[best]:
            break
        if onset and split[best] < LEAST_QUIET * rate < onset and after[best] < KNOCK * strongest:
            break
        onset = end = int(split[best])
    return onset if onset and onset > WARM_UP * rate else None
