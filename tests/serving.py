"""A real service on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx


@dataclass
class Running:
    http: httpx.Client
    process: subprocess.Popen
    log: Path

    def correct(self, *contents, headers=None, **fields):
        files = [("files", (f"file{at}", content)) for at, content in enumerate(contents)]
        return self.http.post("/v1/corrections", files=files, data=fields, headers=headers)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return found


@contextmanager
def running_service(folder, **settings):
    port, log = free_port(), folder / "log"
    settings = {"workers": 1, "data_dir": folder / "store"} | settings
    environment = os.environ | {f"KALMOTION_{name.upper()}": str(value) for name, value in settings.items()}
    command = [sys.executable, "-m", "kalmotion", "serve", "--port", str(port)]
    with log.open("a") as output:
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)

    def healthy():
        assert process.poll() is None, log.read_text()
        try:
            return http.get("/health").is_success
        except httpx.TransportError:
            return False

    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as http:
            eventually(healthy)
            yield Running(http, process, log)
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()
