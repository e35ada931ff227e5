"""Poisson's ratio as an unknown: its bounded scale, and how the elastic moduli depend on it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kalmotion.core.arrays import Floats, Mask
from kalmotion.identification.rock.setup import RockSetup
from kalmotion.identification.setups import Parameters
from kalmotion.numerics.estimation.gauss_newton import Solution, Start

# ratio = CEILING tanh(u / SCALE). No step reaches 0.5, and 1 in u counts about as much as 1 in a modulus's logarithm.
CEILING = 0.49
SCALE = 4.0
USUAL = 0.25
SPREAD = 1.5  # of the prior on u, which is 0.14 about the usual ratio


def constrained_and_shear(ratio: float) -> Floats:
    """Return λ + 2μ and μ, over Young's modulus."""
    return np.array([(1 - ratio) / ((1 + ratio) * (1 - 2 * ratio)), 1 / (2 * (1 + ratio))])


def ratio_gradient(ratio: Floats | float) -> Floats:
    """Return the derivative of Poisson's ratio in u."""
    return np.asarray((CEILING - ratio**2 / CEILING) / SCALE)


@dataclass(frozen=True)
class RatioFactor:
    """Powers of the constrained and the shear modulus, for the ratio that is parameter `at`."""

    at: int
    powers: tuple[float, float]

    def value(self, values: Floats) -> float:
        """Return the product of the two moduli's powers, for a Young's modulus of 1."""
        return float(np.prod(constrained_and_shear(values[self.at]) ** np.array(self.powers)))

    def log_gradient(self, values: Floats) -> float:
        """Return the derivative of the factor's logarithm in u."""
        ratio = values[self.at]
        shear = -1 / (1 + ratio)
        constrained = shear - 1 / (1 - ratio) + 2 / (1 - 2 * ratio)
        return float(np.dot(self.powers, [constrained, shear]) * ratio_gradient(ratio))


class RockParameters(Parameters):
    """Ratios are fitted as u, and all else as logarithms."""

    @staticmethod
    def of_rock(setup: RockSetup) -> "RockParameters":
        """Return the rock's numbers, with each unknown Poisson's ratio on its bounded scale."""
        plain = Parameters.of(setup, setup.paths)
        return RockParameters(plain.paths, plain.given, linear=tuple(setup.unknown_ratios))

    @cached_property
    def is_ratio(self) -> Mask:
        return ~self.logged

    def start(self, defaults: Floats | float = 1.0, linear_reach: float = 1.0) -> Start:
        plain = super().start(defaults, linear_reach)
        values = plain.values.copy()
        values[self.is_ratio] = SCALE * np.arctanh(values[self.is_ratio] / CEILING)
        return Start(values, np.where(self.is_ratio, SPREAD, plain.spread), plain.reach)

    def values(self, unknowns: Floats) -> Floats:
        return super().values(np.where(self.is_ratio, CEILING * np.tanh(unknowns / SCALE), unknowns))

    def reported(self, solution: Solution) -> Solution:
        """Return the solution with the covariance of each ratio itself, in place of that of its u."""
        gradient = np.where(self.is_ratio, ratio_gradient(self.values(solution.values)[self.free]), 1)
        return replace(solution, covariance=solution.covariance * np.outer(gradient, gradient))
