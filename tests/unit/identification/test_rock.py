import numpy as np
import pytest
from scipy import linalg
from skfem import Basis, ElementTetP2, ElementVector
from skfem.models.elasticity import lame_parameters, linear_elasticity

import kalmotion
from kalmotion import InputError
from kalmotion.core import progress
from kalmotion.examples.rock import forward_model
from kalmotion.identification.rock.newmark import MASS, STIFFNESS
from kalmotion.identification.rock.setup import RockSetup
from rocks import DENSITY, MODULI, RATE, bar_setup, of_layers, plane_waves, pulse, readings

FOUR, TENS = [5, 15, 25, 35], [10] * 4
PRESSURE = pulse()
WAVES = plane_waves(MODULI, TENS, PRESSURE, FOUR)


def identify(setup, *files, **options):
    return kalmotion.identify("rock", setup, *files, **options)


def assert_found(result, within, truth=MODULI, name="young_modulus"):
    value, std = (of_layers(result, name, field, len(truth)) for field in ("value", "std"))
    assert result.converged
    assert value == pytest.approx(truth, rel=within)
    assert np.all(np.abs(value - truth) < 3.5 * std)
    assert np.all(std < 2 * within * value)


def simulated(setup, pressure=PRESSURE, phase=0.05):
    return forward_model(RockSetup.model_validate(setup), pressure, RATE).whole(np.zeros(0), phase)[0]


def known(setup, **layer):
    return setup | {
        "layers": [each | {"young_modulus": e} | layer for each, e in zip(setup["layers"], MODULI, strict=False)]
    }


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def small_tunnel():
    layer = {"thickness": {"start": 3}, "density": DENSITY, "poisson_ratio": 0.3, "young_modulus": {"start": 2e9}}
    return {
        "block": {
            "width": 4,
            "height": 4,
            "element_size": 4,
            "order": 1,
            "tunnel": {"width": 2, "height": 2, "length": 2},
        },
        "layers": [layer, layer],
        "load": {"channel": "p", "amplitude": {}, "patch": {"width": 1, "height": 1}},
        "rayleigh": {"mass": {"start": 5}, "stiffness": {"start": 1e-4}},
        "sensors": [
            {"channel": "a", "position": [4.3, 1.1, 2.2], "direction": [1, 2, -1]},
            {"channel": "b", "position": [-1.1, 0.3, 2.2], "direction": [0, 1, 0], "quantity": "velocity"},
        ],
    }


@pytest.mark.parametrize(("far_end", "rayleigh"), [("fixed", (0, 0)), ("free", (8, 2e-4)), ("absorbing", (0, 0))])
def test_the_response_is_the_exact_plane_wave(far_end, rayleigh):
    setup = known(bar_setup(FOUR, far_end=far_end, element_size=1))
    found = simulated(setup | {"rayleigh": dict(zip(("mass", "stiffness"), rayleigh, strict=True))})
    assert error(found, plane_waves(MODULI, TENS, PRESSURE, FOUR, far_end, rayleigh)) < 0.005


def test_rollers_give_the_constrained_modulus():
    found = simulated(known(bar_setup(FOUR, sides="roller", far_end="absorbing"), poisson_ratio=0.3))
    assert error(found, plane_waves(MODULI * 0.7 / (1.3 * 0.4), TENS, PRESSURE, FOUR, "absorbing")) < 0.005


def test_linear_elements_converge_with_the_square_of_their_size():
    errors = [error(simulated(known(bar_setup(FOUR, order=1, element_size=h)), phase=0.02), WAVES) for h in (1, 0.5)]
    assert 3 < errors[0] / errors[1] < 5


def test_the_stiffness_is_that_of_scikit_fems_own_elasticity():
    setup = known(bar_setup([5], layers=1, element_size=5, far_end="free"), poisson_ratio=0.3)
    model = forward_model(RockSetup.model_validate(setup), PRESSURE, RATE)
    ours = model.assembly.system().matrices(model.parameters.values(np.zeros(0)))
    basis = Basis(model.assembly.body.mesh, ElementVector(ElementTetP2()))
    theirs = linear_elasticity(*lame_parameters(MODULI[0], 0.3)).assemble(basis)
    assert linalg.eigvalsh(ours[STIFFNESS].toarray()) == pytest.approx(linalg.eigvalsh(theirs.toarray()), abs=1)
    assert ours[MASS].sum() == pytest.approx(3 * 10 * DENSITY)


def test_a_patch_pushes_with_its_area_and_the_tunnel_is_empty():
    model = forward_model(RockSetup.model_validate(small_tunnel()), PRESSURE, RATE)
    system, axes = model.assembly.system(), model.assembly.dofs % 3
    assert np.bincount(axes, system.load) == pytest.approx([1, 0, 0], abs=1e-9)
    mass = system.matrices(np.array([1, 1, 5, 2, 1, 1, 1.0]))[MASS]
    assert mass.sum() / 3 == pytest.approx(DENSITY * (16 * (5 + 2) + 12 * 2))


@pytest.mark.slow
def test_the_jacobian_is_the_finite_differences():
    model = forward_model(RockSetup.model_validate(small_tunnel()), pulse(0.06), RATE)
    unknowns = np.log([2e9, 5e9, 3.4, 2.7, 2, 5, 1e-4])
    jacobian = model.whole(unknowns, 0.3, with_jacobian=True)[1:]
    for gradient, nudge in zip(jacobian, 1e-5 * np.eye(7), strict=True):
        difference = (model.whole(unknowns + nudge, 0.3) - model.whole(unknowns - nudge, 0.3))[0] / 2e-5
        assert max(map(error, gradient, difference)) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(("places", "within"), [([0, 1, 2, 3], 0.01), ([2], 0.06)])
def test_it_converges_from_five_times_too_stiff(places, within):
    setup, shares = bar_setup([FOUR[at] for at in places], start=7e10), []
    with progress.listening(shares.append):
        result = identify(setup, readings(PRESSURE, WAVES[places], seed=1))
    assert_found(result, within)
    assert not result.flags
    assert shares == sorted(shares)
    assert shares[-1] > 0.9


@pytest.mark.parametrize("noise", [0, 0.05])
def test_layers_that_the_waves_have_not_reached(noise):
    result = identify(bar_setup([5]) | {"duration": 0.022}, readings(PRESSURE, WAVES[:1], noise))
    assert of_layers(result, field="identifiable").tolist() == [True, False, False, False]


@pytest.mark.slow
def test_amplitude_and_thickness_may_be_unknown():
    setup = bar_setup([5, 17], layers=2)
    setup["layers"][0]["thickness"], setup["load"]["amplitude"] = {"start": 10}, {}
    result = identify(setup, readings(PRESSURE / 1e5, plane_waves(MODULI[:2], [12.5, 10], PRESSURE, [5, 17])))
    assert_found(result, 0.02, MODULI[:2])
    assert_found(result, 0.01, [12.5], "thickness")
    assert result.series.pressure.max() == pytest.approx(1e5, rel=0.02)


@pytest.mark.slow
def test_a_noisy_gauge_with_an_offset():
    pressure = pulse(0.15, delay=0.03)
    gauge = pressure + 500 * (4 + np.random.default_rng(0).standard_normal(pressure.size))
    assert_found(identify(bar_setup(FOUR), readings(gauge, plane_waves(MODULI, TENS, pressure, FOUR) + 0.3)), 0.015)


@pytest.mark.slow
def test_a_coarse_mesh_is_flagged_and_both_remedies_work():
    pressure = pulse(0.18, 0.025)
    table = readings(pressure, plane_waves(MODULI[:2], [10, 10], pressure, [5, 15]), 0.02)
    coarse = identify(bar_setup([5, 15], 2, element_size=2.5), table)
    (message,) = (flag.message for flag in coarse.flags if flag.code == "mesh_too_coarse")
    size, corner = (float(message.split(words)[1].split()[0]) for words in ("Hz. Use ", "`lowpass` to "))
    for setup in (
        bar_setup([5, 15], 2, element_size=size),
        bar_setup([5, 15], 2, element_size=2.5) | {"lowpass": corner},
    ):
        result = identify(setup, table)
        assert "mesh_too_coarse" not in [flag.code for flag in result.flags]
        assert_found(result, 0.02, MODULI[:2])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (bar_setup([5, 15, 25, 41]), r"sensors\[3\].position: it is outside the rock"),
        (bar_setup(FOUR, element_size=1e-9), "KALMOTION_MAX_MESH_NODES"),
        (bar_setup(FOUR, element_size=0.16), "KALMOTION_MAX_MESH_NODES"),
        (bar_setup(FOUR, tunnel={"width": 2, "height": 0.5, "length": 3}), "block.tunnel"),
        (bar_setup([-1], tunnel={"width": 0.5, "height": 0.5, "length": 3}), "in the tunnel"),
        ({"load": {"channel": "p", "patch": {"width": 1, "height": 1, "centre": [5, 5]}}}, "patch on the face"),
        ({"mesh": "rock.msh"}, "either `block` or `mesh`"),
        ({"lowpass": 3000}, "lowpass"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(InputError, match=words):
        identify(bar_setup(FOUR) | change, readings(PRESSURE, WAVES))


def with_ratio(setup, ratio):
    return setup | {"layers": [layer | {"poisson_ratio": ratio} for layer in setup["layers"]]}


def test_the_jacobian_in_poissons_ratio_is_the_finite_difference():
    model = forward_model(RockSetup.model_validate(with_ratio(small_tunnel(), {})), pulse(0.06), RATE)
    unknowns = np.r_[np.log([2e9, 5e9, 3.4, 2.7, 2, 5, 1e-4]), 1.5, 3]
    jacobian = model.whole(unknowns, 0.3, with_jacobian=True)[-2:]
    for gradient, nudge in zip(jacobian, 1e-5 * np.eye(9)[-2:], strict=True):
        difference = (model.whole(unknowns + nudge, 0.3) - model.whole(unknowns - nudge, 0.3))[0] / 2e-5
        assert max(map(error, gradient, difference)) < 1e-5


def confined():
    """Exact waves between rollers, for a ratio of 0.35. They show only the constrained modulus."""
    waves = plane_waves(MODULI[:1] * 0.65 / (1.35 * 0.3), [10], PRESSURE, [5])
    return bar_setup([5], 1, sides="roller"), readings(PRESSURE, waves)


def test_a_wrong_ratio_that_the_readings_cannot_show_widens_the_std():
    setup, table = confined()
    result = identify(with_ratio(setup, 0.25), table)
    assert 0.25 * MODULI[0] < of_layers(result)[0] - MODULI[0] < 3 * of_layers(result, field="std")[0]
    assert result.verdict == "approximate"
    assert "Poisson" in result.verdict_reason


def test_the_ratio_is_found_where_the_modulus_is_known():
    setup, table = confined()
    assert_found(identify(known(setup, poisson_ratio={}), table), 0.01, [0.35], "poisson_ratio")


@pytest.mark.slow
def test_a_sensor_across_the_bar_contradicts_a_wrong_ratio_and_finds_the_right_one():
    setup = bar_setup([5], 1)
    setup["sensors"].append({"channel": "s1", "position": [5, 1, 0.5], "direction": [0, 1, 0]})
    table = readings(PRESSURE, simulated(known(setup, poisson_ratio=0.35)))
    reason = identify(with_ratio(setup, 0.25), table).verdict_reason
    assert float(reason.split("layers[0].poisson_ratio near ")[1][:4]) == pytest.approx(0.35, abs=0.015)
    assert_found(identify(with_ratio(setup, {}), table), 0.03, [0.35], "poisson_ratio")


@pytest.mark.parametrize("ratio", [0.5, -0.1, {"start": 0.6}])
def test_an_impossible_ratio_is_refused(ratio):
    with pytest.raises(InputError, match=r"from 0 to 0\.48"):
        identify(with_ratio(bar_setup(FOUR), ratio), readings(PRESSURE, WAVES))
