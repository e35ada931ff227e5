"""Origins and archives as they really come, through `event`, `watch` and `batch`."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from fdsn_server import TIME, as_xml, network, waveforms, write_archive
from kalmotion.cli.main import app
from kalmotion.earthquake.notices import from_folder
from kalmotion.workflows.earthquake.watch import Watch, _fingerprints
from simulate import saved


def earthquake(name="small", seconds=0, rest='depth="8" mag="5.5" netid="ab" mech="SS"'):
    return f'<earthquake id="{name}" lat="40" lon="20" time="{TIME + seconds}" {rest}/>'


CATALOGUE = f"<shakemap-data>{earthquake('before', -9000)}{earthquake()}</shakemap-data>"


def run(*words):
    done = CliRunner().invoke(app, list(map(str, words)), env={"KALMOTION_WORKERS": "1"})
    assert done.exit_code == 0, (done.output, done.exception)
    return " ".join(done.output.split())


def written(folder):
    return ElementTree.parse(folder / "shakemap/event.xml").getroot().attrib


@pytest.fixture
def archive(tmp_path):
    """NEAR has `--` in its files' names and headers, and MID an impossible latitude."""
    stream = waveforms(("NEAR", "MID"))
    for each in stream.select(station="NEAR"):
        each.stats.location = "--"
    (tmp_path / "stations.xml").write_bytes(as_xml(network()).replace(b">40.0<", b">400.0<"))
    return "--sds", write_archive(tmp_path / "sds", stream), "--metadata", tmp_path / "stations.xml", "--radius-km", 30


def test_event_chooses_in_a_file_names_what_it_cannot_use_and_removes_stale_files(archive, tmp_path):
    origin, rupture, out = tmp_path / "event.xml", tmp_path / "rupture.json", tmp_path / "out"
    origin.write_text(CATALOGUE)
    ring = [[40, 20, 1], [40.1, 20, 1], [40.1, 20.1, 9], [40, 20.1, 9], [40, 20, 1]]
    fault = {"geometry": {"type": "Polygon", "coordinates": [ring]}}
    rupture.write_text(json.dumps({"type": "FeatureCollection", "features": [fault]}))
    said = run("event", origin, "--event-id", "small", "--rupture", rupture, *archive, "-o", out)
    assert "XX.MID (coordinates)" in said
    assert "rupture_unused" in said
    assert "absent" not in said
    assert {"id": "small", "netid": "ab", "mech": "SS"}.items() <= written(out).items()
    assert not (out / "shakemap/rupture.json").exists()

    shutil.rmtree(out / "raw")
    origin.write_text(earthquake(rest=""))
    assert "depth and magnitude" in run("event", origin, *archive, "-o", out)
    assert {"flatfile.csv", "report.html", "result.json"} <= {path.name for path in out.iterdir()}
    assert not (out / "shakemap").exists()


def test_a_watch_keeps_the_attributes_and_does_not_redo_what_an_older_release_did(archive, tmp_path):
    origins, out = tmp_path / "origins", tmp_path / "out"
    origins.mkdir()
    (origins / "event.xml").write_text(earthquake())
    words = "watch", "--once", "--origins", origins, "--late-hours", 0, *archive, "-o", out
    run(*words)
    assert written(out / "small")["mech"] == "SS"

    (notice,) = from_folder(origins, out).notices
    _, older = _fingerprints(Watch(out, None, origins, {"radius_km": "30"}, 4, 1, 1, 0, print), notice)
    with closing(sqlite3.connect(out / "watch.sqlite3")) as state, state:
        state.execute("UPDATE events SET fingerprint = ?", (older,))
    shutil.rmtree(out / "small")
    run(*words)
    assert not (out / "small").exists()

    (origins / "event.xml").write_text(earthquake().replace('"SS"', '"RS"'))
    run(*words)
    assert written(out / "small")["mech"] == "RS"


def test_a_batch_chooses_by_event_id_and_joins_components_with_a_location_code_each(tmp_path):
    stream, inventory = waveforms(("NEAR",)), network().select(station="NEAR", channel="HN?")
    (tmp_path / "in/records").mkdir(parents=True)
    for code, each, channel in zip(("01", "02", "03"), stream, inventory[0][0], strict=True):
        each.stats.location = channel.location_code = code
        (tmp_path / f"in/records/{code}.mseed").write_bytes(saved(each))
    (tmp_path / "in/stations.xml").write_bytes(as_xml(inventory))
    (tmp_path / "in/all.xml").write_text(CATALOGUE)
    run("batch", tmp_path / "in", "--event-id", "small", "--periods", 1, "-o", tmp_path / "out")
    (path,) = (tmp_path / "out").glob("records/*/result.json")
    result = json.loads(path.read_bytes())
    assert (result["event"]["id"], len(result["records"][0]["channels"])) == ("small", 3)

    CliRunner().invoke(app, ["batch", str(tmp_path / "in"), "--event-id", "x", "-o", str(tmp_path / "out")])
    (row,) = csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines())
    assert row["error"] == "unknown_event"
    assert "before (M5.5" in row["reason"]
