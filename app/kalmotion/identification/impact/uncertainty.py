"""What the smoother's own band leaves out, and whether to believe the force.

A wrong model hardly shows in the residuals, since the force bends to make up for it. It shows in two other ways:
another beam explains the readings with a simpler force, or the force pulls, which a blow cannot.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.identification.impact import search
from kalmotion.identification.impact.setup import PATHS
from kalmotion.identification.impact.struck_beam import StruckBeam
from kalmotion.identification.outcome import Outcome, estimates_of
from kalmotion.identification.setups import Parameters, path_name
from kalmotion.identification.verdict import Verdict, worst
from kalmotion.numerics.estimation.deconvolution import deconvolve
from kalmotion.numerics.estimation.gauss_newton import Solution

CONTRADICTED = 3.5  # standard deviations between a stated number and its estimate
WORTH_A_FIT = 4.0  # in log likelihood, gained on the coarse problem
# Each of these is an L2 norm over that of the force.
NOTICEABLE = 0.03
WIDE = 0.12
USELESS = 0.3


class ImpactOutcome(Outcome):
    """The force is what is wanted, and its band allows for loose unknowns. So these alone do not make it unreliable."""

    @property
    def verdict(self) -> Verdict:
        of_the_fit = Outcome(Parameters((), ()), self.solution, self.measured, self.fitted).verdict
        loose = ", ".join(self.unidentifiable)
        return (
            worst([of_the_fit, Verdict("approximate", f"The data do not determine {loose}.")]) if loose else of_the_fit
        )


@dataclass
class ForceBand:
    force: Floats
    std: Floats | None
    flags: list[Flag] = field(default_factory=list)
    _verdicts: list[Verdict] = field(default_factory=list)

    @property
    def verdicts(self) -> list[Verdict]:
        if self.std is None:
            return [*self._verdicts, Verdict("approximate", "The paper's filters give no band, and amplify noise.")]
        width = self._share(self.std)
        reason = f"The force is uncertain by {width:.0%}." if width < 1 else "The force is lost in its uncertainty."
        return [*self._verdicts, _graded(width, reason)] if width > WIDE else self._verdicts

    def allow_for_beam(
        self, beam: StruckBeam, readings: Floats, solution: Solution, fit: search.BeamFit | None
    ) -> Solution:
        """Return the solution, widened like the force's std for other beams that explain the readings."""
        if fit:
            self._widen(fit.force_variance)
        if fit and fit.alternative is not None:
            with progress.listening(None):
                other = deconvolve(beam.unit_responses(fit.alternative, self.force.size), readings)
            self._widen((other.mean - self.force) ** 2)
            solution = solution.with_error((fit.alternative - solution.values) / 2)
            position = beam.parameters.values(fit.alternative)[-1]
            reason = f"A blow at {position:.3g} m explains the readings as well. Add a sensor, or state the position."
            self._verdicts.append(Verdict("approximate", reason))
        return self._allow_for_stated(beam, readings, solution) if solution.values.size < len(PATHS) else solution

    def allow_for_pulling(self) -> None:
        """Widen the std for a pull beyond the band, which is all error. As much is likely to hide in the push."""
        pull = np.maximum(-np.sign(self.force[np.abs(self.force).argmax()]) * self.force, 0)
        excess = np.maximum(pull - (0 if self.std is None else 2 * self.std), 0)
        share = self._share(excess)
        contact = int(np.sum(np.abs(self.force) > np.abs(self.force).max() / 4))
        self._widen(ndimage.maximum_filter1d(pull * (excess > 0), 2 * contact + 1) ** 2 / 2)  # a ripple's variance
        if share > NOTICEABLE:
            reason = f"The force pulls by {share:.0%} of its size, which a blow cannot do, so the model is off."
            self._verdicts.append(_graded(share, reason))

    def _allow_for_stated(self, beam: StruckBeam, readings: Floats, solution: Solution) -> Solution:
        """The stated numbers are set free. If they move, the force of that other beam is brought within the band."""
        freed = beam.set_free(solution.values)
        with progress.listening(None):
            coarse = search.coarse_problem(freed, readings)
            rough = coarse.solve(search.scan(coarse, along=False)[0], search.COARSE_PASSES).values
            if coarse.cost(freed.start.values) - coarse.cost(rough) < WORTH_A_FIT:
                return solution
        problem = search.full_problem(freed, readings, rough)
        with progress.part(0, 0.8):
            better = problem.solve(rough)
        variance = problem.force_variance(better)
        estimates = estimates_of(freed.parameters, better)
        contradicted = [
            f"{path_name(path)} near {estimates[path].value:.3g}"
            for path, given in zip(PATHS, beam.parameters.given, strict=True)
            if isinstance(given, float) and abs(estimates[path].value - given) > CONTRADICTED * estimates[path].std
        ]
        if not contradicted or problem.cost(better.values) > problem.cost(freed.start.values):
            return solution
        with progress.part(0.8, 1):
            other = deconvolve(freed.unit_responses(better.values, self.force.size), readings)
        self._widen((other.mean - self.force) ** 2 + variance)
        if (share := self._share(other.mean - self.force)) > NOTICEABLE or solution.values.size:
            reason = (
                f"The readings fit better with {', '.join(contradicted)} than as stated, which changes the force by "
                f"{share:.0%}. Each standard deviation allows for that. Give such a number as {{}} to have it found."
            )
            self.flags.append(Flag(code="stated_value_contradicted", message=reason))
            self._verdicts.append(_graded(share, reason))
        return solution.with_error(better.values[beam.parameters.free] - solution.values)

    def _widen(self, variance: Floats) -> None:
        if self.std is not None:
            self.std = np.sqrt(self.std**2 + variance)

    def _share(self, part: Floats) -> float:
        return float(np.linalg.norm(part) / (np.linalg.norm(self.force) + 1e-300))


def _graded(share: float, reason: str) -> Verdict:
    return Verdict("unreliable" if share > USELESS else "approximate", reason)
