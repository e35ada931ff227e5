"""Following each mode from one earthquake to the next, by optimal assignment on frequency and shape."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from kalmotion.core.arrays import Floats
from kalmotion.identification.modes.mode import FoundMode

WIDEST_STEP = np.log(1.3)  # in frequency, from one level of shaking to the next
LEAST_MAC = 0.8  # by the modal assurance criterion
LEAST_FOR_A_TREND = 3
NO_MATCH = 1e3

Track = dict[int, int]  # for each earthquake that shows the mode, its place among that earthquake's modes


def track_modes(earthquakes: Sequence[Sequence[FoundMode]], shaking: Floats) -> list[Track]:
    """Return a track for each clear mode that two earthquakes or more share, lowest first.

    The earthquakes are taken from the weakest up, so that a mode which softens moves in small steps.
    """
    tracks: list[Track] = []
    latest: list[FoundMode] = []
    for earthquake in np.argsort(shaking, kind="stable").tolist():
        modes = earthquakes[earthquake]
        places = [at for at, mode in enumerate(modes) if mode.clear]
        costs = np.array([[_cost(modes[at], last) for last in latest] for at in places])
        costs = costs.reshape(len(places), len(latest))
        pairs = zip(*optimize.linear_sum_assignment(costs), strict=True)
        matched = {places[row]: track for row, track in pairs if costs[row, track] < NO_MATCH}
        for at in places:
            if at in matched:
                tracks[matched[at]][earthquake] = at
                latest[matched[at]] = modes[at]
            else:
                tracks.append({earthquake: at})
                latest.append(modes[at])
    ranked = sorted(zip(latest, tracks, strict=True), key=lambda pair: pair[0].frequency)
    return [dict(sorted(track.items())) for _, track in ranked if len(track) > 1]


def _cost(mode: FoundMode, last: FoundMode) -> float:
    step = abs(np.log(mode.frequency / last.frequency))
    mac = mode.mac(last)
    return float(step + 1 - mac) if step < WIDEST_STEP and mac > LEAST_MAC else NO_MATCH


def trend(shaking: Floats, values: Floats, stds: Floats) -> tuple[float, float] | None:
    """Return the change for a tenfold rise in shaking, and its std, by weighted least squares on log10(shaking).

    The std is widened by the Birge ratio where the values scatter about the line by more than their own stds.
    """
    if shaking.size < LEAST_FOR_A_TREND or shaking.max() < 1.01 * shaking.min():
        return None
    weights = 1 / stds**2
    level = np.log10(shaking) - np.average(np.log10(shaking), weights=weights)
    information = np.sum(weights * level**2)
    slope = np.sum(weights * level * values) / information
    residuals = values - np.average(values, weights=weights) - slope * level
    reduced_chi_square = np.sum(weights * residuals**2) / (shaking.size - 2)
    return float(slope), float(np.sqrt(max(reduced_chi_square, 1) / information))
