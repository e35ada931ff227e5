"""COSMOS as an export; ASDF as an export and as an input."""

import json
import sys
from datetime import UTC

import h5py
import numpy as np
import pyasdf
import pytest

import kalmotion
from kalmotion.core.errors import Flag, InputError, LimitError, Skipped
from kalmotion.domain.place import Origin, Station
from kalmotion.exports import export_correction
from kalmotion.exports.files import write_as_one
from kalmotion.exports.source import Corrected
from kalmotion.io.contents import ReadContext, Upload, Waveform
from kalmotion.io.formats import read_file
from kalmotion.settings import Settings
from simulate import START, epoch, flags, inventory, recorded, trace

STATION = Station(latitude=35.6, longitude=-117.4, elevation=700)
ORIGIN = Origin(
    time=(START + 15).datetime.replace(tzinfo=UTC), latitude=35.5, longitude=-117.5, depth=8200.0, magnitude=6.1
)


@pytest.fixture(scope="module")
def result():
    traces = [trace(recorded(seed, 128), f"HN{letter}", 128, START + 0.123456) for seed, letter in enumerate("ENZ")]
    result = kalmotion.correct(traces, units="m/s2", periods=[1])
    return with_record(result, station=STATION, event=ORIGIN)


def with_record(result, **changes):
    return result.model_copy(update={"records": (result.records[0].model_copy(update=changes),)})


def read(path, **limits):
    return read_file(Upload(path.name, path.read_bytes()), ReadContext(Settings(**limits)))


def asdf(path, *tags):
    """Counts under the first tag, and something else under the others."""
    with pyasdf.ASDFDataSet(str(path), mode="w") as dataset:
        for at, tag in enumerate(tags):
            dataset.add_waveforms(trace(np.rint(4e5 * recorded(at)).astype(np.int32)), tag)
        dataset.add_stationxml(inventory(epoch()))
    return path


def test_cosmos_reads_back(result, tmp_path):
    kalmotion.save(result, tmp_path, "cosmos")
    for name, channel in result.channels.items():
        (found,) = read(tmp_path / f"{name}.acc.V2c")
        assert found.samples * found.unit.factor == pytest.approx(channel.acceleration, rel=1e-7)
        assert (found.id, found.start_time, found.rate) == (name, channel.start_time, 128)
        assert (found.station, found.origin, found.orientation.dip) == (STATION, ORIGIN, channel.dip)
        assert channel.dip or found.orientation.azimuth == channel.azimuth
        lines = (tmp_path / f"{name}.dis.V2c").read_text().splitlines()
        first = next(at for at, line in enumerate(lines) if "units=cm     (06)" in line) + 1
        assert np.array(" ".join(lines[first:-1]).split(), float) == pytest.approx(100 * channel.displacement)
        assert max(map(len, lines)) <= 80


@pytest.mark.parametrize(
    ("kind", "pattern"), [("cosmos", "*E.acc.V2c"), ("sac", "*E.acceleration.*"), ("asdf", "*.h5")]
)
def test_a_magnitude_of_zero_reads_back(result, tmp_path, kind, pattern):
    kalmotion.save(with_record(result, event=ORIGIN.model_copy(update={"magnitude": 0.0})), tmp_path, kind)
    (path,) = tmp_path.glob(pattern)
    assert {each.origin.magnitude for each in read(path) if isinstance(each, Waveform)} == {0.0}


@pytest.mark.parametrize(("kind", "pattern"), [("cosmos", "*E.acc.V2c"), ("sac", "*E.acceleration.*")])
def test_another_writers_magnitude_of_zero_stands_for_none(result, tmp_path, kind, pattern):
    kalmotion.save(with_record(result, event=ORIGIN.model_copy(update={"magnitude": 0.0})), tmp_path, kind)
    (path,) = tmp_path.glob(pattern)
    path.write_bytes(path.read_bytes().replace(b"kalmotion", b"an agency"))
    assert read(path)[0].origin.magnitude is None


def test_at2_states_a_magnitude_of_zero(result, tmp_path):
    kalmotion.save(with_record(result, event=ORIGIN.model_copy(update={"magnitude": 0.0})), tmp_path, "at2")
    assert "-117.5000 M0.0," in (tmp_path / "XX.STA..HNE.AT2").read_text()


@pytest.mark.parametrize("magnitude", [0.0, -0.5])
def test_the_least_magnitude_in_asdf_outranks_an_unknown_one(result, tmp_path, magnitude):
    origins = [ORIGIN.model_copy(update={"magnitude": each}) for each in (None, magnitude)]
    records = tuple(with_record(result, event=origin).records[0] for origin in origins)
    kalmotion.save(result.model_copy(update={"records": records}), tmp_path, "asdf")
    assert {each.origin.magnitude for each in read(tmp_path / "corrected.h5") if isinstance(each, Waveform)} == {
        magnitude
    }


def test_asdf_opens_in_pyasdf(result, tmp_path):
    with (tmp_path / "sent.h5").open("wb") as sink:
        assert write_as_one(export_correction(Corrected.of(result), "asdf"), "", sink).media_type.endswith("hdf5")
    with pyasdf.ASDFDataSet(str(tmp_path / "sent.h5"), mode="r") as dataset:
        (event,), station = dataset.events, dataset.waveforms["XX.STA"]
        assert (event.preferred_origin().depth, event.preferred_magnitude().mag) == (8200, 6.1)
        assert station.coordinates == {"latitude": 35.6, "longitude": -117.4, "elevation_in_m": 700}
        for name, tag in {"acceleration": "acceleration_m_s2", "displacement": "displacement_m"}.items():
            assert len(station[tag]) == 3
            for found in station[tag]:
                assert np.array_equal(found.data, getattr(result.channels[found.id], name))
                assert abs(found.stats.starttime - START - 0.123456) < 1e-6
        stored = json.loads(dataset.auxiliary_data.Kalmotion.records["00000"].data[()].tobytes())
        assert stored["rotd50"]["pga"] == result.records[0].rotd50.pga


def test_kalmotion_corrects_its_own_asdf(result, tmp_path):
    kalmotion.save(result, tmp_path, "asdf")
    (again,) = kalmotion.correct(tmp_path / "corrected.h5", periods=[1]).records
    assert (again.station, again.event.time, again.event.depth) == (STATION, ORIGIN.time, 8200)
    assert len(again.channels) == 3
    for channel in again.channels:
        assert channel.measures.pga == pytest.approx(result.channels[channel.id].measures.pga, rel=0.02)
        assert "already_processed" in flags(channel)


def test_asdf_loses_no_trace_whose_name_is_cut_short(result, tmp_path):
    channels = [each.model_copy(update={"id": "a/b", "start_time": None}) for each in result.channels.values()]
    records = [with_record(result, id=f"shake table {run}", channels=tuple(channels)).records[0] for run in (1, 2)]
    kalmotion.save(result.model_copy(update={"records": tuple(records)}), tmp_path, "asdf")
    assert len({each.id for each in read(tmp_path / "corrected.h5") if isinstance(each, Waveform)}) == 6


@pytest.mark.parametrize("kind", ["asdf", "cosmos", "mseed", "sac", "at2"])
def test_a_rejected_channel_has_no_series(result, tmp_path, kind):
    east, *others = result.records[0].channels
    east = east.model_copy(update={"flags": (Flag(code="rejected", message="Loose bolt"),)})
    names = " ".join(p.name for p in kalmotion.save(with_record(result, channels=(east, *others)), tmp_path, kind))
    if kind == "asdf":
        names = " ".join(each.id for each in read(tmp_path / "corrected.h5"))
    assert ("HNE" in names, "HNN" in names) == (False, True)
    assert "Loose bolt" in (tmp_path / "result.json").read_text()


@pytest.mark.parametrize("tags", [("raw_recording", "processed"), ("ci1_unprocessed", "ci1_default"), ("mine",)])
def test_the_raw_tag_is_scaled_by_the_stationxml_inside(tmp_path, tags):
    (channel,) = kalmotion.correct(asdf(tmp_path / "in.h5", *tags), periods=[1]).channels.values()
    outside = kalmotion.correct([trace(np.rint(4e5 * recorded(0))), inventory(epoch())], periods=[1])
    assert channel.acceleration == pytest.approx(outside.channels[channel.id].acceleration, abs=1e-6)
    assert ("metadata" in flags(channel)) == (len(tags) == 1)


def test_asdf_without_a_raw_tag_names_its_tags(tmp_path):
    (skipped,) = (each for each in read(asdf(tmp_path / "in.h5", "one", "two")) if isinstance(each, Skipped))
    assert "(one, two)" in skipped.message


def test_a_trace_past_the_limit_is_refused_before_it_is_read(tmp_path):
    with h5py.File(asdf(tmp_path / "in.h5", "raw_recording"), "a") as file:
        station = file["Waveforms/XX.STA"]
        station[next(name for name in station if "__" in name)].resize((10**12,))
    with pytest.raises(LimitError, match="1,000,000,000,000 samples"):
        read(tmp_path / "in.h5")


def test_links_and_other_hdf5_are_refused(tmp_path):
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["Waveforms"] = h5py.ExternalLink(asdf(tmp_path / "in.h5", "raw_recording"), "Waveforms")
    h5py.File(tmp_path / "other.h5", "w").close()
    (tmp_path / "cut.h5").write_bytes((tmp_path / "in.h5").read_bytes()[:3000])
    for name, cause in {"link.h5": "is a link", "other.h5": "not ASDF", "cut.h5": "damaged"}.items():
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)


def test_without_the_extra_the_error_names_it(result, tmp_path, monkeypatch):
    path = asdf(tmp_path / "in.h5", "raw_recording")
    for module in ("pyasdf", "h5py"):
        monkeypatch.setitem(sys.modules, module, None)
    for attempt in (lambda: read(path), lambda: kalmotion.save(result, tmp_path, "asdf")):
        with pytest.raises(InputError, match=r"kalmotion\[asdf\]"):
            attempt()
