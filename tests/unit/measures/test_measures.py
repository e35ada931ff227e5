import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.signal.konnoohmachismoothing import konno_ohmachi_smoothing_window

import kalmotion
from kalmotion.measures import fourier, intensity
from kalmotion.measures.oscillators import peak_responses
from kalmotion.measures.rotation import directional_peaks
from oscillator import DIRECTIONS, exact_displacement
from simulate import START, quake, recorded, trace


@given(st.integers(0, 99), st.sampled_from([10, 20, 50, 200]), st.floats(-2.5, 1), st.sampled_from([0.02, 0.05, 0.3]))
def test_spectra_match_the_exact_solution(seed, rate, log_period, damping):
    pair = np.array([quake(seed + part, rate, seconds=45, onset=10, corner=0.5) for part in (0, 100)])
    peaks = peak_responses(pair, rate, np.array([10**log_period]), damping)
    exact = exact_displacement(pair, rate, 10**log_period, damping)
    assert peaks.along[:, 0] == pytest.approx(np.abs(exact).max(axis=1), rel=0.01)
    far = exact[:, np.hypot(*exact) > 0.3 * np.hypot(*exact).max()]
    expected = np.percentile(np.abs(DIRECTIONS @ far).max(axis=1), [50, 100])
    assert np.percentile(peaks.around[0], [50, 100]) == pytest.approx(expected, rel=0.01)


def test_long_periods_of_a_record_that_starts_abruptly():
    ground = np.diff(np.random.default_rng(0).standard_normal(3000), 2, prepend=[0, 0], append=[0, 0])
    periods = np.array([3.0, 20.0])
    exact = [np.abs(exact_displacement(ground, 100, period, 0.05)).max() for period in periods]
    assert peak_responses(ground[None], 100, periods, 0.05).along[0] == pytest.approx(exact, rel=0.01)


def test_resonance_at_three_samples_a_period():
    time = np.arange(6000) / 100
    ground = np.sin(2 * np.pi * time / 0.03 + 0.4) * np.sin(np.pi * time / 60) ** 2
    displacement = peak_responses(ground[None], 100, np.array([0.03]), 0.05).along[0, 0]
    assert displacement * (2 * np.pi / 0.03) ** 2 == pytest.approx(1 / (2 * 0.05), rel=0.01)


def test_a_peak_after_the_end_of_the_record_counts():
    pulse = np.hanning(101)[None]  # an impulse of 0.5 m/s, to an oscillator of 100 s
    assert peak_responses(pulse, 100, np.array([100.0]), 0).along[0, 0] == pytest.approx(
        0.5 * 100 / 2 / np.pi, rel=1e-3
    )


def test_motion_along_a_line_has_a_median_of_cos_45():
    line = quake()
    peaks = directional_peaks(line * np.cos(np.radians(30)), line * np.sin(np.radians(30)))
    assert np.percentile(peaks, [50, 100]) == pytest.approx([2 / np.sqrt(2), 2])


def test_intensity_of_a_sine():
    sine = 3 * np.sin(2 * np.pi * np.arange(10_001) / 1000)
    buildup = intensity.arias_buildup(sine, 1000)
    assert buildup[-1] == pytest.approx(np.pi / (2 * 9.80665) * 4.5 * 10)
    assert intensity.significant_duration(buildup, 1000, 0.05, 0.95) == pytest.approx(9, abs=0.01)
    assert intensity.cumulative_absolute_velocity(sine, 1000) == pytest.approx(3 * 2 / np.pi * 10, rel=1e-4)


def test_smoothing_matches_obspys_window():
    ground = quake()
    frequency, (smoothed,) = fourier.smoothed_amplitudes(ground[None], 100)
    lines, amplitude = np.fft.rfftfreq(ground.size, 0.01)[1:], np.abs(np.fft.rfft(ground))[1:] / 100
    inside = (frequency > 0.1) & (frequency < 15)
    expected = [konno_ohmachi_smoothing_window(lines, centre, 40, True) @ amplitude for centre in frequency[inside]]
    assert smoothed[inside] == pytest.approx(expected, rel=0.02)


def test_the_noise_spectrum_is_that_of_the_noise():
    spectrum = kalmotion.correct(trace(recorded()), units="m/s2").channels["XX.STA..HNE"].fourier_spectrum
    beyond_the_quake = spectrum.frequency > 44
    assert spectrum.noise[beyond_the_quake] == pytest.approx(spectrum.raw[beyond_the_quake], rel=0.35)


def test_rotd_aligns_components_by_time():
    east, north = recorded(1), recorded(2)
    aligned, shifted = (
        kalmotion.correct(
            trace(east), trace(north[cut:], "HNN", start=START + cut / 100), units="m/s2", periods=[0.3, 1]
        )
        for cut in (0, 437)
    )
    assert shifted.records[0].rotd50.psa == pytest.approx(aligned.records[0].rotd50.psa, rel=0.003)


@pytest.mark.parametrize(("other", "start"), [("HNZ", START), ("HNN", START + 60), ("HNN", START + 1e8)])
def test_no_rotd_without_two_horizontals_that_shake_together(other, start):
    result = kalmotion.correct(trace(recorded(1)), trace(recorded(2), other, start=start), units="m/s2")
    assert result.records[0].rotd50 is None


@pytest.mark.parametrize(("period", "gal"), [(1.0, 605), (0.2, 1470)])
def test_jma_intensity_of_a_circular_motion(period, gal):
    time, frequency = np.arange(6000) / 100, 1 / period
    y = frequency / 10
    high_cut = 1 + 0.694 * y**2 + 0.241 * y**4 + 0.0557 * y**6 + 0.009664 * y**8
    filtered = gal * np.sqrt((1 - np.exp(-((frequency / 0.5) ** 3))) / frequency / high_cut)
    orbit = gal / 100 * np.array([np.cos(2 * np.pi * time / period), np.sin(2 * np.pi * time / period), 0 * time])
    assert intensity.jma_intensity(orbit, 100) == pytest.approx(2 * np.log10(filtered) + 0.94, abs=1e-4)
    assert intensity.jma_intensity(orbit, 100) == pytest.approx(6.5, abs=0.02)


def test_housner_intensity_is_the_area_under_the_exact_spectrum():
    periods = np.linspace(0.1, 2.5, 121)
    psv = [2 * np.pi / period * np.abs(exact_displacement(quake(), 100, period, 0.05)).max() for period in periods]
    measures = (
        kalmotion.correct(trace(recorded()), units="m/s2", periods=7, damping=0.2).records[0].channels[0].measures
    )
    assert measures.housner_intensity == pytest.approx(np.trapezoid(psv, periods), rel=0.01)
