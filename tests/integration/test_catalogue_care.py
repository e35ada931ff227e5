import json
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from fdsn_server import origin, stand_in, waveforms
from kalmotion.catalogue import care
from kalmotion.catalogue.importing import request_of
from kalmotion.catalogue.reviewed import Reviewed
from kalmotion.catalogue.store import DATABASE, CatalogueStore
from kalmotion.core.errors import InputError
from serving import eventually, running_service

pytestmark = pytest.mark.slow
FIRST, STATIONS = "/v1/catalogue/events/sequence-1", "/v1/catalogue/stations"


def command(store, *words):
    settings = {"KALMOTION_DATA_DIR": str(store), "KALMOTION_WORKERS": "1"}
    words = [sys.executable, "-m", "kalmotion", *map(str, words)]
    return subprocess.run(words, env=os.environ | settings, capture_output=True, text=True, check=False)


def reviewed(store, name):
    with closing(CatalogueStore(store / "catalogue")) as kept:
        return Reviewed(kept.folder, kept.revision(name))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("care")


@pytest.fixture(scope="module")
def running(folder):
    """The example, imported as it says, with one ruling."""
    printed = command(folder / "store", "example", "catalogue", folder / "a case").stdout
    imported = command(folder / "store", *shlex.split(printed.splitlines()[-1])[1:])
    assert imported.returncode == 0, imported.stderr
    with running_service(folder) as service:
        ruling = {"decision": "reject", "reason": "Loose", "reviewer": "night shift"}
        service.http.put(f"{FIRST}/review/XX.S22..HN", json=ruling).raise_for_status()
        yield service


@pytest.fixture
def copy(running, folder, tmp_path):
    assert care.back_up(folder / "store/catalogue", tmp_path / "store/catalogue") == (4, [])
    return tmp_path / "store"


def test_the_example_has_one_suspect_and_its_true_peaks(running, folder):
    stations = running.http.get(STATIONS).json()["stations"]
    truth = np.loadtxt(folder / "a case/truth.csv", delimiter=",", skiprows=1)[:10]
    peaks = [
        max(each["measures"]["pga"] for each in own["channels"][:2])
        for own in running.http.get(FIRST).json()["records"]
    ]
    assert [(each["id"], found["code"]) for each in stations for found in each["suspicions"]] == [("XX.S25", "gain")]
    assert peaks == pytest.approx(truth[:, 2] * truth[:, 3], rel=0.05)


def test_a_backup_of_a_running_service_serves_the_same(running, folder, tmp_path):
    assert command(folder / "store", "catalogue", "check").returncode == 0
    assert command(folder / "store", "catalogue", "backup", tmp_path / "store").returncode == 0
    assert "exists already" in command(folder / "store", "catalogue", "backup", tmp_path / "store").stderr
    assert [path.name for path in (tmp_path / "store").iterdir()] == ["catalogue"]
    with running_service(tmp_path) as restored:
        for path in FIRST, f"{FIRST}/history", f"{FIRST}/records/3/series", "/v1/catalogue/flatfile":
            assert restored.http.get(path).raise_for_status().content == running.http.get(path).content


def test_a_backup_outlasts_a_record_that_goes_while_it_is_copied(copy, tmp_path, monkeypatch):
    earthquake, copyfile = reviewed(copy, "sequence-1"), shutil.copyfile
    last = earthquake.revision

    def revise_and_copy(*paths):
        monkeypatch.undo()
        with closing(CatalogueStore(copy / "catalogue")) as store:
            later = last.model_copy(update={"number": last.number + 1, "records": last.records[1:]})
            store.commit(later, [], cause="new data", reviewer=None, aliases=(), channels=())
            store.folder.drop_records(last.id, [each.key for each in later.records])
        return copyfile(*paths)

    monkeypatch.setattr(shutil, "copyfile", revise_and_copy)
    assert care.back_up(copy / "catalogue", tmp_path / "next/catalogue") == (4, [])
    assert reviewed(tmp_path / "next", last.id).revision.number == last.number + 1


def test_damage_is_named_and_its_remedies_mend_it_with_the_review_kept(copy, folder, tmp_path):
    before = reviewed(copy, "sequence-1")
    raw = before.folder.raw(before.revision.deliveries[0][0]).path
    record = before.folder.record_folder("sequence-1", before.revision.records[2].key)
    sound, expected = raw.read_bytes(), before.record(2)
    raw.write_bytes(sound[:900] + bytes([sound[900] ^ 1]) + sound[901:])
    (record / "parts/0.f8").write_bytes(b"")
    for words in ["check"], ["backup", tmp_path / "next"]:
        found = command(copy, "catalogue", *words)
        assert found.returncode == 1
        assert [line.split(": ")[0] for line in found.stderr.splitlines()[:-1]] == [str(raw), str(record)]
    refused = command(copy, "catalogue", "correct", "sequence-1", "none")
    assert (refused.returncode, "checksum" in refused.stderr, "'none'" in refused.stderr) == (1, True, True)
    raw.write_bytes(sound)
    assert command(copy, "catalogue", "correct").returncode == 0
    after = reviewed(copy, "sequence-1")
    assert care.check(copy / "catalogue").damage == []
    assert (after.revision, after.record(2).model_dump_json()) == (before.revision, expected.model_dump_json())
    assert after.record(1).verdict == "unusable"


@pytest.mark.parametrize("kept", [0, 50, 3 * 4096])
def test_a_damaged_database_is_named(copy, kept):
    path = copy / "catalogue" / DATABASE
    path.write_bytes(path.read_bytes()[:kept])
    assert [each.path for each in care.check(path.parent).damage] == [path]


def test_a_change_needs_the_service_stopped_and_a_check_needs_a_catalogue(running, folder, tmp_path):
    refused = command(folder / "store", "catalogue", "correct")
    assert (refused.returncode, "Stop it" in refused.stderr) == (1, True)
    assert "no catalogue" in command(tmp_path, "catalogue", "check").stderr


def test_a_table_of_stations_is_stored_whole_or_not_at_all(running, copy, tmp_path):
    table, http = "station,vs30,housing\nXX.S29,430,borehole\nXX.NEW,{},\n", running.http
    assert http.post(STATIONS, params={"reviewer": "day"}, content=table.format("soft")).status_code == 422
    assert http.get(f"{STATIONS}/XX.S29").json()["vs30"] is None
    stored = http.post(STATIONS, params={"reviewer": "day"}, content=table.format(760)).json()
    assert stored == {"stations": ["XX.S29", "XX.NEW"], "unused_columns": []}
    assert http.get(f"{STATIONS}/XX.NEW").json()["vs30"] == 760
    eventually(lambda: http.get(FIRST).json()["records"][8]["station"].get("in_borehole"))
    (tmp_path / "sites.csv").write_text(table.format(250))
    assert command(copy, "catalogue", "stations", tmp_path / "sites.csv").returncode == 0
    with closing(CatalogueStore(copy / "catalogue")) as store:
        assert {code: facts.vs30 for code, facts in store.facts().items()} == {"XX.S29": 430, "XX.NEW": 250}


def test_an_events_folder_is_imported_with_its_options_and_its_numbers(tmp_path):
    store, output = tmp_path / "store", tmp_path / "watch/small"
    (tmp_path / "quake.xml").write_bytes(origin())
    options = "--method", "bandpass", "--highpass", "0.4", "--periods", "0.3,1", "--thresholds", "least_snr=2.5"
    with stand_in(stream=waveforms(["NEAR"])) as server:
        made = command(store, "event", tmp_path / "quake.xml", "-o", output, "--fdsn", server.url, *options)
    assert made.returncode == 0, made.stderr
    (output / "raw/rupture.json").write_text("of an earlier run")
    (tmp_path / "watch/a-failed-one/raw").mkdir(parents=True)
    imported = command(store, "catalogue", "import", tmp_path / "watch", output / ".." / "small")
    assert (imported.returncode, "a-failed-one failed" in imported.stderr) == (1, True)
    earthquake, result = reviewed(store, "small"), json.loads((output / "result.json").read_text())
    assert earthquake.revision.number == 1
    assert earthquake.head.provenance.options["thresholds"]["least_snr"] == 2.5
    for ours, theirs in zip(earthquake.record(0).channels, result["records"][0]["channels"], strict=True):
        assert ours.measures.pgd == pytest.approx(theirs["measures"]["pgd"], rel=1e-9)
    (output / "raw/XX.NEAR.mseed").write_bytes(b"cut")
    with pytest.raises(InputError, match="checksum"):
        request_of(output)
