import numpy as np
import pytest
from scipy import interpolate

import kalmotion
from beams import BETA, GAUGE, LENGTH, MASS, OMEGA, SPEED, WEIGHT, cross, crossing_case, span_modes
from buildings import table
from kalmotion import InputError
from simulate import flags, misfit

SPRING = 16.0, 0.03
POINT, SPRUNG = cross(), cross(SPRING)


def identify(setup, content):
    result = kalmotion.identify("moving-load", setup, content)
    assert result.converged
    return result


def value(part):
    return part["value"] if isinstance(part, dict) else part


@pytest.mark.parametrize("quantity", ["displacement", "velocity", "acceleration"])
@pytest.mark.parametrize("load", [{}, {"weight": WEIGHT, "speed": SPEED}])
def test_a_point_load_from_the_papers_starts(quantity, load):
    result = identify(*crossing_case(POINT, [quantity], **load))
    assert span_modes(result, "circular_frequency") == pytest.approx(OMEGA, rel=1e-3)
    assert span_modes(result, "damping_ratio") == pytest.approx(BETA, rel=0.02)
    assert [value(result.model["load"][name]) for name in ("weight", "speed")] == pytest.approx(
        [WEIGHT, SPEED], rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_a_sprung_vehicle_and_the_span_together(noise):
    result = identify(*crossing_case(SPRUNG, ["displacement", "acceleration"], noise, kind="sprung"))
    for name, truth in zip(("weight", "circular_frequency", "damping_ratio"), (WEIGHT, *SPRING), strict=True):
        found = result.model["load"][name]
        assert abs(found["value"] - truth) < 4 * found["std"] < 50 * noise * truth


def test_the_vehicles_acceleration_as_a_known_input():
    result = identify(
        *crossing_case(SPRUNG, ["displacement", "acceleration"], 0.001, acceleration={"channel": "vehicle"})
    )
    assert span_modes(result, "circular_frequency") == pytest.approx(OMEGA, rel=1e-3)
    assert span_modes(result, "damping_ratio") == pytest.approx(BETA, rel=0.03)


@pytest.fixture(scope="module")
def rough():
    places = np.arange(0, 61.0)
    heights = np.r_[0, 0, np.cumsum(np.random.default_rng(3).normal(0, 5e-4, 59))]
    deck = interpolate.CubicSpline(places, heights, bc_type="clamped")
    return deck, cross(SPRING, deck)


@pytest.mark.slow
def test_a_rough_deck_is_estimated_with_a_band(rough):
    deck, response = rough
    setup, content = crossing_case(
        response, ["displacement", "acceleration"], 0.01, kind="sprung", circular_frequency=16, damping_ratio=0.03
    )
    result = identify(setup | {"roughness": {}}, content)
    profile, truth = result.roughness, deck(result.roughness.position)
    assert span_modes(result, "circular_frequency")[:2] == pytest.approx(OMEGA[:2], rel=0.01)
    assert misfit(np.diff(profile.height, 2)[10:-10], np.diff(truth, 2)[10:-10]) < 0.5
    assert np.mean(np.abs(profile.height - truth) <= 1.96 * profile.std) > 0.8
    assert profile.level == pytest.approx(5e-4**2, rel=0.5)  # the deck's steps are a metre apart


@pytest.mark.slow
def test_a_rough_deck_is_harmless_if_the_vehicle_is_measured_and_flagged_if_it_is_ignored(rough):
    quantities = ["displacement", "acceleration"]
    measured = identify(*crossing_case(rough[1], quantities, 0.001, acceleration={"channel": "vehicle"}))
    assert measured.model["load"]["weight"]["value"] == pytest.approx(WEIGHT, rel=0.01)
    assert "residuals_not_white" in flags(
        kalmotion.identify("moving-load", *crossing_case(rough[1], quantities, 0.001))
    )


@pytest.mark.slow
def test_axles_stiffness_and_entry_time_without_starts():
    omega = np.array([1, 4, 9]) * (np.pi / LENGTH) ** 2 * np.sqrt(82.712e9 / MASS)
    axles, time = ((0, 5e4), (9, 1.2e5)), np.arange(900) / 100
    response = cross(axles=axles, time=time, entry=1.3, omega=omega, beta=4900 / (2 * MASS * omega))
    setup, content = crossing_case(response, ["displacement", "acceleration"], 0.01)
    setup["beam"] = {"length": LENGTH, "mass_per_length": MASS, "bending_stiffness": {}, "damping": {}}
    setup["load"] = {
        "axles": [{"distance": distance, "weight": {}} for distance, _ in axles],
        "speed": {},
        "entry_time": {},
    }
    result = identify(setup, content)
    beam, load = result.model["beam"], result.model["load"]
    assert result.series.weight_on_span[[100, 150, 400, 660, 800]] == pytest.approx([0, 5e4, 1.7e5, 1.2e5, 0], rel=0.02)
    assert result.series.weight_on_span_std[150] == pytest.approx(load["axles"][0]["weight"]["std"])
    assert [value(beam["bending_stiffness"]), value(beam["damping"])] == pytest.approx([82.712e9, 4900], rel=0.02)
    assert [value(axle["weight"]) for axle in load["axles"]] == pytest.approx([5e4, 1.2e5], rel=0.02)
    assert value(load["entry_time"]) == pytest.approx(1.3, abs=0.01)


def test_strain_under_a_slow_load_is_the_static_moments():
    time = np.arange(1300) / 10
    place = np.minimum(0.5 * time, LENGTH)
    moment = WEIGHT * (np.minimum(place, GAUGE) - place * GAUGE / LENGTH)
    setup = {
        "beam": {
            "length": LENGTH,
            "mass_per_length": MASS,
            "bending_stiffness": 8e10,
            "damping": 2e4,
            "fibre_distance": 1.2,
        },
        "load": {"weight": {}, "speed": {"start": 0.4}, "entry_time": 0},
        "sensors": [{"channel": "e", "position": GAUGE, "quantity": "strain"}],
    }
    result = identify(setup, table({"e": moment * 1.2 / 8e10}, 10))
    assert value(result.model["load"]["weight"]) == pytest.approx(WEIGHT, rel=1e-3)


def test_where_only_weight_over_mass_shows_it_says_so():
    setup, content = crossing_case(POINT, ["displacement", "acceleration"], 0.01)
    setup["beam"]["mass_per_length"] = {"start": 3000}
    result = identify(setup, content)
    assert "weight_over_mass" in flags(result)
    assert not result.model["load"]["weight"]["identifiable"]
    assert result.weight_over_mass.value == pytest.approx(WEIGHT / MASS, rel=0.002)


@pytest.mark.parametrize(
    ("load", "named"),
    [
        ({"kind": "sprung", "damping_ratio": None}, "needs both"),
        ({"weight": None}, "`axles`"),
        ({"entry_time": -1}, "before the load"),
    ],
)
def test_a_setup_that_cannot_work_is_refused(load, named):
    with pytest.raises(InputError, match=named):
        identify(*crossing_case(POINT, ["displacement"], **load))
