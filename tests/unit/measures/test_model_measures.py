"""The measures that ground-motion models and codes use, each against a value found in another way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.signal.konnoohmachismoothing import konno_ohmachi_smoothing_window

import kalmotion
from kalmotion.measures import fourier, intensity
from kalmotion.results.correction import CorrectionResult
from oscillator import exact_psa
from simulate import correct, noise, quake, recorded, trace

G = 9.80665


def corrected_pair(scale=1.0, **options):
    traces = trace(scale * recorded(1)), trace(scale * recorded(2, peak=0.7), "HNN")
    return kalmotion.correct(*traces, units="m/s2", **{"periods": 1} | options)


def test_thresholded_measures_of_a_sine_in_steps():
    time = np.arange(60_000) / 1000
    steps = {(20, 24): 0.04, (24, 28): 0.1, (28, 33): 1.0, (33, 36): 0.1, (36, 38): 0.6, (38, 40): 0.3}  # m/s²
    ground = sum(height * ((time >= begin) & (time < end)) for (begin, end), height in steps.items())
    ground = ground * np.sin(2 * np.pi * 2 * time)
    measures = correct(ground + noise(time.size, 1000, level=1e-5), rate=1000.0).measures

    areas = dict.fromkeys(steps.values(), 0)
    for (begin, end), height in steps.items():
        areas[height] += 2 / np.pi * height * (end - begin)
    above_5 = sum(area * np.sqrt(1 - (0.05 / height) ** 2) for height, area in areas.items() if height > 0.05)
    first, last = 28 + np.arcsin(0.05 * G) / (4 * np.pi), 38 - np.arcsin(0.05 * G / 0.6) / (4 * np.pi)
    assert measures.cav5 == pytest.approx(above_5, rel=0.003)
    assert measures.cav_standardised == pytest.approx(areas[1.0] + areas[0.6] + areas[0.3], rel=0.003)
    assert measures.bracketed_duration == pytest.approx(last - first, abs=0.01)


def test_weak_shaking_passes_no_threshold():
    measures = correct(recorded(peak=0.04)).measures
    assert (measures.cav5, measures.cav_standardised, measures.bracketed_duration) == (0, 0, 0)


@given(st.integers(0, 99), st.sampled_from([10, 31.25, 99.99999, 200]), st.integers(2, 900), st.floats(0.01, 0.4))
def test_standardised_cav_follows_its_definition_at_any_rate(seed, rate, samples, scale):
    ground = scale * np.random.default_rng(seed).standard_normal(samples)
    second = np.floor(np.arange(samples) / round(rate, 2))
    counted = np.isin(second, second[np.abs(ground) >= 0.025 * G])
    assert intensity.standardised_cav(ground, rate) == pytest.approx(np.trapezoid(np.abs(ground) * counted) / rate)


# Intensities II-III, and IV to IX, lie at these velocities, in cm/s, in the legend of a ShakeMap.
@pytest.mark.parametrize(("pgv", "mmi"), [(0.135, 2.5), (1.41, 4), (4.65, 5), (9.64, 6), (20, 7), (41.4, 8), (85.8, 9)])
def test_mmi_matches_shakemaps_legend(pgv, mmi):
    true_pgv = max(np.abs(np.cumsum(ground)).max() for ground in (quake(1), quake(2, peak=0.7)))  # cm/s, at 100 Hz
    assert corrected_pair(pgv / true_pgv).records[0].mmi == pytest.approx(mmi, abs=0.03)


def test_mmi_rises_without_a_jump_from_1_to_10():
    scale = np.array([intensity.mercalli_intensity(pgv) for pgv in [0, *np.geomspace(1e-5, 10, 2000)]])
    assert (scale[0], scale[-1]) == (1, 10)
    assert np.abs(np.diff(scale)).max() < 0.02


@pytest.mark.parametrize("damping", [0.05, 0.2])
def test_geometric_mean_and_standard_periods_match_exact_oscillators(damping):
    (record,) = corrected_pair(periods=[0.5, 2], damping=damping).records
    expected = [np.sqrt(exact_psa(period, damping)[0].prod()) for period in (0.5, 2)]
    assert record.geometric_mean.psa == pytest.approx(expected, rel=0.01)
    assert record.geometric_mean.pga == pytest.approx(np.sqrt(2 * 0.7), rel=0.01)
    velocities = [np.abs(np.cumsum(ground)).max() / 100 for ground in (quake(1), quake(2, peak=0.7))]
    assert record.geometric_mean.pgv == pytest.approx(np.sqrt(np.prod(velocities)), rel=0.01)
    for at, (name, period) in enumerate({"psa_0_3s": 0.3, "psa_1s": 1, "psa_3s": 3}.items()):
        along, rotd50 = exact_psa(period)
        assert [getattr(channel.measures, name) for channel in record.channels] == pytest.approx(along, rel=0.01)
        assert record.rotd50_standard.psa[at] == pytest.approx(rotd50, rel=0.01)


def test_effective_amplitudes_match_obspys_window_on_the_true_motion():
    spectrum = corrected_pair().records[0].effective_amplitude_spectrum
    lines = np.fft.rfftfreq(9000, 0.01)
    mean = np.sqrt((np.abs(np.fft.rfft([quake(1), quake(2, peak=0.7)]) / 100) ** 2).mean(axis=0))
    strong = (spectrum.frequency > 0.3) & (spectrum.frequency < 12)
    expected = [konno_ohmachi_smoothing_window(lines, at, 188.5, True) @ mean for at in spectrum.frequency[strong]]
    assert strong.sum() > 150
    assert spectrum.amplitude[strong] == pytest.approx(expected, rel=0.01)


@given(st.integers(20, 5000), st.sampled_from([10, 31.25, 200]))
def test_effective_amplitudes_of_an_impulse_are_flat(samples, rate):
    pair = np.zeros((2, samples))
    pair[:, samples // 2] = rate, 7 * rate
    frequency, amplitude = fourier.effective_amplitudes(pair, rate)
    assert amplitude == pytest.approx(5)
    assert rate / 3 < frequency[-1] <= rate / 2


def test_one_horizontal_has_no_combined_measures():
    (record,) = kalmotion.correct(trace(recorded()), trace(recorded(1), "HNZ"), units="m/s2", periods=1).records
    assert (record.geometric_mean, record.effective_amplitude_spectrum, record.mmi) == (None, None, None)


def test_a_result_stored_before_these_measures_still_loads():
    stored = corrected_pair(series=False).model_dump(mode="json")
    (record,) = stored["records"]
    for name in ("geometric_mean", "effective_amplitude_spectrum", "mmi", "rotd50_standard"):
        del record[name]
    for channel in record["channels"]:
        for name in ("cav5", "cav_standardised", "bracketed_duration", "psa_0_3s", "psa_1s", "psa_3s"):
            del channel["measures"][name]
    assert CorrectionResult.model_validate(stored).model_dump(mode="json") == stored
