"""A Timoshenko beam in finite elements, and its responses to a unit pulse."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg

from kalmotion.core.arrays import Floats
from kalmotion.identification.impact.setup import ImpactBeam, ImpactSensor
from kalmotion.identification.setups import DERIVATIVES, start_of

SHEAR_COEFFICIENT = 5 / 6
DEGREE = 3  # cubic elements do not lock in shear
RESOLVED = 4.0  # times Nyquist: modes above it follow the force statically
BLOCK = 64  # samples whose exponentials are worked out once
_NODES = np.polynomial.polynomial.polyvander(np.linspace(0, 1, DEGREE + 1), DEGREE)
_SHAPES = np.linalg.inv(_NODES)


@dataclass(frozen=True)
class TimoshenkoModes:
    edges: Floats  # of the elements
    omega: Floats
    shapes: Floats  # (nodes, deflection and rotation, modes), of unit modal mass

    def at(self, position: float) -> tuple[Floats, Floats]:
        """Return each mode's deflection and curvature at `position` (m). Both sides of a node count alike."""
        found = []
        for side in ("left", "right"):
            element = int(np.clip(np.searchsorted(self.edges, position, side) - 1, 0, self.edges.size - 2))
            size = self.edges[element + 1] - self.edges[element]
            value, slope = _basis(np.array([(position - self.edges[element]) / size]))
            nodes = self.shapes[DEGREE * element :][: DEGREE + 1]
            found.append((value[0] @ nodes[:, 0], -slope[0] @ nodes[:, 1] / size))
        deflection, curvature = np.mean(found, axis=0)
        return deflection, curvature


@lru_cache(2)  # the damping does not change them
def find_modes(beam: ImpactBeam, node_at: float) -> TimoshenkoModes:
    """Return the modes of a beam whose numbers are all given, with a node at the load, where the shear jumps."""
    young = start_of(beam.young_modulus) or 0
    shear_modulus = start_of(beam.shear_modulus) or 0
    before = int(np.clip(round(beam.elements * node_at / beam.length), 1, beam.elements - 1))
    inside = 1e-3 < node_at / beam.length < 1 - 1e-3
    split = np.r_[
        np.linspace(0, node_at, before + 1)[:-1], np.linspace(node_at, beam.length, beam.elements - before + 1)
    ]
    edges = split if inside else np.linspace(0, beam.length, beam.elements + 1)
    area = beam.width * beam.depth
    inertia = beam.width * beam.depth**3 / 12
    points, weights = np.polynomial.legendre.leggauss(DEGREE + 1)
    value, slope = _basis((points + 1) / 2)
    stiffness, mass = np.zeros((2, *[2 * (DEGREE * beam.elements + 1)] * 2))
    deflection = np.kron(value, [1, 0])
    rotation = np.kron(value, [0, 1])
    turning = np.kron(slope, [0, 1])
    tilting = np.kron(slope, [1, 0])
    for element, size in enumerate(np.diff(edges)):
        curvature = turning / size
        shear = tilting / size - rotation
        own = slice(2 * DEGREE * element, 2 * DEGREE * (element + 1) + 2)
        bent, sheared, moved, turned = (
            rows.T * (weights * size / 2) @ rows for rows in (curvature, shear, deflection, rotation)
        )
        stiffness[own, own] += young * inertia * bent + SHEAR_COEFFICIENT * shear_modulus * area * sheared
        mass[own, own] += beam.density * (area * moved + inertia * turned)
    free = np.ones(len(mass), bool)
    free[{"simple": [0, -2], "fixed": [0, 1, -2, -1], "cantilever": [0, 1]}[beam.supports]] = False
    shapes = np.zeros((free.size, free.sum()))
    squares, shapes[free] = linalg.eigh(stiffness[np.ix_(free, free)], mass[np.ix_(free, free)])
    return TimoshenkoModes(edges, np.sqrt(np.abs(squares)), shapes.reshape(-1, 2, squares.size))


def unit_responses(
    beam: ImpactBeam,
    struck_at: float,
    sensors: Sequence[ImpactSensor],
    rate: float,
    samples: int,
    resolved: float = RESOLVED,
) -> Floats:
    """Return each sensor's response (SI), exact in time, to a triangular pulse of 1 N at the first sample."""
    modes = find_modes(beam.model_copy(update={"damping_ratio": 0.0}), struck_at)
    pushed = modes.at(struck_at)[0]
    moving = modes.omega < resolved * np.pi * rate
    zeta = start_of(beam.damping_ratio) or 0
    responses = np.zeros((len(sensors), samples))
    root = modes.omega[moving] * (-zeta + 1j * np.sqrt(1 - zeta**2))
    angle = root / rate
    # exp((first + n) angle), as a product of two small tables
    within = np.exp(np.outer(angle, np.arange(BLOCK)))
    firsts = np.exp(np.outer(np.arange(0, samples - 1, BLOCK), angle))
    for row, sensor in zip(responses, sensors, strict=True):
        deflection, curvature = modes.at(sensor.position or 0)
        share = pushed * (curvature * beam.depth / 2 if sensor.quantity == "strain" else deflection)
        order = DERIVATIVES[sensor.quantity]
        residue = share[moving] * root**order / root.imag / rate
        after = residue * (np.expm1(angle) / angle) ** 2  # the pulse is over from the second sample on
        row[1:] = ((firsts * after) @ within).imag.ravel()[: samples - 1]
        row[0] = np.sum(residue * (np.expm1(angle) - angle) / angle**2).imag
        row[0] += (share[~moving] @ modes.omega[~moving] ** -2.0, 0, share[moving].sum())[order]
    return responses


def _basis(places: Floats) -> tuple[Floats, Floats]:
    powers = np.polynomial.polynomial.polyvander(places, DEGREE)
    return powers @ _SHAPES, powers[:, :-1] * np.arange(1, DEGREE + 1) @ _SHAPES[1:]
