"""What a fitted crossing says of the vehicle's weight, and how far to believe it."""

from dataclasses import replace

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.identification.moving_load import influence
from kalmotion.identification.moving_load.setup import InfluenceLine, MovingLoadSetup
from kalmotion.identification.moving_load.vehicle import Vehicle
from kalmotion.identification.outcome import Estimate, Outcome
from kalmotion.identification.verdict import Verdict

WRONG_MODEL = 0.04  # of the readings' power, so a fifth of their amplitude
LOOSE_AXLE = 0.25  # an axle's std over its weight, beyond which it is not weighed


def systematic_misfit(outcome: Outcome) -> float:
    """Return the share of the readings' power that is residual and not white noise, for the sensor that fits best."""
    if not outcome.misses_something:
        return 0.0
    residuals = outcome.measured - outcome.fitted
    shares = np.mean(residuals[:, 1:] * residuals[:, :-1], axis=1) / outcome.measured.var(axis=1)
    return float(max(shares.min(), 0))


def widened(outcome: Outcome, vehicle: Vehicle, line: InfluenceLine | None) -> Outcome:
    """Return the outcome with the errors in the weights that leave no residual, which the jackknife cannot see.

    A model error of the residual's size may as well look like a weight: √misfit is allowed on all axles together, and
    on each alone. A measured line adds the scatter that it states.
    """
    free_paths = outcome.parameters.free_paths
    picks = np.array([[free == path for free in free_paths] for path in vehicle.weights], float)
    hidden = np.sqrt(systematic_misfit(outcome))
    together = np.hypot(hidden, line.scale_std if line else 0)
    alone = np.hypot(hidden if len(picks) > 1 else 0, line.axle_std if line else 0)
    scaled = picks.sum(axis=0)
    if not scaled.any():  # a known vehicle passes the error on to the beam
        scaled = np.array([path[-1] in ("bending_stiffness", "mass_per_length") for path in free_paths], float)
    solution = outcome.solution.with_error(together * scaled)
    for pick in picks:
        solution = solution.with_error(alone * pick)
    return replace(outcome, solution=solution)


def _sum_std(outcome: Outcome, vehicle: Vehicle, weights: Floats) -> float:
    """Of a sum of `weights`. They are fitted as logarithms, so each is its own gradient."""
    gradient = dict(zip(vehicle.weights, weights.tolist(), strict=True))
    return outcome.solution.std_of(np.array([gradient.get(path, 0.0) for path in outcome.parameters.free_paths]))


def gross_weight(outcome: Outcome, vehicle: Vehicle) -> Estimate | None:
    """Return the sum of the axles' weights (N), or None if all of them are known."""
    if not set(vehicle.weights) & set(outcome.parameters.free_paths):
        return None
    weights = vehicle.weights_in(outcome.parameters.named(outcome.solution.values))
    std = _sum_std(outcome, vehicle, weights)
    return Estimate(value=weights.sum(), std=std, identifiable=bool(std < weights.sum() / 2))


def weight_on_span(
    outcome: Outcome, vehicle: Vehicle, time: Floats, ends: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return the static weight (N) between `ends` (m) at each time, and its std."""
    numbers = outcome.parameters.named(outcome.solution.values)
    positions = vehicle.positions(numbers, time).T
    groups, at = np.unique((positions >= ends[0]) & (positions <= ends[1]), axis=0, return_inverse=True)
    weights = groups * vehicle.weights_in(numbers)
    stds = np.array([_sum_std(outcome, vehicle, each) for each in weights])
    return weights.sum(axis=1)[at.ravel()], stds[at.ravel()]


def verdicts(setup: MovingLoadSetup, outcome: Outcome, vehicle: Vehicle, time: Floats) -> list[Verdict]:
    """Return the doubts about the weights, or about a line that was measured."""
    line = setup.influence_line
    if line and not line.ordinates:
        return _on_calibration(line, outcome, vehicle, time)
    axles = [outcome.estimates[path] for path in vehicle.weights if path in outcome.estimates]
    gross = gross_weight(outcome, vehicle)
    if gross is None:
        return []
    found = []
    if (misfit := systematic_misfit(outcome)) > WRONG_MODEL:
        remedy = "Check the axles, and look for a second vehicle"
        if not line:
            remedy += "; or try `end_restraint`, `supports` or a measured `influence_line`"
        reason = f"The model misses {misfit:.0%} of the readings, too much to weigh with. {remedy}."
        found.append(Verdict("unreliable", reason))
    if len(axles) > 1 and gross.identifiable and any(each.std > LOOSE_AXLE * each.value for each in axles):
        reason = f"An axle's weight is uncertain by over {LOOSE_AXLE:.0%}: use `gross_weight`, and not single axles."
        found.append(Verdict("approximate", reason))
    if line and not gross.identifiable:
        found.append(Verdict("unreliable", "The record does not determine the gross weight."))
    if line and line.scale_std:
        reason = (
            f"The weights allow {line.scale_std:.0%} for a change in the bridge since its calibration. One record"
            " cannot show such a change: check with a weighed vehicle."
        )
        found.append(Verdict("approximate", reason))
    return found


def _on_calibration(line: InfluenceLine, outcome: Outcome, vehicle: Vehicle, time: Floats) -> list[Verdict]:
    crossed = influence.crossed(line, vehicle, outcome.parameters.named(outcome.solution.values), time)
    found = []
    if crossed < influence.SEEN:
        reason = f"An axle crosses only {crossed:.0%} of the line within the record. Send a longer one."
        found.append(Verdict("unreliable", reason))
    if (misfit := systematic_misfit(outcome)) > WRONG_MODEL:
        reason = f"No line from `first` to `last` explains {misfit:.0%} of the readings. Check them and the axles."
        found.append(Verdict("unreliable", reason))
    return found
