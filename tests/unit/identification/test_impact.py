import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import kalmotion
from beams import CONCRETE, blow, exact_modes, impact_case, strike
from buildings import noisy, table
from kalmotion import InputError
from kalmotion.identification.impact.setup import ImpactBeam
from kalmotion.identification.impact.timoshenko import find_modes
from kalmotion.numerics.estimation.deconvolution import Knots
from simulate import misfit


def test_the_elements_converge_on_the_exact_modes_at_the_sixth_order():
    exact = [exact_modes(number)[0][0] for number in (1, 2, 3, 4)]
    coarse, fine = (find_modes(ImpactBeam(**CONCRETE, elements=count), 1).omega[:4] / exact - 1 for count in (8, 16))
    assert np.all((fine > 0) & (fine < 1e-5))
    assert np.log2(coarse / fine) == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize(("supports", "roots"), [("fixed", [4.7300, 7.8532]), ("cantilever", [1.8751, 4.6941])])
def test_a_slender_beam_has_eulers_frequencies(supports, roots):
    modes = find_modes(ImpactBeam(**CONCRETE | {"depth": 0.005}, supports=supports), 2)
    assert modes.omega[:2] == pytest.approx((np.array(roots) / 2) ** 2 * 3500 * 0.005 / np.sqrt(12), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "gauges", "more"),
    [
        ("half sine", [("displacement", 1)], {}),
        ("triangle", [("strain", 1)], {}),
        ("bell", [("acceleration", 0.5), ("strain", 1.4)], {"struck": 0.7, "damping": 0.02}),
    ],
)
def test_the_force_its_band_and_its_figures(shape, gauges, more):
    force = blow(shape)
    result = kalmotion.identify("impact", *impact_case(force, gauges, **more))
    assert misfit(result.series.force, force) < 0.07
    assert np.mean((np.abs(result.series.force - force) < 1.96 * result.series.force_std)[20:100]) > 0.85
    assert [result.peak, result.impulse] == pytest.approx([5e4, force.sum() / 2e4], rel=0.06)
    assert "stated_value_contradicted" not in [flag.code for flag in result.flags]
    assert result.contact_time == pytest.approx(np.sum(force > 500) / 2e4, rel=0.2)


@pytest.mark.slow
def test_two_blows_late_in_a_long_record():
    force = blow("bell", 6000, 2000) + 0.3 * blow("bell", 6000, 2200)
    result = kalmotion.identify("impact", *impact_case(force, [("strain", 0.6)], damping=0.01))
    assert [contact.peak for contact in result.contacts] == pytest.approx([5e4, 1.5e4], rel=0.06)


@pytest.mark.parametrize("method", ["type1", "type2"])
@pytest.mark.parametrize(
    ("shape", "quantity"), [("half sine", "displacement"), ("half sine", "strain"), ("triangle", "strain")]
)
def test_the_papers_filters_on_its_examples(method, shape, quantity):
    force = blow(shape, 200)
    found = kalmotion.identify("impact", *impact_case(force, [(quantity, 1)], 0), method=method).series.force
    assert np.sum(((found - force) / force.max()) ** 2) < 1  # the paper's own criterion


@pytest.mark.parametrize("measured", [True, False])
def test_any_structure_from_unit_responses_or_a_calibration_hit(measured):
    force, rng = blow("half sine", 2000, 100), np.random.default_rng(0)
    known = np.exp(-(((np.arange(2000) - 60) / 4) ** 2)) * 900 if measured else np.eye(1, 2000)[0]
    ringing = np.exp(-np.arange(2000) / 300) * (np.sin(np.arange(2000) / 9) + 0.5 * np.sin(np.arange(2000) / 3.1))
    columns = {
        name: noisy(np.convolve(ringing, each)[:2000], 0.002, rng) for name, each in (("a", force), ("before", known))
    }
    setup = {
        "known_force": {"channel": "hammer"} if measured else {},
        "sensors": [{"channel": "a", "known_response": "before"}],
    }
    result = kalmotion.identify("impact", setup, table(columns | {"hammer": known}, 2e4))
    assert misfit(result.series.force, force) < 0.05


def test_a_sensor_on_a_support_is_refused():
    setup, _ = impact_case(blow("bell"), [("displacement", 1)])
    setup["sensors"][0]["position"] = 0
    with pytest.raises(InputError, match="on a support"):
        kalmotion.identify("impact", setup, table({"g0": strike(blow("bell"), 2e4, "displacement", 1)}, 2e4))


def inside(result, force):
    return np.mean((np.abs(result.series.force - force) < 1.96 * result.series.force_std)[force > 0])


@pytest.mark.slow
def test_the_moduli_the_damping_and_the_position_from_no_starts():
    force = blow("half sine", 250)
    setup, readings = impact_case(force, [("strain", 0.5), ("strain", 1.4)], struck=0.7, damping=0.02)
    setup["beam"] |= {"young_modulus": {}, "shear_modulus": {}, "damping_ratio": {}}
    setup["force"]["position"] = {}
    result = kalmotion.identify("impact", setup, readings)
    found = result.model["beam"] | result.model["force"]
    for name, truth in {
        "young_modulus": 2.94e10,
        "shear_modulus": 1.225e10,
        "damping_ratio": 0.02,
        "position": 0.7,
    }.items():
        assert abs(found[name]["value"] - truth) < 3.5 * found[name]["std"] < 0.2 * truth
    assert misfit(result.series.force, force) < 0.03
    assert result.verdict == "good"


@pytest.mark.slow
def test_a_wrong_modulus_is_named_and_the_band_holds():
    force = blow("half sine", 250)
    setup, readings = impact_case(force, [("strain", 0.6)])
    setup["beam"] |= {"young_modulus": 1.05 * 2.94e10, "shear_modulus": 1.05 * 1.225e10}
    result = kalmotion.identify("impact", setup, readings)
    assert misfit(result.series.force, force) > 0.08
    assert inside(result, force) > 0.9
    assert result.verdict == "approximate"
    assert float(result.verdict_reason.split("young_modulus near ")[1][:8]) == pytest.approx(2.94e10, rel=0.02)


@pytest.mark.slow
def test_one_gauge_at_midspan_cannot_tell_the_side():
    setup, readings = impact_case(blow("half sine", 200), [("strain", 1)], struck=0.6, damping=0.02)
    result = kalmotion.identify("impact", setup | {"force": {"position": {}}}, readings)
    assert not result.model["force"]["position"]["identifiable"]
    assert "Add a sensor" in result.verdict_reason


def test_the_unit_responses_of_another_structure_are_unreliable():
    time = np.arange(300)
    ours, theirs = (np.exp(-time / 300) * np.sin(time / period) for period in (25, 35))
    columns = {"a": noisy(np.convolve(ours, blow("bell"))[:300], 0.01, np.random.default_rng(0)), "unit": theirs}
    setup = {"known_force": {}, "sensors": [{"channel": "a", "known_response": "unit"}]}
    result = kalmotion.identify("impact", setup, table(columns, 2e4))
    assert result.misfit < 0.01
    assert result.verdict == "unreliable"


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        ("beam", {"damping_ratio": {"start": 2}}, "fraction of critical"),
        ("force", {"position": {"start": 3}}, "on the beam"),
    ],
)
def test_impossible_starts_are_refused(part, change, words):
    setup, readings = impact_case(blow("bell", 120), [("strain", 1)])
    with pytest.raises(InputError, match=words):
        kalmotion.identify("impact", setup | {part: setup[part] | change}, readings)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 20), st.integers(12, 60), st.integers(0, 1000))
def test_the_moments_are_those_of_the_explicit_matrix(first, span, seed):
    unit, readings = np.random.default_rng(seed).standard_normal((2, 1, 80))
    knots = Knots.over(first, first + span, 12)
    pulses, delayed = knots.pulses(unit), knots.delayed(readings)
    columns = np.tril(linalg.toeplitz(pulses[0]))[:, knots.places]
    columns -= columns.mean(axis=0)
    moments = knots.moments(pulses, delayed)
    assert moments.grams[0] == pytest.approx(columns.T @ columns, abs=1e-8)
    assert moments.scores[0] == pytest.approx(delayed[0] @ columns, abs=1e-8)
