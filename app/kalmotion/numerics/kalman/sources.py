"""Independent sources of process noise, and hyperpriors on their scales, as the parts of a larger model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import signal

from kalmotion.core.arrays import Floats
from kalmotion.numerics.kalman.scales import ScalePrior

Roots = tuple[complex, ...]


@dataclass(frozen=True)
class NoiseSource:
    """A shaping filter driven by white process noise w: x[t + 1] = transition @ x[t] + loading * w[t]."""

    transition: Floats  # (states, states)
    loading: Floats  # (states,)
    output: Floats  # (states,)
    variance: Floats  # (steps,): of the process noise
    initial_covariance: Floats
    scale: str | None  # the unknown factor on both variances; sources may share one
    diffuse: bool = False  # whether nothing is known of its output at the start
    added: bool = False  # whether it is only one more noise on the states of the source before it

    def second_noise(self, variance: Floats, scale: str, loading: Floats | None = None) -> "NoiseSource":
        """Return another source through the same filter, which costs no more states. It starts from rest."""
        loading = self.loading if loading is None else loading
        return NoiseSource(
            self.transition, loading, self.output, variance, 0 * self.initial_covariance, scale, added=True
        )

    @classmethod
    def markov(cls, memory: float, variance: Floats, scale: str | None) -> "NoiseSource":
        """Return a first-order Gauss-Markov process, with `variance` for its own. No memory makes it white."""
        one = np.ones(1)
        return cls(np.array([[memory]]), one, one, variance * (1 - memory**2), np.array([[variance[0]]]), scale)

    @classmethod
    def walk(cls, variance: Floats, scale: str | None, *, diffuse: bool = False) -> "NoiseSource":
        """Return a random walk, with `variance` for each step's."""
        return cls(np.eye(1), np.ones(1), np.ones(1), variance, np.zeros((1, 1)), scale, diffuse)

    @classmethod
    def filtered(cls, zeros: Roots, poles: Roots, variance: Floats, scale: str) -> "NoiseSource":
        """Return a stable filter with fewer zeros than poles, scaled so that a steady `variance` is its output's."""
        transition, loading, output, steady = _unit_filter(zeros, poles)
        return cls(transition, loading, output, variance, steady * variance[0], scale)

    def covariance_with_last(self) -> Floats:
        """Return the output's covariance at each step with the last, from rest: Σ_s h(t - s) q_s h(last - s)."""
        numerator, denominator = signal.ss2tf(self.transition, self.loading[:, None], self.output[None], 0)
        impulse_response = signal.lfilter(numerator[0], denominator, np.eye(1, self.variance.size)[0])
        return np.asarray(signal.lfilter(numerator[0], denominator, self.variance * impulse_response[::-1]))


@lru_cache(maxsize=64)
def _unit_filter(zeros: Roots, poles: Roots) -> tuple[Floats, Floats, Floats, Floats]:
    order = len(poles)
    transition = np.eye(order, k=-1)  # the companion form
    loading = np.eye(order)[0]
    output = np.zeros(order)
    transition[0] = -np.poly(poles).real[1:]
    output[: len(zeros) + 1] = np.poly(zeros).real
    # Summed from the impulse response: the Lyapunov equation of a slow filter is too ill-conditioned to solve.
    states = [loading]
    for _ in range(order + int(30 / (1 - np.abs(poles).max()))):
        states.append(transition @ states[-1])
    steady = np.array(states).T @ np.array(states)
    gain = output @ steady @ output
    return transition, loading / np.sqrt(gain), output, steady / gain


@dataclass(frozen=True)
class Hyperprior:
    """A weighted sum of log scales is about `mean`, give or take `spread`."""

    weights: Mapping[str, float]
    mean: float
    spread: float
    ceiling: float = np.inf  # past it, the density falls steeply


def gaussian_prior(hyperpriors: Sequence[Hyperprior], scales: Sequence[str]) -> ScalePrior:
    """Return the product of the hyperpriors, as one prior on the log scales."""
    rows = np.array([[each.weights.get(scale, 0) / each.spread for scale in scales] for each in hyperpriors])
    precision = rows.T @ rows
    mean = np.linalg.solve(precision, rows.T @ [each.mean / each.spread for each in hyperpriors])
    spreads = np.array([[each.spread] for each in hyperpriors])
    return ScalePrior(mean, precision, rows * spreads, np.array([each.ceiling for each in hyperpriors]))


def membership(owners: Sequence[str | None], scales: Sequence[str]) -> Floats:
    """Return a matrix (owners, scales) that is 1 where the owner is that scale."""
    return np.array([[owner == scale for scale in scales] for owner in owners], float)
