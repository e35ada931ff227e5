"""Finding the beam's unknowns: a scan and a fit on a coarse problem, and then a fit of the whole record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.impact.likelihood import MarginalLikelihood
from kalmotion.identification.impact.setup import POSITION, SHEAR, YOUNG
from kalmotion.identification.impact.struck_beam import StruckBeam
from kalmotion.numerics.estimation.deconvolution import Knots, centred, while_it_lasts
from kalmotion.numerics.estimation.gauss_newton import Solution

COARSE_ELEMENTS = 16
COARSE_KNOTS = 160
COARSE_PASSES = 12
COARSE_PERIODS = 3  # of the first mode
FIT_ELEMENTS = 40  # or half of the setup's, if that is more
STIFFER = np.arange(-10, 8) * 0.2  # in the logarithm of both moduli: from a seventh to four times
PLACES = np.arange(0.025, 1, 0.05)  # of the length
MOST_CANDIDATES = 3
FIRM, FAR = 0.015, 0.25  # in the logarithm of G
AS_GOOD = 6.0  # in log likelihood: another minimum within this is as good an answer


@dataclass(frozen=True)
class BeamFit:
    solution: Solution
    force_variance: Floats  # what the unknowns' uncertainty adds
    alternative: Floats | None  # distant unknowns that explain the readings as well


def fit(beam: StruckBeam, readings: Floats) -> BeamFit:
    """Return the beam's best unknowns, with any other position of the blow that explains the readings as well."""
    with progress.listening(None):
        problem = coarse_problem(beam, readings)
        candidates = [problem.solve(each, COARSE_PASSES).values for each in scan(problem, along=True)]
    candidates.sort(key=problem.cost)
    distinct = [
        each for at, each in enumerate(candidates) if all(_apart(beam, each, other) for other in candidates[:at])
    ]
    close = [each for each in distinct if problem.cost(each) < problem.cost(distinct[0]) + 3 * AS_GOOD][:2]
    problem = full_problem(beam, readings, close[0])
    solutions = []
    for at, unknowns in enumerate(close):
        with progress.part(at / len(close), (at + 1) / len(close)):
            solution = problem.solve(unknowns)
        solutions.append((solution, problem.cost(solution.values)))
    (best, least), *others = sorted(solutions, key=lambda each: each[1])
    with progress.listening(None):
        best = best.with_error(_ripple_error(problem, best)).with_error(_aliasing_error(beam, readings, best.values))
    problem.cost(best.values)  # brings the variances back to the best fit
    as_good = (other.values for other, cost in others if cost < least + AS_GOOD)
    return BeamFit(
        best, problem.force_variance(best), next((each for each in as_good if _apart(beam, each, best.values)), None)
    )


def coarse_problem(beam: StruckBeam, readings: Floats) -> MarginalLikelihood:
    """Return the likelihood of the first few cycles, on few elements.

    The force may last throughout, so no start locks onto a wrong cycle.
    """
    frequency, power = signal.periodogram(centred(readings) / readings.std(axis=1, keepdims=True))
    power = np.maximum(power - 3 * np.median(power, axis=1, keepdims=True), 0).sum(axis=0)
    highest = max(frequency[np.searchsorted(np.cumsum(power), 0.95 * power.sum())], frequency[1])
    cycles = COARSE_PERIODS * beam.period(beam.start.values, COARSE_ELEMENTS)
    spacing = max(1, round(min(cycles / COARSE_KNOTS, 1 / (4 * highest))))
    first = max(onset(readings) - spacing * COARSE_KNOTS // 6, 0)
    excerpt = readings[:, first : first + spacing * COARSE_KNOTS]
    return MarginalLikelihood(beam, excerpt, Knots.over(0, excerpt.shape[1], COARSE_KNOTS), COARSE_ELEMENTS, order=1)


def full_problem(beam: StruckBeam, readings: Floats, unknowns: Floats) -> MarginalLikelihood:
    """Return the likelihood of the whole record, with a prior on the force's curvature.

    One on the slope expects more ripple than a blow has, and would overstate what the high modes tell.
    """
    elements = max(FIT_ELEMENTS, beam.beam.elements // 2)
    unit = beam.unit_responses(unknowns, readings.shape[1], elements)
    return MarginalLikelihood(beam, readings, Knots.over(*while_it_lasts(unit, readings)), elements, order=2)


def scan(problem: MarginalLikelihood, *, along: bool) -> list[Floats]:
    """Return initial values: the best stiffness, and then the best positions if it is to look `along` the beam."""
    beam = problem.beam
    paths = problem.beam.parameters.free_paths
    found = [beam.start.values]
    is_modulus = np.array([path in (YOUNG, SHEAR) for path in paths])
    if is_modulus.any():
        found = _minima(problem, [found[0] + change * is_modulus for change in STIFFER])[:1]
    if along and POSITION in paths:
        if is_modulus.any():
            found = [problem.solve(found[0], COARSE_PASSES // 2).values]
        is_position = np.array([path == POSITION for path in paths])
        found = _minima(problem, [np.where(is_position, place * beam.beam.length, found[0]) for place in PLACES])
    return found


def onset(readings: Floats) -> int:
    """Return the first sample at which a sensor clearly moves."""
    motion = np.abs(readings - np.median(readings[:, :8], axis=1, keepdims=True))
    noise = np.median(np.abs(np.diff(readings[:, :16])), axis=1, keepdims=True)
    peaks = motion.max(axis=1, keepdims=True)
    return int(np.any(motion > np.clip(6 * noise, 0.05 * peaks, 0.5 * peaks), axis=0).argmax())


def _ripple_error(problem: MarginalLikelihood, solution: Solution) -> Floats:
    """Only the high modes tell G from E. If they are faint, the fit can settle where one of them meets some noise."""
    paths = problem.beam.parameters.free_paths
    error = np.zeros(solution.values.size)
    if YOUNG not in paths or SHEAR not in paths:
        return error
    at = paths.index(SHEAR)
    if solution.covariance[at, at] < FIRM**2:
        return error
    along = solution.covariance[at] / solution.covariance[at, at]
    least = problem.cost(solution.values)
    for far in (-FAR, FAR):
        other = problem.solve(solution.values + np.clip(far * along, -1, 1), 3).values
        if problem.cost(other) < least + AS_GOOD:
            error = max(error, (other - solution.values) / 2, key=lambda each: abs(each[at]))
    return error


def _aliasing_error(beam: StruckBeam, readings: Floats, unknowns: Floats) -> Floats:
    """A recorder may or may not have filtered out the modes above Nyquist. This is how far that moves the unknowns."""
    return full_problem(replace(beam, resolved=1.0), readings, unknowns).solve(unknowns, 3).values - unknowns


def _minima(problem: MarginalLikelihood, trials: Sequence[Floats]) -> list[Floats]:
    costs = np.array([problem.cost(each) for each in trials])
    lowest = np.flatnonzero(costs == ndimage.minimum_filter1d(costs, 3)).tolist()
    return [trials[at] for at in sorted(lowest, key=costs.__getitem__)[:MOST_CANDIDATES]]


def _apart(beam: StruckBeam, one: Floats, other: Floats) -> bool:
    is_position = np.array([path == POSITION for path in beam.parameters.free_paths])
    return bool(np.any(is_position & (np.abs(one - other) > 0.25 * beam.start.reach)))
