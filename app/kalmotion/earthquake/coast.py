"""Coastlines for a map that needs no network. They are Natural Earth's, at 1:50 million (public domain)."""

import math
from functools import cache
from importlib.resources import files

import numpy as np

from kalmotion.core.arrays import Floats, Mask

STEP = 0.005  # degrees: the unit of coast.npz, which scripts/make_coast.py writes
MARGIN = 1.0  # degrees around a box, in which the outlines of the land are bent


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


def land(west: float, south: float, east: float, north: float) -> list[Floats]:
    """Return the outlines of the land in a box, as `coastlines` gives lines. An inland sea runs the other way round."""
    if east < west:
        east += 360
    west, south, east, north = west - MARGIN, south - MARGIN, east + MARGIN, north + MARGIN
    outlines = []
    for turn in range(math.floor((west + 179) / 360), math.floor((east + 181) / 360) + 1):
        for ring in _rings():
            # To move each point onto the box keeps the winding number of the points inside it.
            moved = np.clip(ring + np.array([360 * turn, 0]), (west, south), (east, north))
            if np.ptp(moved, axis=0).all():
                distinct = moved[(moved != np.roll(moved, 1, axis=0)).any(axis=1)]
                on_one_line = (distinct == np.roll(distinct, 1, axis=0)) & (distinct == np.roll(distinct, -1, axis=0))
                outlines.append(distinct[~on_one_line.any(axis=1)])
    return [outline for outline in outlines if len(outline) > 2]


@cache
def _rings() -> list[Floats]:
    """A shore that ends at the date line is closed along it, and Antarctica's through the pole."""
    points, joined = _coast()
    pole = np.array([[180.0, -90.0], [-180.0, -90.0]])
    shores = np.split(points, np.flatnonzero(~joined) + 1)
    return [np.vstack([shore, pole]) if shore[-1, 0] - shore[0, 0] > 359 else shore for shore in shores]


@cache
def _coast() -> tuple[Floats, Mask]:
    """Every point, and whether a line joins it to the next."""
    with files(__package__).joinpath("coast.npz").open("rb") as file, np.load(file) as stored:
        points = STEP * np.cumsum(stored["steps"], axis=1).T
        joined = np.ones(len(points) - 1, bool)
        joined[stored["starts"] - 1] = False
    return points, joined
