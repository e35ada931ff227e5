"""From a setup to the force and its figures."""

from dataclasses import dataclass, replace

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats, runs
from kalmotion.core.errors import Flag
from kalmotion.identification.impact import known_force, search, shibata, uncertainty
from kalmotion.identification.impact.known_force import UnitResponses
from kalmotion.identification.impact.setup import ImpactSetup, ShibataOptions
from kalmotion.identification.impact.struck_beam import StruckBeam
from kalmotion.identification.outcome import Contact, Outcome
from kalmotion.identification.setups import Parameters, invalid
from kalmotion.identification.signals import Signals
from kalmotion.identification.verdict import Verdict
from kalmotion.numerics.estimation.deconvolution import deconvolve, respond
from kalmotion.numerics.estimation.gauss_newton import IDENTIFIABLE, Solution
from kalmotion.numerics.estimation.histories import correlated

IN_CONTACT = 0.05  # of the peak


@dataclass(frozen=True)
class IdentifiedImpact:
    outcome: Outcome
    force: Floats
    force_std: Floats | None
    contacts: list[Contact]
    passes: int
    flags: list[Flag]
    verdicts: list[Verdict]


def identify(setup: ImpactSetup, signals: Signals, known: Signals | None, method: str) -> IdentifiedImpact:
    """Return the force (N) with its std and contacts, and any of the beam's numbers that were unknown."""
    samples = signals.rows.shape[1]
    parameters = Parameters((), ())
    solution = Solution(np.zeros(0), np.zeros((0, 0)), np.zeros(0, bool), True, [], None)
    beam = StruckBeam.of(setup, signals.rate)
    fit = None
    if beam is None:
        unit = known_force.unit_responses(known, signals)
    else:
        parameters = beam.parameters
        if parameters.free:
            _check_moving(beam.unit_responses(beam.start.values, samples, search.COARSE_ELEMENTS))
            with progress.part(0, 0.4):
                fit = search.fit(beam, signals.rows)
            solution = fit.solution
        unit = UnitResponses(beam.unit_responses(solution.values, samples))
    _check_moving(unit.rows)

    readings = np.pad(signals.rows, ((0, 0), (unit.lead, 0)), mode="edge")
    sound = _sound_samples(unit, readings)
    std = None
    converged = solution.converged
    passes = 1
    if method == "likelihood":
        with progress.part(0.4, 0.6):
            found = deconvolve(unit.rows[:, :sound], readings[:, :sound])
        force, std = (np.pad(each, (0, readings.shape[1] - sound)) for each in (found.mean, found.std))
        converged = converged and found.converged
        passes = found.passes
    else:
        force = _by_shibata(unit.rows, readings, setup.paper or ShibataOptions(), method)
    fitted = respond(unit.rows, force, readings)[:, unit.lead :]
    force = force[:samples]
    not_white, widening = correlated((signals.rows - fitted)[:, : sound - unit.lead], signals.rows)

    band = uncertainty.ForceBand(force, None if std is None else widening * std[:samples])
    if beam and std is not None:
        with progress.part(0.6, 1):
            solution = band.allow_for_beam(beam, signals.rows, solution, fit)
        # The shared limit is for logarithms, and a position is in metres.
        narrow = np.sqrt(np.diag(solution.covariance)) < IDENTIFIABLE * beam.start.reach
        solution = replace(solution, identifiable=solution.identifiable & narrow)
    band.allow_for_pulling()
    outcome = uncertainty.ImpactOutcome(
        parameters, replace(solution, converged=converged, not_white=not_white), signals.rows, fitted
    )
    passes = len(solution.history) if fit else passes
    return IdentifiedImpact(outcome, force, band.std, _contacts(force, signals), passes, band.flags, band.verdicts)


def _check_moving(unit: Floats) -> None:
    if not np.all(np.abs(unit).max(axis=1) > 1e-14 * np.abs(unit).max() + 1e-300):
        raise invalid("a sensor or the force lies on a support, where nothing moves")


def _sound_samples(unit: UnitResponses, readings: Floats) -> int:
    """Those that come before the spoilt end of the unit responses, counted from the first motion."""
    samples = readings.shape[1]
    return samples if unit.sound is None else min(samples, unit.sound + max(search.onset(readings) - unit.lead, 0))


def _by_shibata(unit: Floats, readings: Floats, chosen: ShibataOptions, method: str) -> Floats:
    if readings.shape[1] > shibata.MOST_SAMPLES:
        raise invalid(
            f"method={method} takes at most {shibata.MOST_SAMPLES:,} samples. Cut the record, or use the default"
        )
    together = method == "type1"
    with np.errstate(all="ignore"), progress.part(0.4, 1):
        force = shibata.filter_history(
            unit, readings, chosen.m or (5 if together else 10), chosen.fading, together=together
        )
    if not np.all(np.abs(force) < 1e100):
        raise invalid(f"method={method} diverged. Change paper.m or paper.fading, or use the default method")
    return force


def _contacts(force: Floats, signals: Signals) -> list[Contact]:
    """Each push that rises above twice the threshold, in the direction of the peak."""
    sign = np.sign(force[np.abs(force).argmax()])
    push = sign * force
    contacts = []
    for start, stop in runs(push > IN_CONTACT / 5 * push.max()).tolist():
        if push[start:stop].max() > 2 * IN_CONTACT * push.max():
            begin, end = signals.first + np.array([start - 0.5, stop - 0.5]) / signals.rate
            peak, impulse = sign * push[start:stop].max(), force[start:stop].sum() / signals.rate
            contacts.append(Contact(begin=begin, end=end, peak=peak, impulse=impulse))
    return contacts
