import numpy as np
import pytest

import kalmotion
from beams import CONCRETE, blow, exact_modes, impact_case, strike
from buildings import noisy, table
from kalmotion import InputError
from kalmotion.identification.impact.setup import Beam
from kalmotion.identification.impact.timoshenko import find_modes
from simulate import misfit


def test_the_elements_converge_on_the_exact_modes_at_the_sixth_order():
    exact = [exact_modes(number)[0][0] for number in (1, 2, 3, 4)]
    coarse, fine = (find_modes(Beam(**CONCRETE, elements=count), 1).omega[:4] / exact - 1 for count in (8, 16))
    assert np.all((fine > 0) & (fine < 1e-5))
    assert np.log2(coarse / fine) == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize(("supports", "roots"), [("fixed", [4.7300, 7.8532]), ("cantilever", [1.8751, 4.6941])])
def test_a_slender_beam_has_eulers_frequencies(supports, roots):
    modes = find_modes(Beam(**CONCRETE | {"depth": 0.005}, supports=supports), 2)
    assert modes.omega[:2] == pytest.approx((np.array(roots) / 2) ** 2 * 3500 * 0.005 / np.sqrt(12), rel=1e-3)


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
    assert result.contact_time == pytest.approx(np.sum(force > 500) / 2e4, rel=0.2)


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
