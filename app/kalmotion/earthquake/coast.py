"""Coastlines for a map that needs no network. They are Natural Earth's, at 1:50 million (public domain)."""

import math
from functools import cache
from importlib.resources import files

import numpy as np

from kalmotion.core.arrays import Floats, Mask

STEP = 0.005  # degrees: the unit of coast.npz, which scripts/make_coast.py writes


def coastlines(west: float, south: float, east: float, north: float) -> list[Floats]:
    """Return the stretches of coast that reach into a box, each as rows of longitude and latitude.

    Longitudes run on from `west` without a jump, so across the date line they pass 180 (or -180). There `east` may be
    given either way: 170 to 190, or 170 to -170. A stretch ends one point outside the box.
    """
    if east < west:
        east += 360
    points, joined = _coast()
    low, high = np.minimum(points[:-1], points[1:]), np.maximum(points[:-1], points[1:])
    in_band = joined & (high[:, 1] >= south) & (low[:, 1] <= north)
    lines: list[Floats] = []
    for turn in range(math.floor((west + 179) / 360), math.floor((east + 181) / 360) + 1):
        seen = in_band & (high[:, 0] + 360 * turn >= west) & (low[:, 0] + 360 * turn <= east)
        runs = np.flatnonzero(np.diff(seen, prepend=False, append=False)).reshape(-1, 2)
        lines += [points[first : last + 1] + np.array([360 * turn, 0]) for first, last in runs]
    return lines


@cache
def _coast() -> tuple[Floats, Mask]:
    """Every point, and whether a line joins it to the next."""
    with files(__package__).joinpath("coast.npz").open("rb") as file, np.load(file) as stored:
        points = STEP * np.cumsum(stored["steps"], axis=1).T
        joined = np.ones(len(points) - 1, bool)
        joined[stored["starts"] - 1] = False
    return points, joined
