"""`kalmotion watch` and the service's watch, against a stand-in for the FDSN services on loopback."""

import json
import subprocess
import sys
from contextlib import contextmanager

from typer.testing import CliRunner

from fdsn_server import TIME, origin, stand_in, waveforms
from kalmotion.cli.main import app
from serving import eventually, running_service


@contextmanager
def watching(folder, *flags):
    command = [sys.executable, "-m", "kalmotion", "watch", "-o", folder / "out", "--periods", "1", *flags]
    command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *command]  # as a script starts a job in the background
    with (folder / "log").open("a") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, env={"KALMOTION_WORKERS": "1"})
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_each_event_is_done_once_and_again_for_late_data_or_a_new_origin_also_after_a_crash(tmp_path):
    def written(count):
        eventually(lambda: (tmp_path / "log").read_text().count("wrote") == count)
        result = json.loads((tmp_path / "out/small/result.json").read_text())
        return len(result["records"]), result["event"]["magnitude"]

    (inbox := tmp_path / "inbox").mkdir()
    (inbox / "a.xml").write_bytes(origin())
    (inbox / "b.xml").write_bytes(origin(magnitude=3, name="slight"))
    (inbox / "c.xml").write_bytes(origin(name="half")[:300])
    with stand_in(stream=waveforms(("NEAR", "MID"))) as services:
        flags = "--fdsn", services.url, "--origins", inbox, "--interval", "0.2"
        with watching(tmp_path, *flags):
            assert written(1) == (2, 5.5)
            services.stream = waveforms()
            assert written(2) == (3, 5.5)
        (inbox / "a.xml").write_bytes(origin(magnitude=5.7))
        with watching(tmp_path, *flags) as process:
            assert written(3) == (3, 5.7)
            process.terminate()
            assert process.wait(60) == 0
        asked = len(services.asked)
        with watching(tmp_path, *flags, "--once") as process:
            assert process.wait(120) == 0
    assert (len(services.asked), written(3)) == (asked, (3, 5.7))
    assert [path.name for path in (tmp_path / "out").iterdir() if path.is_dir()] == ["small"]
    assert (tmp_path / "log").read_text().count("c.xml was passed over") == 3


def test_a_folder_outlasts_a_new_id_is_emptied_by_a_retraction_and_a_failure_ends_with_1(tmp_path):
    def once(**state):
        (inbox / "a.xml").write_bytes(origin(**state))
        words = "watch", "--once", "--origins", inbox, "--fdsn", services.url, "--periods", 1, "-o", out
        return CliRunner().invoke(app, list(map(str, words)), env={"KALMOTION_WORKERS": "1"})

    def files():
        return {path.name for path in (out / "small").iterdir()} - {".lock"}

    (inbox := tmp_path / "inbox").mkdir()
    out = tmp_path / "out"
    with stand_in(stream=waveforms(("NEAR",))) as services:
        assert once().exit_code == 0
        published = files()
        assert "wrote" not in once(name="other").output
        assert [path.name for path in out.iterdir() if path.is_dir()] == ["small"]
        assert once(name="other", kind="not existing").exit_code == 0
        assert files() == {"raw", "retracted.txt"}
        assert once(name="other").exit_code == 0
        assert files() == published > {"shakemap", "result.json"}
        distant = once(name="distant", latitude=-30)
        assert (distant.exit_code, "out of reach" in distant.output) == (0, True)
        failed = once(name="unrecorded", time=TIME + 9000)
        assert (failed.exit_code, failed.exception.code) == (1, "not_done")


def test_the_service_follows_the_event_service_into_its_catalogue(tmp_path):
    def kept():
        return service.http.get("/v1/catalogue/events/small").json()

    with stand_in(stream=waveforms(("NEAR",)), events={None: origin()}) as services:
        settings = {"watch": "true", "watch_interval_seconds": 0.2, "watch_back_hours": 1e6, "fdsn_url": services.url}
        with running_service(tmp_path, **settings) as service:
            eventually(lambda: len(kept().get("records", ())) == 1)
            assert kept()["event"]["magnitude_type"] == "Mw"
            services.stream = waveforms()
            eventually(lambda: len(kept()["records"]) == 3)
            services.events = {None: origin(name="other", magnitude=5.7)}
            eventually(lambda: kept()["event"]["magnitude"] == 5.7)
            assert service.http.get("/v1/catalogue/events/other").json()["id"] == "small"
            services.events = {"other": 409}
            eventually(lambda: kept()["status"] == "retracted")
            services.events = {None: origin(name="other", magnitude=5.7)}
            eventually(lambda: kept()["status"] == "automatic")
    assert service.process.returncode == 0
