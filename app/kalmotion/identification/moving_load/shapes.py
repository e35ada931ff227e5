"""Mode shapes and static influence lines of a uniform beam of unit length, mass and stiffness.

A simple span has sines. Restrained ends and inner supports take Hermite finite elements. Either way the mean square of
a shape is 1/2, and a real beam's circular frequencies are (wavenumber / L)² √(EI / m).
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import interpolate, linalg

from kalmotion.core.arrays import Floats

ELEMENTS_A_HALF_WAVE = 6  # derived: a frequency errs by (π / 6)⁴ / 1440 = 5e-5
FEWEST_ELEMENTS = 40  # a sprung axle feels the joints of a coarser mesh
STIFFNESS = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
MASS = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420


class Shapes:
    """Of a simple span. Places are shares of the length; a sagging curvature is positive."""

    def __init__(self, count: int) -> None:
        self.wavenumbers: Floats = np.pi * np.arange(1.0, count + 1)
        self.nodes: Floats = np.zeros(0)
        self.cubics: Floats = np.zeros((4, 0, count))  # (power from the highest, element, mode); empty for sines

    def deflections(self, places: Floats) -> Floats:
        """Return each mode's deflection, zero off the beam: (places, modes)."""
        return np.sin(np.outer(np.clip(places, 0, 1), self.wavenumbers))

    def curvatures(self, places: Floats) -> Floats:
        """Return each mode's curvature: (places, modes)."""
        return self.deflections(places) * self.wavenumbers**2

    def moments(self, gauges: Floats, places: Floats) -> Floats:
        """Return the exact static moment at each gauge under a unit load at each place: (gauges, places)."""
        return _simple_moment(gauges[:, None], np.clip(places, 0, 1))


class ElementShapes(Shapes):
    """`springs` resist the rotation of the two ends, in units of EI over the whole length."""

    def __init__(self, count: int, supports: tuple[float, ...], springs: tuple[float, float]) -> None:
        ends = (0.0, *supports, 1.0)
        density = max(ELEMENTS_A_HALF_WAVE * (count + len(ends) - 1), FEWEST_ELEMENTS)
        spans = [np.linspace(a, b, max(2, round(density * (b - a))), endpoint=False) for a, b in pairwise(ends)]
        self.nodes = np.concatenate([*spans, [1.0]])
        size = 2 * self.nodes.size  # a deflection and a rotation at each node
        stiffness, mass = np.zeros((2, size, size))
        for at, length in enumerate(np.diff(self.nodes)):
            own = slice(2 * at, 2 * at + 4)
            lengths = np.outer([1, length, 1, length], [1, length, 1, length])
            stiffness[own, own] += STIFFNESS * lengths / length**3
            mass[own, own] += MASS * lengths * length
        stiffness[[1, -1], [1, -1]] += springs
        self._free = np.setdiff1d(np.arange(size), 2 * np.searchsorted(self.nodes, ends))
        kept = np.ix_(self._free, self._free)
        self._factor = linalg.cho_factor(stiffness[kept])
        # Solved for 1 / ω², which keeps the lowest modes exact enough for a Jacobian by differences.
        inverse_squares, vectors = linalg.eigh(mass[kept], stiffness[kept])
        inverse_squares = inverse_squares[::-1][:count]
        vectors = vectors[:, ::-1][:, :count]
        self.wavenumbers = inverse_squares**-0.25
        self._curves = self._spline(vectors / np.sqrt(2 * inverse_squares))
        self._basis = self._spline(np.eye(self._free.size))
        self.cubics = np.ascontiguousarray(self._curves.c)

    def _spline(self, columns: Floats) -> interpolate.CubicHermiteSpline:
        nodal = np.zeros((2 * self.nodes.size, columns.shape[1]))
        nodal[self._free] = columns
        return interpolate.CubicHermiteSpline(self.nodes, nodal[::2], nodal[1::2])

    def deflections(self, places: Floats) -> Floats:
        return np.asarray(self._curves(np.clip(places, 0, 1)))

    def curvatures(self, places: Floats) -> Floats:
        return np.asarray(-self._curves(places, 2))

    def moments(self, gauges: Floats, places: Floats) -> Floats:
        """Return the static moments by reciprocity (Müller-Breslau), plus that of the gauge's element as if clamped."""
        through_nodes = self._spline(linalg.cho_solve(self._factor, -self._basis(gauges, 2).T))
        element = np.searchsorted(self.nodes, gauges, side="right")[:, None] - 1
        length = np.diff(self.nodes)[element]
        gauge = (gauges[:, None] - self.nodes[element]) / length
        load = np.clip((places - self.nodes[element]) / length, 0, 1)
        clamping = load * (1 - load) * ((1 - gauge) * (1 - load) + gauge * load)
        return np.asarray(through_nodes(np.clip(places, 0, 1)).T + length * (_simple_moment(gauge, load) - clamping))


def _simple_moment(gauge: Floats, load: Floats) -> Floats:
    return np.asarray(np.minimum(gauge, load) - gauge * load)


@lru_cache(maxsize=8)
def shapes_of(count: int, supports: tuple[float, ...], springs: tuple[float, float]) -> Shapes:
    """Return the lowest `count` shapes: sines for a simple span, and otherwise finite elements."""
    return ElementShapes(count, supports, springs) if supports or any(springs) else Shapes(count)
