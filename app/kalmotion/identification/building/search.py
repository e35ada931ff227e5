"""Finding the best fit: from several starts, and then of the richer models that a plain setup allows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.building.flexural import FlexuralBuilding
from kalmotion.identification.building.initial_values import initial_values, match_modes, peak_frequencies
from kalmotion.identification.building.observations import Observations
from kalmotion.identification.building.physics import Building
from kalmotion.identification.building.setup import BuildingSetup
from kalmotion.identification.building.shear import ShearBuilding
from kalmotion.identification.building.tied_parameters import TiedParameters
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
OVERDAMPED = 0.5  # damping ratio
MISFIT_TOLERANCE = 0.5  # in log likelihood: one std from the top, of the many that a misfit adds
SAME_PEAK = 0.15  # in the logarithm of frequency
MOST_RATIOS = 6
PENALTY = 0.1


@dataclass(frozen=True)
class BuildingFit:
    tied: TiedParameters
    problem: SpectralProblem
    solution: Solution  # in the terms of the tied parameters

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
    def overdamps_a_mode(self) -> bool:
        """Whether one of the two lowest modes is damped away, as a model does to hide one that the building lacks."""
        ratios = self.tied.building.modes(self.tied.unknowns(self.solution.values)).damping_ratio
        return bool(ratios[:2].max() > OVERDAMPED)

    def finished(self) -> "BuildingFit":
        """Return the fit, with further passes if it has not converged."""
        if self.solution.converged:
            return self
        tolerance = MISFIT_TOLERANCE if self.solution.not_white else TOLERANCE
        rest = estimate(self.problem, self.problem.start, None, self.solution.values, TRIAL_PASSES, tolerance)
        return replace(self, solution=replace(rest, history=self.solution.history + rest.history))


def building_of(setup: BuildingSetup) -> Building:
    """Return the model that the setup describes: a shear building, or one whose floors may rotate."""
    return (FlexuralBuilding if setup.by_modes else ShearBuilding)(setup)


def fit_from(
    tied: TiedParameters, terms: Floats, signals: Signals, band: tuple[float, float], passes: int
) -> BuildingFit:
    """Return the fit within `band` (Hz), after at most `passes` Gauss-Newton passes from `terms`."""
    problem = tied.problem(signals, band)
    resume = np.r_[terms, problem.start.values[terms.size :]]
    return BuildingFit(tied, problem, estimate(problem, problem.start, passes, resume))


def best_fit(observed: Observations) -> BuildingFit:
    """Return the fit of least penalised deviance, among the initial values and model extensions that were tried."""
    fits: list[BuildingFit] = []
    for tied, terms in _starts(observed, fits):
        with progress.part(0.8 - 0.8 * 0.7 ** len(fits), 0.8 - 0.8 * 0.7 ** (len(fits) + 1)):
            fits.append(_trial(tied, terms, observed))
        if fits[-1].explains or (not observed.building.setup.driven and fits[-1].leaves_little):
            break
    with progress.part(0.8, 1):
        return (fits[0] if len(fits) == 1 else _best(fits)).finished()


def _best(fits: list[BuildingFit]) -> BuildingFit:
    return min(
        fits,
        key=lambda fit: (
            fit.deviance + _complexity_penalty(fit.tied.building) + (3 * PENALTY if fit.overdamps_a_mode else 0)
        ),
    )


def _complexity_penalty(building: Building) -> float:
    """The fall in the residuals' log variance that earns a richer model its place."""
    setup = building.setup
    return PENALTY * sum(map(bool, (setup.modal_damping, setup.bending or setup.rocking, setup.bending, setup.beams)))


def _starts(observed: Observations, fits: list[BuildingFit]) -> Iterator[tuple[TiedParameters, Floats]]:
    """`fits` holds those that were tried so far. Without a measured input, the modes may be the ground's."""
    building = observed.building
    setup = observed.building.setup
    tunable = "stiffness" in building.kinds or "mass" in building.kinds
    least_mismatch = np.inf  # with the modes, of the models that were tried
    if any(storey.stiffness != Unknown() for storey in setup.storeys):
        yield _at_frequency(building, observed, None)
    if tunable and setup.driven and observed.modes:
        tied, terms, least_mismatch = _at_modes(building, observed, observed.first_frequency)
        yield tied, terms
    peaks = peak_frequencies(observed) if tunable else []
    first = observed.first_frequency if setup.driven else None
    if peaks and not (first and abs(np.log(peaks[0] / first)) < SAME_PEAK):
        yield _at_frequency(building, observed, peaks[0])
        first = peaks[0] if first is None or _best(fits) is fits[-1] else first
    richer = [_at_modes(each, observed, first) for each in _extensions(setup)]
    for tied, terms, mismatch in sorted(
        richer, key=lambda start: np.log1p(start[2]) + _complexity_penalty(start[0].building)
    ):
        hopeless = mismatch > 2 * least_mismatch + CLOSE_MATCH
        needless = mismatch > least_mismatch / 2 and _best(fits).problem.unexplained() < NEARLY
        if not hopeless and not needless:
            least_mismatch = min(least_mismatch, mismatch)
            yield tied, terms
    if tunable and setup.driven and observed.modes and _best(fits).problem.unexplained() > POOR:
        yield _at_frequency(building, observed, first)  # a mode of torsion may have misled the match
    for peak in peaks[1:]:
        if not setup.driven or _best(fits).problem.unexplained() > POOR:
            yield _at_frequency(_best(fits).tied.building, observed, peak)


def _at_frequency(building: Building, observed: Observations, first: float | None) -> tuple[TiedParameters, Floats]:
    tied = TiedParameters.of(building, initial_values(building, observed, first))
    return tied, tied.prior.values


def _at_modes(building: Building, observed: Observations, first: float | None) -> tuple[TiedParameters, Floats, float]:
    """Also the mismatch with the modes."""
    tied, terms = _at_frequency(building, observed, first)
    return tied, *(match_modes(tied, observed) if observed.modes else (terms, 0.0))


def _trial(tied: TiedParameters, terms: Floats, observed: Observations) -> BuildingFit:
    """Upper modes lie close, and would lock onto their neighbours' peaks if all were fitted at once."""
    building = tied.building
    lowest, highest = observed.band

    if not building.setup.driven:
        return fit_from(tied, terms, observed.signals, observed.band, 2 * TRIAL_PASSES)
    for count in STAGES:
        if 2 * count < building.floors:
            top = building.modes(tied.unknowns(terms)).frequency[count - 1 : count + 1].mean()
            if lowest + LEAST_STAGE_BINS * observed.frequency[1] < top < 0.8 * highest:
                with progress.part(0, 0):
                    stage = fit_from(tied, terms, observed.signals, (lowest, top), STAGE_PASSES)
                terms = stage.solution.values[: terms.size]
    return fit_from(tied, terms, observed.signals, observed.band, TRIAL_PASSES)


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
