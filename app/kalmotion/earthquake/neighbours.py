"""The rules that judge a record beside the others of its earthquake. No ground-motion model is assumed.

    rule                 flag                threshold
    level_fits           amplitude_outlier   stronger_ratio, weaker_ratio
    clock_fits           clock_outlier       clock_seconds
    sensors_agree        sensors_disagree    sensor_ratio, clock_seconds

None of them makes a record unusable: a real site can shake five times as hard as its neighbours.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.earthquake.trend import LEAST_STATIONS, trend
from kalmotion.options import Thresholds

NEAREST = 7  # stations, of which three may be wrong without moving the median
CRUST, MANTLE, MANTLE_DELAY = 6000.0, 8000.0, 5.0  # m/s and s: the first P wave is Pg or Pn
S_SPEED = 3500.0  # m/s
PLAIN_P = 15.0  # a signal-to-noise ratio under which the onset may be that of the S wave


class Observation(NamedTuple):
    """What a usable free-field record says of its earthquake."""

    sensor: str
    latitude: float
    longitude: float
    distance: float  # m: to the rupture if there is one, or else to the hypocentre
    path: float  # m: from the hypocentre
    pga: float  # the geometric mean of the horizontals', as is the next
    pgv: float
    snr: float | None
    onset: float | None  # s since 1970

    @property
    def site(self) -> str:
        return self.sensor.rsplit(".", 2)[0] if self.sensor.count(".") == 3 else self.sensor


def judge_together(observations: Sequence[Observation], limits: Thresholds) -> list[list[Flag]]:
    """Return the flags that each record earns beside the others."""
    flags: list[list[Flag]] = [[] for _ in observations]
    for rule in (level_fits, clock_fits, sensors_agree):
        for at, flag in rule(observations, limits):
            flags[at].append(flag)
    return flags


def residuals(observations: Sequence[Observation]) -> tuple[Floats, Floats]:
    """Return each record's level (ln) and onset (s) against its neighbours'; NaN where there are too few."""
    return _level_residuals(observations), _less_neighbours(observations, _delays(observations))


def level_fits(observations: Sequence[Observation], limits: Thresholds) -> Iterator[tuple[int, Flag]]:
    """Flag a level, √(PGA × PGV), far from that of the nearest stations once the trend with distance is taken out."""
    for at, residual in enumerate(_level_residuals(observations)):
        if residual > np.log(limits.stronger_ratio) or residual < -np.log(limits.weaker_ratio):
            how = f"{np.exp(abs(residual)):.0f} times {'stronger' if residual > 0 else 'weaker'}"
            message = f"Its shaking is {how} than its neighbours' at that distance. Check its gain and its place."
            yield at, Flag(code="amplitude_outlier", message=message)


def clock_fits(observations: Sequence[Observation], limits: Thresholds) -> Iterator[tuple[int, Flag]]:
    """Flag an onset whose delay after the P wave's usual time is far from that of the nearest stations."""
    for at, late in enumerate(_less_neighbours(observations, _delays(observations))):
        path = observations[at].path
        hidden_p = path / S_SPEED - _p_wave(path) if (observations[at].snr or 0) < PLAIN_P else 0
        if late < -limits.clock_seconds or late > limits.clock_seconds + hidden_p:
            how = f"{abs(late):.0f} s {'later' if late > 0 else 'sooner'}"
            message = f"Its shaking begins {how} than its neighbours' would at that distance. Check its clock."
            yield at, Flag(code="clock_outlier", message=message)


def sensors_agree(observations: Sequence[Observation], limits: Thresholds) -> Iterator[tuple[int, Flag]]:
    """Flag both of two sensors at a site whose PGVs or onsets differ. PGA would differ with their bands."""
    sites = defaultdict(list)
    for at, each in enumerate(observations):
        sites[each.site].append(at)
    for one, other in (pair for members in sites.values() for pair in combinations(members, 2)):
        first, second = observations[one], observations[other]
        ratio = max(first.pgv / second.pgv, second.pgv / first.pgv)
        is_plain = min(first.snr or 0, second.snr or 0) >= PLAIN_P
        apart = abs(first.onset - second.onset) if first.onset and second.onset and is_plain else 0
        if first.sensor == second.sensor or (ratio <= limits.sensor_ratio and apart <= limits.clock_seconds):
            continue
        how = f"a factor of {ratio:.1f} in PGV" if ratio > limits.sensor_ratio else f"{apart:.0f} s in its onset"
        for at, beside in ((one, second), (other, first)):
            message = f"It differs by {how} from {beside.sensor}, at the same site. Check both gains and clocks."
            yield at, Flag(code="sensors_disagree", message=message)


def _level_residuals(observations: Sequence[Observation]) -> Floats:
    distances = np.array([each.distance for each in observations])
    levels = np.sqrt([each.pga * each.pgv for each in observations])
    if (expected := trend(distances, levels, distances)) is None:
        return np.full(distances.size, np.nan)
    return _less_neighbours(observations, np.log(levels / expected))


def _p_wave(path: float) -> float:
    return min(path / CRUST, path / MANTLE + MANTLE_DELAY)


def _delays(observations: Sequence[Observation]) -> Floats:
    """Each onset less the P wave's usual time of travel."""
    return np.array([each.onset and each.onset - _p_wave(each.path) for each in observations], float)


def _less_neighbours(observations: Sequence[Observation], values: Floats) -> Floats:
    """Each value less the median at the nearest other sites; NaN where there are too few."""
    latitude, longitude = np.radians([(each.latitude, each.longitude) for each in observations]).reshape(-1, 2).T
    points = np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    sites = np.unique([each.site for each in observations], return_inverse=True)[1]
    found = np.full(values.size, np.nan)
    for at in range(values.size):
        others = np.flatnonzero(np.isfinite(values) & (sites != sites[at]))
        if np.unique(sites[others]).size >= LEAST_STATIONS - 1:
            nearest = others[np.argsort(-points[others] @ points[at], kind="stable")[:NEAREST]]
            found[at] = values[at] - np.median(values[nearest])
    return found
