"""A record gets the same verdict beside its neighbours by every door."""

import csv
import json

import kalmotion
from kalmotion.settings import Settings
from kalmotion.workflows.batch.run import run_batch
from network_night import network, origin
from simulate import saved

FIELDS = {"units": "m/s2", "periods": "1", "thresholds": "weaker_ratio=8"}


def as_sac(stations):
    files = {}
    for each in (trace for traces in stations for trace in traces):
        each.stats.sac = {"stla": each.stats.coordinates["latitude"], "stlo": each.stats.coordinates["longitude"]}
        files[f"{each.id}.sac"] = saved(each.copy().decimate(2), "SAC")
    return files


def verdicts(records):
    return {record["id"]: (record["verdict"], record["verdict_reason"]) for record in records}


def test_a_job_and_a_batch_judge_as_python_does_and_a_batch_judges_again_when_neighbours_go(tmp_path, service):
    stations = network(6)
    for each in stations[2]:
        each.data /= 20
    files = as_sac(stations) | {"event.xml": origin()}
    expected = verdicts(json.loads(kalmotion.correct(files.values(), **FIELDS).to_json())["records"])
    assert [name for name, (verdict, _) in expected.items() if verdict != "good"] == ["XX.S2..HN"]

    accepted = service.submit(*files.values(), **FIELDS)
    assert verdicts(service.result(accepted).json()["records"]) == expected
    assert service.http.get(f"{accepted.headers['location']}/records/2/series").json()["channels"][0]["velocity"]

    def batch():
        run_batch(tmp_path / "in", tmp_path / "out", FIELDS, Settings(workers=1), lambda *_: None)
        rows = csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines())
        return verdicts(
            json.loads((tmp_path / "out" / row["result"] / "result.json").read_text())["records"][0] for row in rows
        )

    (tmp_path / "in").mkdir()
    for name, content in files.items():
        (tmp_path / "in" / name).write_bytes(content)
    assert batch() == expected
    for path in (tmp_path / "in").glob("XX.S[45]*"):
        path.unlink()
    assert {verdict for verdict, _ in batch().values()} == {"good"}
