"""A chain of floors, springs and dashpots, solved exactly at each frequency in time that grows as its floors."""

from functools import cached_property

import numpy as np
from scipy import linalg

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.identification.building.physics import Building, BuildingProperties


class ShearBuilding(Building):
    @cached_property
    def patterns(self) -> Floats:
        """A uniform chain's modes, in columns. Free states in these stay small however tall the building is."""
        order = np.arange(self.floors)
        return np.sin(np.pi * np.outer(order + 1, 2 * order + 1) / (2 * self.floors + 1))

    def matrices(self, numbers: BuildingProperties) -> tuple[Floats, Floats]:
        """Return the stiffness matrix (N/m) and the damping matrix (N s/m)."""
        return self.drift.T * numbers.stiffness @ self.drift, self.drift.T * numbers.damping @ self.drift

    def system(self, unknowns: Floats) -> Floats:
        """Return the state matrix A of free vibration: d/dt (x, v) = A (x, v)."""
        numbers = self.numbers(unknowns)
        forces = np.hstack(self.matrices(numbers)) / -numbers.mass[:, None]
        return np.vstack([np.eye(self.floors, 2 * self.floors, k=self.floors), forces])

    def normal_modes(self, numbers: BuildingProperties) -> tuple[Floats, Floats, Floats]:
        springs = numbers.stiffness
        root = np.sqrt(numbers.mass)
        diagonal = (springs + np.r_[springs[1:], 0]) / numbers.mass
        squares, vectors = linalg.eigh_tridiagonal(diagonal, -springs[1:] / (root[1:] * root[:-1]))
        omega = np.sqrt(np.maximum(squares, 1e-300))
        shapes = vectors / root[:, None]
        return omega, numbers.damping @ np.diff(shapes, axis=0, prepend=0) ** 2 / (2 * omega), shapes

    def motions(self, unknowns: Floats, s: Complexes) -> "ChainResponses":
        return ChainResponses(self, self.numbers(unknowns), s)


class ChainResponses:
    """The free states are a push and a shift in each of the building's patterns."""

    def __init__(self, building: ShearBuilding, numbers: BuildingProperties, s: Complexes) -> None:
        self._building, self._numbers, self._s = building, numbers, s
        self._load = building.load(numbers.mass)
        self._springs = numbers.stiffness[:, None] + s * numbers.damping[:, None]
        self._compliance, self._follows = _eliminated(self._springs, s**2 * numbers.mass[:, None])
        # By reciprocity, a sensor's reading of a unit force on each floor is the deflection under a force at it.
        unit_forces = building.picks.T[..., None] * s ** building.orders[:, None]
        self._sensed = np.ascontiguousarray(self._solved(unit_forces).T)  # (bins, sensors, floors)
        self.forced: Complexes = self._sensed @ self._load + building.direct
        push = np.tensordot(self._sensed, numbers.mass[:, None] * building.patterns, 1)
        # What the states add at the very start is no motion.
        at_once = building.picks @ building.patterns
        push -= at_once * (building.orders == 2)[:, None]
        shift = s[:, None, None] * push - at_once * (building.orders == 1)[:, None]
        self.free: Complexes = np.concatenate([push, shift], axis=2)

    def jacobian(self, excitation: Complexes, states: Floats) -> Complexes:
        """Return the readings' derivatives in the structural unknowns: (bins, sensors, unknowns).

        A stiffer storey acts as a pair of forces, as large as its drift, and a heavier floor as its inertia.
        """
        building = self._building
        numbers = self._numbers
        s = self._s[:, None]
        displacement = self._displacement(excitation, states)
        drifts = np.diff(displacement, axis=1, prepend=0)
        of_pairs = np.diff(self._sensed, axis=2, prepend=0)
        parts = [of_pairs * (-drifts * by)[:, None] for by in (numbers.stiffness, s * numbers.damping)]
        if "mass" in building.kinds:
            push, shift = self._by_floor(states)
            inertia = push + s * shift - s**2 * displacement - (excitation[:, None] if building.shaken else 0)
            parts.append(self._sensed * (inertia * numbers.mass)[:, None])
        jacobian = np.concatenate(parts, axis=2)
        free = building.parameters.free[: building.structural]
        return jacobian if len(free) == jacobian.shape[2] else jacobian[..., free]

    def floors(self, excitation: Complexes, states: Floats) -> tuple[Complexes, Complexes]:
        """Return the spectra of every floor's displacement and absolute acceleration: (bins, floors)."""
        displacement = self._displacement(excitation, states)
        velocity = self._s[:, None] * displacement - self._by_floor(states)[1]
        stiffness, damping = self._building.matrices(self._numbers)
        applied = 0 if self._building.shaken else excitation[:, None] * self._load
        return displacement, (applied - displacement @ stiffness - velocity @ damping) / self._numbers.mass

    def _by_floor(self, states: Floats) -> Floats:
        return states.reshape(2, -1) @ self._building.patterns.T

    def _displacement(self, excitation: Complexes, states: Floats) -> Complexes:
        push, shift = self._by_floor(states) * self._numbers.mass
        forces = excitation[:, None] * self._load + push + self._s[:, None] * shift
        return self._solved(forces.T).T

    def _solved(self, forces: Complexes) -> Complexes:
        """Thomas's algorithm. Floors come first and bins last."""
        moved = np.array(forces, complex, order="C")
        for floor in range(len(moved) - 1, 0, -1):
            moved[floor - 1] += self._follows[floor] * moved[floor]
        moved[0] *= self._compliance[0]
        for floor in range(1, len(moved)):
            moved[floor] = self._compliance[floor] * moved[floor] + self._follows[floor] * moved[floor - 1]
        return moved


def _eliminated(springs: Complexes, inertia: Complexes) -> tuple[Complexes, Complexes]:
    """From the roof down: each floor's compliance with the one below held, and its motion over that one's."""
    compliance = np.empty_like(springs)
    above = np.zeros(springs.shape[1], complex)
    for floor in range(len(springs) - 1, -1, -1):
        above = above + inertia[floor]
        compliance[floor] = 1 / (springs[floor] * (1 + 1e-12j) + above)  # never exactly at a resonance
        above = above * springs[floor] * compliance[floor]
    return compliance, springs * compliance
