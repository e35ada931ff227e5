"""The vehicle's numbers, whatever it crosses."""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.identification.moving_load.setup import Axle, MovingLoad, MovingLoadSetup
from kalmotion.identification.setups import Path, Unknown, start_of

ENTRY: Path = ("load", "entry_time")
SPEED: Path = ("load", "speed")
TYPICAL_WEIGHT = 1e5  # N: the start of an axle that has none

Numbers = dict[Path, float]


class Vehicle:
    def __init__(self, load: MovingLoad) -> None:
        axles = load.listed_axles
        self.weights: list[Path] = [("load", "axles", at, "weight") for at in range(len(axles))] or [("load", "weight")]
        self.distances: list[Path] = [("load", "axles", at, "distance") for at in range(len(axles))]
        self.first_distances = np.array([start_of(axle.distance) for axle in axles] or [0.0], float)

    def weights_in(self, numbers: Numbers) -> Floats:
        """Return each axle's weight (N)."""
        return np.array([numbers[path] for path in self.weights])

    def positions(self, numbers: Numbers, time: Floats) -> Floats:
        """Return each axle's position (m) at each time (s): (axles, samples)."""
        distances = np.array([numbers[path] for path in self.distances] or [0.0])
        return np.asarray(numbers[SPEED] * (time - numbers[ENTRY]) - distances[:, None])


def with_axles(setup: MovingLoadSetup, speed: float, arrivals: Floats, weights: Floats) -> MovingLoadSetup:
    """Return the setup with axles to start from. `arrivals` are the times (s) at which they pass position 0."""
    distances = (speed * (arrivals - arrivals[0])).tolist()
    axles = tuple(
        Axle.model_construct(distance=Unknown(start=distance) if at else 0.0, weight=Unknown(start=weight))
        for at, (distance, weight) in enumerate(zip(distances, weights.tolist(), strict=True))
    )
    starts = {"speed": speed, "entry_time": float(arrivals[0])}
    unknown = {name: Unknown(start=x) for name, x in starts.items() if isinstance(getattr(setup.load, name), Unknown)}
    return setup.model_copy(update={"load": setup.load.model_copy(update={"axles": axles, **unknown})})
