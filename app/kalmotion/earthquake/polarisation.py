"""The direction from which the P wave came, which shows how a sensor is turned.

A P wave that comes from below moves the ground up and away from its source together. So the back azimuth is that of
−(Σ z·n, Σ z·e), with z upwards, whatever the sign of the first motion.
"""

import math

import numpy as np
from scipy import signal

from kalmotion.core.arrays import Floats

BAND = (0.2, 2.0)  # Hz: shorter waves are scattered
LEAD, LENGTH = 1.0, 3.0  # s before and after the onset, which is known to about a second
LEAST_COHERENCE = 0.7  # of the vertical with the radial motion


def back_azimuth(north_east_up: Floats, rate: float, onset: float, until_s_wave: float) -> float | None:
    """Return it in degrees, or None if the first seconds of these velocities do not move along one line."""
    start, stop = round((onset - LEAD) * rate), round((onset + min(LENGTH, until_s_wave - LEAD)) * rate)
    if start < 0 or stop - start < (LEAD + 1) * rate or rate < 4 * BAND[1]:
        return None
    # Causal, so that the S wave does not leak back into the window.
    band = signal.butter(2, BAND, "band", fs=rate, output="sos")
    north, east, up = signal.sosfilt(band, north_east_up[:, :stop])[:, start:]
    away = complex(up @ north, up @ east)
    if abs(away) <= LEAST_COHERENCE * np.sqrt((up @ up) * (north @ north + east @ east)):
        return None
    return math.degrees(math.atan2(-away.imag, -away.real)) % 360
