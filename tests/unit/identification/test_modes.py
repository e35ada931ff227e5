"""Modes from channels alone, against structures whose modes are known exactly and against other tools' figures."""

import io
import json

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import kalmotion
from kalmotion import examples
from kalmotion.core.errors import InputError
from kalmotion.examples.case import as_table
from kalmotion.identification.modes.finding import find_modes
from kalmotion.identification.modes.tracking import trend
from modal import Structure, nearest

RATE = 50.0
SETUP = {"inputs": ["base"], "outputs": ["f1", "f3", "f5"]}
FIVE = Structure.shear(np.random.default_rng(0))


def table(rows, names=("f1", "f3", "f5", "base"), name="record.csv"):
    return as_table(name, {"time": np.arange(rows.shape[1]) / RATE} | dict(zip(names, rows, strict=False)))


def shaken(structure=FIVE, seed=1, **more):
    floors, ground = structure.earthquake(np.random.default_rng(seed), **more)
    return np.vstack([floors[::2], ground])


def frequencies(modes):
    return [mode.frequency for mode in modes]


def test_an_earthquake_gives_every_mode_and_no_other():
    result = kalmotion.identify("modes", SETUP, table(shaken()))
    assert frequencies(result.modes) == pytest.approx(FIVE.frequencies, rel=0.002)
    assert [mode.damping_ratio for mode in result.modes] == pytest.approx(FIVE.damping, rel=0.1)
    for mode, shape in zip(result.modes, FIVE.shapes[::2].T, strict=True):
        assert mode.shape == pytest.approx(shape / shape[mode.shape.argmax()], abs=0.05)
        assert mode.collinearity > 0.99
    assert (result.verdict, result.earthquakes) == ("good", None)
    assert result.misfit < 3 * 0.02**2  # the noise of the floors and of the base
    poles = result.stabilisation
    assert poles.frequency[[mode == 0 for mode in poles.mode]] == pytest.approx(FIVE.frequencies[0], rel=0.03)


@pytest.mark.parametrize("with_input", [True, False])
def test_errors_are_the_size_that_the_stds_say(with_input):
    misses = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        floors, ground = FIVE.earthquake(rng) if with_input else (FIVE.ambient(rng, 8000), None)
        modes = find_modes(floors[::2], ground, RATE).modes
        for frequency, damping in zip(FIVE.frequencies, FIVE.damping, strict=True):
            mode = nearest(modes, frequency)
            misses.append((mode.frequency - frequency) / mode.frequency_std)
            misses.append((mode.damping_ratio - damping) / mode.damping_ratio_std)
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.3


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(-9, 9), st.floats(-100, 100), st.floats(0.1, 100))
def test_units_offsets_and_rates_only_scale_the_answer(power, offset, speed):
    rows = shaken(samples=1500)
    plain = find_modes(rows[:3], rows[3:], RATE).modes
    changed = find_modes((rows[:3] + offset) * 10**power, -rows[3:], RATE * speed).modes
    assert frequencies(changed) == pytest.approx(speed * np.array(frequencies(plain)), rel=1e-5)
    assert changed[0].shape == pytest.approx(plain[0].shape, abs=1e-5)


def test_modes_two_hundred_times_apart_and_modes_two_percent_apart():
    shapes = np.linalg.qr(np.random.default_rng(3).standard_normal((4, 4)))[0]
    structure = Structure(np.array([0.15, 3.0, 3.06, 30.0]), np.full(4, 0.015), shapes)
    rng = np.random.default_rng(4)
    floors = structure.acceleration(rng.standard_normal((4, 100_000)), 100.0)
    floors += 0.02 * floors.std() * rng.standard_normal(floors.shape)
    assert frequencies(find_modes(floors, None, 100.0).modes) == pytest.approx(structure.frequencies, rel=0.015)


def test_many_outputs_and_a_repeated_one():
    tall = Structure.shear(np.random.default_rng(5), storeys=24, first=0.5)
    floors, ground = tall.earthquake(np.random.default_rng(6), samples=6000)
    modes = find_modes(np.vstack([floors, floors[-1]]), ground, RATE, (0.2, 4)).modes
    assert frequencies(modes)[:4] == pytest.approx(tall.frequencies[:4], rel=0.005)
    assert modes[0].shape[:-1] == pytest.approx(tall.shapes[:, 0] / tall.shapes[-1, 0], abs=0.02)


def test_a_band_limits_the_search():
    result = kalmotion.identify("modes", SETUP | {"band": [3, 7]}, table(shaken()), series=False)
    assert frequencies(result.modes) == pytest.approx([f for f in FIVE.frequencies if 3 < f < 7], rel=0.003)
    assert result.series is None


@pytest.mark.parametrize("inputs", [[], ["base"]])
def test_noise_has_no_modes(inputs, tmp_path):
    rows = np.random.default_rng(7).standard_normal((4, 6000))
    result = kalmotion.identify("modes", SETUP | {"inputs": inputs}, table(rows))
    assert (result.modes, result.verdict, result.converged) == ([], "unreliable", False)
    kalmotion.save(result, tmp_path, "html")
    assert "No mode was found" in (tmp_path / "report.html").read_text("utf-8")


def test_a_machine_s_hum_is_no_clear_mode():
    floors = FIVE.ambient(np.random.default_rng(8))[::2]
    floors += np.outer([1, 0.5, -1], np.sin(2 * np.pi * 15.3 * np.arange(floors.shape[1]) / RATE))
    modes = find_modes(floors, None, RATE).modes
    assert frequencies(mode for mode in modes if mode.clear) == pytest.approx(FIVE.frequencies, rel=0.02)


def test_a_wrong_or_missing_input_lowers_the_verdict():
    rows = shaken()
    assert kalmotion.identify("modes", {"outputs": SETUP["outputs"]}, table(rows)).verdict == "approximate"
    rows[3] = shaken(seed=2)[3]
    assert kalmotion.identify("modes", SETUP, table(rows)).verdict == "unreliable"


def test_a_heading_s_unit_says_what_is_measured():
    rows = shaken()
    rows[0] = signal.detrend(np.cumsum(rows[0]))
    result = kalmotion.identify("modes", SETUP, table(rows, ("f1 (cm/s)", "f3", "f5 (gal)", "base")))
    assert result.series.units == {"f1": "m/s", "f3": "m/s2", "f5": "m/s2"}


@pytest.mark.slow
def test_the_example_s_modes_are_followed_as_they_soften(tmp_path):
    case = examples.build("modes")
    truth = np.loadtxt(io.BytesIO(case.truth.content), delimiter=",", skiprows=1).reshape(4, 5, 4)
    short = table(shaken()[:, 500:600], ("floor1", "floor2", "floor3", "base"), "short.csv")
    setup = {"inputs": ["base"], "outputs": ["floor1", "floor2", "floor3"]}
    result = kalmotion.identify("modes", setup, *case.inputs[1:], short)
    assert [flag.code for flag in result.flags] == ["recording_left_out"]
    assert result.earthquakes[result.shown].name == "earthquake4"
    assert len(result.tracks) == 5
    for track, true in zip(result.tracks, truth[:, :, 2].T, strict=True):
        assert frequencies(track.points) == pytest.approx(true, rel=0.003)
        assert track.frequency_trend.value == pytest.approx(-0.04 * true[0], rel=0.15)
        assert track.damping_ratio_trend.value == pytest.approx(0.01, rel=0.2)
    kalmotion.save(result, tmp_path, "html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in report for words in ("Verdict: good", "Stabilisation", "against the level of shaking"))


def test_waveforms_of_two_days_are_two_earthquakes():
    stream = obspy.Stream()
    for day, peak in ((1, 2.0), (2, 0.5)):
        for code, row in zip(("01", "03", "05", "00"), shaken(seed=day, peak=peak), strict=True):
            header = {"station": "B", "location": code, "channel": "HNE", "sampling_rate": RATE}
            stream += obspy.Trace(row, header | {"starttime": obspy.UTCDateTime(2020, 1, day)})
    base, *floors = ({"channel": f"{code}.HNE", "units": "m/s2"} for code in ("00", "01", "03", "05"))
    result = json.loads(kalmotion.identify("modes", {"inputs": [base], "outputs": floors}, stream).to_json())
    assert [each["name"][:10] for each in result["earthquakes"]] == ["2020-01-01", "2020-01-02"]
    assert [each["shaking"] for each in result["earthquakes"]] == pytest.approx([2, 0.5], rel=0.03)
    assert (result["shown"], len(result["tracks"]), result["tracks"][0]["frequency_trend"]) == (0, 5, None)


def test_a_trend_is_numpy_s_weighted_line():
    shaking, values, stds = np.array([[0.1, 0.4, 1, 3], [4.4, 4.5, 4.2, 4.1], [0.02, 0.05, 0.01, 0.03]])
    (slope, _), covariance = np.polyfit(np.log10(shaking), values, 1, w=1 / stds, cov=True)
    assert trend(shaking, values, stds) == pytest.approx((slope, np.sqrt(covariance[0, 0])))


@pytest.mark.parametrize(
    ("change", "samples", "named"),
    [
        ({"outputs": []}, 3000, "outputs"),
        ({"outputs": ["f1", "base"]}, 3000, "named twice"),
        ({"outputs": ["roof"]}, 3000, r"outputs\[0\]"),
        ({"band": [5, 2]}, 3000, "lower frequency"),
        ({"band": [30, 40]}, 3000, "22.5 Hz"),
        ({}, 100, "longer time"),
    ],
)
def test_bad_input_is_named(change, samples, named):
    with pytest.raises(InputError, match=named):
        kalmotion.identify("modes", SETUP | change, table(shaken()[:, :samples]))
