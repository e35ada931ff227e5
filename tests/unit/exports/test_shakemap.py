"""ShakeMap's files, as ShakeMap's own reader takes them."""

import json
import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import kalmotion
from kalmotion.core.errors import Flag, InputError
from kalmotion.domain.place import Origin, Station
from kalmotion.exports.shakemap import shakemap_files
from kalmotion.exports.source import Corrected
from simulate import recorded, trace

G = 9.80665
ORIGIN = Origin(
    id="smi:x/query?eventid=ab12",
    time=datetime(2020, 1, 2, 3, 4, 5, 600_000, UTC),
    latitude=35.5,
    longitude=-117.5,
    depth=8200.0,
    magnitude=6.1,
    name='<Near> "A" & B\0',
)
READ = """
import json, sys
from esi_shakelib.station import StationList
table, measures = StationList.loadFromFiles(sys.argv[1:]).getStationDictionary()
keys = ["lat", "lon", *measures]
print(json.dumps({name: {key: float(table[key][at]) for key in keys} for at, name in enumerate(table["id"])}))
"""


@pytest.fixture(scope="module")
def reader():
    """The Python of a venv that holds ShakeMap's reader."""
    wanted = Path(__file__).parents[2] / "support/shakemap.txt"
    venv = wanted.parents[2] / ".venv-shakemap"
    python, stamp = venv / "bin/python", venv / "installed"
    if not stamp.exists() or stamp.read_text() != wanted.read_text():
        subprocess.run([sys.executable, "-m", "venv", "--clear", "--without-pip", venv], check=True)
        install = ["--python", python, "install", "--no-deps", "--no-compile", "--requirement", wanted]
        done = subprocess.run([sys.executable, "-m", "pip", *install], capture_output=True, text=True)
        if done.returncode:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No ShakeMap reader: {done.stderr[-500:]}")
        stamp.write_text(wanted.read_text())
    return python


def corrected(**options):
    traces = [trace(recorded(seed, peak=1 + seed), f"HN{letter}") for seed, letter in enumerate("ENZ")]
    result = kalmotion.correct(traces, units="m/s2", **options)
    record = result.records[0].model_copy(update={"station": Station(latitude=35.6, longitude=-117.4)})
    return result.model_copy(update={"event": ORIGIN, "records": (record,)})


@pytest.fixture(scope="module")
def result():
    return corrected(periods=[0.3, 1, 3], damping=0.02)


def variant(result, sensor, letters="ENZ", flags=(None, None, None), order=(0, 1, 2), **changes):
    channels = []
    for letter, code, at in zip(letters, flags, order, strict=False):
        update = {"id": sensor + letter, "flags": (Flag(code=code, message=""),) if code else ()}
        channels.append(result.records[0].channels[at].model_copy(update=update | changes))
    return result.records[0].model_copy(update={"id": sensor, "channels": tuple(channels)})


def written(result, *records):
    result = result.model_copy(update={"records": records or result.records})
    return {file.name: file.content for file in shakemap_files(Corrected.of(result))}


def psa(channel, period):
    omega, time = 2 * np.pi / period, np.arange(channel.acceleration.size) / channel.sampling_rate
    return np.abs(signal.lsim(([omega**2], [1, 0.1 * omega, omega**2]), channel.acceleration, time)[1]).max()


def test_shakemap_reads_the_larger_horizontal_of_every_station_and_drops_the_flagged(result, reader, tmp_path):
    good = {
        "XX.STA": variant(result, "XX.STA..HN"),
        "XX.STA_2": variant(result, "XX.STA.10.HN"),
        "XX.A": variant(result, "XX.A..HN", "123"),
        "XX.B": variant(result, "XX.B..HN", "123", order=(2, 0, 1)),
        "XX.C": variant(result, "XX.C..HN", "23Z"),
        "XX.D": variant(result, "XX.D..HN", "2", order=(1,)),
        "XX.E": variant(result, "XX.E..HN", flags=(None, None, "rejected")),
        "XX.O_Hara_s_": variant(result, "O'Hara s "),
        "MMI_.F": variant(result, "MMI.F..HN"),
    }
    bad = [variant(result, f"XX.{code}..HN", flags=(code, None, None)) for code in ("clipped", "gap", "rejected")]
    kalmotion.save(result.model_copy(update={"records": (*good.values(), *bad)}), tmp_path, "shakemap")
    found = json.loads(subprocess.check_output([reader, "-c", READ, tmp_path / "kalmotion_dat.xml"]))

    horizontals = result.records[0].channels[:2]
    wanted = {f"SA({period})": max(psa(each, period) for each in horizontals) / G for period in (0.3, 1.0, 3.0)}
    wanted["PGA"] = max(np.abs(each.acceleration).max() for each in horizontals) / G
    wanted["PGV"] = max(np.abs(each.velocity).max() for each in horizontals) * 100
    assert len(found) == len(good) + len(bad)
    for name in good:
        assert {key: np.exp(found[name][key]) for key in wanted} == pytest.approx(wanted, rel=0.01), name
        assert (found[name]["lat"], found[name]["lon"]) == (35.6, -117.4)
    assert all(np.isnan(found[record.id[:-4]][key]) for record in bad for key in wanted)


def test_flags_go_on_both_horizontals(result):
    record = variant(result, "XX.STA..HN", flags=("clipped", "rejected", "gap"))
    components = ElementTree.fromstring(written(result, record)["kalmotion_dat.xml"]).iter("comp")
    flags = {each.get("name"): {value.get("flag") for value in each} for each in components}
    assert flags == {"HNE": {"GM"}, "HNN": {"GM"}, "HNZ": {"I"}}


def test_the_origin_and_the_rupture_are_in_km(result):
    outline = ((-117.0, 35.0, 0.0), (-117.1, 35.1, 0.0), (-117.1, 35.1, 9000.0), (-117.0, 35.0, 9000.0))
    files = written(result.model_copy(update={"rupture": (outline, (*outline, outline[0]))}))
    stated = ElementTree.fromstring(files["event.xml"]).attrib
    assert [stated[key] for key in ("id", "depth", "mag")] == ["ab12", "8.2", "6.1"]
    assert (stated["time"], stated["locstring"]) == ("2020-01-02T03:04:05.600000Z", '<Near> "A" & B ')
    rupture = json.loads(files["rupture.json"])
    (rings,) = rupture["features"][0]["geometry"]["coordinates"]
    assert [[point[2] for point in ring] for ring in rings] == [[0, 0, 9, 9, 0]] * 2
    assert rupture["metadata"]["reference"]


def test_the_values_do_not_depend_on_the_options(result):
    def values(result):
        found = ElementTree.fromstring(written(result)["kalmotion_dat.xml"]).iterfind(".//comp/*")
        return [float(each.get("value")) for each in found]

    spectra_alone = corrected(series=False, periods=[3, 0.3, 1], damping=[0.1, 0.05])
    assert values(spectra_alone) == pytest.approx(values(result), rel=1e-3)
    assert values(corrected(series=False, format="shakemap")) == values(result)
    with pytest.raises(InputError, match="format=shakemap"):
        written(result.without_series())


def test_stations_that_cannot_be_written_are_listed(result):
    nowhere = variant(result, "XX.A..HN").model_copy(update={"station": None})
    unoriented = variant(result, "XX.B..HN", "123", dip=None)
    files = written(result, result.records[0], nowhere, unoriented)
    assert [line.split(":")[0] for line in files["left_out.txt"].decode().splitlines()] == ["XX.A..HN", "XX.B..HN"]
    with pytest.raises(InputError, match=r"XX\.A\.\.HN: No file gives its place"):
        written(result, nowhere)


@pytest.mark.parametrize(("origin", "cause"), [(None, "origin"), (ORIGIN.model_copy(update={"depth": None}), "depth")])
def test_it_needs_a_whole_origin(result, origin, cause):
    with pytest.raises(InputError, match=cause):
        written(result.model_copy(update={"event": origin}))


@given(st.lists(st.text(max_size=90) | st.sampled_from(["XX.A..HN", "XX.A_2..HN", "x" * 80]), min_size=1, max_size=4))
def test_any_ids_give_stations_of_their_own(result, ids):
    stations = ElementTree.fromstring(written(result, *(variant(result, each) for each in ids))["kalmotion_dat.xml"])
    assert len({(each.get("netid"), each.get("code")) for each in stations}) == len(ids)
