"""The recorders' own formats, against ObsPy's reading of the sample files that it installs."""

from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kalmotion import InputError
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.settings import Settings

RECORDINGS = [
    ("gcf", "20160603_1910n.gcf"),
    ("gcf", "20160603_1955n.gcf"),
    ("reftek", "225051000_00008656"),
    ("reftek", "065520000_013EE8A0.rt130"),
    ("win", "10030302.00"),
    ("win", "1070533011_1701260003.win"),
    ("win", "25112618_ch0000.24bits"),
]


def sample(kind, name):
    return Path(obspy.__file__).parent / "io" / kind / "tests" / "data" / name


def read(content):
    return read_file(Upload("file", content), ReadContext(Settings()))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("kind", "name"), RECORDINGS)
def test_a_recording_gives_what_obspy_reads(kind, name):
    found, expected = read(sample(kind, name).read_bytes()), obspy.read(sample(kind, name))
    assert len({waveform.id for waveform in found}) == len({trace.id for trace in expected})
    assert sorted((obspy.UTCDateTime(w.start_time), w.rate, w.samples.tolist()) for w in found) == sorted(
        (trace.stats.starttime, trace.stats.sampling_rate, trace.data.tolist()) for trace in expected
    )


@pytest.mark.parametrize(("kind", "name"), RECORDINGS[::2])
def test_a_recording_that_is_cut_off_is_flagged(kind, name):
    found = read(sample(kind, name).read_bytes()[:-100])
    assert {flag.code for flag in found[0].flags} == {"truncated_file"}


def test_a_second_missing_from_win_is_not_closed_up():
    content = sample("win", "10030302.00").read_bytes()
    second = int.from_bytes(content[:4])
    third = second + int.from_bytes(content[second : second + 4])
    whole = read(content)[0]
    before, after = (waveform for waveform in read(content[:second] + content[third:]) if waveform.id == whole.id)
    assert (after.start_time - before.start_time).total_seconds() == 2
    assert np.array_equal(after.samples, whole.samples[2 * round(whole.rate) :])


@pytest.mark.filterwarnings("ignore")
def test_seiscomp_xml_gives_what_obspy_reads():
    path = sample("seiscomp", "EB_response_sc3ml")
    channels = [channel for network in obspy.read_inventory(path) for station in network for channel in station]
    assert channels
    for epoch, channel in zip(read(path.read_bytes()), channels, strict=True):
        assert (epoch.orientation.azimuth, epoch.orientation.dip) == (channel.azimuth, channel.dip)
        assert (epoch.station.latitude, epoch.station.longitude) == pytest.approx((channel.latitude, channel.longitude))
        stated, response = channel.response.instrument_sensitivity, epoch.response
        s = 2j * np.pi * stated.frequency
        shape = np.prod(s - np.array(response.zeros)) / np.prod(s - np.array(response.poles))
        assert abs(response.overall_gain * shape) == pytest.approx(stated.value)


@pytest.mark.slow
@settings(max_examples=100)
@given(st.sampled_from(RECORDINGS), st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 255)), max_size=4))
def test_a_damaged_recording_gives_samples_or_a_clear_error(which, changes):
    content = bytearray(sample(*which).read_bytes())
    for at, byte in changes:
        content[at % len(content)] = byte
    try:
        sound = all(np.isfinite(waveform.samples).all() for waveform in read(bytes(content)))
    except InputError as error:
        sound = "or delete" not in error.detail
    assert sound
