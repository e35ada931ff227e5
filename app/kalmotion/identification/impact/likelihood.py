"""The likelihood of the beam's unknowns with the force integrated out, as a Problem for the shared estimator.

    -log p = ½ |y - H f|²/σ² + ½ f'P f + ½ log det(H'H/σ² + P) - ½ log det P + n log σ       at the best force f

Any beam explains one sensor with some force. A wrong beam needs a force that rings on after the blow, and the prior P,
whose variance is re-estimated along the record, makes that costly. The Jacobian is Kaufman's variable projection.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.impact.struck_beam import StruckBeam
from kalmotion.numerics.estimation.deconvolution import Knots, Moments, Smoother, centred, covariance_of
from kalmotion.numerics.estimation.gauss_newton import GROUPS, ResidualBlock, Solution, estimate
from kalmotion.numerics.estimation.histories import correlated

FINITE_DIFFERENCE = 2e-5  # well above the rounding of a slender beam's eigenvalues
SMOOTHER_PASSES = 10


@dataclass(frozen=True)
class _PulseResponses:
    unknowns: Floats
    pulses: Floats
    moments: Moments


class MarginalLikelihood:
    def __init__(self, beam: StruckBeam, readings: Floats, knots: Knots, elements: int, order: int) -> None:
        self._order = order  # of the differences that the prior holds small
        self.beam = beam
        self._knots = knots
        self._elements = elements
        self._samples = readings.shape[1]
        self._readings = centred(knots.delayed(readings))
        self._latest: _PulseResponses | None = None
        self._smoother: Smoother | None = None

    def solve(self, unknowns: Floats, most_passes: int | None = None) -> Solution:
        """Return the fit from `unknowns`, with the variances estimated afresh."""
        self._smoother = None
        return estimate(self, self.beam.start, most_passes, unknowns)

    def cost(self, unknowns: Floats) -> float:
        """Return the whole of -log p, with variances estimated afresh, so that distant trials can be compared."""
        self._smoother = None
        self.adapt(unknowns)
        smoother = self._smoother_at(unknowns)
        total = sum(
            each.residuals @ each.residuals / 2 + each.penalty for each in self.blocks(unknowns, with_jacobian=False)
        )
        # det P = det(N'VN) / det V but for a constant, where N holds the polynomials that the differences cancel.
        variance = smoother.variance
        polynomials = np.vander(np.linspace(-1, 1, variance.size), self._order)
        prior = np.log(variance).sum() - np.linalg.slogdet(polynomials.T * variance @ polynomials)[1]
        return float(total + (prior + self._readings.shape[1] * np.log(smoother.noise).sum()) / 2)

    def adapt(self, unknowns: Floats) -> None:
        """Estimate the variances of the noise and of the force's prior again."""
        with progress.listening(None):
            self._smoother_at(unknowns).settle(self._at(unknowns).moments, SMOOTHER_PASSES)

    def blocks(self, unknowns: Floats, *, with_jacobian: bool) -> Iterator[ResidualBlock]:
        """Yield the whitened residuals of the readings, and then those of the force's prior."""
        smoother = self._smoother_at(unknowns)
        force, factor = smoother.posterior(self._at(unknowns).moments)
        noise_std = np.sqrt(smoother.noise)[:, None]
        prior_std = np.sqrt(smoother.variance)
        residuals = self._residuals(unknowns, force) / noise_std
        roughness = -(smoother.differences @ force) / prior_std
        penalty = float(np.log(np.diag(factor)).sum())
        if not with_jacobian:
            yield ResidualBlock(np.r_[residuals.ravel(), roughness], penalty=penalty)
            return
        of_readings, of_force, penalty_gradient = self._linearised(unknowns)
        parts = np.array_split(residuals, GROUPS, axis=1), np.array_split(of_readings / noise_std, GROUPS, axis=2)
        for part, rows in zip(*parts, strict=True):
            yield ResidualBlock(part.ravel(), rows.reshape(unknowns.size, part.size).T)
        jacobian = smoother.differences @ of_force.T / prior_std[:, None]
        yield ResidualBlock(roughness, jacobian, penalty, penalty_gradient, separable=False)

    def whiteness(self, unknowns: Floats) -> str | None:
        """Return how the residuals differ from white noise, or None if they do not."""
        force = self._smoother_at(unknowns).posterior(self._at(unknowns).moments)[0]
        return correlated(self._residuals(unknowns, force), self._readings)[0]

    def force_variance(self, solution: Solution) -> Floats:
        """Return the force's variance (N²) at each sample, from the uncertainty of the unknowns."""
        jacobian = self._linearised(solution.values)[1]
        variance = np.einsum("ik,ij,jk->k", jacobian, solution.covariance, jacobian)
        return self._knots.at_samples(np.abs(variance), self._samples)

    def _linearised(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """By unknown: the derivatives of the fitted readings, of the best force, and of the log determinant's half."""
        here = self._at(unknowns)
        smoother = self._smoother_at(unknowns)
        knots = self._knots
        force, factor = smoother.posterior(here.moments)
        covariance = covariance_of(factor)
        weights = 1 / smoother.noise
        of_readings = []
        of_force = []
        of_penalty = []
        for perturbation in np.diag(FINITE_DIFFERENCE * self.beam.start.reach):
            moved = self._responses(unknowns + perturbation)
            step = perturbation.sum()
            direct = knots.respond((moved.pulses - here.pulses) / step, force)
            of_force.append(-covariance @ (weights @ knots.correlate(here.pulses, direct)))
            of_readings.append(direct + knots.respond(here.pulses, of_force[-1]))
            information = np.tensordot(weights, moved.moments.grams - here.moments.grams, 1) / step
            of_penalty.append(np.sum(covariance * information) / 2)
        return np.array(of_readings), np.array(of_force), np.array(of_penalty)

    def _residuals(self, unknowns: Floats, force: Floats) -> Floats:
        return self._readings - self._knots.respond(self._at(unknowns).pulses, force)

    def _smoother_at(self, unknowns: Floats) -> Smoother:
        self._smoother = self._smoother or Smoother(self._at(unknowns).moments, self._order)
        return self._smoother

    def _at(self, unknowns: Floats) -> _PulseResponses:
        if self._latest is None or not np.array_equal(self._latest.unknowns, unknowns):
            self._latest = self._responses(unknowns)
        return self._latest

    def _responses(self, unknowns: Floats) -> _PulseResponses:
        pulses = self._knots.pulses(self.beam.unit_responses(unknowns, self._samples, self._elements))
        return _PulseResponses(unknowns, pulses, self._knots.moments(pulses, self._readings))
