"""Identifying a building."""

from typing import Any

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.building import coda, fitting
from kalmotion.identification.building.changes import find_changes
from kalmotion.identification.building.drift import Drift, storey_drifts
from kalmotion.identification.building.identified import IdentifiedBuilding
from kalmotion.identification.building.setup import BuildingSetup
from kalmotion.identification.building.storey_groups import FloorReadings, storey_groups
from kalmotion.identification.building.windows import fit_windows
from kalmotion.identification.outcome import Estimate
from kalmotion.measures.intensity import peak
from kalmotion.results.identification import BuildingResult, BuildingSeries, FloorMotion, Mode, WindowFit
from kalmotion.workflows.identify.request import Operation, Request, fit_series


def identify_building(setup: BuildingSetup, request: Request) -> BuildingResult:
    """Return the building's storeys, modes, input and drifts, and with a `window` the storeys that changed."""
    if (storeys := len(setup.storeys)) > request.settings.max_storeys:
        raise request.settings.past("max_storeys", f"The setup has {storeys:,} storeys", "Lump some together")
    signals, with_series = request.signals(setup.wanted), request.options.series
    with progress.part(0, 0.3 if setup.window else 0.9):
        found = (coda if request.options.method == "coda" else fitting).identify(setup, signals)
    with progress.part(0.3 if setup.window else 0.9, 0.9):
        fitted_windows = (
            fit_windows(found.building, setup.window, signals, found.outcome.solution.values) if setup.window else []
        )
    readings = FloorReadings.of(setup, found.signals, found.masses)
    groups = storey_groups(readings)
    with progress.part(0.9, 1):
        drifts = storey_drifts(readings, groups, found.displacement, _drift_errors(found))
    changes, alarms = find_changes(groups, signals.time, storeys, fitted_windows) if setup.window else (None, [])
    name = "force" if setup.force else "ground_acceleration"
    excitation = {name: found.excitation, f"{name}_std": found.excitation_std}
    windows = [
        WindowFit(begin=w.begin, end=w.end, converged=w.converged, stiffness=[*map(w.stiffness.get, range(storeys))])
        for w in fitted_windows
    ]
    common = request.common(found.setup, signals, found.outcome, [*found.flags, *alarms], found.verdicts)
    if found.setup.by_modes and not setup.by_modes:
        _fill_dashpots(common["model"], found)
    return BuildingResult(
        **common,
        series=BuildingSeries(**fit_series(signals, setup.wanted, found.outcome), **excitation)
        if with_series
        else None,
        modes=_modes(found),
        floors=_floors(found, drifts, with_series=with_series),
        windows=windows or None,
        changes=changes,
    )


def _modes(found: IdentifiedBuilding) -> list[Mode]:
    modes = found.building.modes(found.outcome.solution.values)
    return [
        Mode(frequency=frequency, frequency_std=stds[0], damping_ratio=ratio, damping_ratio_std=stds[1], shape=shape)
        for frequency, ratio, shape, stds in zip(*modes, found.mode_stds.T, strict=True)
    ]


def _fill_dashpots(model: dict[str, Any], found: IdentifiedBuilding) -> None:
    """The user asked for dashpots and got modal damping. c = 2 ζ k / ω gives a shear building's first mode the same."""
    unknowns = found.outcome.solution.values
    frequency, damping_ratio, _ = found.building.modes(unknowns)
    dashpots = damping_ratio[0] / (np.pi * frequency[0]) * found.building.numbers(unknowns).stiffness
    for storey, dashpot in zip(model["storeys"], dashpots, strict=True):
        storey["damping"] = Estimate(value=dashpot, std=dashpot, identifiable=False).model_dump()


def _drift_errors(found: IdentifiedBuilding) -> Floats:
    """Relative, of the drifts that the model gives: its misfit, and the uncertainty of each storey's stiffness."""
    variance = np.full(len(found.displacement), found.outcome.misfit)
    for path, each in found.outcome.estimates.items():
        if path[-1] == "stiffness":
            variance[int(path[1])] += min(1, each.std / each.value) ** 2
    return np.asarray(np.sqrt(variance))


def _floors(found: IdentifiedBuilding, drifts: list[Drift], *, with_series: bool) -> list[FloorMotion]:
    displacements = np.cumsum([drift.series for drift in drifts], axis=0)
    return [
        FloorMotion(
            floor=floor,
            peak_drift=peak(drift.series),
            peak_drift_std=drift.std,
            drift_measured=drift.measured,
            residual_drift=drift.residual[0] if drift.residual else None,
            residual_drift_std=drift.residual[1] if drift.residual else None,
            peak_displacement=peak(displacement),
            peak_acceleration=peak(acceleration),
            displacement=displacement if with_series else None,
            acceleration=acceleration if with_series else None,
        )
        for floor, (drift, displacement, acceleration) in enumerate(
            zip(drifts, displacements, found.acceleration, strict=True), 1
        )
    ]


OPERATION = Operation(BuildingSetup, BuildingResult, identify_building)
