import csv
import gzip
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import numpy as np
import pytest

import kalmotion
from fdsn_server import as_xml, network, origin, waveforms
from kalmotion.core.storage import open_database
from kalmotion.settings import Settings
from kalmotion.workflows.batch.run import run_batch
from kalmotion.workflows.batch.state import MIGRATIONS
from serving import dask_cluster, eventually, running_service
from simulate import START, epoch, network_xml, recorded, saved, stationxml, trace


def counts(seed, channel="HNE", start=START, repeats=1):
    return trace(
        np.tile(np.round(4e5 * recorded(seed, seconds=40, onset=10)), repeats).astype(np.int32), channel, start=start
    )


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def batch(folder, output, *flags):
    command = [sys.executable, "-m", "kalmotion", "batch", folder, "-o", output, "--periods", "1", *flags]
    environment = os.environ | {"KALMOTION_WORKERS": "1"}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def finished(process):
    printed = process.communicate(timeout=600)[0]
    assert process.returncode == 0, printed
    return printed


def summary(output):
    return list(csv.DictReader((output / "summary.csv").read_text("utf-8").splitlines()))


def results(output):
    return {path: path.stat().st_mtime_ns for path in output.glob("records/*/result.json")}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Twelve events, and the summary of an undisturbed run."""
    folder = tmp_path_factory.mktemp("archive")
    write(folder, {f"in/{at}.mseed": saved(counts(at, start=START + 1e4 * at, repeats=20)) for at in range(12)})
    write(folder, {"in/stations/all.xml": stationxml(epoch())})
    finished(batch(folder / "in", folder / "out"))
    return folder / "in", summary(folder / "out")


def test_a_tree_as_archives_really_are(tmp_path):
    metadata = stationxml(epoch("HNE"), epoch("HNN"))
    write(tmp_path, {
        "meta/far/all.xml.gz": gzip.compress(metadata),
        "sds/HNE.D/1": saved(counts(1)),
        "sds/HNN.D/1": saved(counts(2, "HNN")),
        "sds/HNE.D/2": saved(counts(3, start=START + 3600)),
        "own/a\udcff.mseed": saved(counts(4, start=START + 7200)),
        "own/own.xml": stationxml(epoch(start=START + 7000, end=START + 8000, sensitivity=2e5)),
        "bad/=junk.mseed": b"junk",
        "bad/lonely.mseed": saved(counts(5, "HNZ", START + 1e5)),
        "bad/.DS_Store": b"\0",
    })  # fmt: skip
    with zipfile.ZipFile(tmp_path / "event.zip", "w") as packed:
        packed.writestr("x/a.sac", saved(counts(6, start=START + 2e5), "SAC"))
    finished(batch(tmp_path, tmp_path / "out", "--format", "at2"))
    rows = summary(tmp_path / "out")
    assert sorted(round(float(row["pga"]), 1) for row in rows if not row["error"]) == pytest.approx(
        [2, 2, 2, 2, 4], abs=0.11
    ), rows
    assert {row["id"]: row["error"] for row in rows if row["reason"]} == {
        "'=junk.mseed": "unreadable_file",
        "XX.STA..HNZ": "no_response",
    }
    (paired,) = (row for row in rows if row["id"] == "XX.STA..HNN")
    direct = kalmotion.correct(counts(1), counts(2, "HNN"), metadata, periods=1)
    assert float(paired["pgd"]) == pytest.approx(direct.channels["XX.STA..HNN"].measures.pgd, rel=1e-6)
    assert sorted(path.suffix for path in (tmp_path / "out" / paired["result"]).iterdir()) == [".AT2", ".AT2", ".json"]

    before = results(tmp_path / "out")
    write(tmp_path, {"own/own.xml": stationxml(epoch(start=START + 7000, end=START + 8000, sensitivity=100_000.5))})
    finished(batch(tmp_path, tmp_path / "out", "--format", "at2"))
    assert len(results(tmp_path / "out").items() - before.items()) == 1
    assert max(float(row["pga"] or 0) for row in summary(tmp_path / "out")) == pytest.approx(8, rel=0.05)


def test_a_killed_batch_resumes_without_redoing_work(archive, tmp_path):
    folder, expected = archive
    killed = batch(folder, tmp_path)
    eventually(lambda: len(results(tmp_path)) >= 3)
    killed.kill()
    killed.communicate()
    with sqlite3.connect(tmp_path / "batch.sqlite3") as state:
        (done,) = state.execute("SELECT count(*) FROM done").fetchone()
    before = results(tmp_path)
    assert f"{done} records were done" in finished(batch(folder, tmp_path))
    assert 2 <= done == len(before.items() & results(tmp_path).items()) < 12
    assert summary(tmp_path) == expected


def test_dask_gives_the_local_table_though_a_worker_is_killed(archive, tmp_path):
    folder, expected = archive
    with dask_cluster(tmp_path / "cluster") as (address, workers):
        process = batch(folder, tmp_path / "out", "--scheduler", address)
        eventually(lambda: len(results(tmp_path / "out")) >= 2 or process.poll() is not None)
        workers[0].kill()
        assert len(results(tmp_path / "out")) < 12
        finished(process)
        assert summary(tmp_path / "out") == expected

        with running_service(tmp_path, scheduler=address, metadata_dir=folder / "stations") as service:
            endless = service.submit(saved(counts(0, repeats=2000)))
            eventually(lambda: service.job(endless)["progress"] > 0)
            service.http.delete(endless.headers["location"])
            answer = service.correct((folder / "0.mseed").read_bytes(), periods="1").json()
            assert answer["records"][0]["channels"][0]["measures"]["pgd"] == float(expected[0]["pgd"])
            assert service.correct(b"junk").json()["code"] == "unreadable_file"


def test_two_events_in_one_file_are_two_records(tmp_path):
    (tmp_path / "in").mkdir()
    events = [trace(recorded(seconds=30, onset=5) / (1 + at), start=START + 600 * at) for at in range(2)]
    (tmp_path / "in/both.mseed").write_bytes(saved(events))
    run_batch(tmp_path / "in", tmp_path / "out", {"units": "m/s2"}, Settings(workers=1), lambda *_: None)
    rows = list(csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines()))
    assert [float(row["pga"]) for row in rows] == pytest.approx([2, 1], rel=0.01)
    assert len({row["result"] for row in rows}) == 2


def test_an_sds_tree_with_a_seismometer_and_the_metadata_of_a_network(tmp_path):
    files = {}
    for code, late, overlap in ("HNE", 30, 0), ("HNN", 310, 120), ("HHZ", 0, 0):
        samples = counts(1, repeats=4).data
        for day, (first, stop) in enumerate([(0, 8000 + late + overlap), (8000 + late, 16_000)]):
            files[f"in/{code}.D/{day}"] = saved(trace(samples[first:stop], code, start=START + first / 100))
    seismometer = epoch("HHZ", unit="M/S", zeros=[0j, 0j], poles=[-6 + 6j, -6 - 6j])
    files["in/LHZ.D/0"] = saved(trace(samples[:160], "LHZ", rate=1.0))
    files["in/network.xml.gz"] = gzip.compress(network_xml(epoch("HNE"), epoch("HNN"), seismometer))
    write(tmp_path, files)
    limits, output = Settings(workers=1, max_samples=10_000), tmp_path / "out"
    tally = run_batch(tmp_path / "in", output, {"periods": "1", "format": "json"}, limits, lambda *_: None)
    assert (tally.corrected, tally.failed, tally.skipped) == (4, 0, 3)
    assert [float(row["pga"]) for row in summary(output)] == pytest.approx([2] * 4, rel=0.06)
    skipped = csv.DictReader((output / "skipped.csv").read_text().splitlines())
    assert {row["id"] for row in skipped} == {"XX.STA..HHZ", "XX.STA..LHZ"}
    assert "Failed" not in (output / "index.html").read_text("utf-8")
    found = [json.loads(path.read_bytes()) for path in results(output)]
    channels = [channel for result in found for channel in result["records"][0]["channels"]]
    for code in "HNE", "HNN":
        assert sum(len(each["acceleration"]) for each in channels if each["id"].endswith(code)) == 16_000
    assert found[0]["provenance"]["inputs"][-1]["name"] == "network.xml.gz"


def test_a_station_with_only_a_seismometer_is_no_failure(tmp_path):
    seismometer = epoch("HHZ", unit="M/S", zeros=[0j, 0j], poles=[-6 + 6j, -6 - 6j])
    files = {"in/a": saved(trace(counts(1).data, "HHZ")), "in/network.xml": network_xml(seismometer)}
    write(tmp_path, files | {"in/b": saved(trace(counts(1).data[:160], "LHZ", rate=1.0))})
    tally = run_batch(tmp_path / "in", tmp_path / "out", {"periods": "1"}, Settings(workers=1), lambda *_: None)
    assert (tally.corrected, tally.failed, tally.skipped) == (0, 0, 2)


def test_a_state_of_format_1_resumes_and_its_files_are_read_again(tmp_path):
    write(tmp_path, {"in/a.mseed": saved(counts(1)), "in/a.xml": stationxml(epoch())})
    (tmp_path / "out").mkdir()
    status = (tmp_path / "in/a.mseed").stat()
    with closing(open_database(tmp_path / "out/batch.sqlite3", MIGRATIONS[:1])) as old, old:
        old.execute("INSERT INTO files VALUES ('a.mseed', ?, 1)", (f"{status.st_size} {status.st_mtime_ns} None",))
        old.execute("INSERT INTO entries VALUES ('a.mseed', '', 'a.mseed', 'skipped', 'unreadable_file', '', '', 0, 0)")
    printed = finished(batch(tmp_path / "in", tmp_path / "out"))
    assert "Correcting: 0 of 1\nCorrecting: 1 of 1\nCorrected 1 channels; 0 failed." in printed


def run(folder, fields=(), **settings):
    fields = {"periods": "1", **dict(fields)}
    return run_batch(folder / "in", folder / "out", fields, Settings(workers=1, **settings), lambda *_: None)


def records(output):
    found = (json.loads(path.read_bytes())["records"][0] for path in results(output))
    return sorted(found, key=lambda record: (record["id"], record["channels"][0]["start_time"]))


def test_each_folders_origin_is_used_as_an_upload_would_use_it(tmp_path):
    stream, stations = waveforms(("NEAR",)), as_xml(network())
    files = {"in/XX.xml": stations, "in/unknown/XX.mseed": saved(list(stream))}
    for name, latitude in ("north", 40.3), ("south", 39.9):
        files |= {f"in/{name}/origin.xml": origin(latitude=latitude), f"in/{name}/raw/XX.mseed": saved(list(stream))}
    write(tmp_path, files | {"in/unknown/elsewhere.xml": stationxml(epoch())})
    assert (run(tmp_path).corrected, run(tmp_path).resumed) == (9, 3)
    by_latitude = {record.get("event", {}).get("latitude"): record for record in records(tmp_path / "out")}
    assert by_latitude.keys() == {40.3, 39.9, None}
    for latitude in 40.3, 39.9:
        direct = kalmotion.correct(stream, stations, origin(latitude=latitude), periods=1, series=False)
        (expected,) = json.loads(direct.to_json())["records"]
        for field in "distances", "window":
            assert by_latitude[latitude][field] == expected[field]
        assert by_latitude[latitude]["rotd50"]["pgd"] == pytest.approx(expected["rotd50"]["pgd"])
    (unused,) = csv.DictReader((tmp_path / "out/skipped.csv").read_text().splitlines())
    assert (unused["source"], unused["code"]) == ("unknown/elsewhere.xml", "unused_file")


def test_resuming_notices_a_replaced_response_deleted_output_and_earlier_options(tmp_path):
    def pga(**fields):
        run(tmp_path, fields, metadata_dir=tmp_path / "stations")
        (record,) = records(tmp_path / "out")
        assert float(summary(tmp_path / "out")[0]["pga"]) == record["channels"][0]["measures"]["pga"]
        return record["channels"][0]["measures"]["pga"]

    write(tmp_path, {"in/a.mseed": saved(counts(1)), "stations/all.xml": stationxml(epoch())})
    before = pga()
    write(tmp_path, {"stations/all.xml": stationxml(epoch(sensitivity=2e5))})
    assert pga() == pytest.approx(2 * before)
    shutil.rmtree(tmp_path / "out/records")
    assert pga() == pytest.approx(2 * before)
    assert pga(end="9") < before / 10
    assert pga() == pytest.approx(2 * before)


def test_without_a_dask_worker_a_batch_says_so_and_ends(tmp_path):
    write(tmp_path, {"in/a.mseed": saved(counts(1)), "in/a.xml": stationxml(epoch())})
    with dask_cluster(tmp_path / "cluster") as (address, workers):
        for worker in workers:
            worker.kill()
        with pytest.raises(kalmotion.KalmotionError, match=r"no worker for 1 s\. Start one"):
            run(tmp_path, scheduler=address, scheduler_wait_seconds=1)
    assert run(tmp_path).corrected == 1


def test_a_dask_worker_is_brought_the_operators_files_for_an_identification(tmp_path):
    write(tmp_path, {"stations/XX/all.xml": stationxml(epoch())})
    form = {"files": {"files": saved(counts(1))}, "data": {"setup": '{"outputs": ["HNE"]}'}}
    with (
        dask_cluster(tmp_path / "cluster") as (address, _),
        running_service(tmp_path, scheduler=address, metadata_dir=tmp_path / "stations") as service,
    ):
        answer = service.http.post("/v1/identifications/modes", **form)
    assert answer.json()["provenance"]["inputs"][-1]["name"].endswith("all.xml")
