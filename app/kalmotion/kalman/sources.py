"""Independent random processes, and beliefs about their scales, as the parts of a larger model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kalmotion.arrays import Floats

Roots = tuple[complex, ...]


@dataclass(frozen=True)
class Source:
    """A linear filter driven by one shock."""

    transition: Floats  # (states, states)
    loading: Floats  # (states,)
    output: Floats  # (states,)
    variance: Floats  # (steps,): of the shock
    initial_covariance: Floats
    scale: str | None  # the unknown factor on both variances; sources may share one
    diffuse: bool = False  # whether nothing is known of its start

    @classmethod
    def markov(cls, memory: float, variance: Floats, scale: str | None) -> "Source":
        """First order, with `variance` for its own. No memory makes it white."""
        one = np.ones(1)
        return cls(np.array([[memory]]), one, one, variance * (1 - memory**2), np.array([[variance[0]]]), scale)

    @classmethod
    def walk(cls, variance: Floats, scale: str | None, *, diffuse: bool = False) -> "Source":
        """A random walk, with `variance` for each step's."""
        return cls(np.eye(1), np.ones(1), np.ones(1), variance, np.zeros((1, 1)), scale, diffuse)

    @classmethod
    def filtered(cls, zeros: Roots, poles: Roots, variance: Floats, scale: str) -> "Source":
        """A stable filter with fewer zeros than poles, scaled so that a steady `variance` is its output's."""
        transition, loading, output, steady = _unit_filter(zeros, poles)
        return cls(transition, loading, output, variance, steady * variance[0], scale)


@lru_cache(maxsize=64)
def _unit_filter(zeros: Roots, poles: Roots) -> tuple[Floats, Floats, Floats, Floats]:
    order = len(poles)
    transition, loading, output = np.eye(order, k=-1), np.eye(order)[0], np.zeros(order)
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
class Belief:
    """A weighted sum of log scales is about `mean`, give or take `spread`."""

    weights: Mapping[str, float]
    mean: float
    spread: float


def gaussian_prior(beliefs: Sequence[Belief], scales: Sequence[str]) -> tuple[Floats, Floats]:
    """The mean and the precision of the log scales."""
    rows = np.array([[belief.weights.get(scale, 0) / belief.spread for scale in scales] for belief in beliefs])
    precision = rows.T @ rows
    return np.linalg.solve(precision, rows.T @ [belief.mean / belief.spread for belief in beliefs]), precision


def membership(owners: Sequence[str | None], scales: Sequence[str]) -> Floats:
    return np.array([[owner == scale for scale in scales] for owner in owners], float)
