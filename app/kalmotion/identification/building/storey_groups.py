"""The groups of storeys between neighbouring accelerometers, each with the law that its drift follows."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.identification.building.force_drift import ForceDriftLaw, Inertia, dominant_frequency, fit_law
from kalmotion.identification.building.setup import BuildingSetup
from kalmotion.identification.signals import Signals

WALL_LIKE = 1.5  # the top storey's drift over the lowest's


@dataclass(frozen=True)
class FloorReadings:
    """By floor, in SI, with each sensor's scale applied."""

    rate: float
    mass: Floats  # from floor 1 up. Only the ratios matter, unless there is a force
    acceleration: dict[int, Floats]  # absolute
    velocity: dict[int, Floats]
    displacement: dict[int, Floats]
    force: tuple[int, Floats] | None = None  # its floor, and N

    @classmethod
    def of(cls, setup: BuildingSetup, signals: Signals, mass: Floats) -> Self:
        """Return the readings by floor, averaged on each. `signals` hold the scaled sensors, and then the force."""
        rows = defaultdict(list)
        for sensor, row in zip(setup.sensors, signals.rows, strict=False):
            rows[sensor.quantity, sensor.floor].append(row)
        by_quantity = (
            {floor: np.mean(each, axis=0) for (kind, floor), each in rows.items() if kind == quantity}
            for quantity in ("acceleration", "velocity", "displacement")
        )
        acceleration, velocity, displacement = by_quantity
        force = (setup.force.floor, (setup.force.scale or 1) * signals.rows[-1]) if setup.force else None
        return cls(signals.rate, mass, acceleration, velocity, displacement, force)

    @cached_property
    def absolute(self) -> dict[int, Floats]:
        """The accelerations without their offsets, lowest floor first. Under a force, the ground is still."""
        still = {0: np.zeros(self.force[1].size)} if self.force else {}
        return {floor: row - row.mean() for floor, row in sorted((still | self.acceleration).items())}


@dataclass(frozen=True)
class StoreyGroup:
    storeys: range  # from 0
    law: ForceDriftLaw
    usual_misfit: float  # of the other groups, since yielding spoils its own
    rotates: bool  # the building bends as a wall does


def storey_groups(readings: FloorReadings) -> list[StoreyGroup]:
    """Return the groups of storeys whose force-drift law could be fitted, from the ground up."""
    absolute = readings.absolute
    if len(absolute) < 2:
        return []
    floors = list(absolute)
    rows = np.array(list(absolute.values()))
    relative = np.diff(rows, axis=0)
    if not np.any(rows[-1] - rows[0]):
        return []
    # V = force - Σ m a over the floors above. One without a sensor moves as those beside it.
    shares = np.array([np.interp(np.arange(readings.mass.size) + 1, floors, unit) for unit in np.eye(len(floors))])
    shear = -np.cumsum((shares * readings.mass)[:, ::-1], axis=1)[:, ::-1].T @ rows
    # The ground's acceleration is no force, and only helps to stand in for floors that have no sensor.
    forces = rows[1:] if floors[0] == 0 and (readings.force or len(floors) > readings.mass.size) else rows
    if readings.force:
        floor, applied = readings.force
        shear[:floor] += applied - applied.mean()
        forces = np.vstack([forces, applied - applied.mean()])
    inertia = Inertia(forces, rows[0], readings.rate, dominant_frequency(rows[-1] - rows[0], readings.rate))
    # Where drift grows with height the floors rotate, and carry a storey's extra drift up to those above it.
    sizes = inertia.filtered(relative[[0, -1]], -2).std(axis=1) / np.diff(floors)[[0, -1]]
    rotates = bool(sizes[1] > WALL_LIKE * sizes[0])
    laws = {}
    for at, (lower, upper) in enumerate(pairwise(floors)):
        if law := fit_law(inertia, shear[lower:upper].mean(axis=0), relative[at]):
            laws[range(lower, upper)] = law
    return [
        StoreyGroup(
            storeys,
            law,
            float(np.median([each.misfit for each in laws.values() if each is not law] or law.misfit)),
            rotates,
        )
        for storeys, law in laws.items()
    ]
