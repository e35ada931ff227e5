"""What every identification finds, whatever the structure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag, Value
from kalmotion.identification.setups import Parameters, Path, path_name
from kalmotion.identification.verdict import Verdict
from kalmotion.numerics.estimation.gauss_newton import Solution

POOR_FIT = 0.25
NOTICEABLE = 1e-3  # of the readings' power, which is 3% of their amplitude


class Estimate(Value):
    value: float
    std: float
    identifiable: bool
    """False where the data do not constrain it; `value` then depends on the start."""


class Contact(Value):
    begin: float
    end: float
    peak: float
    impulse: float


@dataclass(frozen=True)
class Outcome:
    parameters: Parameters
    solution: Solution
    measured: Floats  # a row a sensor
    fitted: Floats

    @property
    def estimates(self) -> dict[Path, Estimate]:
        return estimates_of(self.parameters, self.solution)

    @property
    def unidentifiable(self) -> list[str]:
        return [path_name(path) for path, found in self.estimates.items() if not found.identifiable]

    @property
    def history(self) -> list[dict[str, float]]:
        free = self.parameters.free
        passes = (self.parameters.values(unknowns)[free].tolist() for unknowns in self.solution.history)
        return [
            {path_name(self.parameters.paths[at]): value for at, value in zip(free, values, strict=True)}
            for values in passes
        ]

    @property
    def misfit(self) -> float:
        """The residuals' power over the readings' variance. Each sensor counts alike, whatever its unit."""
        return float(
            np.mean(np.sum((self.measured - self.fitted) ** 2, axis=1) / np.var(self.measured, axis=1))
            / self.measured.shape[1]
        )

    @property
    def misses_something(self) -> bool:
        """Whether the residuals are coloured, as real ones always are, and also a noticeable part of the readings."""
        return self.solution.not_white is not None and self.misfit > NOTICEABLE

    @property
    def verdict(self) -> Verdict:
        loose = self.unidentifiable
        unexplained = f"{100 * self.misfit:.2g}% of the readings unexplained" if self.misfit < 1 else "all unexplained"
        if not self.solution.converged:
            return Verdict("unreliable", "The fit did not settle.")
        if self.misfit > POOR_FIT:
            return Verdict("unreliable", f"The model leaves {unexplained}.")
        if loose and len(loose) == len(self.estimates):
            return Verdict("unreliable", "The data determine none of the unknowns.")
        if self.misses_something:
            reason = f"The model misses something, and leaves {unexplained}. Each standard deviation allows for that."
            return Verdict("approximate", reason)
        if loose:
            return Verdict("approximate", f"The model fits, but the data do not determine {_listed(loose, 4)}.")
        return Verdict("good", "The model explains the readings, but for what is noise or too small to matter.")

    @property
    def flags(self) -> list[Flag]:
        flags = []
        if not self.solution.converged:
            flags.append(
                Flag(
                    code="not_converged", message="The passes did not settle. Do not use the values; try other starts."
                )
            )
        if self.misses_something:
            message = f"The residuals are not white: {self.solution.not_white}. Each std is widened; check the model."
            flags.append(Flag(code="residuals_not_white", message=message))
        if self.misfit > POOR_FIT:
            message = (
                f"The model leaves {self.misfit:.0%} of the readings unexplained. Check signs, units and positions."
            )
            flags.append(Flag(code="poor_fit", message=message))
        if loose := self.unidentifiable:
            flags.append(Flag(code="not_identifiable", message=f"The data do not determine {_listed(loose)}."))
        return flags


def estimates_of(parameters: Parameters, solution: Solution) -> dict[Path, Estimate]:
    """Return each unknown's value and std, in the setup's units, by its path."""
    values = parameters.values(solution.values)
    spreads = np.sqrt(np.abs(np.diag(solution.covariance)))
    stds = spreads[: len(parameters.free)] * np.where(parameters.logged, np.abs(values[parameters.free]), 1)
    return {
        parameters.paths[at]: Estimate(value=values[at], std=std, identifiable=bool(known))
        for at, std, known in zip(parameters.free, stds, solution.identifiable, strict=False)
    }


def _listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
