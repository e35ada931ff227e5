"""Newmark's average-acceleration method for M a + C v + K u = f, with the response's Jacobian in the unknowns.

Each matrix is a sum of terms that are powers of the parameters, so a term's gradient in a logarithm is the term times
its power. The Jacobian obeys the same equation, under -(M' a + C' v + K' u) + f', and shares its factorisation.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from kalmotion.core.arrays import Floats
from kalmotion.identification.rock.poisson import RatioFactor

STIFFNESS, DAMPING, MASS = range(3)  # the derivative of the displacement that each multiplies
CHUNK_NUMBERS = 3_000_000

Matrix = Any  # sparse for the mesh, and dense once it is reduced


@dataclass(frozen=True)
class Term:
    role: int
    matrix: Matrix
    powers: Floats  # of each parameter
    ratio: RatioFactor | None = None  # an unknown Poisson's ratio enters by no power

    def factor(self, values: Floats, derivative_in: int | None) -> float:
        """Return the matrix's factor, or that factor's derivative in the unknown of parameter `derivative_in`."""
        factor = float(np.prod(values**self.powers)) * (self.ratio.value(values) if self.ratio else 1)
        if derivative_in is None:
            return factor
        if self.ratio and derivative_in == self.ratio.at:
            return factor * self.ratio.log_gradient(values)
        return factor * float(self.powers[derivative_in])


@dataclass(frozen=True)
class System:
    terms: Sequence[Term]
    load: Floats  # of a unit pressure
    load_powers: Floats

    def matrices(self, values: Floats, derivative_in: int | None = None) -> dict[int, Matrix]:
        """Return the matrices, or their derivatives, by role and without those that are zero."""
        sums: dict[int, Matrix] = {}
        for term in self.terms:
            if factor := term.factor(values, derivative_in):
                part = factor * term.matrix
                sums[term.role] = sums[term.role] + part if term.role in sums else part
        return sums


def march(system: System, values: Floats, free: Sequence[int], pressure: Floats, step: float) -> Iterator[Floats]:
    """Yield the motion from rest in chunks: (u v a, degrees of freedom, steps, the response and its derivatives)."""
    matrices = system.matrices(values)
    size = system.load.size
    solve = _factorised(sum((step / 2) ** (MASS - role) * matrix for role, matrix in matrices.items()))
    jacobian = [system.matrices(values, at) for at in free]
    load = system.load * np.prod(values**system.load_powers)

    def advance(state: Floats, forces: Floats) -> Floats:
        history = np.empty((len(forces), *state.shape))
        u, v, a = state
        for at, force in enumerate(forces):
            u = u + step * v + step**2 / 4 * a
            v = v + step / 2 * a
            force = force - matrices[STIFFNESS] @ u
            a = solve(force - matrices[DAMPING] @ v if DAMPING in matrices else force)
            history[at] = u, v, a = u + step**2 / 4 * a, v + step / 2 * a, a
        state[:] = history[-1]
        return history.transpose(1, 2, 0, 3)

    state = np.zeros((3, size, 1))
    moved = np.zeros((3, size, len(free)))
    length = max(4, min(CHUNK_NUMBERS // (3 * size * (1 + len(free))), pressure.size))
    for begin in range(0, pressure.size, length):
        forces = np.outer(pressure[begin : begin + length], load)[..., None]
        response = advance(state, forces)
        if free:
            motion = np.ascontiguousarray(response[..., 0])
            pseudo = forces * system.load_powers[list(free)]
            for column, gradient in enumerate(jacobian):
                for role, matrix in gradient.items():
                    pseudo[..., column] -= (matrix @ motion[role]).T
            response = np.concatenate([response, advance(moved, pseudo)], axis=-1)
        yield response


def _factorised(matrix: Matrix) -> Callable[[Floats], Floats]:
    """A sparse one is positive definite, and already in an order that keeps its factors sparse."""
    if not sparse.issparse(matrix):
        return np.linalg.inv(matrix).__matmul__
    try:
        factors = sparse.linalg.splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    return factors.solve  # type: ignore[no-any-return]
