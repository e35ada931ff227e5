"""Tied parameters: between sparse sensors, each storey is believed to be like its neighbours.

The logarithm of a profile is a random walk up the building. Its independent terms are cosines (Karhunen-Loève), so
the fit takes the first few as its unknowns, each with its prior, and the rest only widen each storey's std.
"""

from dataclasses import dataclass, replace

import numpy as np

from kalmotion.core.arrays import Complexes, Floats
from kalmotion.identification.building.physics import Building, ScaledResponses
from kalmotion.identification.signals import Signals
from kalmotion.numerics.estimation.gauss_newton import IDENTIFIABLE, Solution, Start
from kalmotion.numerics.estimation.spectral import SpectralProblem

FEWEST_FLOORS, WIDEST_GAP = 7, 2  # a lower building, or one with closer sensors, ties nothing
STEP = 0.2  # std of the logarithm's change from one storey to the next
TERMS = {"stiffness": 40, "damping": 12, "mass": 4}


@dataclass(frozen=True)
class TiedParameters:
    """unknowns = centre + basis @ terms. To the estimator it is the structure, with the terms as its unknowns."""

    building: Building
    centre: Floats
    basis: Floats
    prior: Start
    left_out: Floats  # covariance of the unknowns, from the terms that are not fitted
    sparse: bool

    @classmethod
    def of(cls, building: Building, start: Start) -> "TiedParameters":
        """Return the unknowns about `start`, tied to their neighbours if the sensors are sparse and else each alone."""
        count = start.values.size
        sizes = np.where(building.parameters.logged, 1, np.abs(start.values))  # a scale moves in proportion to itself
        if not is_sparse(building):
            prior = replace(start, values=start.values / sizes)
            return cls(building, np.zeros(count), np.diag(sizes), prior, np.zeros((count, count)), sparse=False)
        alone = ~np.isin(building.kinds, list(TERMS))
        columns = [np.diag(sizes)[:, alone]]
        spreads = [start.spread[alone]]
        left_out = np.zeros((count, count))
        for kind, most in TERMS.items():
            if free := int(np.sum(building.kinds == kind)):
                cosines, spread = _profile(building, kind, start)
                kept = min(most, free)
                columns.append(cosines[:, :kept])
                spreads.append(spread[:kept])
                left_out += cosines[:, kept:] * spread[kept:] ** 2 @ cosines[:, kept:].T
        spread = np.concatenate(spreads)
        prior = Start(np.zeros(spread.size), spread, np.ones(spread.size))
        return cls(building, start.values, np.hstack(columns), prior, left_out, sparse=True)

    def unknowns(self, terms: Floats) -> Floats:
        """Return the building's own unknowns for these terms."""
        return self.centre + self.basis @ terms[: self.basis.shape[1]]

    def responses(self, unknowns: Floats, s: Complexes) -> "TiedResponses":
        """Return the building's responses at `s` (rad/s), where `unknowns` are the terms."""
        untied = self.building.responses(self.unknowns(unknowns), s)
        plain = not self.sparse and self.building.parameters.logged.all()
        return TiedResponses(untied, None if plain else self.basis, untied.forced, untied.free)

    def problem(self, signals: Signals, band: tuple[float, float]) -> SpectralProblem:
        """Return the likelihood of the terms within `band` (Hz), which is robust if the input is measured."""
        on_input, robust = self.building.on_input, self.building.setup.driven
        return SpectralProblem(self, self.prior, signals.rows, signals.rate, band, on_input, robust=robust)

    def untied(self, solution: Solution) -> Solution:
        """Return the solution in the building's own unknowns, and those alone."""
        own = slice(self.basis.shape[1])
        covariance = self.basis @ solution.covariance[own, own] @ self.basis.T + self.left_out
        sizes = np.where(self.building.parameters.logged, 1, np.abs(self.centre))
        return replace(
            solution,
            values=self.unknowns(solution.values),
            covariance=covariance,
            identifiable=np.diag(covariance) < (IDENTIFIABLE * sizes) ** 2
            if self.sparse
            else solution.identifiable[own],
            history=[self.unknowns(terms) for terms in solution.history],
        )


@dataclass(frozen=True)
class TiedResponses:
    untied: ScaledResponses
    basis: Floats | None
    forced: Complexes
    free: Complexes

    def jacobian(self, excitation: Complexes, states: Floats) -> Complexes:
        """Return the readings' derivatives in the terms: (bins, sensors, terms)."""
        jacobian = self.untied.jacobian(excitation, states)
        return jacobian if self.basis is None else np.tensordot(jacobian, self.basis, 1)


def is_sparse(building: Building) -> bool:
    """Return whether the building is tall enough, and its sensors far enough apart, to need tied parameters."""
    measured = np.r_[0, 1 + np.flatnonzero(building.picks.any(axis=0)), building.floors + 1]
    return bool(building.floors >= FEWEST_FLOORS and np.diff(measured).max() > WIDEST_GAP)


def _profile(building: Building, kind: str, start: Start) -> tuple[Floats, Floats]:
    """How each term moves the unknowns, and its prior std. A stiffer storey has a stronger dashpot too."""
    floors = building.floors
    order = np.arange(building.floors)
    cosines = np.cos(np.pi * np.outer(order + 0.5, order) / floors)
    spread = STEP * np.sqrt(2 / floors) / (2 * np.sin(np.pi * np.maximum(order, 1) / (2 * floors)))
    spread[0] = start.spread[building.kinds == kind].max()
    moved = np.isin(building.kinds, ["stiffness", "damping"] if kind == "stiffness" else [kind])
    storeys = np.array(building.parameters.free)[moved] % floors
    if kind == "mass" and storeys.size < floors:  # the walk passes through a known mass, which sets the scale
        cosines = (cosines - cosines[np.setdiff1d(order, storeys)[0]])[:, 1:]
        spread = spread[1:]
    columns = np.zeros((moved.size, spread.size))
    columns[moved] = cosines[storeys]
    return columns, spread
