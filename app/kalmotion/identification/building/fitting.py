"""Identifying a building over its whole record: the fit, the input, the floors' motion, and how far to believe them."""

from dataclasses import replace

import numpy as np
from scipy import fft

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.identification.building import alternative_models, validation
from kalmotion.identification.building.identified import IdentifiedBuilding
from kalmotion.identification.building.observations import Observations
from kalmotion.identification.building.physics import Building
from kalmotion.identification.building.search import BuildingFit, best_fit, building_of
from kalmotion.identification.building.setup import BuildingSetup
from kalmotion.identification.outcome import Outcome
from kalmotion.identification.setups import Unknown
from kalmotion.identification.signals import Signals
from kalmotion.identification.spectra import checked_band, input_and_fit
from kalmotion.numerics.estimation.gauss_newton import Start, estimate
from kalmotion.numerics.estimation.spectral import SpectralProblem
from kalmotion.numerics.estimation.unknown_input import in_time

BELOW_SECOND_MODE = 0.8
LIKE_DAMPING = 0.3  # spread in the logarithm
DOUBTFUL = 0.05  # a misfit that the modes must vouch for, even if it looks like noise


def identify(setup: BuildingSetup, signals: Signals) -> IdentifiedBuilding:
    """Return the maximum-likelihood building, with its input, its floors' motion and the doubts about them."""
    setup, flags = _anchored(setup)
    observed = Observations(building_of(setup), signals, checked_band(setup.band, signals))
    with progress.part(0, 1 if setup.driven else 0.5):
        fit = _with_like_damping(best_fit(observed), signals)
    if fit.solution.not_white and not setup.driven and not setup.band:
        with progress.part(0.5, 1):
            fit, narrowed = _below_second_mode(fit, observed)
        flags += narrowed
    fit, as_good = alternative_models.with_alternatives(fit, signals)
    building = fit.tied.building
    solution = fit.tied.untied(fit.solution)
    if building.setup.by_modes and not setup.by_modes:
        flags.append(_extended(building.setup))
    excitation, excitation_std, fitted = input_and_fit(fit.problem, fit.solution)
    outcome = Outcome(building.parameters, solution, signals.rows, fitted)

    mode_stds = validation.mode_stds(building, solution)
    verdicts = []
    if outcome.misses_something or outcome.misfit > DOUBTFUL:
        modes = building.modes(solution.values)
        errors = validation.mode_errors(modes, observed.modes, outcome.misfit)
        mode_stds = np.hypot(mode_stds, errors)
        outcome = replace(outcome, solution=validation.widened(building, solution, errors, outcome.misfit))
        verdicts += validation.contradictions(modes, observed.modes)
    if as_good:
        outcome = replace(outcome, solution=alternative_models.widened(building, outcome.solution, as_good))
        flags.append(alternative_models.FLAG)
        verdicts.append(alternative_models.VERDICT)
    if not setup.driven:
        verdicts += validation.on_unmeasured_ground(building, outcome, excitation, excitation_std)

    motion = _floors(fit, excitation)
    scaled = _scaled(signals, building, solution.values)
    return IdentifiedBuilding(
        outcome, excitation, excitation_std, *motion, building, scaled, mode_stds, (*flags,), (*verdicts,)
    )


def _anchored(setup: BuildingSetup) -> tuple[BuildingSetup, list[Flag]]:
    """Motion alone shows stiffness and damping over mass, so one number with a unit of mass must be held."""
    first, *others = setup.storeys
    numbers = [each for storey in setup.storeys for each in (storey.mass, storey.stiffness, storey.damping)]
    if setup.force or any(each and not isinstance(each, Unknown) for each in (*numbers, setup.rocking)):
        return setup, []
    held = getattr(first.mass, "start", None) or 1.0
    message = (
        f"No mass, stiffness or force is known, so the first floor's mass is held at {held:g}. "
        "Every other mass, stiffness and dashpot is in proportion to it; modes and motions do not depend on it."
    )
    storeys = (first.model_copy(update={"mass": held}), *others)
    return setup.model_copy(update={"storeys": storeys}), [Flag(code="ratios_only", message=message)]


def _extended(setup: BuildingSetup) -> Flag:
    added = ", ".join(f"`{name}`" for name in ("modal_damping", "bending", "beams", "rocking") if getattr(setup, name))
    message = (
        f"Springs and dashpots alone do not fit, so the model also has {added}. Each storey's damping is the dashpot "
        "that would damp the first mode alike. `extend: false` keeps the model as written."
    )
    return Flag(code="model_extended", message=message)


def _below_second_mode(wide: BuildingFit, observed: Observations) -> tuple[BuildingFit, list[Flag]]:
    """With the input unknown, upper modes that the model cannot match would pull the first one off."""
    building = wide.tied.building
    before = wide.tied.unknowns(wide.solution.values)
    highest = BELOW_SECOND_MODE * building.modes(before).frequency[1] if building.floors > 1 else np.inf
    if not 100 * observed.frequency[1] < highest < observed.band[1]:
        return wide, []
    fit = _with_like_damping(best_fit(replace(observed, band=(observed.band[0], highest))), observed.signals)
    moved = np.linalg.lstsq(fit.tied.basis, fit.tied.unknowns(fit.solution.values) - before)[0]
    message = f"The upper modes do not fit, so the fit and the input stop at {highest:.3g} Hz. `band` overrides it."
    return replace(fit, solution=fit.solution.with_error(by=moved / 2)), [Flag(code="band_narrowed", message=message)]


def _with_like_damping(fit: BuildingFit, signals: Signals) -> BuildingFit:
    """Accelerometers above the ground barely see the first storey's damping, which then drifts to nothing.

    It is taken to stand to its stiffness about as the other storeys' does.
    """
    tied = fit.tied
    building = fit.tied.building
    stiffness, damping, *_ = building.numbers(tied.unknowns(fit.solution.values))
    free = building.parameters.free
    floors = building.floors
    unseen = np.all(building.orders == 2) and not building.on_input.any()
    if not unseen or tied.sparse or floors not in free or floors == 1 or not np.median(damping[1:]) > 0:
        return fit
    own = Start(fit.solution.values[: len(free)].copy(), tied.prior.spread.copy(), np.ones(len(free)))
    own.values[free.index(floors)] = np.log(stiffness[0] * np.median(damping[1:] / stiffness[1:]))
    own.spread[free.index(floors)] = LIKE_DAMPING
    again = SpectralProblem(tied, own, signals.rows, signals.rate, fit.problem.band, building.on_input)
    refitted = estimate(again, again.start).with_error(by=2 * LIKE_DAMPING * (np.array(free) == floors))
    return BuildingFit(tied, again, replace(refitted, history=fit.solution.history + refitted.history))


def _floors(fit: BuildingFit, excitation: Floats) -> tuple[Floats, Floats]:
    """The model's displacement and acceleration, a row a floor."""
    problem = fit.problem
    unknowns = fit.tied.unknowns(fit.solution.values)
    spectrum = fft.rfft(excitation)
    states = problem.states(fit.solution.values)
    parts = []
    for bins in problem.chunks(problem.bins):
        motions = fit.tied.building.motions(unknowns, 2j * np.pi * problem.frequency[bins])
        parts.append(np.stack(motions.floors(spectrum[bins], states), axis=1))
    displacement, acceleration = np.moveaxis(in_time(np.concatenate(parts), problem.bins, problem.samples), 0, -1)
    return displacement, acceleration


def _scaled(signals: Signals, building: Building, unknowns: Floats) -> Signals:
    scale = building.numbers(unknowns).scale
    return replace(signals, rows=signals.rows * np.r_[scale, np.ones(len(signals.rows) - scale.size)][:, None])
