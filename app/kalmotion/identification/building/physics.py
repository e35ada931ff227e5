"""M x'' + C x' + K x = load * input, for floors that move relative to the ground: what every building model shares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.identification.building.setup import BuildingSetup
from kalmotion.identification.setups import DERIVATIVES
from kalmotion.numerics.estimation.spectral import Responses


class BuildingProperties(NamedTuple):
    """A building's parameters, known and unknown."""

    stiffness: Floats
    damping: Floats
    mass: Floats
    rotation: Floats  # bending, beams, rocking
    modal_damping: Floats
    scale: Floats


class NormalModes(NamedTuple):
    frequency: Floats  # Hz, undamped
    damping_ratio: Floats
    shapes: Floats  # in rows, scaled to a peak of 1


class FloorResponses(Responses, Protocol):
    def floors(self, excitation: Complexes, states: Floats) -> tuple[Complexes, Complexes]:
        """Return the spectra of every floor's displacement and absolute acceleration: (bins, floors)."""


class Building(ABC):
    def __init__(self, setup: BuildingSetup) -> None:
        self.setup = setup
        self.parameters = setup.parameters
        self.floors = len(setup.storeys)
        force = setup.force
        self.drift = np.eye(self.floors) - np.eye(self.floors, k=-1)
        # A sensor reads s**order times its floor's displacement, and `direct` times the input.
        gauge = [0] if force else []  # the force gauge comes last, and reads no floor
        self.orders = np.array([DERIVATIVES[sensor.quantity] for sensor in setup.sensors] + gauge)
        self.picks = np.eye(self.floors + 1)[[sensor.floor for sensor in setup.sensors] + gauge, 1:]
        self.direct = np.r_[np.zeros(len(setup.sensors)), 1 / (force.scale or 1)] if force else 1.0 * (self.orders == 2)
        self.on_input = np.all(self.picks == 0, axis=1)
        self.shaken = force is None
        self.kinds = np.array(
            [path[0] if path[0] != "storeys" else path[2] for path in self.parameters.free_paths], str
        )
        self.structural = int(np.sum(self.kinds != "sensors"))  # the unknowns that come before the sensors' scales
        self._splits = np.cumsum([self.floors] * 3 + [3, len(setup.modal_damping or (0,))])

    def numbers(self, unknowns: Floats) -> BuildingProperties:
        """Return the building's properties at these unknowns, in SI."""
        return BuildingProperties(*np.split(self.parameters.values(unknowns), self._splits))

    def load(self, mass: Floats) -> Floats:
        """Return the force (N) on each floor for a unit input."""
        return np.eye(self.floors)[self.setup.force.floor - 1] if self.setup.force else -mass

    def modes(self, unknowns: Floats) -> NormalModes:
        """Return the undamped frequencies (Hz), the damping ratios and the shapes, lowest mode first."""
        omega, damping_ratio, shapes = self.normal_modes(self.numbers(unknowns))
        peaks = shapes[np.abs(shapes).argmax(axis=0), np.arange(omega.size)]
        return NormalModes(omega / (2 * np.pi), damping_ratio, (shapes / peaks).T)

    def responses(self, unknowns: Floats, s: Complexes) -> "ScaledResponses":
        """Return what the sensors read for a unit input and for each free state, at `s` (rad/s)."""
        scale = np.ones(self.orders.size)
        scale[: len(self.setup.sensors)] = self.numbers(unknowns).scale
        motions = self.motions(unknowns, s)
        sought = [int(path[1]) for path in self.parameters.free_paths[self.structural :]]
        return ScaledResponses(motions, scale, sought, motions.forced / scale, motions.free / scale[:, None])

    @abstractmethod
    def normal_modes(self, numbers: BuildingProperties) -> tuple[Floats, Floats, Floats]:
        """Return the circular frequencies (rad/s), the damping ratios, and mass-normalised shapes in columns."""

    @abstractmethod
    def motions(self, unknowns: Floats, s: Complexes) -> FloorResponses:
        """Return what sensors with a scale of 1 would read. Its Jacobian is in the structural unknowns alone."""


@dataclass(frozen=True)
class ScaledResponses:
    """reading = motion / scale"""

    motions: FloorResponses
    scale: Floats
    sought: list[int]  # the sensors whose scale is unknown
    forced: Complexes
    free: Complexes

    def jacobian(self, excitation: Complexes, states: Floats) -> Complexes:
        """Return the readings' derivatives in the structural unknowns and the scales: (bins, sensors, unknowns)."""
        structural = self.motions.jacobian(excitation, states)
        structural *= 1 / self.scale[:, None]
        if not self.sought:
            return structural
        readings = self.forced * excitation[:, None] + self.free @ states
        by_scale = -(readings / self.scale)[..., None] * np.eye(self.scale.size)[:, self.sought]
        return np.concatenate([structural, by_scale], axis=2)
