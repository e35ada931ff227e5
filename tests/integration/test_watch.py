"""`kalmotion watch`, against a stand-in for the FDSN services on loopback."""

import asyncio
import json
import subprocess
import sys
from contextlib import contextmanager

from fdsn_server import origin, stand_in, waveforms
from kalmotion.earthquake.notices import from_service
from serving import eventually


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


def test_the_event_service_gives_its_recent_events():
    with stand_in(events={None: origin(name="recent")}) as services:
        (notice,) = asyncio.run(from_service(services.url, 4, 24))
    assert (notice.id, notice.origin.depth) == ("recent", 8000)
