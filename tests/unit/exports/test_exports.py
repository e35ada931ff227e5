import csv
import re

import numpy as np
import obspy
import orjson
import pytest

import kalmotion
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.settings import Settings
from simulate import START, only, recorded, trace, twice_integrated


@pytest.fixture(scope="module")
def result():
    traces = [trace(recorded(seed, 128), f"HN{letter}", 128, START + 0.123456) for seed, letter in enumerate("EN")]
    return kalmotion.correct(traces, units="m/s2", damping=[0.05, 0.02], periods=[0.3, 1])


def test_json_is_what_orjson_writes_whole_and_leaves_the_result_as_it_was(result):
    whole = orjson.dumps(result.model_dump(), option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)
    assert result.to_json() == result.to_json() == whole


@pytest.mark.parametrize(("kind", "precision"), [("mseed", 0), ("sac", 1e-7)])
@pytest.mark.filterwarnings("ignore:Sample spacing")
def test_seismic_files_read_back_in_obspy(result, tmp_path, kind, precision):
    kalmotion.save(result, tmp_path, kind)
    for name, unit in {"acceleration": "m_s2", "velocity": "m_s", "displacement": "m", "displacement_std": "m"}.items():
        (found,) = obspy.read(tmp_path / f"XX.STA..HNN.{name}.{unit}.{kind}")
        assert found.data == pytest.approx(getattr(result.channels[found.id], name), rel=precision, abs=1e-30)
        assert abs(found.stats.starttime - START - 0.123456) < 2e-6
    assert kalmotion.CorrectionResult.model_validate_json((tmp_path / "result.json").read_bytes()).provenance.inputs


def test_csv_reads_back_exactly(result, tmp_path):
    kalmotion.save(result, tmp_path, "csv")
    columns = np.loadtxt(tmp_path / "XX.STA..HNE.series.csv", delimiter=",", skiprows=3).T
    assert np.array_equal(columns[1:], list(result.channels["XX.STA..HNE"].all_series().values()))
    rows = list(csv.DictReader((tmp_path / "response_spectra.csv").read_text().splitlines()))
    assert len(rows) == 4 * 2 * 2
    assert float(rows[-1]["psa (m/s2)"]) == result.records[0].rotd100_spectra[1].psa[1]


@pytest.mark.parametrize(("kind", "name"), [("at2", "XX.STA..HNE.AT2"), ("csv", "XX.STA..HNE.series.csv")])
def test_kalmotion_reads_its_own_text_files(result, tmp_path, kind, name):
    kalmotion.save(result, tmp_path, kind)
    again, *_ = read_file(Upload(name, (tmp_path / name).read_bytes()), ReadContext(Settings()))
    assert (again.rate, again.flags[0].code) == (128, "already_processed")
    assert again.samples * again.unit.factor == pytest.approx(
        result.channels["XX.STA..HNE"].acceleration, rel=1e-7, abs=2e-3 if kind == "at2" else 0
    )


@pytest.mark.parametrize("first", [0, 2300])
def test_at2_integrates_from_rest_to_the_displacement_and_splits_at_blanks(tmp_path, first):
    found = kalmotion.correct([trace(recorded(at)[first:], f"HN{axis}") for at, axis in enumerate("EN")], units="m/s2")
    kalmotion.save(found, tmp_path, "at2")
    for name, channel in found.channels.items():
        lines = (tmp_path / f"{name}.AT2").read_text().splitlines()
        words = lines[3].split()
        values = 9.80665 * np.array(" ".join(lines[4:]).split(), float)
        assert (words[0], int(words[1].strip(",")), words[2], float(words[3])) == ("NPTS=", values.size, "DT=", 0.01)
        assert values.size - channel.acceleration.size == (200 if first else 0)
        later = slice(200 - channel.acceleration.size, None)
        assert twice_integrated(values, 100)[later] == pytest.approx(channel.displacement[later], abs=1e-5)


@pytest.mark.parametrize("kind", ["mseed", "sac", "csv", "at2"])
def test_two_events_of_a_sensor_keep_their_own_files_and_their_place(tmp_path, kind):
    events = [trace(recorded(seconds=30, onset=5) / (1 + at), start=START + 600 * at) for at in range(2)]
    for each in events:
        each.stats.sac = {"stla": 35.5, "stlo": -117.25, "evla": 35.75, "evlo": -117.5, "evdp": 8, "mag": 7.1}
    written = kalmotion.save(kalmotion.correct(events, units="m/s2", periods=1), tmp_path, kind)
    first, second = (path for path in written if re.search(r"acceleration|series|AT2", path.name))
    assert first.read_bytes() != second.read_bytes()
    if kind == "sac":
        header = obspy.read(second)[0].stats.sac
        assert (header.stla, header.stlo, header.evla, header.evdp) == (35.5, -117.25, 35.75, 8)
    elif kind != "mseed":
        assert re.search(r"35\.5.*-117\.25.*35\.75.*7\.1", second.read_text()[:500])


def test_each_damping_gives_what_it_gives_alone(result):
    alone = only(trace(recorded(0, 128), rate=128), units="m/s2", damping=0.02, periods=[0.3, 1])
    assert result.records[0].channels[0].response_spectra[1].psa == pytest.approx(alone.response_spectrum.psa, rel=0.01)


@pytest.mark.parametrize("kind", ["mseed", "sac", "csv", "at2"])
def test_users_text_stays_text(tmp_path, kind):
    hostile = ["=cmd|x", "../../up", "@地震\r\nX", "CON"]
    traces = [trace(recorded(seconds=30, onset=5), "", station="", network="") for _ in hostile]
    for stored, name in zip(traces, hostile, strict=True):
        stored.stats.network, stored.stats.station = name, "a"
    written = kalmotion.save(kalmotion.correct(traces, units="g", periods=1), tmp_path / "out", kind)
    assert {path.resolve().parent for path in written} == {tmp_path / "out"}
    assert len(set(written)) == len(written) > 4
    for path in (path for path in written if path.name in ("measures.csv", "response_spectra.csv")):
        assert not any(row[0].startswith(("=", "@")) for row in csv.reader(path.read_text("utf-8").splitlines()))
