"""Peaks of a horizontal motion in every direction, whose percentiles are RotD50 and RotD100 (Boore, 2010).

peak(θ) = max over t of |a₁(t) cos θ + a₂(t) sin θ|,  θ = 0°, 1°, ... 179°
"""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.numerics.kalman.lanes import compiled

DIRECTIONS = 180
COSINES, SINES = np.cos(np.radians(np.arange(DIRECTIONS))), np.sin(np.radians(np.arange(DIRECTIONS)))
# The farthest point alone lifts half of the directions to cos 45° of its distance, so points nearer than that
# change neither the median nor the maximum. This is a share of the squared distance.
NEAR = 0.48


@compiled
def widen(peaks: Floats, first: float, second: float) -> None:
    """Raise the peak of each direction to the projection of one point."""
    for direction in range(DIRECTIONS):
        projection = abs(first * COSINES[direction] + second * SINES[direction])
        peaks[direction] = projection if projection > peaks[direction] else peaks[direction]


@compiled
def directional_peaks(first: Floats, second: Floats) -> Floats:
    """Return the peak in each direction. They are exact from the median upwards, and may be too small below it."""
    peaks = np.zeros(DIRECTIONS)
    squares = first**2 + second**2
    for index in np.flatnonzero(squares > NEAR * squares.max()):
        widen(peaks, first[index], second[index])
    return peaks
