"""How far to believe a building's fit: its modes against the measured ones, and a ground that no sensor saw."""

from dataclasses import replace

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.identification.building.physics import Building, NormalModes
from kalmotion.identification.modes.mode import FoundMode
from kalmotion.identification.outcome import Outcome
from kalmotion.identification.verdict import Verdict
from kalmotion.numerics.estimation.gauss_newton import IDENTIFIABLE, Solution

FINITE_DIFFERENCE = 1e-6
SAME_MODE = 0.2  # in the logarithm of frequency
FIRST_APART, STRONG_APART = 0.05, 0.12  # beyond 3 std, by which a frequency contradicts the model
STRONG = 0.1  # share of the floors' power
UNSEEN_DAMPING = 0.5  # relative std of a damping ratio that no measured mode confirms
LOOSEST_GROUND = 0.5  # its std over its size


def mode_stds(building: Building, solution: Solution) -> Floats:
    """Return the first-order std of each mode's frequency (Hz) and damping ratio: (2, modes)."""
    count = building.structural
    unknowns = solution.values[: len(building.parameters.free)]
    values = np.array(building.modes(unknowns)[:2])
    perturbed = [
        building.modes(unknowns + perturbation)[:2] for perturbation in FINITE_DIFFERENCE * np.eye(count, unknowns.size)
    ]
    jacobian = (np.reshape(perturbed, (count, *values.shape)) - values) / FINITE_DIFFERENCE
    variance: Floats = np.sum(jacobian * np.tensordot(solution.covariance[:count, :count], jacobian, 1), axis=0)
    return np.sqrt(np.abs(variance))


def mode_errors(modes: NormalModes, measured: list[FoundMode], misfit: float) -> Floats:
    """Return how far a model that misses something may be off in frequency (Hz) and damping ratio: (2, modes).

    Where a mode was measured it is the distance to that, with that one's std. The others are no better than the worst.
    """
    values = np.array(modes[:2])
    errors = np.full(values.shape, np.nan)
    for at, frequency in enumerate(modes.frequency if measured else ()):
        seen = measured[_nearest([mode.frequency for mode in measured], frequency)]
        if abs(np.log(seen.frequency / frequency)) < SAME_MODE and _nearest(modes.frequency, seen.frequency) == at:
            distance = values[:, at] - [seen.frequency, seen.damping_ratio]
            errors[:, at] = np.hypot(distance, [seen.frequency_std, seen.damping_ratio_std])
    worst = np.nan_to_num(errors / np.maximum(values, 1e-3)).max(axis=1)
    unseen = np.maximum(worst, [np.sqrt(min(misfit, 1)) / 4, UNSEEN_DAMPING])
    relative = np.maximum(unseen[:, None], np.minimum(modes.damping_ratio, 1) / 2)  # a broad peak has no sharp place
    return np.where(np.isnan(errors), relative * values, errors)


def widened(building: Building, solution: Solution, errors: Floats, misfit: float) -> Solution:
    """Return the solution with each std widened enough to explain the misfit, or the two lowest modes' error."""
    values = np.array(building.modes(solution.values)[:2])
    of_frequency, of_damping = np.sqrt(np.mean((errors / np.maximum(values, 1e-3))[:, :2] ** 2, axis=1))
    amplitude = np.sqrt(min(misfit, 1))
    dissipating = np.isin(building.kinds, ["damping", "modal_damping"])
    relative = np.where(dissipating, max(min(of_damping, 1), amplitude), max(2 * of_frequency, amplitude / 2))
    error = relative * np.where(building.parameters.logged, 1, np.abs(solution.values))
    identifiable = solution.identifiable & (relative < IDENTIFIABLE)
    return replace(solution, covariance=solution.covariance + np.diag(error**2), identifiable=identifiable)


def contradictions(modes: NormalModes, measured: list[FoundMode]) -> list[Verdict]:
    """Return "unreliable" if the model lacks a strong measured mode, or its first is off the measured one."""

    def apart(seen: FoundMode, frequency: float) -> float:
        return float(abs(np.log(frequency / seen.frequency)) - 3 * seen.frequency_std / seen.frequency)

    pairs = [(seen, modes.frequency[_nearest(modes.frequency, seen.frequency)]) for seen in measured]
    wrong = [(seen, ours) for seen, ours in pairs if seen.share > STRONG and apart(seen, ours) > STRONG_APART]
    first = modes.frequency[0]
    if candidates := [seen for seen, ours in pairs if ours == first]:
        seen = min(candidates, key=lambda each: apart(each, first))
        if apart(seen, first) > FIRST_APART:
            wrong.insert(0, (seen, first))
    return [
        Verdict(
            "unreliable",
            f"The records show a mode at {seen.frequency:.3g} Hz, and the model's nearest is at {ours:.3g} Hz.",
        )
        for seen, ours in wrong[:1]
    ]


def on_unmeasured_ground(building: Building, outcome: Outcome, ground: Floats, ground_std: Floats) -> list[Verdict]:
    """Return "unreliable" if the ground's motion is loose or the model misfits, which undoing the floors magnifies."""
    remedy = "Do not use the ground motion or the first storey's values; add a sensor at the base."
    if np.linalg.norm(ground_std) > LOOSEST_GROUND * np.linalg.norm(ground):
        return [Verdict("unreliable", f"The floors alone do not determine the ground's motion. {remedy}")]
    if outcome.misses_something:
        cause = "The model misses something, and without a base sensor that passes for ground motion."
        return [Verdict("unreliable", f"{cause} {remedy}")]
    return []


def _nearest(frequencies: Floats | list[float], frequency: float) -> int:
    return int(np.argmin(np.abs(np.log(np.divide(frequencies, frequency)))))
