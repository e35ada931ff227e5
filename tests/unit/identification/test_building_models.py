"""Buildings that are more than a chain of springs and dashpots, and how far their fits are believed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

import kalmotion
from buildings import (
    THREE,
    accelerometers,
    case,
    chain,
    column_line,
    earthquake,
    found,
    respond,
    respond_by_modes,
    table,
    tower,
)
from kalmotion import InputError
from kalmotion.identification.building.search import building_of
from kalmotion.identification.building.setup import BuildingSetup
from simulate import flags

GROUND = earthquake(16, 10)
MASS, SPRINGS, HEIGHT = np.full(4, 4e5), np.array([6e8, 5e8, 5.5e8, 3.5e8]), 3.5
FRAME = column_line(SPRINGS * HEIGHT**3 / 12, 0.4 * SPRINGS * HEIGHT**2)
SOUND = respond(*THREE, GROUND)[0]


def identify(setup, columns):
    return kalmotion.identify("building", setup, table(columns))


def modal_case(stiffness, floors=range(5), **more):
    frequencies, response = respond_by_modes(MASS, stiffness, 0.03, GROUND)
    setup, columns = case(MASS, response, accelerometers(*floors), share=0.01)
    return frequencies, setup | more, columns


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e8, 1e9), min_size=1, max_size=8), st.floats(0.01, 10), st.floats(1e9, 1e12))
def test_a_frame_on_a_rocking_base_has_the_frequencies_of_its_beam_elements(springs, beams, rocking):
    springs = np.array(springs)
    setup, _ = case(np.full(springs.size, 4e5), SOUND, accelerometers(1))
    storeys = [{"mass": 4e5, "stiffness": float(spring)} for spring in springs]
    more = {"storeys": storeys, "modal_damping": [0.02], "bending": 1 / 12, "beams": beams, "rocking": rocking}
    modes = building_of(BuildingSetup.model_validate(setup | more)).modes(np.zeros(0))
    stiffness = column_line(springs * HEIGHT**3 / 12, beams * springs * HEIGHT**2, base=rocking)
    assert modes.frequency == pytest.approx(np.sqrt(linalg.eigvalsh(stiffness / 4e5)) / (2 * np.pi), rel=1e-7)


@pytest.mark.parametrize("more", [{}, {"modal_damping": [{}, {}], "bending": {}, "beams": {}, "rocking": {}}])
@pytest.mark.parametrize("force", [None, {"channel": "f", "floor": 2}])
def test_the_jacobian_matches_differences(more, force):
    sensors = [
        {"channel": quantity, "floor": floor, "quantity": quantity, "scale": {} if floor > 1 else -2}
        for floor, quantity in enumerate(("displacement", "velocity", "acceleration"), 1)
    ]
    setup = {"storeys": [{"mass": {}, "stiffness": {}, "damping": {}}] * 3, "sensors": sensors, "force": force}
    building, rng = building_of(BuildingSetup.model_validate(setup | more)), np.random.default_rng(0)
    unknowns = rng.uniform(0.5, 1, len(building.parameters.free)) - 3 * np.char.endswith(building.kinds, "damping")
    s, excitation, states = 1j * np.linspace(0.1, 3, 9), rng.normal(size=9) + 1j, rng.normal(size=6)

    def readings(at):
        responses = building.responses(at, s)
        return responses.forced * excitation[:, None] + responses.free @ states

    nudges = 1e-5 * np.eye(unknowns.size)
    differences = np.stack([(readings(unknowns + each) - readings(unknowns - each)) / 2e-5 for each in nudges], -1)
    assert building.responses(unknowns, s).jacobian(excitation, states) == pytest.approx(differences, 1e-3, 1e-4)


def test_a_plain_setup_is_extended_to_the_frame_that_it_is():
    frequencies, setup, columns = modal_case(FRAME)
    result = identify(setup, columns)
    assert (result.verdict, flags(result) & {"model_extended", "residuals_not_white"}) == ("good", {"model_extended"})
    assert [mode.frequency for mode in result.modes] == pytest.approx(frequencies, rel=0.003)
    assert [mode.damping_ratio for mode in result.modes] == pytest.approx([0.03] * 4, rel=0.05)
    assert found(result, "stiffness") == pytest.approx(SPRINGS, rel=0.03)
    assert result.model["beams"]["value"] == pytest.approx(0.4, rel=0.05)
    assert not found(result, "damping", "identifiable").any()


def test_a_model_kept_as_written_allows_for_its_misfit():
    frequencies, setup, columns = modal_case(FRAME, extend=False)
    result = identify(setup, columns)
    assert "modal_damping" not in result.model
    assert "residuals_not_white" in flags(result)
    for mode, frequency in zip(result.modes[:2], frequencies, strict=False):
        assert abs(mode.frequency - frequency) < 3 * mode.frequency_std
        assert abs(mode.damping_ratio - 0.03) < 3 * mode.damping_ratio_std


def test_a_model_that_contradicts_the_modes_is_unreliable():
    _, setup, columns = modal_case(chain(SPRINGS), modal_damping=[{}])
    setup["storeys"] = [{"mass": 4e5, "stiffness": 1.5 * spring} for spring in SPRINGS]
    result = identify(setup, columns)
    assert (result.verdict, "The records show a mode at" in result.verdict_reason) == ("unreliable", True)


@pytest.mark.slow
def test_a_ground_motion_from_a_wrong_model_is_unreliable():
    _, setup, columns = modal_case(FRAME, floors=range(1, 5))
    result = identify(setup, columns)
    assert (result.verdict, "add a sensor at the base" in result.verdict_reason) == ("unreliable", True)


def test_coloured_noise_is_not_blamed_on_the_model():
    setup, columns = case(THREE[0], SOUND, accelerometers(0, 1, 2, 3), share=0)
    noises = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(0, 0.04, (4, len(columns["a0"]))))
    result = identify(setup, {name: row + row.std() * noises[int(name[1])] for name, row in columns.items()})
    assert result.misfit > 0.002
    assert (result.verdict, "residuals_not_white" in flags(result)) == ("good", False)


def test_unknown_masses_give_ratios():
    mass = np.array([2, 1.4, 1])
    setup, columns = case([{}] * 3, respond(mass, *THREE[1:], GROUND)[0], accelerometers(0, 1, 2, 3), share=0.01)
    result = identify(setup, columns)
    assert "ratios_only" in flags(result)
    assert found(result, "stiffness") == pytest.approx(THREE[1] / 2, rel=0.01)
    first, *others = (storey["mass"] for storey in result.model["storeys"])
    assert [first, *(each["value"] for each in others)] == pytest.approx(mass / 2, rel=0.01)


def test_a_measured_force_weighs_the_floors():
    mass = np.array([20, 14, 10])
    response = respond(mass, 10 * THREE[1], 10 * THREE[2], GROUND, pushed=3)[0]
    setup, columns = case([{}] * 3, response, accelerometers(1, 2, 3), share=0.01)
    result = identify(setup | {"force": {"channel": "f", "floor": 3}}, columns | {"f": response["acceleration"][0]})
    assert found(result, "mass") == pytest.approx(mass, rel=0.01)


@pytest.mark.parametrize(("floor", "scale"), [(0, -1), (2, -0.01), (3, 1.2)])
def test_a_sensors_sign_and_scale_are_found(floor, scale):
    setup, columns = case(THREE[0], SOUND, accelerometers(0, 1, 2, 3), share=0.01)
    setup["sensors"][floor]["scale"], setup["sensors"][1]["scale"] = {}, -2
    result = identify(setup, columns | {f"a{floor}": columns[f"a{floor}"] / scale, "a1": columns["a1"] / -2})
    assert result.model["sensors"][floor]["scale"]["value"] == pytest.approx(scale, rel=0.005)
    drifts = np.abs(np.diff(SOUND["displacement"], axis=0)).max(axis=1)
    assert [each.peak_drift for each in result.floors] == pytest.approx(drifts, rel=0.05)


@pytest.mark.slow
def test_forty_storeys_with_eight_sensors_converge():
    mass, springs = tower(40)
    frequencies, response = respond_by_modes(mass, chain(springs), 0.02, earthquake(30, 20))
    setup, columns = case(mass, response, accelerometers(0, 6, 11, 17, 23, 29, 34, 40))
    storeys = [{"mass": each, "stiffness": {}} for each in mass]
    result = identify(setup | {"storeys": storeys, "modal_damping": [{}], "band": [0, 8]}, columns)
    assert result.converged
    assert [mode.frequency for mode in result.modes[:5]] == pytest.approx(frequencies[:5], rel=0.005)
    assert found(result, "stiffness") == pytest.approx(springs, rel=0.1)


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ({"storeys": [{"mass": 1, "stiffness": {}}] * 3}, r"storeys\[0\].damping: give it"),
        ({"modal_damping": [3]}, "ratio below 1"),
        ({"modal_damping": [{}] * 4}, "at most 3 ratios"),
        ({"beams": {}}, "give `bending` too"),
        ({"sensors": [{"channel": "a3", "floor": 3, "quantity": "acceleration", "scale": {}}]}, "must be known"),
        ({"sensors": [{"channel": "a3", "floor": 3, "quantity": "acceleration", "scale": 0}]}, "must not be 0"),
    ],
)
def test_an_incomplete_model_is_refused(more, named):
    setup, columns = case(THREE[0], SOUND, accelerometers(0, 3))
    with pytest.raises(InputError, match=named):
        identify(setup | more, columns)
