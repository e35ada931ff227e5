"""The way from ordinary files to channels: what is read, in which unit, on which clock, and as how many records."""

import io
from datetime import UTC, datetime, timedelta

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agency_files
import kalmotion
from buildings import THREE, accelerometers, case, earthquake, found, respond, table
from kalmotion import InputError
from kalmotion.domain.record import EAST, NORTH, UP
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.settings import Settings
from simulate import START, epoch, flags, inventory, misfit, only, recorded, response, saved, stationxml, trace

G = 9.80665
X, Y, Z = (recorded(seed, seconds=20, onset=5, peak=peak, corner=0.5) for seed, peak in enumerate((2, 1, 0.5)))
TIME = np.arange(X.size) / 100
NOON = datetime(2020, 5, 1, 12, tzinfo=UTC)
COUNTS = np.round(4e5 * X).astype(np.int32)
QUICK = {"periods": 1, "method": "bandpass", "highpass": 0.1, "lowpass": 40}


def csv(header, *columns, form="%.15g"):
    content = io.BytesIO()
    np.savetxt(content, np.column_stack(columns), form, ",", header=header, comments="")
    return content.getvalue()


def read(content, rate=None):
    content = content if isinstance(content, bytes) else content.encode()
    return read_file(Upload("a.txt", content), ReadContext(Settings(), rate, gnss=True))


def correct(*files, **options):
    return kalmotion.correct(*files, **QUICK | options)


def peaks(result):
    return {name: np.abs(channel.acceleration).max() for name, channel in result.channels.items()}


def about(value):
    return pytest.approx(value, rel=0.02)


@given(st.integers(2, 10), st.integers(0, 50), st.integers(0, 9), st.sampled_from(["%15.7E", "%12.7f"]))
def test_a_wrapped_series_is_one_channel(width, seed, short, form):
    series = recorded(seed, seconds=10, onset=1)[: 1000 - short]
    (waveform,) = read(agency_files.columns(series, form, width) + "\n", 100)
    assert waveform.samples == pytest.approx(series, abs=1e-6)
    assert "unwrapped" in flags(waveform)


@given(st.integers(2, 6), st.integers(0, 5))
def test_wrapped_pairs_of_time_and_value_are_one_channel(pairs, short):
    values = np.column_stack([TIME, X])[: X.size - short]
    (waveform,) = read(agency_files.columns(values.ravel(), "%12.6f", 2 * pairs) + "\n")
    assert waveform.rate == 100
    assert waveform.samples == pytest.approx(values[:, 1], abs=1e-6)


@given(st.integers(2, 10), st.integers(0, 50), st.sampled_from([0, 1, 30]))
def test_channels_without_names_are_not_unwrapped_however_alike(width, seed, shared):
    own = np.array([recorded(seed + at, seconds=6, onset=1) for at in range(width)])
    channels = own + shared * X[400:1000] * np.linspace(1, 1.5, width)[:, None]
    waveforms = read(agency_files.columns(channels.T.ravel(), "%16.7E", width) + "\n", 100)
    assert np.array([each.samples for each in waveforms]) == pytest.approx(channels, rel=1e-6)


@pytest.mark.parametrize("width", [1, 5, 8])
@pytest.mark.parametrize("title", ["NPTS= 2000, DT= .0050 SEC", "NPTS: 2000\nDT: 0.005", "# npts=2000 dt=5 ms"])
def test_npts_and_dt_lines_give_the_rate(title, width):
    (waveform,) = read(f"{title}\n{agency_files.columns(X, '%15.7E', width)}\n")
    assert waveform.rate == 200
    assert waveform.samples == pytest.approx(X, abs=1e-6)


def test_a_column_t_is_the_transverse_component_unless_it_rises():
    assert peaks(correct(csv("time,L,T,V", TIME, X, Y, Z), units="m/s2")) == about({"L": 2, "T": 1, "V": 0.5})
    assert peaks(correct(csv("T,L", X, Y), units="m/s2", sampling_rate=100)) == about({"T": 2, "L": 1})
    assert [(each.id, each.rate) for each in read(csv("T,a", TIME, X))] == [("a", 100)]


def test_each_time_column_serves_the_channels_after_it():
    waveforms = read(csv("time 1,a,time 2,b", TIME, X, TIME / 2, Y))
    assert [(each.id, each.rate) for each in waveforms] == [("a", 100), ("b", 200)]
    with pytest.raises(InputError, match="times that disagree"):
        read(csv("time 1,time 2,a", TIME, TIME / 2, X))


def test_every_column_is_a_channel_or_is_skipped():
    others = {
        "total": np.sqrt(X**2 + Y**2 + Z**2),
        "gyro_x": Y,
        "spin (deg/s)": Z,
        "velocity": X,
        "v (cm/s)": Y,
        "temp": 20 + Z,
        "index": np.arange(X.size),
        "spare": 0 * X,
    }
    lines = csv(",".join(["time,ax,ay,az", *others]), TIME, X, Y, Z, *others.values()).splitlines()
    content = b"\n".join([lines[0] + b",note,empty", *(line + b",ok," for line in lines[1:]), b""])
    result = correct(content, units="m/s2")
    assert peaks(result) == about({"ax": 2, "ay": 1, "az": 0.5})
    skipped = sorted(entry.source.rpartition("column ")[2] for entry in result.skipped)
    assert skipped == sorted([*(name.removesuffix(" (cm/s)") for name in others), "note", "empty"])


@pytest.mark.parametrize("ticks", [1, 1e3, 1e6, 1e9])
def test_unix_time_in_any_unit(ticks):
    (waveform,) = read(csv("timestamp,a", (NOON.timestamp() + TIME) * ticks, X, form=["%.2f", "%.8f"]))
    assert (waveform.start_time, waveform.rate) == (NOON, 100)
    assert waveform.samples == pytest.approx(X, abs=1e-8)


def test_a_spreadsheets_serial_days_are_dates():
    (gnss,) = read(csv("time,east (m)", 43952.5 + np.arange(40) / 86_400, X[:40]))
    assert gnss.start_time == NOON
    assert gnss.time == pytest.approx(np.arange(40), abs=1e-4)


def test_a_first_row_with_a_spoilt_time_does_not_become_the_header():
    with pytest.raises(InputError, match="Line 2 holds 'about 0'"):
        read(csv("time,a (g),b (g)", TIME, X, Y).replace(b"\n0,", b"\nabout 0,"))


def sine(time):
    return np.sin(2 * np.pi * 3 * time)


@given(st.integers(0, 1000))
def test_a_wandering_clock_is_resampled(seed):
    time = np.r_[0, np.cumsum(np.random.default_rng(seed).uniform(0.006, 0.014, 1999) + 5e-4 * np.sin(TIME[1:] / 3))]
    (waveform,) = read(csv("time,a", time, sine(time)))
    assert "resampled" in flags(waveform)
    assert waveform.samples == pytest.approx(sine(np.arange(waveform.samples.size) / waveform.rate), abs=1e-3)


@pytest.mark.parametrize("burst", [2, 4, 10])
def test_rows_that_are_stamped_in_bursts_were_sampled_evenly(burst):
    row = np.arange(TIME.size)
    (waveform,) = read(csv("time,a", row // burst * burst / 100 + row % burst * 1e-4, sine(TIME)))
    assert waveform.rate == pytest.approx(100, rel=0.005)
    assert misfit(waveform.samples[:1900], sine(np.arange(1900) / waveform.rate)) < 0.05


@pytest.mark.parametrize(("header", "ahead"), [("GPST,a", 18), ("# GPS time\ntime,a", 18), ("time,a", 0)])
def test_gps_time_is_ahead_of_utc(header, ahead):
    rows = [f"{NOON + timedelta(seconds=t):%Y-%m-%d %H:%M:%S.%f},{x}" for t, x in zip(TIME, X, strict=True)]
    (waveform,) = read("\n".join([header, *rows, ""]))
    assert waveform.start_time == NOON - timedelta(seconds=ahead)


def earth_centred(latitude, longitude, height):
    phi, lam, squared = np.radians(latitude), np.radians(longitude), 6.69437999014e-3
    radius = 6378137 / np.sqrt(1 - squared * np.sin(phi) ** 2)
    level = (radius + height) * np.cos(phi)
    return level * np.cos(lam), level * np.sin(lam), (radius * (1 - squared) + height) * np.sin(phi)


@pytest.mark.parametrize("in_weeks", [False, True])
@pytest.mark.parametrize("kind", ["e-baseline(m)", "latitude(deg)", "x-ecef(m)"])
def test_rtklib_positions(kind, in_weeks):
    moved = np.outer([0.3, -0.2, 0.1], np.arange(20) / 19)
    geodetic = 45 + moved[1] / 111_132, 10 + moved[0] / 78_847, 50 + moved[2]  # the tabled lengths of a degree at 45°
    positions = {"e": moved + 120, "l": geodetic, "x": earth_centred(*geodetic)}[kind[0]]
    stamps = [f"2103 {475218 + at}.000" if in_weeks else f"2020/05/01 12:00:{18 + at}.000" for at in range(20)]
    rows = [f"{t} {a:.10f} {b:.10f} {c:.10f} 1 9" for t, a, b, c in zip(stamps, *positions, strict=True)]
    (gnss,) = read("\n".join(["% program : RTKPOST", f"%  GPST  {kind} second third Q ns", *rows, ""]))
    assert (gnss.start_time, gnss.time.tolist()) == (NOON, list(range(20)))
    assert np.array([gnss.components[way] for way in (EAST, NORTH, UP)]) == pytest.approx(moved, abs=1e-4)


def test_a_gnss_table_with_further_columns():
    header = "time,dN (cm),dE (cm),dU (cm),sigE (cm),nsat"
    gnss, *skipped = read(csv(header, 100 * TIME, X, Y, Z, 1 + 0 * X, 9 + 0 * X))
    assert np.array([gnss.components[way] for way in (NORTH, EAST, UP)]) == pytest.approx(np.array([X, Y, Z]) / 100)
    assert [entry.source for entry in skipped] == ["a.txt, column sigE", "a.txt, column nsat"]


def test_a_tail_of_zeros_is_flagged_and_left_out():
    channel = only(trace(np.r_[X[:1000], np.zeros(1000)]), units="m/s2", **QUICK)
    assert "gap" in flags(channel)
    assert channel.acceleration.size == 1000


def test_gravity_shows_that_y_is_up():
    result = correct(csv("time,x,y,z", TIME, X, Y + G, Z), units="m/s2")
    assert {name: channel.dip for name, channel in result.channels.items()} == {"x": 0, "y": -90, "z": 0}
    assert peaks(result) == about({"x": 2, "y": 1, "z": 0.5})


def test_axes_stated_as_parallel_follow_their_codes():
    metadata = inventory(*(epoch(f"HN{axis}", azimuth=0, dip=0) for axis in "ENZ"))
    east, north, up = correct([trace(COUNTS, f"HN{axis}") for axis in "ENZ"], metadata).channels.values()
    assert (east.azimuth, north.azimuth, up.dip) == (90, 0, -90)
    assert "metadata" in flags(east) & flags(up)


def turned():
    """X to the north and Y to the east, as SAC files of a sensor at 60°."""
    for code, azimuth in (("HN1", 60), ("HN2", 150)):
        each = trace(X * np.cos(np.radians(azimuth)) + Y * np.sin(np.radians(azimuth)), code)
        each.stats.sac = {"cmpaz": azimuth, "cmpinc": 90, "stla": 35.5, "stlo": 139.25}
        yield saved(each, "SAC")


def test_a_stream_from_sac_keeps_its_azimuths_and_its_place():
    stream = obspy.Stream([obspy.read(io.BytesIO(content))[0] for content in turned()])
    (record,) = correct(stream, units="m/s2", rotate=True).records
    assert {each.azimuth: np.abs(each.acceleration).max() for each in record.channels} == about({0: 2, 90: 1})
    assert (record.station.latitude, record.station.longitude) == (35.5, 139.25)


def test_rotated_channels_were_filtered_at_the_corners_that_they_report():
    noisy = Y + 0.01 * np.random.default_rng(0).standard_normal(Y.size)
    metadata = inventory(epoch("HN1", azimuth=30, dip=0), epoch("HN2", azimuth=120, dip=0))
    files = trace(COUNTS, "HN1"), trace(np.round(4e5 * noisy), "HN2"), metadata
    chosen = {"highpass": None, "lowpass": None}
    assert len({each.corners.highpass for each in correct(*files, **chosen).channels.values()}) == 2
    channels = correct(*files, rotate=True, **chosen).channels
    for name, channel in channels.items():
        again = correct(*files, rotate=True, **channel.corners.model_dump()).channels[name]
        assert misfit(channel.displacement, again.displacement) < 1e-6


@pytest.mark.parametrize("with_metadata", [False, True])
@pytest.mark.parametrize("step", ["remove_response", "remove_sensitivity"])
def test_what_obspy_removed_is_not_removed_again(step, with_metadata):
    stream, metadata = obspy.Stream([trace(COUNTS)]), inventory(epoch())
    stream[0].stats.response = response()
    getattr(stream, step)(metadata, **({"output": "ACC"} if step == "remove_response" else {}))
    assert peaks(correct(stream, *[metadata] * with_metadata)) == about({"XX.STA..HNE": 2})


def test_a_stream_that_obspy_turned_into_velocity_is_refused():
    with pytest.raises(InputError, match="output='ACC'"):
        correct(trace(COUNTS).remove_response(inventory(epoch())), inventory(epoch()))


def test_a_response_is_not_applied_to_corrected_samples():
    files = saved(trace(X)), stationxml(epoch())
    with pytest.raises(InputError, match="corrected already"):
        correct(*files)
    assert peaks(correct(*files, units="m/s2")) == about({"XX.STA..HNE": 2})


def test_a_gain_that_changes_inside_the_record():
    metadata = inventory(epoch(end=START + 7, poles=()), epoch(start=START + 7, sensitivity=1e5, poles=()))
    channel = only(trace(np.round(X * np.where(TIME < 7, 4e5, 1e5))), metadata, **QUICK)
    assert misfit(channel.acceleration, X) < 0.01
    assert any("gain changes" in flag.message for flag in channel.flags)


@pytest.mark.parametrize("with_instrument", [False, True])
def test_options_for_one_file_leave_other_stations_alone(with_instrument):
    options = {"units": "V", "instrument": "samtac-17e"} if with_instrument else {"units": "gal"}
    bare, station = csv("time,a", TIME, Y), (trace(COUNTS), stationxml(epoch()))
    together = peaks(correct(bare, *station, **options))
    assert together == about({"XX.STA..HNE": 2} | peaks(correct(bare, **options)))


@pytest.mark.parametrize("window", [(2, 17), ("2020-05-01T12:00:02Z", "2020-05-01T21:00:17+09:00")])
def test_start_and_end(window):
    channel = only(trace(X), units="m/s2", start=window[0], end=window[1], **QUICK)
    assert channel.start_time == NOON + timedelta(seconds=2)
    assert misfit(channel.acceleration, X[200:1701]) < 0.02


def test_a_window_outside_the_record_is_refused():
    with pytest.raises(InputError, match="outside `start` and `end`"):
        correct(trace(X), units="m/s2", start=30)


@pytest.mark.parametrize(
    ("form", "apart"),
    [("files", 600), ("files", 432_000), ("merged", 600), ("merged", 3600), ("table", 600), ("table", 432_000)],
)
def test_two_events_are_two_records(form, apart):
    traces = [trace(X), trace(Z, start=START + apart)]
    files = {
        "files": lambda: [saved(each) for each in traces[::-1]],
        "merged": lambda: obspy.Stream(traces).merge(),
        "table": lambda: csv("time,a", NOON.timestamp() + np.r_[TIME, TIME + apart], np.r_[X, Z]),
    }[form]()
    result = correct(files, units="m/s2")
    assert len(result.records) == 2
    assert list(peaks(result).values()) == about([2, 0.5])
    assert [each.start_time for each in result.channels.values()] == [NOON, NOON + timedelta(seconds=apart)]


@pytest.fixture(scope="module")
def building():
    return case(THREE[0], respond(*THREE, earthquake())[0], accelerometers(0, 1, 3), share=0.01)


def identified(setup, names, *files):
    sensors = [sensor | {"channel": name} for sensor, name in zip(setup["sensors"], names, strict=True)]
    return kalmotion.identify("building", setup | {"sensors": sensors}, *files, series=False)


def test_an_identification_flags_spikes_and_clipping(building):
    setup, columns = building
    spiked, limit = columns["a1"].copy(), 0.5 * np.abs(columns["a3"]).max()
    spiked[-200] = 5 * np.abs(spiked).max()
    result = identified(setup, columns, table(columns | {"a1": spiked}))
    assert flags(result) & {"spike", "clipped"} == {"spike"}
    assert found(result, "stiffness") == pytest.approx(THREE[1], rel=0.01)
    assert "clipped" in flags(identified(setup, columns, table(columns | {"a3": columns["a3"].clip(-limit, limit)})))


def test_an_identification_undoes_an_instruments_high_pass(building):
    setup, columns = building
    ground, first, roof = columns.values()
    pole, frequency = -2 * np.pi * 0.3, 2j * np.pi * np.fft.rfftfreq(4 * roof.size, 0.01)
    gain = frequency / (frequency - pole) * abs((2j * np.pi - pole) / (2j * np.pi))
    roof = np.fft.irfft(np.fft.rfft(roof, 4 * roof.size) * gain)[: roof.size]
    codes = "HN1", "HN2", "HN3"
    traces = [trace(np.round(4e5 * each), code) for each, code in zip((ground, first, roof), codes, strict=True)]
    metadata = inventory(epoch("HN1", poles=()), epoch("HN2", poles=()), epoch("HN3", poles=(pole,), zeros=(0,)))
    result = identified(setup, codes, traces, metadata)
    assert found(result, "stiffness") == pytest.approx(THREE[1], rel=0.01)
    assert found(result, "damping") == pytest.approx(THREE[2], rel=0.1)


def test_a_structures_sensors_are_found_by_the_stations_channel_numbers(building):
    setup, columns = building
    blocks = [
        agency_files.csmip(motion, "v1").replace("Chan  1:", f"Chan {number:2}:")
        for number, motion in zip((12, 3, 7), columns.values(), strict=True)
    ]
    result = identified(setup, ["12", "3", "7"], "".join(blocks).encode())
    assert found(result, "stiffness") == pytest.approx(THREE[1], rel=0.01)
