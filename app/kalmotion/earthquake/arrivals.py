"""When an earthquake's waves can reach a station, from speeds that bound those of any crust and upper mantle."""

import math
from dataclasses import dataclass

import numpy as np

from kalmotion.domain.place import Origin

FASTEST, SHEAR, SLOWEST = 8500.0, 3000.0, 2000.0  # m/s: no regional P wave is faster, and the others are crustal
DEEPENING = 1e-3  # 1/s: longer rays dive into faster rock
P_OVER_S = 1.7
S_BY_DEPTH = (30e3, 100e3), (3300.0, 4300.0)  # m, and m/s: the S waves have come by then
UNKNOWN_DISTANCE, UNKNOWN_MAGNITUDE = 300e3, 7.5  # large ones, so that nothing is lost
LINGERING = 15.0  # s: basins ring for this long even after a small earthquake


@dataclass(frozen=True)
class Arrivals:
    """Seconds after the origin time."""

    first_p: float  # nothing of this earthquake comes sooner
    first_s: float
    strong: tuple[float, float] | None  # a record must span this to hold the peaks; None without a distance
    last: float  # its peaks have come by then

    @classmethod
    def of(cls, origin: Origin, epicentral: float | None, slack: float) -> "Arrivals":
        """Return the times at a distance (m). `slack` (s) allows for errors of the origin and of the clock."""
        nearest = math.hypot(epicentral or 0, (origin.depth or 0) / 2)  # a first depth is often only a default
        p_wave = nearest / (FASTEST + DEEPENING * nearest)
        path, rupture = path_length(origin, epicentral), source_seconds(origin)
        strong = None
        if epicentral is not None:
            least = 0.0 if origin.magnitude is None else rupture
            s_wave = path / float(np.interp(origin.depth or 0, *S_BY_DEPTH))
            strong = s_wave + 0.25 * least + slack, s_wave + 0.5 * least + slack
        return cls(p_wave - slack, P_OVER_S * p_wave - slack, strong, path / SLOWEST + 2 * rupture + LINGERING + slack)


def source_seconds(origin: Origin) -> float:
    """Return how long a rupture lasts: 5 s at magnitude 6, and 160 s at 9. It grows as the cube root of the moment."""
    magnitude = UNKNOWN_MAGNITUDE if origin.magnitude is None else origin.magnitude
    return float(5 * 10 ** ((magnitude - 6) / 2))


def path_length(origin: Origin, epicentral: float | None) -> float:
    """Return the distance (m) from the hypocentre, or a long one if the station's place is not known."""
    return math.hypot(UNKNOWN_DISTANCE if epicentral is None else epicentral, origin.depth or 0)
