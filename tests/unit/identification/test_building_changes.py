"""Drift from the sensors, and the storeys that changed, against buildings that are stepped in time."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kalmotion
from buildings import table
from damaged_buildings import RATE, changes_in, sensed, shake
from kalmotion.exports.reports.identification import report
from kalmotion.identification.building.changes import FittedWindow, find_changes
from kalmotion.identification.building.drift import storey_drifts
from kalmotion.identification.building.storey_groups import FloorReadings, storey_groups
from kalmotion.identification.outcome import Estimate


@cache
def shaken(kind, **damage):
    return shake(np.random.default_rng(1), kind, 4, 1, **damage)


def readings_of(building, floors=None):
    return FloorReadings(RATE, building.mass, sensed(building, np.random.default_rng(0), 0.01, floors), {}, {})


def peaks(rows):
    return np.abs(rows).max(axis=1)


@pytest.mark.parametrize("kind", ["frame", "wall"])
def test_a_sound_building_that_rocks_and_softens_with_amplitude_raises_no_alarm(kind):
    assert changes_in(readings_of(shaken(kind, softening=0.15, rocking=0.3))) == ([], [])


@pytest.mark.parametrize("kind", ["frame", "wall"])
def test_measured_drift_owes_nothing_to_the_model(kind):
    building = shaken(kind, softening=0.15, rocking=0.3)
    readings = readings_of(building)
    drifts = storey_drifts(readings, storey_groups(readings), 3 * building.drift, np.ones(4))
    assert peaks([drift.series for drift in drifts]) == pytest.approx(peaks(building.drift), rel=0.06)
    assert all(drift.measured and drift.residual is None for drift in drifts)


def test_the_model_shares_out_what_is_measured_across_two_storeys():
    building = shaken("shear", loss=0.3)
    readings = readings_of(building, (0, 1, 3, 4))
    drifts = storey_drifts(readings, storey_groups(readings), 1.5 * building.drift.cumsum(axis=0), np.zeros(4))
    assert [drift.measured for drift in drifts] == [True, False, False, True]
    assert peaks([drift.series for drift in drifts]) == pytest.approx(peaks(building.drift), rel=0.1)
    (change,), _ = changes_in(readings)
    assert (change.lowest_storey, change.highest_storey) == (1, 2)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-3, 2), st.lists(st.floats(0.7, 1.4), min_size=4, max_size=4))
def test_a_loss_is_dated_and_sized_whatever_the_level_of_shaking_and_errors_in_the_masses(level, errors):
    building = shaken("shear", loss=0.3)
    rows = {floor: 10**level * row for floor, row in readings_of(building).acceleration.items()}
    (change,), (flag,) = changes_in(FloorReadings(RATE, building.mass * errors, rows, {}, {}))
    assert (change.storey, change.kind, flag.code) == (1, "softened", "stiffness_change")
    assert change.time == pytest.approx(building.when, abs=0.5)
    assert change.stiffness_change == pytest.approx(-0.3, abs=0.03)


def test_a_hinge_in_a_wall_is_not_blamed_on_the_storeys_above():
    changes, _ = changes_in(readings_of(shaken("wall", strength=0.4)))
    assert [(change.storey, change.kind) for change in changes] == [(1, "yielded")]


def test_a_brief_record_says_that_nothing_was_tested():
    whole = readings_of(shaken("shear", loss=0.3))
    brief = {floor: row[400:500] for floor, row in whole.acceleration.items()}
    changes, flags = changes_in(FloorReadings(RATE, whole.mass, brief, {}, {}))
    assert (changes, [flag.code for flag in flags]) == ([], ["changes_not_tested"])


@pytest.mark.parametrize(
    ("middle", "named"),
    [([1, 1, 1, 0.7, 0.7, 0.7], [1]), ([1, 1, 1, 1, 1, 1], []), ([1, 0.7, 1.2, 0.8, 1.1, 0.7], [])],
    ids=["a lasting loss", "only what all storeys share", "scatter"],
)
def test_without_accelerometers_all_windows_are_weighed(middle, named):
    shared = np.array([1, 1, 0.9, 0.85, 0.88, 0.9])
    windows = [
        FittedWindow(
            8 * at, 8 * at + 8, {s: Estimate(value=k, std=0.01, identifiable=True) for s, k in enumerate(row)}, True
        )
        for at, row in enumerate(np.column_stack([shared, shared * middle, shared]))
    ]
    changes, _ = find_changes([], np.arange(48.0), 3, windows)
    assert [(change.storey, change.time) for change in changes] == [(storey, 24) for storey in named]


@pytest.mark.slow
def test_a_storey_that_yields_reaches_the_result_and_the_report_through_a_reversed_sensor():
    building = shaken("shear", strength=0.4)
    columns = {f"a{floor}": -row if floor == 2 else row for floor, row in readings_of(building).acceleration.items()}
    sensors = [{"channel": f"a{at}", "floor": at, "quantity": "acceleration"} for at in range(5)]
    sensors[2]["scale"] = -1
    storeys = [{"mass": mass, "stiffness": {}, "damping": {}} for mass in building.mass]
    setup = {"storeys": storeys, "sensors": sensors, "window": {"length": 20, "step": 20}, "extend": False}
    result = kalmotion.identify("building", setup, table(columns, RATE))
    (change,) = result.changes
    assert (change.storey, change.kind) == (1, "yielded")
    assert building.when - 0.5 < change.time < np.abs(building.drift[1]).argmax() / RATE + 0.5
    floor = result.floors[1]
    assert floor.drift_measured
    assert floor.peak_drift == pytest.approx(peaks(building.drift)[1], abs=3 * floor.peak_drift_std)
    assert floor.peak_drift_std < 0.15 * floor.peak_drift
    assert floor.residual_drift == pytest.approx(building.plastic, abs=3 * floor.residual_drift_std)
    page = report(result).content.decode()
    assert all(text in page for text in ("Storeys that softened or yielded", ">yielded<", "Residual drift, m"))
