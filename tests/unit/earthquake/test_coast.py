"""Sea and land, at places that an atlas settles."""

import pytest
from matplotlib.path import Path

from kalmotion.earthquake.coast import land

LAND = {"Taichung": (120.7, 24.15), "Denver": (-105, 39.7), "Chukotka": (182, 67), "Vostok": (106.8, -78.5)}
SEA = {"Taiwan Strait": (119.8, 24.3), "Caspian": (50.5, 42), "Pacific": (-140, 0), "Bering Sea": (180.5, 60)}


@pytest.mark.parametrize("reach", [0.2, 6])
@pytest.mark.parametrize("name", LAND | SEA)
def test_land_is_told_from_sea(name, reach):
    east, north = place = (LAND | SEA)[name]
    outlines = land(east - reach, north - reach, east + reach, north + reach)
    assert sum(Path(outline).contains_point(place) for outline in outlines) % 2 == (name in LAND)
