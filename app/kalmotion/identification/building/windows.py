"""A building's stiffness, fitted again in each window of time."""

from dataclasses import replace

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.building.changes import FittedWindow
from kalmotion.identification.building.physics import Building
from kalmotion.identification.building.setup import SlidingWindow
from kalmotion.identification.building.tied_parameters import TiedParameters
from kalmotion.identification.outcome import estimates_of
from kalmotion.identification.setups import invalid
from kalmotion.identification.signals import Signals
from kalmotion.identification.spectra import checked_band
from kalmotion.numerics.estimation.gauss_newton import Start, estimate

MOST_WINDOWS = 500
LOOSE, HELD = 2.0, 1e-4  # spreads in the logarithm
ADAPTING_PASSES = 8


def fit_windows(building: Building, window: SlidingWindow, signals: Signals, whole: Floats) -> list[FittedWindow]:
    """Return each window's stiffnesses (N/m). Masses, scales and form stay at `whole`, the whole record's unknowns."""
    samples = signals.rows.shape[1]
    length = round(window.length * signals.rate)
    step = max(1, round((window.step or window.length / 2) * signals.rate))
    if not 128 <= length <= samples or (samples - length) // step >= MOST_WINDOWS:
        raise invalid(
            f"window: it must hold from 128 samples to the whole record, and make at most {MOST_WINDOWS} windows"
        )
    # A window without shaking has nothing to say, and must not drag its neighbours' start along.
    spread = np.where(np.isin(building.kinds, ["stiffness", "damping", "modal_damping"]), LOOSE, HELD)
    tied = TiedParameters.of(building, Start(whole[: spread.size], spread, np.ones(spread.size)))
    fitted_windows = []
    for first in range(0, samples - length + 1, step):
        part = replace(signals, rows=signals.rows[:, first : first + length])
        if np.any(np.ptp(part.rows, axis=1) == 0):
            continue
        problem = tied.problem(part, checked_band(building.setup.band, part))
        with progress.part(first / samples, (first + step) / samples):
            solution = tied.untied(estimate(problem, problem.start, adapting=ADAPTING_PASSES))
        found = estimates_of(building.parameters, solution)
        stiffness = {int(path[1]): value for path, value in found.items() if path[-1] == "stiffness"}
        begin, end = part.time[[0, -1]] + first / part.rate
        fitted_windows.append(FittedWindow(begin, end, stiffness, solution.converged))
    return fitted_windows
