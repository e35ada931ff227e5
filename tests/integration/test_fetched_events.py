"""A fetched earthquake from end to end, on the command line and through the service."""

import asyncio
import io
import json
import os
import subprocess
import sys
import zipfile

import pytest
from typer.testing import CliRunner

from fdsn_server import as_xml, network, origin, real_dataselect, stand_in, waveforms, write_archive
from kalmotion.cli.main import app
from kalmotion.core.errors import KalmotionError
from kalmotion.io.sources.source import Source
from kalmotion.runtime.faults import died
from kalmotion.runtime.pool import Pool
from kalmotion.settings import Settings
from kalmotion.workflows import steps
from kalmotion.workflows.dispatch import started
from kalmotion.workflows.earthquake.run import process_event
from serving import running_service
from simulate import saved

STREAM = waveforms()
LOGIN = ("observer", "s3cret-word")
PASSED_OVER = ("Seismometers", "not_accelerometer")


@pytest.fixture(autouse=True, scope="module")
def no_proxy():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="module")
def fetching(tmp_path_factory, no_proxy):
    folder = tmp_path_factory.mktemp("fetching")
    with (
        stand_in(stream=STREAM, login=LOGIN) as server,
        running_service(folder, fdsn_url=server.url, fdsn_user=LOGIN[0], fdsn_password=LOGIN[1]) as running,
    ):
        yield running, server, folder


def command(*words):
    words = [sys.executable, "-m", "kalmotion", "event", *map(str, words)]
    return subprocess.run(words, env=os.environ | {"KALMOTION_WORKERS": "1"}, capture_output=True, text=True)


def flatfile(answer):
    assert answer.status_code == 200, answer.text
    return zipfile.ZipFile(io.BytesIO(answer.content)).read("flatfile.csv")


def test_an_upload_an_archive_and_a_real_server_give_the_same_flatfile(fetching, tmp_path):
    running, *_ = fetching
    uploaded = flatfile(running.correct(origin(), saved(list(STREAM)), as_xml(network()), format="flatfile"))
    assert len(uploaded.splitlines()) == 4
    archive = write_archive(tmp_path / "sds", STREAM)
    (tmp_path / "origin.xml").write_bytes(origin())
    (tmp_path / "XX.xml").write_bytes(as_xml(network()))

    run = command(tmp_path / "origin.xml", "-o", tmp_path / "a", "--sds", archive, "--metadata", tmp_path / "XX.xml")
    assert "Fetched 3 stations" in run.stdout, run.stderr
    with real_dataselect(archive, tmp_path) as address, stand_in(moved_to=address) as server:
        run = command("small", "-o", tmp_path / "b", "--fdsn", server.url)
    assert run.returncode == 0, run.stderr

    assert (tmp_path / "a/flatfile.csv").read_bytes() == uploaded
    assert (tmp_path / "b/flatfile.csv").read_bytes() == uploaded
    assert flatfile(running.http.post("/v1/events", files={"files": origin()}, data={"format": "flatfile"})) == uploaded
    assert {"event.xml"} < {path.name for path in (tmp_path / "b/shakemap").iterdir()}
    assert "XX.NEAR" in (tmp_path / "b/report.html").read_text()
    assert json.loads((tmp_path / "b/result.json").read_text())["event"]["id"] == "small"


def test_a_job_by_id_has_parts_names_the_station_that_failed_and_keeps_no_login(fetching):
    running, server, folder = fetching
    server.faults["MID"] = [(400, {})]
    form = {"event_id": (None, "small"), "radius_km": (None, "30"), "periods": (None, "1")}
    accepted = running.http.post("/v1/events", files=form, headers={"Prefer": "respond-async"})
    result = running.result(accepted).json()
    assert [record["id"] for record in result["records"]] == ["XX.NEAR..HN"]
    assert [(entry["source"], entry["code"]) for entry in result["skipped"]] == [
        ("XX.MID", "source_refused"),
        PASSED_OVER,
    ]
    assert running.http.get(f"{accepted.headers['location']}/records/0").json()["id"] == "XX.NEAR..HN"
    kept = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    assert b"XX.NEAR" in kept
    assert not any(word.encode() in kept for word in LOGIN)


def test_a_request_names_one_earthquake_and_nothing_else(fetching, service):
    running, server, _ = fetching

    def refusal(running, *files, **fields):
        form = [*(("files", file) for file in files), *((name, (None, text)) for name, text in fields.items())]
        answer = running.http.post("/v1/events", files=form)
        return answer.status_code, answer.json()["code"]

    assert refusal(service, origin()) == (422, "no_source")
    assert refusal(running, radius_km="5") == (422, "no_files")
    assert refusal(running, origin(), fdsn=server.url) == (422, "unknown_option")
    assert refusal(running, origin(), saved(STREAM[0])) == (422, "invalid_origin")
    assert refusal(running, origin(), event_id="another") == (422, "unknown_event")
    assert refusal(running, event_id="other") == (422, "unknown_event")
    server.faults["NEAR"] = [(403, {})]
    assert refusal(running, origin(), radius_km="15") == (502, "source_denied")


def test_exports_change_only_with_news_and_a_failure_leaves_them_alone(tmp_path):
    def exports():
        paths = (path for path in tmp_path.rglob("*") if path.is_file() and path.parent.name != "raw")
        return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths if path.name != ".lock"}

    async def run(server):
        async with started(Settings(workers=1)) as runner:

            async def process(quake, again=False, **options):
                options |= {"radius_km": "30", "periods": "1"}
                return await process_event(runner, quake, Source(fdsn=server.url), options, tmp_path, again=again)

            first = await process(origin())
            assert (first.new, first.stations, first.lacking) == (True, 1, ("XX.MID",))
            assert set(first.files) == set(before := exports())
            assert not (await process(origin(), again=True)).new
            with pytest.raises(KalmotionError, match="no-such"):
                await process(origin(), instrument="no-such")
            server.stream = STREAM
            assert not (await process(origin())).new
            assert exports() == before
            late = await process(origin(), again=True)
            assert (late.new, late.stations, late.lacking) == (True, 2, ())
            renamed = await process(origin(magnitude=5.4, name="revised"))
            assert renamed.new
            assert set(renamed.files) == set(exports())

    with stand_in(stream=STREAM.select(station="NEAR")) as server:
        asyncio.run(run(server))


@pytest.fixture
def archived(tmp_path, monkeypatch):
    """Runs `kalmotion event` in this process, on an archive with a file of metadata for each station."""
    (tmp_path / "stations").mkdir()
    for code in "NEAR", "MID", "EDGE":
        (tmp_path / f"stations/{code}.xml").write_bytes(as_xml(network().select(station=code)))
    (tmp_path / "origin.xml").write_bytes(origin())
    source = "--sds", write_archive(tmp_path / "sds", STREAM), "--metadata", tmp_path / "stations"
    monkeypatch.setenv("KALMOTION_WORKERS", "1")
    monkeypatch.setattr("kalmotion.cli.events.interrupt_on_sigterm", lambda: None)

    def run():
        words = "event", tmp_path / "origin.xml", "-o", tmp_path / "out", "--periods", "1", *source
        ended = CliRunner().invoke(app, list(map(str, words)))
        return ended, json.loads((tmp_path / "out/result.json").read_text())

    return run


def test_a_record_whose_worker_dies_twice_is_reported_and_tried_again(archived, monkeypatch):
    sound = Pool.run

    async def deadly(pool, function, *arguments, **options):
        if function is steps.correct and arguments[-1] == 1:
            raise died()
        return await sound(pool, function, *arguments, **options)

    monkeypatch.setattr(Pool, "run", deadly)
    ended, result = archived()
    assert (ended.exit_code, len(result["records"])) == (1, 2)
    assert "Skipped XX.MID..HN (worker_died)" in ended.stderr
    monkeypatch.setattr(Pool, "run", sound)
    ended, result = archived()
    assert (ended.exit_code, len(result["records"]), len(result["skipped"])) == (0, 3, 1)


def test_metadata_that_is_cut_in_half_is_named_and_a_newer_raw_folder_is_refused(archived, tmp_path):
    half = tmp_path / "stations/MID.xml"
    half.write_bytes(half.read_bytes()[: half.stat().st_size // 2])
    ended, result = archived()
    assert [(entry["source"], entry["code"]) for entry in result["skipped"]] == [
        ("MID.xml", "unreadable_file"),
        PASSED_OVER,
    ]
    assert "MID.xml" in ended.stderr
    assert "MID.xml" in (tmp_path / "out/report.html").read_text()

    for name in "XX.NEAR.json", "exported.json":
        noted = (path := tmp_path / "out/raw" / name).read_text()
        path.write_text(newer := json.dumps(json.loads(noted) | {"format_version": 2, "more": 1}))
        assert f"A newer release wrote raw/{name}" in str(archived()[0].exception)
        assert path.read_text() == newer
        path.write_text(noted)
