"""Finding the best fit: from several starts, and then of the richer models that a plain setup allows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.building.evidence import Evidence
from kalmotion.identification.building.flexural import FlexuralBuilding
from kalmotion.identification.building.physics import Building
from kalmotion.identification.building.setup import BuildingSetup
from kalmotion.identification.building.shear import ShearBuilding
from kalmotion.identification.building.starts import matched, peak_frequencies, start_at
from kalmotion.identification.building.ties import Ties
from kalmotion.identification.setups import Unknown
from kalmotion.identification.signals import Signals
from kalmotion.numerics.estimation.gauss_newton import TOLERANCE, Solution, estimate
from kalmotion.numerics.estimation.spectral import SpectralProblem

TRIAL_PASSES = 10
STAGE_PASSES = 4
STAGES = (4, 8, 16, 32)  # a tall building's fit takes in this many modes in turn
LEAST_STAGE_BINS = 40
GOOD_ENOUGH = 0.003  # of the readings' power: with so little left, no other start is tried
NEARLY = 0.02
POOR = 0.1
CLOSE_MATCH = 5.0  # half the squared mismatch with the modes that chance may give
SMOTHERED = 0.5  # damping ratio
MISFIT_TOLERANCE = 0.5  # in log likelihood: one std from the top, of the many that a misfit adds
SAME_PEAK = 0.15  # in the logarithm of frequency
MOST_RATIOS = 6
PRICE = 0.1


@dataclass(frozen=True)
class Fit:
    ties: Ties
    problem: SpectralProblem
    solution: Solution  # in the ties' terms

    @cached_property
    def deviance(self) -> float:
        """The deviance for each bin and each sensor beyond the one that the input uses up."""
        sensors = self.problem.spectra.shape[1]
        return self.problem.deviance(self.solution.values) / self.problem.bins.size / max(1, sensors - 1)

    @property
    def explains(self) -> bool:
        """Whether nothing but noise is left."""
        return not self.solution.not_white and self.problem.unexplained() < POOR

    @property
    def leaves_little(self) -> bool:
        return self.solution.converged and self.problem.unexplained() < GOOD_ENOUGH

    @property
    def smothers_a_mode(self) -> bool:
        """Whether one of the two lowest modes is damped away, which is how a model hides one that the building lacks."""
        ratios = self.ties.building.modes(self.ties.unknowns(self.solution.values)).damping_ratio
        return bool(ratios[:2].max() > SMOTHERED)

    def finished(self) -> "Fit":
        """Return the fit, with further passes if it has not converged."""
        if self.solution.converged:
            return self
        tolerance = MISFIT_TOLERANCE if self.solution.not_white else TOLERANCE
        rest = estimate(self.problem, self.problem.start, None, self.solution.values, TRIAL_PASSES, tolerance)
        return replace(self, solution=replace(rest, history=self.solution.history + rest.history))


def building_of(setup: BuildingSetup) -> Building:
    """Return the model that the setup describes: a shear building, or one whose floors may rotate."""
    return (FlexuralBuilding if setup.by_modes else ShearBuilding)(setup)


def fit_from(ties: Ties, terms: Floats, signals: Signals, band: tuple[float, float], passes: int) -> Fit:
    """Return the fit within `band` (Hz), after at most `passes` Gauss-Newton passes from `terms`."""
    problem = ties.problem(signals, band)
    resume = np.r_[terms, problem.start.values[terms.size :]]
    return Fit(ties, problem, estimate(problem, problem.start, passes, resume))


def best_fit(evidence: Evidence) -> Fit:
    """Return the fit of least penalised deviance, among the initial values and model extensions that were tried."""
    fits: list[Fit] = []
    for ties, terms in _starts(evidence, fits):
        with progress.part(0.8 - 0.8 * 0.7 ** len(fits), 0.8 - 0.8 * 0.7 ** (len(fits) + 1)):
            fits.append(_trial(ties, terms, evidence))
        if fits[-1].explains or (not evidence.building.setup.driven and fits[-1].leaves_little):
            break
    with progress.part(0.8, 1):
        return (fits[0] if len(fits) == 1 else _best(fits)).finished()


def _best(fits: list[Fit]) -> Fit:
    return min(
        fits, key=lambda fit: fit.deviance + _price(fit.ties.building) + (3 * PRICE if fit.smothers_a_mode else 0)
    )


def _price(building: Building) -> float:
    """The fall in the residuals' log variance that earns a richer model its place."""
    setup = building.setup
    return PRICE * sum(map(bool, (setup.modal_damping, setup.bending or setup.rocking, setup.bending, setup.beams)))


def _starts(evidence: Evidence, fits: list[Fit]) -> Iterator[tuple[Ties, Floats]]:
    """`fits` holds those that were tried so far. Without a measured input, the modes may be the ground's."""
    building = evidence.building
    setup = evidence.building.setup
    tunable = "stiffness" in building.kinds or "mass" in building.kinds
    least_mismatch = np.inf  # with the modes, of the models that were tried
    if any(storey.stiffness != Unknown() for storey in setup.storeys):
        yield _at_frequency(building, evidence, None)
    if tunable and setup.driven and evidence.modes:
        ties, terms, least_mismatch = _at_modes(building, evidence, evidence.first_frequency)
        yield ties, terms
    peaks = peak_frequencies(evidence) if tunable else []
    first = evidence.first_frequency if setup.driven else None
    if peaks and not (first and abs(np.log(peaks[0] / first)) < SAME_PEAK):
        yield _at_frequency(building, evidence, peaks[0])
        first = peaks[0] if first is None or _best(fits) is fits[-1] else first
    richer = [_at_modes(each, evidence, first) for each in _extensions(setup)]
    for ties, terms, mismatch in sorted(richer, key=lambda start: np.log1p(start[2]) + _price(start[0].building)):
        hopeless = mismatch > 2 * least_mismatch + CLOSE_MATCH
        needless = mismatch > least_mismatch / 2 and _best(fits).problem.unexplained() < NEARLY
        if not hopeless and not needless:
            least_mismatch = min(least_mismatch, mismatch)
            yield ties, terms
    if tunable and setup.driven and evidence.modes and _best(fits).problem.unexplained() > POOR:
        yield _at_frequency(building, evidence, first)  # a mode of torsion may have misled the match
    for peak in peaks[1:]:
        if not setup.driven or _best(fits).problem.unexplained() > POOR:
            yield _at_frequency(_best(fits).ties.building, evidence, peak)


def _at_frequency(building: Building, evidence: Evidence, first: float | None) -> tuple[Ties, Floats]:
    ties = Ties.of(building, start_at(building, evidence, first))
    return ties, ties.prior.values


def _at_modes(building: Building, evidence: Evidence, first: float | None) -> tuple[Ties, Floats, float]:
    """Also the mismatch with the modes."""
    ties, terms = _at_frequency(building, evidence, first)
    return ties, *(matched(ties, evidence) if evidence.modes else (terms, 0.0))


def _trial(ties: Ties, terms: Floats, evidence: Evidence) -> Fit:
    """Upper modes lie close, and would lock onto their neighbours' peaks if all were fitted at once."""
    building = ties.building
    lowest, highest = evidence.band

    if not building.setup.driven:
        return fit_from(ties, terms, evidence.signals, evidence.band, 2 * TRIAL_PASSES)
    for count in STAGES:
        if 2 * count < building.floors:
            top = building.modes(ties.unknowns(terms)).frequency[count - 1 : count + 1].mean()
            if lowest + LEAST_STAGE_BINS * evidence.frequency[1] < top < 0.8 * highest:
                with progress.part(0, 0):
                    stage = fit_from(ties, terms, evidence.signals, (lowest, top), STAGE_PASSES)
                terms = stage.solution.values[: terms.size]
    return fit_from(ties, terms, evidence.signals, evidence.band, TRIAL_PASSES)


def _extensions(setup: BuildingSetup) -> list[Building]:
    """A number that the user knows is for the model as written, so only unknowns give way."""
    allowed = setup.driven and not setup.by_modes and setup.extend is not False and len(setup.storeys) > 1
    if not allowed or not all(isinstance(storey.damping, Unknown) for storey in setup.storeys):
        return []
    storeys = tuple(storey.model_copy(update={"damping": None}) for storey in setup.storeys)
    modal = {"storeys": storeys, "modal_damping": (Unknown(),) * min(len(storeys), MOST_RATIOS)}
    forms: list[tuple[str, ...]] = [()]
    if all(isinstance(storey.stiffness, Unknown) for storey in storeys):
        forms += [("rocking",), ("bending",), ("bending", "beams")]
    return [FlexuralBuilding(setup.model_copy(update=modal | dict.fromkeys(form, Unknown()))) for form in forms]
