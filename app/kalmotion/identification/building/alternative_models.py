"""Alternative models: other storeys that explain the readings as well.

One floor's response to the input holds little but the modes' frequencies and damping. Unless that floor is the first,
several sets of storeys share them (Udwadia, Sharma and Shah 1978), and the curvature at one says nothing of the others.
So they are sought: from scattered starts the storeys are matched to the fit's own poles, and then to the readings.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.identification.building.physics import Building
from kalmotion.identification.building.search import PENALTY, TRIAL_PASSES, BuildingFit, fit_from
from kalmotion.identification.building.validation import mode_stds
from kalmotion.identification.signals import Signals
from kalmotion.identification.verdict import Verdict
from kalmotion.numerics.estimation.gauss_newton import IDENTIFIABLE, Solution

MOST_FLOORS = 12  # a taller building's upper modes are too faint to part the solutions, so the prior chooses among them
STARTS = 24
SCATTER = {"stiffness": 0.4, "damping": 0.7, "mass": 0.3}  # of a start, in the logarithm
MOST_TRIED = 8  # against the readings, nearest first
LEAST_TOLERANCE = np.array([[1e-4], [3e-4]])  # relative, of a frequency and a damping ratio
APART_SIGMAS = 3.0
LEAST_APART = 0.03  # in the logarithm

_CAUSE = "Other values of the storeys fit these readings as well, since only one floor above the ground has a sensor."
FLAG = Flag(code="not_unique", message=f"{_CAUSE} Each std spans those that were found. Measure the first floor too.")
VERDICT = Verdict("approximate", f"{_CAUSE} The modes are not affected.")


def with_alternatives(fit: BuildingFit, signals: Signals) -> tuple[BuildingFit, list[BuildingFit]]:
    """Return the fit to report, which is another if that is clearly better, and the alternatives that are as good."""
    if not _may_have_alternatives(fit.tied.building):
        return fit, []
    candidates = sorted(_with_the_same_poles(fit), key=lambda terms: np.abs(terms - _terms(fit)).sum())
    if not candidates:
        return fit, []
    refit = partial(fit_from, fit.tied, signals=signals, band=fit.problem.band, passes=TRIAL_PASSES)
    fits = [refit(_terms(fit))]  # so that each one's noise has been estimated alike
    for terms in candidates[:MOST_TRIED]:
        tried = refit(terms)
        if all(_apart(fit, _terms(tried), _terms(each)) for each in fits):
            fits.append(tried)
    least = min(each.deviance for each in fits)
    first, *others = (each for each in fits if each.deviance < least + PENALTY)
    return fit if first is fits[0] else first.finished(), others


def widened(building: Building, solution: Solution, others: Sequence[BuildingFit]) -> Solution:
    """Return the solution with each std widened, so that the farthest alternative lies within the 95% interval."""
    distances = np.array([each.tied.unknowns(each.solution.values) - solution.values for each in others])
    error = np.abs(np.where(building.parameters.logged, np.expm1(distances), distances)).max(axis=0) / 1.96
    identifiable = solution.identifiable & (np.abs(distances).max(axis=0) < IDENTIFIABLE)
    return replace(solution, covariance=solution.covariance + np.diag(error**2), identifiable=identifiable)


def _may_have_alternatives(building: Building) -> bool:
    measured = np.flatnonzero(building.picks.any(axis=0))
    lone = measured.size == 1 and (measured[0] > 0 or not building.shaken)
    return bool(lone and building.setup.driven and building.structural > 1 and 1 < building.floors <= MOST_FLOORS)


def _with_the_same_poles(fit: BuildingFit) -> Iterator[Floats]:
    """Terms whose frequencies and damping ratios lie within the fit's own uncertainty, each apart from the others."""
    tied = fit.tied
    building = tied.building
    own = _terms(fit)

    def poles(terms: Floats) -> Floats:
        return np.log(np.maximum(building.modes(tied.unknowns(terms))[:2], 1e-6))

    wanted = poles(own)
    tolerance = np.hypot(mode_stds(building, tied.untied(fit.solution)) / np.exp(wanted), LEAST_TOLERANCE)

    def residuals(terms: Floats, start: Floats) -> Floats:
        prior = (terms - start) / np.minimum(tied.prior.spread, 2)
        return np.concatenate([((poles(terms) - wanted) / tolerance).ravel(), prior])

    scatter = np.array([SCATTER.get(kind, 0.0) for kind in building.kinds])
    to_terms = np.linalg.pinv(tied.basis)
    known = [own]
    for deviates in np.random.default_rng(0).standard_normal((STARTS, scatter.size)):
        start = own + np.clip(to_terms @ (scatter * deviates), -2, 2)
        found = optimize.least_squares(residuals, start, bounds=(own - 4, own + 4), max_nfev=40, args=(start,))
        if np.abs(found.fun[: wanted.size]).max() < APART_SIGMAS and all(_apart(fit, found.x, each) for each in known):
            known.append(found.x)
            yield found.x


def _terms(fit: BuildingFit) -> Floats:
    return fit.solution.values[: fit.tied.basis.shape[1]]


def _apart(fit: BuildingFit, one: Floats, other: Floats) -> bool:
    stds = np.sqrt(np.diag(fit.solution.covariance)[: one.size])
    return bool(np.any(np.abs(one - other) > np.maximum(APART_SIGMAS * stds, LEAST_APART)))
