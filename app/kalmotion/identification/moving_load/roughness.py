"""The deck's profile as further unknowns. Its spectrum falls as the square of the wavenumber: a random walk."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.identification.moving_load.physics import SPRING, Detail, Span
from kalmotion.identification.moving_load.vehicle import SPEED
from kalmotion.identification.setups import Parameters
from kalmotion.numerics.estimation.gauss_newton import ResidualBlock, Solution, Start, estimate
from kalmotion.numerics.estimation.histories import HistoryProblem, Simulation

KNOTS_A_BOUNCE = 10
KNOTS = (20, 160)
FIRST_LEVEL = 1e-7  # m
RISE = 1e-3  # m: the unit of the unknowns


@dataclass(frozen=True)
class RoughnessProfile:
    position: Floats
    height: Floats  # downward, from the level of the approach
    std: Floats
    level: float


class _RoughProblem(HistoryProblem):
    """The last `rises` unknowns are the steps from one knot to the next."""

    def __init__(
        self, simulate: Simulation, readings: Floats, start: Start, rises: int, variance: float, *, estimated: bool
    ) -> None:
        super().__init__(simulate, readings, start)
        self.rises, self.variance, self.estimated = rises, variance, estimated
        self._information: Floats | None = None

    def jacobian(self, unknowns: Floats) -> Floats:
        jacobian = super().jacobian(unknowns)
        of_rises = jacobian[-self.rises :].reshape(self.rises, -1)
        self._information = of_rises @ of_rises.T
        return jacobian

    def adapt(self, unknowns: Floats) -> None:
        super().adapt(unknowns)
        if self.estimated and self._information is not None:  # MacKay's update
            seen = np.maximum(np.linalg.eigvalsh(self._information), 0) * self.variance
            wanted = np.sum(unknowns[-self.rises :] ** 2) / max(np.sum(seen / (1 + seen)), 1e-9)
            self.variance = float(np.clip(wanted, self.variance / 5 + 1e-12, self.variance * 5))

    def blocks(self, unknowns: Floats, *, with_jacobian: bool) -> Iterator[ResidualBlock]:
        yield from super().blocks(unknowns, with_jacobian=with_jacobian)
        picked = np.eye(unknowns.size)[-self.rises :] / np.sqrt(self.variance)
        yield ResidualBlock(-picked @ unknowns, picked, separable=False)


def fit(
    span: Span, parameters: Parameters, detail: Detail, level: float | None
) -> tuple[Solution, Floats, RoughnessProfile]:
    """Return the solution, the fitted readings and the deck's profile (m). Without `level`, that is estimated too."""
    own = parameters.start()
    length = span.beam.length
    numbers = parameters.named(own.values)
    count = own.values.size
    knots = int(np.clip(KNOTS_A_BOUNCE * length / numbers[SPEED] * numbers[SPRING[0]] / (2 * np.pi), *KNOTS))
    to_profile = RISE * np.tri(knots + 2, knots, -2)  # the first two coefficients join it smoothly to the approach
    loose = np.full(knots, 1e3)
    start = Start(np.r_[own.values, np.zeros(knots)], np.r_[own.spread, loose], np.r_[own.reach, loose])

    def simulate(unknowns: Floats) -> Floats:
        return span.simulate(parameters.named(unknowns), detail, to_profile @ unknowns[count:])

    of_a_rise = (level or FIRST_LEVEL) * length / knots / RISE**2
    problem = _RoughProblem(simulate, span.readings, start, knots, of_a_rise, estimated=level is None)
    solution = estimate(problem, start)
    at_knots = (to_profile[:-1] + to_profile[1:]) / 2
    variance = np.sum((at_knots @ solution.covariance[count:, count:]) * at_knots, axis=1)
    level = problem.variance * RISE**2 * knots / length
    profile = RoughnessProfile(
        np.linspace(0, length, knots + 1), at_knots @ solution.values[count:], np.sqrt(variance), level
    )
    return (
        replace(solution, history=[each[:count] for each in solution.history]),
        problem.fitted(solution.values),
        profile,
    )
