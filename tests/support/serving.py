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
import psutil


@dataclass
class Running:
    http: httpx.Client
    process: subprocess.Popen
    log: Path

    def submit(self, *contents, key=None, once=None, **fields):
        headers = {"Prefer": "respond-async", "Authorization": key and f"Bearer {key}", "Idempotency-Key": once}
        return self.correct(*contents, headers={name: value for name, value in headers.items() if value}, **fields)

    def job(self, accepted):
        return self.http.get(accepted.headers["location"]).json()

    def result(self, accepted):
        eventually(lambda: self.job(accepted)["finished"])
        return self.http.get(f"{accepted.headers['location']}/result")

    def workers(self):
        children = psutil.Process(self.process.pid).children()
        return [child for child in children if child.status() != "zombie" and "spawn_main" in " ".join(child.cmdline())]

    def correct(self, *contents, headers=None, **fields):
        files = [("files", (f"file{at}", content)) for at, content in enumerate(contents)]
        return self.http.post("/v1/corrections", files=files, data=fields, headers=headers)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=120):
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


@contextmanager
def dask_cluster(folder):
    """A scheduler's address, and its two workers. They run in a folder of their own, without our settings."""
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--host", address, *quiet]]
    commands += [[*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *quiet]] * 2
    folder.mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("KALMOTION_")}
    with (folder / "log").open("w") as log:
        processes = [subprocess.Popen(words, cwd=folder, env=environment, stdout=log, stderr=log) for words in commands]
    try:
        eventually(lambda: (folder / "log").read_text().count("Registered to") == 2)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
