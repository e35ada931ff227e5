"""Each number of a blow, a crossing and a blast, against exact solutions and least squares done by hand."""

import numpy as np
import pytest
from scipy import signal

import kalmotion
from beams import BETA, GAUGE, LENGTH, MASS, OMEGA, SPEED, TIME, WAVES, blow
from buildings import noisy, table
from rocks import DENSITY, MODULI, RATE, bar_setup, of_layers, plane_waves, pulse, readings
from simulate import flags, misfit

FORCE = -(blow("bell", 400, 20) + 0.4 * blow("bell", 400, 140))  # it pushes against the sensor's direction
RINGING = np.exp(-np.arange(400) / 60) * np.cos(np.arange(400) / 9)  # it starts at its peak, and that is no spike


def struck(seed):
    response = noisy(np.convolve(RINGING, FORCE)[:400], 0.002, np.random.default_rng(seed))
    setup = {"known_force": {}, "sensors": [{"channel": "a", "known_response": "unit"}]}
    return kalmotion.identify("impact", setup, table({"a": response, "unit": RINGING}, 2e4))


@pytest.fixture(scope="module")
def blows():
    return [struck(seed) for seed in range(4)]


def test_two_contacts_and_their_sums(blows):
    result = blows[0]
    edge = np.arcsin((0.01 / np.array([1, 0.4])) ** 0.25) / np.pi * 80  # samples until sin⁴ is 1% of the peak
    begin, end = (np.array([20, 140]) + edge) / 2e4, (np.array([100, 220]) - edge) / 2e4
    impulse = -5e4 * np.array([1, 0.4]) * 3 / 8 * 80 / 2e4
    assert [each.begin for each in result.contacts] == pytest.approx(begin, abs=1.5e-4)
    assert [each.end for each in result.contacts] == pytest.approx(end, abs=1.5e-4)
    assert [each.peak for each in result.contacts] == pytest.approx([-5e4, -2e4], rel=0.02)
    assert [each.impulse for each in result.contacts] == pytest.approx(impulse, rel=0.02)
    assert [result.peak, result.impulse] == pytest.approx([-5e4, impulse.sum()], rel=0.02)
    assert result.contact_time == pytest.approx(np.sum(end - begin), rel=0.04)
    assert misfit(result.series.fitted["a"], np.convolve(RINGING, FORCE)[:400]) < 0.01


def test_the_forces_errors_are_the_size_of_its_band(blows):
    errors = [((each.series.force - FORCE) / each.series.force_std)[FORCE < -500] for each in blows]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.25)
    assert all(each.peak_std == each.series.force_std[each.series.force.argmin()] for each in blows)


def deflection(behind):
    """At the gauge, under one newton that enters `behind` metres late: three modes, each stepped by SciPy."""
    time = np.arange(6000) / 1000
    place = SPEED * time - behind
    total = 0
    for omega, beta, wave in zip(OMEGA, BETA, WAVES, strict=True):
        push = 2 / (MASS * LENGTH) * np.sin(wave * place) * ((place > 0) & (place < LENGTH))
        above, below, _ = signal.cont2discrete(([1], [1, 2 * beta * omega, omega**2]), 1e-3, "foh")
        total += np.sin(wave * GAUGE) * signal.lfilter(above[0], below, push)
    return total[::10][: TIME.size]


WEIGHTS, BEHIND = np.array([5e4, 1.2e5]), (0, 9)
DESIGN = np.column_stack([*map(deflection, BEHIND), np.ones(TIME.size)])  # the last column is the sensor's offset
DEFLECTION = DESIGN[:, :2] @ WEIGHTS


def weighed(disturbance, mass=MASS):
    modes = [{"circular_frequency": omega, "damping_ratio": beta} for omega, beta in zip(OMEGA, BETA, strict=True)]
    setup = {
        "beam": {"length": LENGTH, "mass_per_length": mass, "modes": modes},
        "load": {"axles": [{"distance": each, "weight": {}} for each in BEHIND], "speed": SPEED, "entry_time": 0},
        "sensors": [{"channel": "d", "position": GAUGE, "quantity": "displacement"}],
    }
    return kalmotion.identify("moving-load", setup, table({"d": DEFLECTION + DEFLECTION.std() * disturbance}))


def axles(result, field):
    return np.array([axle["weight"][field] for axle in result.model["load"]["axles"]])


def test_weights_in_white_noise_are_those_of_least_squares():
    disturbance = 0.02 * np.random.default_rng(0).standard_normal(TIME.size)
    result = weighed(disturbance)
    inverse = np.linalg.pinv(DESIGN)
    weights = (inverse @ (DEFLECTION + DEFLECTION.std() * disturbance))[:2]
    covariance = (inverse @ inverse.T)[:2, :2] * (DEFLECTION.std() * disturbance.std()) ** 2
    assert axles(result, "value") == pytest.approx(weights, rel=0.002)
    assert axles(result, "std") == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.03)
    gross = weights.sum(), np.sqrt(covariance.sum())
    assert (result.gross_weight.value, result.gross_weight.std) == pytest.approx(gross, rel=0.03)
    assert result.series.weight_on_span[[30, 300]] == pytest.approx([weights[0], gross[0]], rel=0.002)
    assert result.series.weight_on_span_std[[30, 300]] == pytest.approx([covariance[0, 0] ** 0.5, gross[1]], rel=0.03)
    ratio = weighed(disturbance, mass={"start": MASS}).weight_over_mass
    assert (ratio.value * MASS, ratio.std * MASS) == pytest.approx(gross, rel=0.03)
    assert [mode.circular_frequency for mode in result.span_modes] == pytest.approx(OMEGA)
    assert [mode.damping_ratio for mode in result.span_modes] == pytest.approx(BETA)


def test_correlated_residuals_widen_the_std_to_what_they_cause():
    """Noise that remembers 0.85 of itself makes the weights 3.5 times as uncertain as white noise of its size."""
    memory, level, ratios = 0.85, 0.02, []
    correlation = memory ** np.abs(np.subtract.outer(np.arange(TIME.size), np.arange(TIME.size)))
    inverse = np.linalg.pinv(DESIGN)
    exact = level * DEFLECTION.std() * np.sqrt(np.diag(inverse @ correlation @ inverse.T))[:2]
    for seed in range(4):
        white = np.random.default_rng(seed).standard_normal(TIME.size)
        ratios.append(axles(weighed(level * np.linalg.cholesky(correlation) @ white), "std") / exact)
    assert np.mean(ratios) == pytest.approx(1, abs=0.35)


def test_a_misfit_that_could_pass_for_weight_widens_the_weight_by_its_amplitude():
    ripple = 0.1 * np.sqrt(2) * np.sin(2 * np.pi * 4 * TIME)  # a tenth of the readings, and nothing like an axle
    result = weighed(ripple)
    assert (result.verdict, "residuals_not_white" in flags(result)) == ("approximate", True)
    assert result.misfit == pytest.approx(0.01, rel=0.05)
    shares = WEIGHTS / WEIGHTS.sum()
    expected = 0.1 * WEIGHTS.sum() * np.sqrt(1 + shares @ shares)  # on both axles together, and on each alone
    assert result.gross_weight.std == pytest.approx(expected, rel=0.08)


PRESSURE, PLACES = pulse(0.08), [4, 14]


def waves(moduli, places=PLACES):
    return plane_waves(moduli, [10, 10], PRESSURE, places)


@pytest.fixture(scope="module")
def rock():
    return kalmotion.identify("rock", bar_setup(PLACES, layers=2), readings(PRESSURE, waves(MODULI[:2]), noise=0.2))


def test_moduli_are_found_as_precisely_as_the_noise_allows(rock):
    exact, noise = waves(MODULI[:2]), 0.2 * waves(MODULI[:2]).std(axis=1, keepdims=True)
    changes = np.array([((waves(MODULI[:2] * (1 + each)) - exact) / 1e-5 / noise).ravel() for each in 1e-5 * np.eye(2)])
    bound = MODULI[:2] * np.sqrt(np.diag(np.linalg.inv(changes @ changes.T)))
    assert of_layers(rock, field="std") == pytest.approx(bound, rel=0.1)
    assert np.all(np.abs(of_layers(rock) - MODULI[:2]) < 3.5 * bound)
    assert misfit(list(rock.series.fitted.values()), exact) < 0.05
    assert misfit(rock.series.pressure, PRESSURE) < 0.01


def test_the_mesh_and_its_peak_velocities(rock):
    points, tetrahedra = rock.solid.points, rock.solid.tetrahedra
    edges = {frozenset((each[a], each[b])) for each in tetrahedra for a in range(4) for b in range(a)}
    assert (rock.mesh.elements, rock.mesh.nodes) == (len(tetrahedra), len(points) + len(edges))
    assert np.array_equal(rock.solid.layers, points[tetrahedra, 0].mean(axis=1) > 10)
    velocity = np.abs(np.cumsum(waves(MODULI[:2], points[:, 0]), axis=1)).max(axis=1) / RATE
    assert rock.solid.peak_velocity == pytest.approx(velocity, abs=0.03 * velocity.max())
    # Four elements in the shortest shear wave, which is at the frequency with 95% of the pressure rate's energy below.
    frequency = np.fft.rfftfreq(RATE, 1 / RATE)
    energy = np.cumsum(np.abs(frequency * np.fft.rfft(PRESSURE, RATE)) ** 2)
    wavelength = np.sqrt(MODULI[0] / 2 / DENSITY) / np.interp(0.95 * energy[-1], energy, frequency)
    assert rock.mesh.sufficient_element_size == pytest.approx(wavelength / 4, rel=0.05)
