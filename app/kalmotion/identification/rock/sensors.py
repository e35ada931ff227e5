"""What each sensor reads of the degrees of freedom."""

from collections.abc import Sequence

import numpy as np

from kalmotion.core.arrays import Floats, Indices
from kalmotion.identification.rock.elasticity import Assembly
from kalmotion.identification.rock.setup import RockSensor
from kalmotion.identification.setups import DERIVATIVES, invalid

OUTSIDE = 0.05  # of an element: a sensor on a curved wall may miss its facets by this much
NEAREST = 200


class Probes:
    def __init__(self, assembly: Assembly, sensors: Sequence[RockSensor]) -> None:
        self._assembly = assembly
        self._body = assembly.body
        self.positions = np.array([sensor.position for sensor in sensors])
        self.directions = np.array([sensor.direction for sensor in sensors])
        self.directions /= np.linalg.norm(self.directions, axis=1, keepdims=True)
        self.derivatives = [DERIVATIVES[sensor.quantity] for sensor in sensors]
        corners = self._body.corners
        self._lowest = corners.min(axis=1)
        self._highest = corners.max(axis=1)
        self._inverses = np.linalg.inv((corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1))
        self._numbers = np.full(3 * assembly.basis.N, -1)
        self._numbers[assembly.dofs] = np.arange(assembly.dofs.size)
        for at, position in enumerate(self.positions):
            if self._locate(position)[2] < -OUTSIDE:
                box = zip("xyz", self._lowest.min(axis=0), self._highest.max(axis=0), strict=True)
                spans = ", ".join(f"{axis} {low:g} to {high:g}" for axis, low, high in box)
                raise invalid(
                    f"sensors[{at}].position: it is outside the rock, or in the tunnel. The rock spans {spans}"
                )

    def largest_nearby(self, sizes: Floats) -> Floats:
        """Return the largest size among the components at each sensor's place, so that a faint one counts little."""
        places = np.column_stack([self.positions, self.derivatives])
        return np.asarray(np.max(np.all(places[:, None] == places, axis=2) * sizes, axis=1))

    def at(self, thicknesses: Floats) -> tuple[Indices, Floats, Floats]:
        """Return each sensor's degrees of freedom, their weights, and the weights' Jacobian in each log thickness."""
        positions, shifts = self._as_meshed(thicknesses)
        element = self._assembly.element
        dofs = []
        weights = []
        gradients = []
        for position, direction in zip(positions, self.directions, strict=True):
            cell, local, _ = self._locate(position)
            nodes = self._assembly.basis.dofs.element_dofs[:, cell]
            values, derivatives = zip(*(element.lbasis(local, at) for at in range(nodes.size)), strict=True)
            numbers = self._numbers[3 * nodes[:, None] + np.arange(3)]
            dofs.append(np.maximum(numbers, 0).ravel())
            weights.append((np.outer(values, direction) * (numbers >= 0)).ravel())
            gradients.append((np.outer(derivatives @ self._inverses[cell][:, 0], direction) * (numbers >= 0)).ravel())
        return np.array(dofs), np.array(weights), shifts.T[..., None] * np.array(gradients)

    def _as_meshed(self, thicknesses: Floats) -> tuple[Floats, Floats]:
        """As the layers stretch, a sensor moves through the mesh. Also the Jacobian of its x in each log thickness."""
        meshed = self._body.interfaces
        x = self.positions[:, 0]
        if meshed is None:
            return self.positions, np.zeros((x.size, 0))
        actual = np.cumsum([0, *thicknesses])
        inside = (x[:, None] > actual[:-1]) & (x[:, None] <= actual[1:])
        crossed = np.clip(x[:, None] - actual[:-1], 0, thicknesses)
        moved = np.column_stack([np.where(x > 0, np.interp(x, actual, meshed), x), self.positions[:, 1:]])
        return moved, -crossed * (inside @ (np.diff(meshed) / thicknesses))[:, None]

    def _locate(self, position: Floats) -> tuple[int, Floats, float]:
        """The element that holds it best, its coordinates there, and the least of them: negative outside."""
        away = np.max(np.maximum(self._lowest - position, position - self._highest), axis=1)
        near = np.argpartition(away, min(NEAREST, away.size - 1))[:NEAREST]
        local = np.einsum("eij,ej->ei", self._inverses[near], position - self._body.corners[near, 0])
        least = np.minimum(local.min(axis=1), 1 - local.sum(axis=1))
        best = least.argmax()
        return int(near[best]), local[best], float(least[best])
