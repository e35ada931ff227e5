"""A Timoshenko beam in finite elements, and its responses to a unit pulse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from kalmotion.arrays import Floats
from kalmotion.identification.impact.setup import Beam, Sensor

SHEAR_COEFFICIENT = 5 / 6
DEGREE = 3  # cubic elements do not lock in shear
RESOLVED = 4.0  # times Nyquist: modes above it follow the force statically
_NODES = np.polynomial.polynomial.polyvander(np.linspace(0, 1, DEGREE + 1), DEGREE)
_SHAPES = np.linalg.inv(_NODES)


@dataclass(frozen=True)
class Modes:
    edges: Floats  # of the elements
    omega: Floats
    shapes: Floats  # (nodes, deflection and rotation, modes), of unit modal mass

    def at(self, position: float) -> tuple[Floats, Floats]:
        """Each mode's deflection and curvature. Both sides of a node count alike."""
        found = []
        for side in ("left", "right"):
            element = int(np.clip(np.searchsorted(self.edges, position, side) - 1, 0, self.edges.size - 2))
            size = self.edges[element + 1] - self.edges[element]
            value, slope = _basis(np.array([(position - self.edges[element]) / size]))
            nodes = self.shapes[DEGREE * element :][: DEGREE + 1]
            found.append((value[0] @ nodes[:, 0], -slope[0] @ nodes[:, 1] / size))
        deflection, curvature = np.mean(found, axis=0)
        return deflection, curvature


def find_modes(beam: Beam, node_at: float) -> Modes:
    """A node lies under the load, where the shear force jumps."""
    before = int(np.clip(round(beam.elements * node_at / beam.length), 1, beam.elements - 1))
    inside = 1e-3 < node_at / beam.length < 1 - 1e-3
    split = np.r_[
        np.linspace(0, node_at, before + 1)[:-1], np.linspace(node_at, beam.length, beam.elements - before + 1)
    ]
    edges = split if inside else np.linspace(0, beam.length, beam.elements + 1)
    area, inertia = beam.width * beam.depth, beam.width * beam.depth**3 / 12
    points, weights = np.polynomial.legendre.leggauss(DEGREE + 1)
    value, slope = _basis((points + 1) / 2)
    stiffness, mass = np.zeros((2, *[2 * (DEGREE * beam.elements + 1)] * 2))
    for element, size in enumerate(np.diff(edges)):
        deflection, rotation = np.kron(value, [1, 0]), np.kron(value, [0, 1])
        curvature, shear = np.kron(slope, [0, 1]) / size, np.kron(slope, [1, 0]) / size - rotation
        own = slice(2 * DEGREE * element, 2 * DEGREE * (element + 1) + 2)
        bent, sheared, moved, turned = (
            rows.T * (weights * size / 2) @ rows for rows in (curvature, shear, deflection, rotation)
        )
        stiffness[own, own] += (
            beam.young_modulus * inertia * bent + SHEAR_COEFFICIENT * beam.shear_modulus * area * sheared
        )
        mass[own, own] += beam.density * (area * moved + inertia * turned)
    free = np.ones(len(mass), bool)
    free[{"simple": [0, -2], "fixed": [0, 1, -2, -1], "cantilever": [0, 1]}[beam.supports]] = False
    shapes = np.zeros((free.size, free.sum()))
    squares, shapes[free] = linalg.eigh(stiffness[np.ix_(free, free)], mass[np.ix_(free, free)])
    return Modes(edges, np.sqrt(np.abs(squares)), shapes.reshape(-1, 2, squares.size))


def unit_responses(beam: Beam, struck_at: float, sensors: Sequence[Sensor], rate: float, samples: int) -> Floats:
    """To a force that rises to 1 N at the first sample and is zero at the samples beside it: exact in time."""
    modes = find_modes(beam, struck_at)
    pushed, moving = modes.at(struck_at)[0], modes.omega < RESOLVED * np.pi * rate
    zeta, responses = beam.damping_ratio, np.zeros((len(sensors), samples))
    root = modes.omega[moving] * (-zeta + 1j * np.sqrt(1 - zeta**2))
    angle = root / rate
    for row, sensor in zip(responses, sensors, strict=True):
        deflection, curvature = modes.at(sensor.position or 0)
        share = pushed * (curvature * beam.depth / 2 if sensor.quantity == "strain" else deflection)
        order = {"velocity": 1, "acceleration": 2}.get(sensor.quantity, 0)
        residue = share[moving] * root**order / root.imag / rate
        after = residue * (np.expm1(angle) / angle) ** 2  # the pulse is over from the second sample on
        for first in range(1, samples, 2048):
            count = min(2048, samples - first)
            row[first : first + count] = (np.exp(np.outer(np.arange(count) + first - 1, angle)) @ after).imag
        row[0] = np.sum(residue * (np.expm1(angle) - angle) / angle**2).imag
        row[0] += (share[~moving] @ modes.omega[~moving] ** -2.0, 0, share[moving].sum())[order]
    return responses


def _basis(places: Floats) -> tuple[Floats, Floats]:
    powers = np.polynomial.polynomial.polyvander(places, DEGREE)
    return powers @ _SHAPES, powers[:, :-1] * np.arange(1, DEGREE + 1) @ _SHAPES[1:]
