"""The readings as a Problem for the shared estimator, with the derivatives that the model gives."""

from dataclasses import replace

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.rock.model import FINE, ForwardModel
from kalmotion.numerics.estimation.gauss_newton import IDENTIFIABLE, Solution, Start, estimate
from kalmotion.numerics.estimation.histories import HistoryProblem

FAR = 2.0  # in the logarithm
LEAST_NOISE = 3e-3  # of the readings: the faint precursors in a mesh must not pass for a view of deep layers


class WaveformLikelihood(HistoryProblem):
    def __init__(self, model: ForwardModel, start: Start, correction: Floats | float = 0.0) -> None:
        self._model = model
        self._start = start
        self._correction = correction
        self._every = model.blast.every
        readings = model.blast.readings[:, :: self._every]
        super().__init__(lambda unknowns: self.response(unknowns)[:, :: self._every], readings, start)
        self._floor = (LEAST_NOISE * model.probes.largest_nearby(readings.std(axis=1))[:, None]) ** 2

    def response(self, unknowns: Floats) -> Floats:
        """Return the reduced model's corrected readings, in SI: (sensors, samples)."""
        return np.asarray(self._model.reduced(unknowns, self._model.blast.time.size, FINE)[0] + self._correction)

    def changes(self, unknowns: Floats) -> Floats:
        return self._model.reduced(unknowns, self._model.blast.time.size, FINE, with_jacobian=True)[
            1:, :, :: self._every
        ]

    def solve(self, unknowns: Floats, most_passes: int | None = None) -> Solution:
        """Return the fit from `unknowns`, without reporting progress."""
        with progress.listening(None):
            return estimate(self, self._start, most_passes, unknowns)

    def cost(self, unknowns: Floats) -> float:
        """Return the negative log likelihood, at the best noise levels."""
        noise = self.residuals(unknowns).var(axis=1, keepdims=True) + self._floor
        return float(self.readings.shape[1] / 2 * np.log(noise).sum())

    def tested(self, solution: Solution) -> Solution:
        """Return the solution, identifiable only where a far move also costs something: a curvature can be a ripple."""
        values = solution.values
        covariance = solution.covariance
        identifiable = solution.identifiable.copy()
        least = self.cost(values)
        for at in np.flatnonzero(identifiable & (np.diag(covariance) > 0.02**2)):
            alone = np.eye(values.size)[at]
            along = np.clip(covariance[at] / covariance[at, at], -3, 3)
            rise = min(self.cost(values + far * move) for move in (alone, along) for far in (-FAR, FAR)) - least
            identifiable[at] = rise > (FAR / IDENTIFIABLE) ** 2 / 2
        return replace(solution, identifiable=identifiable)

    def shift(self, unknowns: Floats, distortion: Floats) -> Floats:
        """Return how far the unknowns move when `distortion` is added to the readings."""
        jacobian = self.jacobian(unknowns).reshape(unknowns.size, distortion.size)
        information = jacobian @ jacobian.T + np.diag(self._start.spread**-2)
        return np.asarray(np.linalg.solve(information, jacobian @ (distortion / self._noise).ravel()), float)
