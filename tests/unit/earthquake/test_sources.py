"""Fetching, from servers that misbehave and from an archive."""

import asyncio
import io
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsn_server import TIME, as_xml, network, origin, real_dataselect, stand_in, waveforms, write_archive
from kalmotion.core.errors import KalmotionError
from kalmotion.earthquake import fetching
from kalmotion.earthquake.fetching import fetch, origin_by_id, sole_origin
from kalmotion.earthquake.providers import opened
from kalmotion.earthquake.raw import RawFiles
from kalmotion.io.contents import Upload
from kalmotion.io.sources import fdsn
from kalmotion.io.sources.miniseed import is_whole, seconds_absent
from kalmotion.io.sources.source import Source
from kalmotion.options import EventOptions
from kalmotion.settings import Settings, load_settings
from simulate import saved, trace

STREAM = waveforms()
ALL = ["EDGE", "MID", "NEAR"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(fdsn, "FIRST_WAIT", 0.01)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server():
    with stand_in(stream=STREAM.copy()) as services:
        yield services


def fetched(source, folder, again=True, quake=None, connections=2, **options):
    async def here(function, *arguments):
        return function(*arguments)

    async def run():
        async with opened(source, settings, here) as provider:
            chosen = EventOptions(**options)
            return await fetch(
                provider, RawFiles(folder), quake, chosen, settings, again=again, listener=lambda _: None
            )

    settings, quake = Settings(fdsn_connections=connections), sole_origin([Upload("origin", quake or origin())])
    source = Source(fdsn=source) if isinstance(source, str) else source
    return asyncio.run(run())


def assert_exact(folder, stations=ALL):
    """As ObsPy reads them: one piece for each channel, from a minute before to two after, with the samples sent."""
    for station in stations:
        found = obspy.read(folder / f"XX.{station}.mseed").merge(-1).sort()
        assert [each.stats.channel for each in found] == ["HNE", "HNN", "HNZ"]
        for each in found:
            start, end = each.stats.starttime, each.stats.endtime
            assert start < TIME - 50
            assert end > TIME + 120
            np.testing.assert_array_equal(each.data, STREAM.select(id=each.id)[0].slice(start, end).data)


def reasons(harvest):
    return {entry.source: entry.code for entry in harvest.lacking}


def test_only_the_fastest_accelerometers_within_the_radius_are_asked_for(server, tmp_path):
    assert fetched(server.url, tmp_path).lacking == ()
    assert server.stations_asked() == ALL
    assert {line[3] for *_, lines in server.asked for line in lines} == {"HNE", "HNN", "HNZ"}
    assert_exact(tmp_path)
    assert fetched(server.url, tmp_path, radius_km=44.3).stations == 2  # EDGE, at 44.4 km, is in the server's circle
    with pytest.raises(KalmotionError, match="no accelerometer"):
        fetched(server.url, tmp_path, networks="YY")


def test_a_closed_epoch_is_left_out_and_a_low_gain_accelerometer_is_not(server, tmp_path):
    near, mid, *_ = server.inventory[0]
    for channel in near:
        channel.end_date = TIME - 1000
    mid.channels = mid.select(channel="HN?").channels
    for channel in mid:
        channel.code = channel.code.replace("HN", "HL")
    fetched(server.url, tmp_path)
    assert {(station, lines[0][3]) for _, station, lines in server.asked} == {("MID", "HLE"), ("EDGE", "HNE")}


@pytest.mark.parametrize("most_seconds", [400, 60])
def test_a_request_that_is_too_large_is_split(server, tmp_path, most_seconds):
    server.most_seconds = most_seconds
    assert fetched(server.url, tmp_path).lacking == ()
    assert_exact(tmp_path)


def test_splitting_has_an_end(server, tmp_path):
    server.most_seconds = 0
    with pytest.raises(KalmotionError, match="too large"):
        fetched(server.url, tmp_path, radius_km=15)
    assert len(server.asked) < 10


@pytest.mark.parametrize("status", [429, 503])
def test_a_busy_server_is_left_alone_for_as_long_as_it_says(server, tmp_path, status):
    later = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    server.faults["NEAR"] = [(status, {"Retry-After": "1"})]
    server.faults["MID"] = [(status, {"Retry-After": later})]
    harvest = fetched(server.url, tmp_path, connections=1)
    assert server.asked[1][0] - server.asked[0][0] >= 1
    assert server.stations_asked() == ["MID", "NEAR", "NEAR"]
    assert reasons(harvest) == {"XX.MID": "source_failed", "XX.EDGE": "source_failed"}
    assert_exact(tmp_path, ["NEAR"])


@pytest.mark.parametrize("fault", ["cut", "cut quietly", (500, {}), (503, {}), (200, {})])
def test_a_fault_is_tried_again_and_one_that_lasts_costs_only_its_station(server, tmp_path, fault):
    server.faults |= {"NEAR": [fault], "MID": [fault] * fdsn.ATTEMPTS}
    first = fetched(server.url, tmp_path)
    assert reasons(first) == {"XX.MID": "source_failed"}
    assert not (tmp_path / "XX.MID.mseed").exists()
    assert_exact(tmp_path, ["NEAR", "EDGE"])
    server.asked.clear()
    assert fetched(server.url, tmp_path, again=False).lacking == ()
    assert server.stations_asked() == ["MID"]
    assert_exact(tmp_path)


def test_only_a_server_that_is_silent_is_given_up(server, tmp_path, monkeypatch):
    monkeypatch.setattr(fetching, "MOST_SILENCES_IN_A_ROW", 1)
    monkeypatch.setattr(fdsn, "ATTEMPTS", 1)
    server.faults["NEAR"] = [(500, {}), "silent"]
    assert fetched(server.url, tmp_path / "a", connections=1).stations == 2
    server.asked.clear()
    ask = fdsn.Fdsn.waveforms

    async def hastily(*arguments):
        monkeypatch.setattr(fdsn, "LONGEST_ANSWER", 0.5)
        return await ask(*arguments)

    monkeypatch.setattr(fdsn.Fdsn, "waveforms", hastily)
    with pytest.raises(KalmotionError, match="does not answer"):
        fetched(server.url, tmp_path / "b", connections=1)
    assert set(server.stations_asked()) <= {"NEAR"}


def test_late_data_are_asked_for_only_when_told_and_nothing_is_lost(server, tmp_path):
    server.stream = STREAM.select(station="NEAR") + STREAM.select(station="MID").slice(None, TIME + 30)
    first = fetched(server.url, tmp_path)
    assert reasons(first) == {"XX.MID": "incomplete_data", "XX.EDGE": "no_data"}
    server.asked.clear()
    assert fetched(server.url, tmp_path, again=False) == first
    assert server.asked == []
    assert fetched(server.url, tmp_path) == first
    assert server.stations_asked() == ["EDGE", "MID"]
    server.stream = obspy.Stream()
    assert fetched(server.url, tmp_path) == first
    server.stream = STREAM
    assert fetched(server.url, tmp_path).lacking == ()
    assert_exact(tmp_path)


def test_a_damaged_raw_file_and_a_longer_window_are_fetched_again(server, tmp_path):
    fetched(server.url, tmp_path)
    server.asked.clear()
    (tmp_path / "XX.MID.mseed").write_bytes(b"")
    fetched(server.url, tmp_path, again=False, quake=origin(magnitude=5.0))
    assert server.stations_asked() == ["MID"]
    server.asked.clear()
    fetched(server.url, tmp_path, again=False, quake=origin(magnitude=6.5))
    assert server.stations_asked() == ALL


def test_restricted_data_need_the_right_login(server, tmp_path):
    server.login = ("me", "s3cret")
    with pytest.raises(KalmotionError, match="set a login"):
        fetched(server.url, tmp_path)
    with pytest.raises(KalmotionError, match="denies access"):
        fetched(Source(fdsn=server.url, login=("me", "wrong")), tmp_path)
    assert fetched(Source(fdsn=server.url, login=server.login), tmp_path).lacking == ()
    assert_exact(tmp_path)
    server.moved_to = server.url.replace("127.0.0.1", "localhost")
    with pytest.raises(KalmotionError, match="login is not sent on"):
        fetched(Source(fdsn=server.url, login=server.login), tmp_path / "moved")


def test_the_real_server_gives_the_same_samples_through_its_own_413(server, tmp_path):
    with real_dataselect(write_archive(tmp_path / "sds", STREAM), tmp_path, limit=50_000) as server.moved_to:
        assert fetched(server.url, tmp_path / "raw").lacking == ()
    assert "413" in (tmp_path / "output").read_text() + (tmp_path / "dataselect.log").read_text()
    assert_exact(tmp_path / "raw")


def test_an_archive_is_read_across_midnight_and_a_file_may_end_in_half_a_record(tmp_path):
    archive, metadata = write_archive(tmp_path / "sds", STREAM), tmp_path / "stations"
    metadata.mkdir()
    (metadata / "XX.xml").write_bytes(as_xml(network()))
    (metadata / "broken.xml").write_bytes(as_xml(network())[:900])
    growing = archive / "2021/XX/MID/HNZ.D/XX.MID..HNZ.D.2021.001"
    growing.write_bytes(growing.read_bytes()[:1200])
    harvest = fetched(Source.of(Settings(metadata_dir=metadata), sds=archive), tmp_path / "raw")
    assert reasons(harvest) == {"XX.MID": "incomplete_data"}
    assert "XX.MID..HNZ" in harvest.lacking[0].message
    assert "XX.MID..HNE" not in harvest.lacking[0].message
    assert_exact(tmp_path / "raw", ["NEAR", "EDGE"])
    assert obspy.read(tmp_path / "raw/XX.MID.mseed").select(channel="HNZ").sort()[-1].stats.endtime > TIME + 11


def test_an_origin_comes_by_its_id(server):
    found = asyncio.run(origin_by_id(server.url, "small"))
    assert obspy.read_events(io.BytesIO(found))[0].origins[0].time == TIME
    with pytest.raises(KalmotionError, match="knows no earthquake"):
        asyncio.run(origin_by_id(server.url, "other&eventid=small"))
    server.events["small"] = origin()[:-30]
    with pytest.raises(KalmotionError, match="cut off"):
        asyncio.run(origin_by_id(server.url, "small"))


def test_there_is_no_default_source_and_a_login_stays_with_its_server(server, monkeypatch):
    with pytest.raises(KalmotionError, match="No source"):
        Source.of(Settings())
    settings = Settings(fdsn_url=f"{server.url}/fdsnws/station/1/", fdsn_user="me", fdsn_password="s3cret")
    assert Source.of(settings) == Source(fdsn=server.url, events=server.url, login=("me", "s3cret"))
    assert "s3cret" not in repr(Source.of(settings)) + repr(settings)
    assert Source.of(settings, fdsn=f"{server.url}/other").login is None
    monkeypatch.setenv("KALMOTION_FDSN_URL", server.url.replace("//", "//me:s3cret@"))
    with pytest.raises(KalmotionError, match="without a login") as refusal:
        load_settings()
    assert "s3cret" not in refusal.value.detail


@given(st.lists(st.tuples(st.integers(-20, 110), st.integers(1, 60)), min_size=1, max_size=5), st.integers(1, 511))
def test_absent_seconds_are_those_that_no_record_holds_and_a_cut_shows(pieces, cut):
    traces = [trace(np.zeros(10 * seconds, np.int32), rate=10, start=TIME + first) for first, seconds in pieces]
    content, start = saved(traces, reclen=512), TIME.datetime.replace(tzinfo=UTC)
    held = {second for first, seconds in pieces for second in range(first, first + seconds)}
    found = seconds_absent(content, ["XX.STA..HNE", "XX.STA..HNN"], start, start + timedelta(seconds=100))
    assert found == pytest.approx([len(set(range(100)) - held), 100], abs=1e-3)
    assert is_whole(content)
    assert not is_whole(content[:-cut])


@pytest.mark.parametrize("archived", [False, True])
def test_seismometers_are_fetched_if_asked_for_and_named_if_not(server, tmp_path, archived):
    near = server.inventory[0][0]
    for code in "BHZ", "EHZ", "SHZ", "DPZ", "LHZ":
        near.channels.append(near.select(channel="HHZ")[0].copy())
        near.channels[-1].code = code
    source = server.url
    if archived:
        (tmp_path / "network.xml").write_bytes(as_xml(server.inventory))
        source = Source(sds=write_archive(tmp_path / "sds", STREAM), metadata=tmp_path / "network.xml")
    without = fetched(source, tmp_path / "raw")
    (entry,) = without.skipped
    assert (entry.code, without.lacking) == ("not_accelerometer", ())
    assert "XX.EDGE, XX.MID, XX.NEAR were passed over. Set the option `seismometers`" in entry.message
    assert fetched(source, tmp_path / "raw", seismometers=True).passed_over == ()
    asked = {name[-3:] for name in RawFiles(tmp_path / "raw").kept("XX.NEAR").channels}
    assert {code for code in asked if code[-1] == "Z"} == {"HNZ", "HHZ", "HLZ", "EHZ", "DPZ"}
