"""A structure whose response is simulated in time from rest, as a LeastSquaresProblem for the shared estimator."""

from collections.abc import Callable, Iterator

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.numerics.estimation.deconvolution import centred
from kalmotion.numerics.estimation.gauss_newton import GROUPS, ResidualBlock, Start

FINITE_DIFFERENCE = 1e-6
EXACT = 1e-12  # the least noise, over a reading's variance: about what the simulation itself errs by
CORRELATED = 0.3  # between one residual and the next

Simulation = Callable[[Floats], Floats]  # the unknowns, to a row for each sensor


class HistoryProblem:
    """Each sensor has an offset, and white noise of its own level."""

    def __init__(self, simulate: Simulation, readings: Floats, start: Start) -> None:
        self.simulate = simulate
        self.readings = readings
        self._perturbations = FINITE_DIFFERENCE * np.minimum(start.reach, 1e3)
        self._floor = EXACT * readings.var(axis=1, keepdims=True)
        self._noise: Floats = readings.std(axis=1, keepdims=True)
        self._latest: tuple[Floats, Floats] | None = None

    def residuals(self, unknowns: Floats) -> Floats:
        """Return the readings less the model and each sensor's offset. The last are kept, as a pass asks again."""
        if self._latest is None or not np.array_equal(self._latest[0], unknowns):
            self._latest = unknowns, centred(self.readings - self.simulate(unknowns))
        return self._latest[1]

    def adapt(self, unknowns: Floats) -> None:
        """Estimate each sensor's noise from its residuals."""
        self._noise = np.sqrt(self.residuals(unknowns).var(axis=1, keepdims=True) + self._floor)

    def changes(self, unknowns: Floats) -> Floats:
        """Return the Jacobian (unknowns, sensors, samples), by finite differences unless a structure knows better."""
        base = self.readings - self.residuals(unknowns)  # but for its offsets, which the Jacobian leaves out too
        moved = [
            (self.simulate(unknowns + perturbation) - base) / perturbation.sum()
            for perturbation in np.diag(self._perturbations)
        ]
        return np.reshape(moved, (-1, *base.shape))

    def jacobian(self, unknowns: Floats) -> Floats:
        """Return `changes` less their means, over each sensor's noise."""
        return centred(self.changes(unknowns)) / self._noise

    def blocks(self, unknowns: Floats, *, with_jacobian: bool) -> Iterator[ResidualBlock]:
        """Return the weighted residuals: in GROUPS spans of time with their Jacobian, or else in one block."""
        residuals = self.residuals(unknowns) / self._noise
        if not with_jacobian:
            yield ResidualBlock(residuals.ravel())
            return
        parts = np.array_split(residuals, GROUPS, axis=1), np.array_split(self.jacobian(unknowns), GROUPS, axis=2)
        for part, rows in zip(*parts, strict=True):
            yield ResidualBlock(part.ravel(), rows.reshape(unknowns.size, part.size).T)

    def whiteness(self, unknowns: Floats) -> str | None:
        """Return how the residuals differ from white noise, if they do."""
        return correlated(self.residuals(unknowns), self.readings, self._floor[:, 0])[0]

    def fitted(self, unknowns: Floats) -> Floats:
        """Return the model's readings, with each sensor's offset."""
        return self.readings - self.residuals(unknowns)


def correlated(residuals: Floats, readings: Floats, floor: Floats | float = 0.0) -> tuple[str | None, float]:
    """Return how the residuals differ from white noise, if they do, and the factor by which that widens a std."""
    samples = residuals.shape[1]
    power = np.sum(residuals**2, axis=1) + (100 * EXACT * readings.var(axis=1) + 3 * floor) * samples
    correlation = float(np.max(np.sum(residuals[:, 1:] * residuals[:, :-1], axis=1) / power))
    if correlation <= max(CORRELATED, 4 / np.sqrt(samples)):
        return None, 1.0
    # The std of a mean of AR(1) residuals with lag-one autocorrelation c grows by √((1 + c) / (1 - c)).
    widening = float(np.sqrt((1 + correlation) / (1 - correlation + 1 / samples)))
    return f"each is correlated with the next by {correlation:.2f}", widening
