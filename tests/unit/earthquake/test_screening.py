"""Each rule of the verdicts, on a simulated earthquake with one fault."""

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import kalmotion
from kalmotion.results.verdicts import VERDICTS, upgraded
from network_night import BEGAN, network, origin, station
from simulate import START, flags, noise, quake, trace

PEAK_TIME = BEGAN + 11  # at 30 km


def corrected(*files, **options):
    return kalmotion.correct(*files, **{"units": "m/s2", "periods": 1, "series": False} | options)


def one(*files, **options):
    (record,) = corrected(*files, **options).records
    return record


def seen(record):
    return record.verdict, {code for channel in record.channels for code in flags(channel) if code in VERDICTS}


@pytest.mark.parametrize("files", [(), (origin(),)], ids=["alone", "with its origin"])
def test_a_sound_record_is_good_and_its_snr_is_that_of_the_truth(files):
    record = one(station(), *files)
    assert seen(record) == ("good", set())
    ground, quiet = quake(0, seconds=120, onset=BEGAN + 8.17, peak=1), noise(12_000)
    truth = ground.reshape(-1, 100).std(axis=1).max() / quiet.reshape(-1, 100).std(axis=1).mean()
    assert record.channels[0].snr == pytest.approx(truth, rel=0.3)
    assert obspy.UTCDateTime(record.onset) - START == pytest.approx(BEGAN + 8.2, abs=1.5)


def test_the_usable_band_ends_where_a_known_signal_meets_a_known_noise():
    rng, time = np.random.default_rng(0), np.arange(12_000) / 100
    band = signal.sosfilt(signal.butter(8, [1, 8], "band", fs=100, output="sos"), rng.standard_normal(time.size))
    ground = 1e-2 * band * signal.windows.tukey(3000)[np.clip(np.arange(time.size) - 5000, 0, 2999)]
    low, high = one(trace(ground + 1e-3 * rng.standard_normal(time.size))).channels[0].usable_band
    assert (low, high) == pytest.approx((0.9, 9), rel=0.4)


def test_without_noise_there_is_no_snr_and_no_long_usable_period():
    late = [each.slice(START + PEAK_TIME - 1.5) for each in station(shocks=((0, 1), (150, 0.9)), seconds=400)]
    for channel in one(late).channels:
        assert (channel.snr, channel.usable_band) == (None, None)
        assert channel.usable_period <= 10


@settings(max_examples=8)
@given(st.floats(11, 25))
def test_an_origin_in_the_coda_of_another_is_given_nothing_from_before_it(later):
    record = one(station(), origin(later, magnitude=3.5))
    after = np.abs(station()[0].slice(START + BEGAN + later).data).max()
    assert record.verdict == "unusable"
    assert record.channels[0].measures.pga < 1.1 * after + 1e-3


def test_each_origin_gets_its_own_part_of_a_record():
    traces = station(shocks=((0, 3), (30, 0.5)))
    first, second = one(traces, origin()), one(traces, origin(30, magnitude=4.5))
    assert (first.verdict, second.verdict) == ("good", "good")
    assert (first.channels[0].measures.pga, second.channels[0].measures.pga) == pytest.approx((3, 0.5), rel=0.02)


def test_a_foreshock_ends_where_the_waves_of_the_next_origin_in_the_files_can_come():
    files = station(shocks=((0, 0.5), (16, 3))), origin(magnitude=5), origin(16, magnitude=6, name="b")
    peaks = [one(*files, event_id=name).channels[0].measures.pga for name in "ab"]
    assert peaks == pytest.approx([0.5, 3], rel=0.05)


@pytest.mark.parametrize(("start", "end"), [(0, BEGAN + 5), (0, PEAK_TIME - 2), (PEAK_TIME + 8, 120)])
def test_a_record_that_misses_the_s_waves_is_unusable(start, end):
    record = one([each.slice(START + start, START + end) for each in station()], origin())
    assert record.verdict == "unusable"
    assert "misses_shaking" in seen(record)[1]


def test_an_end_a_gap_and_a_spike_count_only_near_the_peaks():
    def damaged(end=120, gap=(0, 0), spike=None):
        traces = [each.slice(None, START + end) for each in station()]
        traces[0].data[round(100 * gap[0]) : round(100 * gap[1])] = np.nan
        if spike:
            traces[1].data[round(100 * spike)] = 30
        return one(traces, origin())

    harmless = damaged(end=PEAK_TIME + 7, gap=(10, 12), spike=20)
    assert {"ends_during_shaking", "gap", "spike"} <= flags(harmless.channels[0]) | flags(harmless.channels[1])
    assert harmless.verdict == "good"
    assert seen(damaged(gap=(PEAK_TIME - 1, PEAK_TIME + 1))) == ("unusable", {"misses_shaking"})
    assert seen(damaged(spike=PEAK_TIME)) == ("doubtful", {"peak_in_doubt"})


@pytest.mark.parametrize("files", [(), (origin(),)], ids=["alone", "with its origin"])
def test_noise_is_unusable_and_a_dead_horizontal_goes_into_no_combination(files):
    assert one(station(shocks=()), *files).verdict == "unusable"
    for dead in noise(12_000), station()[0].data / 30:
        traces = station()
        traces[0].data = dead
        record = one(traces, *files)
        assert [channel.verdict for channel in record.channels] == ["unusable", "good", "good"]
        assert (record.rotd50, record.geometric_mean, record.mmi, record.jma_intensity) == (None,) * 4
        assert record.not_combined_reason.startswith("XX.S0..HNE")
    traces = station()
    traces[2].data = noise(12_000)
    record = one(traces, *files)
    assert (record.verdict, record.jma_intensity, record.rotd50 is None) == ("doubtful", None, False)


def test_a_dead_component_spoils_what_is_rotated_from_it():
    traces = station()
    traces[0].data = noise(12_000)
    for each, azimuth in zip(traces[:2], (120, 30), strict=True):
        each.stats.sac = {"cmpaz": azimuth, "cmpinc": 90}
    assert [channel.verdict for channel in one(traces, rotate=True).channels] == ["unusable", "unusable", "good"]


def test_combined_measures_of_a_clipped_channel_are_lower_bounds():
    traces = station()
    assert not one(traces).combined_is_lower_bound
    traces[0].data = traces[0].data.clip(-0.5, 0.5)
    record = one(traces)
    assert (record.verdict, record.combined_is_lower_bound, record.rotd50 is None) == ("unusable", True, False)


def test_horizontals_of_unequal_rate_get_the_rotd50_of_equal_ones():
    traces = station()
    equal = one(traces, periods=[0.3, 1])
    traces[1] = trace(signal.resample_poly(traces[1].data, 2, 1), "HNN", 200, station="S0")
    unequal = one(traces, periods=[0.3, 1])
    assert unequal.rotd50.psa == pytest.approx(equal.rotd50.psa, rel=0.01)
    assert unequal.jma_intensity == pytest.approx(equal.jma_intensity, abs=0.01)
    assert unequal.channels[0].measures.pga == pytest.approx(equal.channels[0].measures.pga, rel=1e-3)


def test_a_wrong_gain_and_a_wrong_clock_are_doubtful_and_cost_their_neighbours_nothing():
    stations = network()
    for each in stations[2]:
        each.data *= 15
    for each in stations[5]:
        each.stats.starttime += 11
    found = {record.id: seen(record) for record in corrected(stations, origin()).records if record.verdict != "good"}
    assert found == {"XX.S2..HN": ("doubtful", {"amplitude_outlier"}), "XX.S5..HN": ("doubtful", {"clock_outlier"})}


@pytest.mark.parametrize(("gain", "verdict"), [(1.2, "good"), (4, "doubtful")])
def test_two_sensors_at_a_site_must_agree(gain, verdict):
    result = corrected(station(), station(shocks=((0, gain),), location="10"), origin())
    assert [record.verdict for record in result.records] == [verdict] * 2


def test_a_request_changes_the_operators_thresholds_and_the_provenance_holds_them(monkeypatch):
    weak = station(shocks=((0, 0.01),))
    assert one(weak, origin()).verdict != "unusable"
    monkeypatch.setenv("KALMOTION_THRESHOLDS", "least_snr=1000, clock_seconds = 5")
    assert one(weak, origin()).verdict == "unusable"
    result = corrected(weak, origin(), thresholds="least_snr=2")
    assert result.records[0].verdict != "unusable"
    in_force = result.provenance.options["thresholds"]
    assert (in_force["least_snr"], in_force["clock_seconds"], in_force["dead_ratio"]) == (2, 5, 10)
    for wrong in "snr=2", "least_snr=x", "least_snr":
        with pytest.raises(kalmotion.InputError, match="least_snr"):
            corrected(weak, thresholds=wrong)


def test_a_defect_in_an_older_releases_record_stays_off_the_map():
    traces = station()
    traces[0].data[1000:1100] = np.nan
    assert upgraded(record := one(traces)).verdict == "good"
    assert upgraded(record.model_copy(update={"verdict": None})).verdict == "unusable"
