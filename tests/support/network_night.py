"""A simulated earthquake on a ring of stations, into which a test can put one fault."""

import numpy as np

from simulate import START, noise, quake, trace

KM = 1 / 111.319  # degrees along the equator
BEGAN = 30.0  # s after the records start


def origin(later=0.0, magnitude=5.5, name="a"):
    time = START + BEGAN + later
    return f'<earthquake id="{name}" lat="0.1" lon="10" depth="8" mag="{magnitude}" time="{time}"/>'.encode()


def station(number=0, km=30.0, shocks=((0.0, 1.0),), seconds=120.0, location=""):
    """Three components in m/s². Each shock is its origin's delay (s) and its peak at 30 km; it peaks 3 s after S."""
    traces = []
    for component, letter in enumerate("ENZ"):
        seed = 10 * number + component
        ground = noise(round(100 * seconds), seed=seed)
        for at, (later, peak) in enumerate(shocks):
            onset = BEGAN + later + np.hypot(km, 8) / 3.8
            ground = ground + quake(seed + 1000 * at, seconds=seconds, onset=onset, peak=peak * 30 / km)
        traces.append(trace(ground, f"HN{letter}", station=f"S{number}"))
        east, north = km * KM * np.sin(number), km * KM * np.cos(number)
        traces[-1].stats.coordinates = {"latitude": 0.1 + north, "longitude": 10 + east, "elevation": 0}
        traces[-1].stats.location = location
    return traces


def network(stations=8):
    return [station(number, 20.0 + 4 * number) for number in range(stations)]
