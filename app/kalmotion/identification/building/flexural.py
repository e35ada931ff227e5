"""A building whose floors may rotate, with classical damping, as a sum of its modes.

Each storey is a Timoshenko element with the drift d, and the rotations θ of its two floors. The strain energy is

    ½ Σ k (d - h (θ_below + θ_above) / 2)² + ½ Σ EI/h (θ_above - θ_below)² + ½ Σ k_beams θ² + ½ k_rocking θ_base²

which holds a shear building, a frame, a wall and a rocking foundation. Rotations carry no inertia.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.identification.building.physics import Building, BuildingProperties
from kalmotion.identification.building.setup import BuildingSetup

USUAL_HEIGHT = 3.5
RINGING_MODES = 24  # only the lowest can still be moving at the ends of a record
FINITE_DIFFERENCE = 1e-6


class FlexuralBuilding(Building):
    def __init__(self, setup: BuildingSetup) -> None:
        super().__init__(setup)
        self.heights = np.array([storey.height or USUAL_HEIGHT for storey in setup.storeys])
        self._last: ModalModel | None = None

    def flexibility(self, numbers: BuildingProperties) -> Floats:
        """Return the floors' flexibility matrix (m/N), which keeps the low modes accurate however stiff a part is."""
        bending, beams, rocking = numbers.rotation
        springs = numbers.stiffness
        heights = self.heights
        of_drifts = np.diag(1 / springs)
        if np.isfinite(bending):
            turn = np.diff(np.eye(self.floors + 1), axis=0)
            rotational = turn.T * (bending * springs * heights**2) @ turn
            rotational += np.diag(np.r_[rocking if np.isfinite(rocking) else 0, beams * springs * heights**2])
            turning = slice(0 if np.isfinite(rocking) else 1, None)
            lever = (np.abs(turn).T * heights / 2)[turning]  # each floor's moment under a unit shear in each storey
            of_drifts += lever.T @ np.linalg.solve(rotational[turning, turning], lever)
        else:
            of_drifts += np.outer(heights, heights) / rocking
        return np.asarray(of_drifts.cumsum(axis=0).cumsum(axis=1))

    def normal_modes(self, numbers: BuildingProperties) -> tuple[Floats, Floats, Floats]:
        root = np.sqrt(numbers.mass)
        inverse_squares, vectors = linalg.eigh(self.flexibility(numbers) * np.outer(root, root), driver="evd")
        omega = np.maximum(inverse_squares[::-1], 1e-16 * inverse_squares[-1]) ** -0.5
        shapes = vectors[:, ::-1] * np.where(vectors[0, ::-1] < 0, -1, 1) / root[:, None]
        stated = np.pad(numbers.modal_damping, (0, self.floors - numbers.modal_damping.size), mode="edge")
        of_dashpots = numbers.damping @ np.diff(shapes, axis=0, prepend=0) ** 2 / (2 * omega)
        return omega, stated + of_dashpots, shapes

    def motions(self, unknowns: Floats, s: Complexes) -> "ModalResponses":
        if self._last is None or not np.array_equal(self._last.unknowns, unknowns):
            self._last = ModalModel.of(self, unknowns)
        return ModalResponses(self._last, s)


@dataclass
class ModalModel:
    """q'' + viscosity q' + square q = participation * input, for each mode."""

    building: FlexuralBuilding
    unknowns: Floats
    square: Floats
    viscosity: Floats
    shapes: Floats
    participation: Floats

    @classmethod
    def of(cls, building: FlexuralBuilding, unknowns: Floats, like: Floats | None = None) -> "ModalModel":
        """Return the building's modal model at these unknowns, with shapes of the same sign as `like`."""
        numbers = building.numbers(unknowns)
        omega, damping_ratio, shapes = building.normal_modes(numbers)
        if like is not None:
            shapes = shapes * np.sign(numbers.mass @ (shapes * like))
        participation = building.load(numbers.mass) @ shapes
        return cls(building, unknowns.copy(), omega**2, 2 * damping_ratio * omega, shapes, participation)

    @cached_property
    def sensed(self) -> Floats:
        return self.building.picks @ self.shapes

    @cached_property
    def derivatives(self) -> Floats:
        """The sensed shapes' derivatives, and the shapes times each modal constant's: (4 modes, sensors, unknowns)."""
        columns = np.zeros((4, *self.sensed.T.shape, self.building.structural))
        for at, perturbation in enumerate(FINITE_DIFFERENCE * np.eye(self.building.structural, self.unknowns.size)):
            near = ModalModel.of(self.building, self.unknowns + perturbation, self.shapes)
            constants = near.participation - self.participation, near.square - self.square
            changes = [self.sensed * each for each in (*constants, near.viscosity - self.viscosity)]
            columns[..., at] = np.swapaxes([near.sensed - self.sensed, *changes], 1, 2) / FINITE_DIFFERENCE
        return columns.reshape(4 * self.square.size, *columns.shape[2:])


class ModalResponses:
    """The free states are a push and a shift of each ringing mode."""

    def __init__(self, model: ModalModel, s: Complexes) -> None:
        self._model = model
        self._s = s[:, None]
        orders = model.building.orders
        self._rising = self._s**orders
        self._receptance = 1 / (self._s**2 + self._s * model.viscosity + model.square * (1 + 1e-12j))
        through_modes = (self._receptance * model.participation) @ model.sensed.T
        self.forced: Complexes = self._rising * through_modes + model.building.direct
        ringing = model.sensed[:, :RINGING_MODES]
        push = self._rising[..., None] * ringing * self._receptance[:, None, :RINGING_MODES]
        # What the states add at the very start is no motion.
        push -= ringing * (orders == 2)[:, None]
        shift = self._s[..., None] * push - ringing * (orders == 1)[:, None]
        self.free: Complexes = np.concatenate([push, shift], axis=2)

    def jacobian(self, excitation: Complexes, states: Floats) -> Complexes:
        """Return the readings' derivatives in the structural unknowns: (bins, sensors, unknowns)."""
        derivatives = self._model.derivatives
        receptance = self._receptance
        moved, _ = self._coordinates(excitation, states)
        by_square = -receptance * moved
        factors = np.hstack([moved, receptance * excitation[:, None], by_square, self._s * by_square])
        flat = derivatives.reshape(len(derivatives), -1)
        summed = np.ascontiguousarray(factors.real) @ flat + 1j * (np.ascontiguousarray(factors.imag) @ flat)
        jacobian = summed.reshape(len(moved), *derivatives.shape[1:]) * self._rising[..., None]
        of_push, of_shift = np.tensordot(states.reshape(2, -1), derivatives[: states.size // 2], 1)
        orders = self._model.building.orders[:, None]
        return np.asarray(
            jacobian - (orders == 2) * (of_push + self._s[..., None] * of_shift) - (orders == 1) * of_shift
        )

    def floors(self, excitation: Complexes, states: Floats) -> tuple[Complexes, Complexes]:
        """Return the spectra of every floor's displacement and absolute acceleration: (bins, floors)."""
        model = self._model
        moved, shift = self._coordinates(excitation, states)
        applied = 0 if model.building.shaken else excitation[:, None] * model.participation
        accelerated = applied - model.square * moved - model.viscosity * (self._s * moved - shift)
        return moved @ model.shapes.T, accelerated @ model.shapes.T

    def _coordinates(self, excitation: Complexes, states: Floats) -> tuple[Complexes, Floats]:
        """Each mode's motion, and its shift."""
        push, shift = np.pad(states.reshape(2, -1), ((0, 0), (0, self._model.square.size - states.size // 2)))
        return self._receptance * (excitation[:, None] * self._model.participation + push + self._s * shift), shift
