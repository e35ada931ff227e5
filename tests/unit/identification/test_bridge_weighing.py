"""Restrained and continuous beams, measured influence lines, found axles and the vehicle's own motion."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import kalmotion
from beams import BETA, GAUGE, LENGTH, MASS, OMEGA, SPEED, WEIGHT, G
from buildings import noisy, table
from kalmotion import InputError
from kalmotion.identification.moving_load.shapes import shapes_of

RATE, FIBRE, STIFFNESS = 200, 0.3, 2e9
LORRY = np.array([0, 3.6, 9.1, 10.4, 11.7]), np.array([65e3, 115e3, 70e3, 80e3, 90e3])
TIPPER = np.array([0, 4.2, 5.6]), np.array([70e3, 100e3, 90e3])
SENSORS = [{"channel": "e", "position": 4, "quantity": "strain"}]
FIND = {"axles": {}, "speed": {}, "entry_time": {}}


def two_spans(load, gauge=4.0, span=10.0):
    """The moment in the first of two equal spans, by Clapeyron's three-moment equation."""
    outer = np.clip(np.minimum(load, 2 * span - load), 0, None)
    over_support = -outer * (span**2 - outer**2) / (4 * span**2)
    within = np.clip(load, 0, span)
    return np.minimum(gauge, within) - gauge * within / span + over_support * gauge / span


def restrained(load, gauge, near, far):
    """The moment in a unit span whose ends turn by their moments over `near` and `far`: the force method."""
    load = np.clip(load, 0, 1)
    turns = load * (1 - load) * np.array([2 - load, 1 + load]) / 6
    ends = np.linalg.solve([[1 / 3 + 1 / near, 1 / 6], [1 / 6, 1 / 3 + 1 / far]], turns)
    return np.minimum(gauge, load) - gauge * load - (1 - gauge) * ends[0] - gauge * ends[1]


def passing(vehicle, speed, moment=two_spans, noise=0.01, seed=0):
    time = np.arange(round(RATE * 45 / speed)) / RATE
    strain = sum(weight * moment(speed * time - 5 - behind) for behind, weight in zip(*vehicle, strict=True))
    return table({"e": noisy(strain * FIBRE / STIFFNESS, noise, np.random.default_rng(seed)) + 3e-6}, RATE)


def listed(vehicle, *, known=False):
    return [{"distance": at, "weight": weight if known else {}} for at, weight in np.transpose(vehicle).tolist()]


def found(result, name, part="value"):
    axles = result.model["load"]["axles"]
    return np.array([axle[name][part] if isinstance(axle[name], dict) else axle[name] for axle in axles])


def identify(content, **setup):
    return kalmotion.identify("moving-load", {"sensors": SENSORS} | setup, content)


def exact_line(**scatter):
    ordinates = two_spans(np.linspace(0, 20, 401)) * FIBRE / STIFFNESS
    return {"first": 0, "last": 20, "ordinates": {"e": ordinates.tolist()}, "scale_std": 0, "axle_std": 0} | scatter


def light_beam(**own):
    """So light that it follows the load statically."""
    return {"mass_per_length": 5, "bending_stiffness": STIFFNESS, "damping": 5e3, "fibre_distance": FIBRE} | own


@pytest.mark.parametrize(
    ("supports", "springs", "roots"),
    [
        ((), (1e9, 1e9), [4.730041, 7.853205, 10.995608]),  # cos λ cosh λ = 1
        ((), (1e9, 0), [3.926602, 7.068583, 10.210176]),  # tan λ = tanh λ
        ((0.5,), (0, 0), [2 * np.pi, 2 * 3.926602, 4 * np.pi]),
    ],
)
def test_wavenumbers_are_the_roots_of_the_frequency_equations(supports, springs, roots):
    shapes = shapes_of(3, supports, springs)
    assert shapes.wavenumbers == pytest.approx(roots, rel=1e-4)
    assert np.mean(shapes.deflections((np.arange(500) + 0.5) / 500) ** 2, axis=0) == pytest.approx(0.5, rel=1e-4)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.99), st.floats(0.01, 1e4), st.floats(0.01, 1e4))
def test_static_moments_are_exact(gauge, near, far):
    places = np.linspace(-0.1, 1.1, 241)
    one = shapes_of(2, (), (near, far)).moments(np.array([gauge]), places)[0]
    assert one == pytest.approx(restrained(places, gauge, near, far), abs=1e-8)
    two = shapes_of(2, (0.5,), (0, 0)).moments(np.array([gauge / 2]), places)[0]
    assert two == pytest.approx(two_spans(places, gauge / 2, 0.5), abs=1e-8)


def sprung_crossing(shape, wavenumber, omega, beta):
    """A sprung vehicle on one mode of mean square 1/2, by SciPy's integrator."""

    def rates(now, state):
        q, dq, z, dz = state
        angle = wavenumber * SPEED * now / LENGTH
        under = shape(angle)
        slope = (shape(angle + 1e-5) - shape(angle - 1e-5)) / 2e-5 * wavenumber * SPEED / LENGTH
        bounce = -2 * 0.03 * 16 * (dz - under * dq - slope * q) - 16**2 * (z - under * q)
        push = 2 * WEIGHT * (1 - bounce / G) * under / (MASS * LENGTH)
        return dq, push - 2 * beta * omega * dq - omega**2 * q, dz, bounce

    q, _, z, _ = integrate.solve_ivp(
        rates, (0, 5), np.zeros(4), "DOP853", np.arange(501) / 100, rtol=1e-9, atol=1e-13
    ).y
    return table({"deck": q * shape(wavenumber * GAUGE / LENGTH), "vehicle": z})


def clamped(angle):
    return (np.cosh(angle) - np.cos(angle) - 0.98250221 * (np.sinh(angle) - np.sin(angle))) / np.sqrt(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "wavenumber", "ends"), [(np.sin, np.pi, {}), (clamped, 4.73004074, {"end_restraint": 1e9})]
)
def test_the_vehicles_own_displacement_from_the_starts_of_the_papers_table_10(shape, wavenumber, ends):
    spring = {"circular_frequency": {"start": 10}, "damping_ratio": {"start": 0.1}}
    result = identify(
        sprung_crossing(shape, wavenumber, OMEGA[0], BETA[0]),
        beam={"length": LENGTH, "mass_per_length": MASS, "modes": [spring]} | ends,
        load={"kind": "sprung", "weight": {"start": 1e5}, "speed": {"start": 10}, "entry_time": 0} | spring,
        sensors=[
            {"channel": "deck", "position": GAUGE, "quantity": "displacement"},
            {"channel": "vehicle", "axle": 0, "quantity": "displacement"},
        ],
    )
    load = [result.model["load"][name]["value"] for name in ("weight", "speed", *spring)]
    assert load == pytest.approx([WEIGHT, SPEED, 16, 0.03], rel=1e-3)
    assert list(result.span_modes[0].model_dump().values()) == pytest.approx([OMEGA[0], BETA[0]], rel=1e-3)


@pytest.mark.slow
def test_axles_are_found_and_weighed_on_a_continuous_beam():
    result = identify(passing(LORRY, 20), beam=light_beam(length=20, supports=[10], mode_count=2), load=FIND)
    assert found(result, "distance") == pytest.approx(LORRY[0], abs=0.05)
    assert found(result, "weight") == pytest.approx(LORRY[1], rel=0.04)
    assert abs(result.gross_weight.value - LORRY[1].sum()) < 4 * result.gross_weight.std < 0.02 * LORRY[1].sum()
    assert result.verdict == "good"


@pytest.mark.slow
def test_the_restraint_of_each_end_is_estimated():
    content = passing(TIPPER, 20, lambda load: 10 * restrained(load / 10, 0.4, 8, 2))
    load = {"axles": listed(TIPPER), "speed": {"start": 18}, "entry_time": {}}
    beam = light_beam(length=10, end_restraint={}, far_end_restraint={}, mode_count=1)
    result = identify(content, beam=beam, load=load)
    for name, truth in (("end_restraint", 8), ("far_end_restraint", 2)):
        assert abs(result.model["beam"][name]["value"] - truth) < 4 * result.model["beam"][name]["std"] < truth
    assert result.gross_weight.value == pytest.approx(TIPPER[1].sum(), rel=0.03)


def test_a_simple_span_in_place_of_a_continuous_one_is_not_called_good():
    load = {"axles": listed(LORRY), "speed": {"start": 20}, "entry_time": {}}
    result = identify(passing(LORRY, 20), beam=light_beam(length=10, mode_count=1), load=load)
    assert result.verdict != "good"
    assert 0.03 * LORRY[1].sum() < abs(result.gross_weight.value - LORRY[1].sum()) < 3 * result.gross_weight.std


def test_a_measured_line_is_the_exact_one_and_weighs_another_vehicle():
    load = {"axles": listed(TIPPER, known=True), "speed": {"start": 13}, "entry_time": {}}
    measured = identify(passing(TIPPER, 15, noise=0.002), influence_line={"first": -1, "last": 21}, load=load)
    line = json.loads(measured.to_json())["influence_line"]
    exact = two_spans(np.linspace(-1, 21, len(line["ordinates"]["e"]))) * FIBRE / STIFFNESS
    assert line["ordinates"]["e"] == pytest.approx(exact, abs=0.03 * exact.max())
    assert measured.model["load"]["speed"]["value"] == pytest.approx(15, rel=0.01)
    result = identify(passing(LORRY, 24), influence_line=line, load=FIND)
    assert found(result, "weight") == pytest.approx(LORRY[1], rel=0.05)
    assert result.series.weight_on_span.max() == pytest.approx(LORRY[1].sum(), rel=0.02)
    assert result.verdict == "approximate"
    assert "calibration" in result.verdict_reason


@pytest.mark.slow
@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(1.2, 4), st.floats(4e4, 1.2e5)), min_size=1, max_size=5), st.floats(12, 28))
def test_any_vehicles_axles_are_found(axles, speed):
    gaps, weights = np.array(axles).T
    distances = np.cumsum(gaps) - gaps[0]
    content = passing((distances, weights), speed, noise=0.005)
    result = identify(content, influence_line=exact_line(), load=FIND | {"speed": {"start": 20}})
    assert found(result, "distance") == pytest.approx(distances, abs=0.1)
    assert result.gross_weight.value == pytest.approx(weights.sum(), rel=0.01)


@pytest.mark.slow
def test_the_gross_weights_std_is_its_scatter_and_adds_what_the_line_states():
    load = {"axles": listed(TIPPER), "speed": 20, "entry_time": {}}
    draws = [
        identify(passing(TIPPER, 20, noise=0.05, seed=seed), influence_line=exact_line(), load=load).gross_weight
        for seed in range(30)
    ]
    assert 0.65 < np.sqrt(np.mean([((each.value - TIPPER[1].sum()) / each.std) ** 2 for each in draws])) < 1.35
    stated = identify(passing(TIPPER, 20), influence_line=exact_line(scale_std=0.03, axle_std=0.1), load=load)
    expected = np.hypot(0.03 * TIPPER[1].sum(), 0.1 * np.linalg.norm(TIPPER[1]))
    assert stated.gross_weight.std == pytest.approx(expected, rel=0.02)


def test_the_wrong_axles_are_unreliable():
    load = {"axles": listed(TIPPER), "speed": 20, "entry_time": {}}
    assert identify(passing(LORRY, 20), influence_line=exact_line(), load=load).verdict == "unreliable"


def test_a_calibration_that_the_record_does_not_cover_is_unreliable():
    load = {"axles": listed(TIPPER, known=True), "speed": 20, "entry_time": 0.25}
    result = identify(passing(TIPPER, 20), influence_line={"first": -20, "last": 21}, load=load)
    assert result.verdict == "unreliable"
    assert "longer" in result.verdict_reason


@pytest.mark.parametrize(
    ("setup", "named"),
    [
        ({}, "either `beam` or `influence_line`"),
        ({"beam": light_beam(length=20, supports=[12, 8])}, "in order"),
        ({"beam": light_beam(length=20), "sensors": [SENSORS[0] | {"quantity": "displacement"}]}, "a strain sensor"),
        ({"beam": light_beam(length=20), "sensors": [{"channel": "e", "axle": 0, "quantity": "velocity"}]}, "sprung"),
        ({"influence_line": {"first": 0, "last": 20}}, "weight of each axle"),
        ({"influence_line": exact_line(last=-1)}, "before `last`"),
        ({"influence_line": exact_line(ordinates={"f": [0, 1, 1, 0]})}, "no line"),
        ({"influence_line": exact_line(), "load": FIND | {"axles": [{"distance": 0}]}}, r"load.axles\[0\].weight"),
        ({"influence_line": exact_line(), "load": FIND | {"speed": 5000}}, "No vehicle"),
    ],
)
def test_a_setup_that_cannot_work_is_refused(setup, named):
    with pytest.raises(InputError, match=named):
        identify(passing(TIPPER, 20), **{"load": FIND} | setup)
