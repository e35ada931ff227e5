"""Identification on records of real buildings, a bridge and a beam."""

import json

import numpy as np
import pytest

import kalmotion
from damaged_buildings import RATE, changes_in
from kalmotion.identification.building.storey_groups import FloorReadings
from simulate import misfit


def test_a_real_frame_in_ambient_vibration_has_the_modes_that_pyoma2_finds(shared):
    folder = shared / "buildings/pyoma-skeleton-ambient"
    result = kalmotion.identify("modes", {"outputs": ["top_x", "top_y"]}, folder / "data.csv")
    theirs = [pole[0] for pole in json.loads((folder / "about.json").read_text())["peer"]["f_zeta_stablepoles"]]
    assert [mode.frequency for mode in result.modes[:5]] == pytest.approx(theirs, rel=0.003)


@pytest.mark.parametrize("event", ["01", "06", "13", "17", "20"])
def test_the_real_hotel_raises_no_alarm_in_small_earthquakes(shared, event):
    path = shared / f"buildings/san-bernardino-hotel/event{event}.csv"
    rows = np.loadtxt(path, delimiter=",", skiprows=1).T[1:]
    assert changes_in(FloorReadings(RATE, np.array([1.5e6, 1.25e6]), dict(enumerate(rows)), {}, {})) == ([], [])


def test_a_real_hammer_hit(shared):
    path = shared / "buildings/ladisk-hammer/data.csv"
    setup = {"known_force": {"channel": "force1"}, "sensors": [{"channel": "a4", "known_response": "a1"}]}
    result, measured = (
        kalmotion.identify("impact", setup, path),
        np.genfromtxt(path, delimiter=",", names=True)["force4"],
    )
    assert misfit(result.series.force, measured) < 0.08
    assert abs(result.peak - measured.max()) < 2 * result.peak_std


def test_a_real_truck(shared):
    folder = shared / "buildings/senlis-bwim"
    known = json.loads((folder / "setup-calibration.json").read_text())
    calibration = known | {"beam": None, "influence_line": {"first": -9, "last": 15}}
    measured = kalmotion.identify("moving-load", calibration, folder / "PL1.csv")
    line = measured.influence_line.model_dump()
    setup = {"influence_line": line, "load": {"axles": {}, "speed": {}, "entry_time": {}}, "sensors": known["sensors"]}
    axles = kalmotion.identify("moving-load", setup, folder / "PL4.csv").model["load"]["axles"]
    static = json.loads((folder / "about.json").read_text())["published"]["static_kN"]["PL4"]
    assert [axle["weight"]["value"] / 1e3 for axle in axles] == pytest.approx(static, rel=0.12)
