"""Each number of a building's fit, of measured modes and of a calibration, against exact solutions.

A standard deviation is held to the Cramér-Rao bound, which is computed here from the true structure and noise.
"""

import numpy as np
import pytest
from scipy import linalg, optimize, signal

import kalmotion
from buildings import FINE, RATE, THREE, accelerometers, case, chain, earthquake, found, noisy, respond, table
from kalmotion.examples.case import as_table
from kalmotion.numerics.estimation.unknown_input import InputPrior
from modal import Structure
from simulate import flags, misfit

MASS, STIFFNESS, DAMPING = THREE
GROUND = earthquake(12, 7)
RESPONSE, _ = respond(*THREE, GROUND)
NOISE = 0.02


def jacobian(function, at):
    """In the logarithms of its arguments, which are the last axis."""
    nudges = 1e-5 * np.eye(at.size)
    return np.stack([(function(at * np.exp(each)) - function(at * np.exp(-each))) / 2e-5 for each in nudges], axis=-1)


def cramer_rao(transfer, at, excitation, noise, rate):
    """The least covariance of log(`at`), for sensors that read transfer(at, s) times an unknown input, plus noise."""
    s = 2j * np.pi * np.fft.rfftfreq(excitation.size, 1 / rate)[1:]
    along = transfer(at, s) / noise
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    change = jacobian(lambda each: transfer(each, s) / noise, at) * np.fft.rfft(excitation)[1:, None, None]
    change -= along[..., None] * np.einsum("fs,fsp->fp", along.conj(), change)[:, None]  # another input would do that
    return np.linalg.inv(2 * np.einsum("fsp,fsq->pq", change.conj(), change).real / excitation.size)


def floors_over_ground(numbers, s):
    s = s[:, None, None]
    dynamic = np.diag(MASS) * s**2 + chain(numbers[3:]) * s + chain(numbers[:3])
    relative = np.linalg.solve(dynamic, -MASS[:, None] * s**2)[..., 0]
    return 1 + np.pad(relative, ((0, 0), (1, 0)))


def normal_modes(numbers):
    """Frequencies and damping ratios."""
    squares, shapes = linalg.eigh(chain(numbers[:3]), np.diag(MASS))
    omega = np.sqrt(squares)
    return np.array([omega / (2 * np.pi), np.diag(shapes.T @ chain(numbers[3:]) @ shapes) / (2 * omega)])


def of_each(parts, *names):
    return np.squeeze([[getattr(part, name) for part in parts] for name in names])


TRUE = np.r_[STIFFNESS, DAMPING]
SETUP, COLUMNS = case(MASS, RESPONSE, accelerometers(0, 1, 2, 3), NOISE)
BOUND = cramer_rao(floors_over_ground, TRUE, GROUND[::FINE], NOISE * RESPONSE["acceleration"].std(axis=1), RATE)


@pytest.fixture(scope="module")
def building():
    return kalmotion.identify("building", SETUP, table(COLUMNS))


def test_storeys_are_found_as_precisely_as_the_noise_allows(building):
    value, std = (np.r_[found(building, "stiffness", key), found(building, "damping", key)] for key in ("value", "std"))
    assert std == pytest.approx(TRUE * np.sqrt(np.diag(BOUND)), rel=0.05)
    assert np.all(np.abs(value - TRUE) < 3.5 * std)
    assert (building.verdict, building.converged, building.iterations) == ("good", True, len(building.history))
    assert building.history[-1]["storeys[1].stiffness"] == pytest.approx(value[1], rel=1e-3)


def test_a_buildings_modes_and_their_stds(building):
    gradients = jacobian(normal_modes, TRUE)
    bound = np.sqrt(np.sum(gradients @ BOUND * gradients, axis=-1))
    assert of_each(building.modes, "frequency_std", "damping_ratio_std") == pytest.approx(bound, rel=0.05)
    assert np.all(np.abs(of_each(building.modes, "frequency", "damping_ratio") - normal_modes(TRUE)) < 3.5 * bound)
    for mode, shape in zip(building.modes, linalg.eigh(chain(STIFFNESS), np.diag(MASS))[1].T, strict=True):
        assert mode.shape == pytest.approx(shape / shape[np.abs(shape).argmax()], abs=0.005)


def test_the_floors_motion(building):
    displacement, acceleration = RESPONSE["displacement"], RESPONSE["acceleration"]
    drift = np.abs(np.diff(displacement, axis=0)).max(axis=1)
    floors = building.floors
    assert [(each.floor, each.drift_measured, each.residual_drift) for each in floors] == [
        (floor, True, None) for floor in (1, 2, 3)
    ]
    assert misfit(of_each(floors, "displacement"), displacement[1:]) < 0.03
    assert misfit(of_each(floors, "acceleration"), acceleration[1:]) < 0.02
    assert of_each(floors, "peak_displacement") == pytest.approx(np.abs(displacement[1:]).max(axis=1), rel=0.02)
    assert of_each(floors, "peak_acceleration") == pytest.approx(np.abs(acceleration[1:]).max(axis=1), rel=0.02)
    std = of_each(floors, "peak_drift_std")
    assert np.all(np.abs(of_each(floors, "peak_drift") - drift) < 2 * std)
    assert np.all(std < 0.06 * drift)


def test_the_fitted_series_the_misfit_and_the_ground(building):
    series = building.series
    measured, fitted = (np.array(list(each.values())) for each in (series.measured, series.fitted))
    assert series.time == pytest.approx(np.arange(1200) / RATE)
    assert series.units == dict.fromkeys(COLUMNS, "m/s2")
    assert measured == pytest.approx(np.array(list(COLUMNS.values())), abs=1e-8)
    assert misfit(fitted, RESPONSE["acceleration"]) < NOISE
    assert building.misfit == pytest.approx(np.mean(np.mean((measured - fitted) ** 2, axis=1) / measured.var(axis=1)))
    assert building.misfit == pytest.approx(0.75 * NOISE**2, rel=0.25)  # the input takes up one sensor's noise in four
    error = (series.ground_acceleration - GROUND[::FINE]) / series.ground_acceleration_std
    assert error[50:700].std() == pytest.approx(1, abs=0.15)


def test_each_window_has_its_time_and_the_precision_of_its_own_data():
    ground = earthquake(16, 20)
    response, _ = respond(*THREE, ground)
    setup, columns = case(MASS, response, accelerometers(0, 1, 2, 3), NOISE)
    result = kalmotion.identify("building", setup | {"window": {"length": 8, "step": 8}}, table(columns))
    assert pytest.approx(np.array([[0, 7.99], [8, 15.99]])) == of_each(result.windows, "begin", "end").T
    for window, own in zip(result.windows, np.split(ground[::FINE], 2), strict=True):
        bound = cramer_rao(floors_over_ground, TRUE, own, NOISE * response["acceleration"].std(axis=1), RATE)
        value, std = of_each(window.stiffness, "value", "std")
        assert std == pytest.approx(STIFFNESS * np.sqrt(np.diag(bound))[:3], rel=0.3)
        assert np.all(np.abs(value - STIFFNESS) < 3.5 * std)


def test_a_force_on_a_floor_lies_within_its_band():
    response, force = respond(*THREE, GROUND, pushed=2)[0], GROUND[::FINE]
    setup, columns = case(MASS, response, accelerometers(1, 2, 3), NOISE)
    columns["jack (N)"] = noisy(force, NOISE, np.random.default_rng(1))
    series = kalmotion.identify("building", setup | {"force": {"channel": "jack", "floor": 2}}, table(columns)).series
    assert ((series.force - force) / series.force_std)[50:700].std() == pytest.approx(1, abs=0.2)


def test_the_occam_term_stops_a_model_from_explaining_the_readings_with_an_ever_smaller_input():
    """Readings g·u, of an input u with the variance S, cost |u|² / S + log(S g²). That is least at the true gain g."""
    lines = np.arange(1, 512)
    readings, noise = np.fft.rfft(np.random.default_rng(0).standard_normal(1024))[lines], np.full(lines.size, 1e-3)
    prior = InputPrior(1024, lines)
    shape = np.zeros(prior.terms)
    prior.adapt(readings, noise, shape, np.arange(lines.size))

    def cost(log_gain):
        block = prior.block(readings / np.exp(log_gain), np.exp(2 * log_gain) / noise, shape)
        return block.residuals @ block.residuals / 2 + block.penalty

    assert optimize.minimize_scalar(cost, bounds=(-2, 2)).x == pytest.approx(0, abs=0.01)


def test_a_building_that_misfits_has_stds_that_reach_the_truth():
    """The top floor is stated a quarter too heavy, which biases the springs by far more than noise does."""
    storeys = [*SETUP["storeys"][:2], SETUP["storeys"][2] | {"mass": 1.25}]
    result = kalmotion.identify("building", SETUP | {"storeys": storeys, "extend": False}, table(COLUMNS))
    error = np.abs(found(result, "stiffness") - STIFFNESS)
    of_modes = np.abs(of_each(result.modes, "frequency", "damping_ratio") - normal_modes(TRUE))
    assert (result.verdict, "residuals_not_white" in flags(result)) == ("approximate", True)
    assert np.max(error / STIFFNESS) > 0.05
    assert np.all(found(result, "stiffness", "std") >= np.sqrt(result.misfit) / 2 * found(result, "stiffness"))
    assert np.all(error < 3 * found(result, "stiffness", "std"))
    assert np.all(of_modes < 2 * of_each(result.modes, "frequency_std", "damping_ratio_std"))


TWO = Structure.shear(np.random.default_rng(0), storeys=2, first=4.0, damping=(0.05, 0.06))
OUTPUTS = {"inputs": ["base"], "outputs": ["f1", "f2"]}


def shaken(seed):
    floors, ground = TWO.earthquake(np.random.default_rng(seed), samples=800, noise=0.05)
    return {"f1": floors[0], "f2": floors[1], "base": ground[0]}


@pytest.fixture(scope="module")
def repeated():
    return [kalmotion.identify("modes", OUTPUTS, table(shaken(seed), 50)) for seed in range(10)]


def test_measured_modes_scatter_as_their_stds_say(repeated):
    errors = {"frequency": [], "damping_ratio": [], "shape": []}
    for result in repeated:
        for mode, frequency, damping, shape in zip(
            result.modes, TWO.frequencies, TWO.damping, TWO.shapes.T, strict=True
        ):
            other = np.abs(shape).argmin()
            errors["frequency"].append((mode.frequency - frequency) / mode.frequency_std)
            errors["damping_ratio"].append((mode.damping_ratio - damping) / mode.damping_ratio_std)
            errors["shape"].append((mode.shape[other] - shape[other] / shape[1 - other]) / mode.shape_std[other])
    for name, each in errors.items():
        assert 0.6 < np.sqrt(np.mean(np.square(each))) < 1.5, name


def test_the_band_the_spectrum_and_each_modes_share(repeated):
    result, rows = repeated[0], np.array([shaken(0)[name] for name in OUTPUTS["outputs"]])
    assert (result.outputs, result.band) == (OUTPUTS["outputs"], pytest.approx((3 / 16, 22.5)))
    frequency, density = result.spectrum.frequency, result.spectrum.density
    expected = signal.welch(rows / rows.std(axis=1, keepdims=True), 50, nperseg=266)
    assert density == pytest.approx(np.interp(frequency, expected[0], expected[1].mean(axis=0)))

    lines, spectra = np.fft.rfftfreq(800, 1 / 50), np.fft.rfft(signal.detrend(rows) / rows.std(axis=1, keepdims=True))
    for mode, natural, damping, shape in zip(result.modes, TWO.frequencies, TWO.damping, TWO.shapes.T, strict=True):
        direction = shape / rows.std(axis=1) / np.linalg.norm(shape / rows.std(axis=1))
        near = direction @ spectra[:, np.abs(lines - natural) < 5 * damping * natural]
        assert mode.share == pytest.approx(np.sum(np.abs(near) ** 2) / np.sum(np.abs(spectra) ** 2), rel=0.1)

    measured, fitted = (np.array(list(each.values())) for each in (result.series.measured, result.series.fitted))
    in_band = (lines >= result.band[0]) & (lines <= result.band[1])
    assert misfit(measured, np.fft.irfft(np.fft.rfft(signal.detrend(rows)) * in_band)) < 0.005
    assert result.misfit == pytest.approx(np.mean([misfit(*pair) ** 2 for pair in zip(fitted, measured, strict=True)]))
    assert (result.verdict, result.misfit < 3 * 0.05**2) == ("good", True)  # the noise of the floors and of the base
    poles = result.stabilisation
    first = [mode == 0 for mode in poles.mode]
    assert np.median(poles.damping_ratio[first]) == pytest.approx(TWO.damping[0], rel=0.1)
    assert len(set(np.array(poles.order)[first])) > 5


def test_collinearity_of_two_points_that_move_a_known_phase_apart():
    """Two equal amplitudes that are φ apart have a modal phase collinearity of cos² φ."""
    rng, phase = np.random.default_rng(0), np.radians(40)
    ground = shaken(0)["base"]
    modal = signal.lfilter([1], [1, -np.exp((-0.03 + 1j) * 2 * np.pi * 3 / 50)], ground)
    columns = {"f1": noisy(modal.real, 0.005, rng), "f2": noisy((modal * np.exp(1j * phase)).real, 0.005, rng)}
    (mode,) = kalmotion.identify("modes", OUTPUTS, table(columns | {"base": ground}, 50)).modes
    assert mode.collinearity == pytest.approx(np.cos(phase) ** 2, abs=0.01)
    assert sorted(mode.shape) == pytest.approx([np.cos(phase), 1], abs=0.01)


def test_a_track_repeats_its_earthquakes_and_fits_their_line():
    peaks, tables = [0.1, 0.5, 2.0], []
    for seed, peak in enumerate(peaks):
        softer = Structure(TWO.frequencies * (1 - 0.05 * np.log10(peak)), TWO.damping, TWO.shapes)
        floors, ground = softer.earthquake(np.random.default_rng(seed), samples=800, peak=peak)
        columns = {"time": np.arange(800) / 50, "f1": floors[0], "f2": floors[1], "base": ground[0]}
        tables.append(as_table(f"shock{seed}.csv", columns))
    result = kalmotion.identify("modes", OUTPUTS, *tables)
    assert (result.shown, result.shaking_unit) == (2, "m/s2")
    assert of_each(result.earthquakes, "shaking") == pytest.approx(peaks, rel=0.02)
    for track, frequency in zip(result.tracks, TWO.frequencies, strict=True):
        modes = [result.earthquakes[point.earthquake].modes[point.mode] for point in track.points]
        assert track.frequency_trend.value == pytest.approx(-0.05 * frequency, rel=0.05)
        for name, trend in (("frequency", track.frequency_trend), ("damping_ratio", track.damping_ratio_trend)):
            values, stds = of_each(track.points, name, f"{name}_std")
            assert np.array_equal([values, stds], of_each(modes, name, f"{name}_std"))
            level = np.log10(of_each(track.points, "shaking"))
            variances = [np.polyfit(level, values, 1, w=1 / stds, cov=kind)[1][0, 0] for kind in (True, "unscaled")]
            assert trend.std == pytest.approx(np.sqrt(max(variances)))


def test_a_calibration_is_as_precise_as_the_noise_allows():
    def circuit(numbers, s):
        gain, corner = numbers
        servo = -gain * s / (s**2 + 2 * 240 * 31.4 * s + 31.4**2)
        lowpass = 1 / ((s / (2 * np.pi * 55.3)) ** 2 + s / (2 * np.pi * 55.3 * 0.73) + 1)
        return np.column_stack([np.ones(s.size), servo * s / (s + corner) * lowpass])

    rng, truth, time = np.random.default_rng(0), np.array([4320, 0.12]), np.arange(3000) / 10
    motion = signal.chirp(time, 0.05, 200, 2, "logarithmic") * np.sin(np.pi * np.minimum(time / 200, 1)) ** 2
    s = 2j * np.pi * np.fft.rfftfreq(4 * time.size, 0.1)
    rows = np.fft.irfft(circuit(truth, s).T * np.fft.rfft(motion, 4 * time.size))[:, : time.size]
    setup = {
        "reference": {"channel": "table", "quantity": "acceleration"},
        "output": {"channel": "volts"},
        "stages": [
            {"circular_frequency": 31.4, "damping_ratio": 240},
            {"resistance": 1e6},
            {"frequency": 55.3, "quality_factor": 0.73},
        ],
    }
    readings = table({"table": noisy(rows[0], 0.01, rng), "volts": noisy(rows[1], 0.01, rng)}, 10)
    result = kalmotion.calibrate("samtac-17e", setup, readings)
    expected = np.array([-4320 / (2 * 240 * 31.4), 0.12])
    bound = np.abs(expected) * np.sqrt(np.diag(cramer_rao(circuit, truth, motion, 0.01 * rows.std(axis=1), 10)))
    value, std = of_each([result.sensitivity, max(result.slow_poles, key=lambda pole: pole.value)], "value", "std")
    assert std == pytest.approx(bound, rel=0.05)
    assert np.all(np.abs(value - expected) < 3.5 * bound)
