"""How soon the command and the service start, and a worker's memory on a long record. See `make bench`. Linux only."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from serving import running_service
from simulate import noise, recorded, saved, trace

RATE, SECONDS = 200, 3600


def seconds_of(*command):
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def help_time():
    commands = [Path(sys.executable).with_name("kalmotion"), "--help"], [sys.executable, "-c", "import obspy.signal"]
    own, other = np.median([[seconds_of(*command) for command in commands] for _ in range(5)], axis=0)
    print(f"kalmotion --help: {own:.2f} s, which is {own / other:.2f} of the time to import obspy.signal")


def starts(folder):
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    known = set()
    for name in ("first start", "restart"):
        start = time.perf_counter()
        with running_service(folder) as service:
            ready = time.perf_counter() - start
            rows = [trace(recorded(at), f"HN{letter}") for at, letter in enumerate("ENZ")]
            service.correct(saved(rows), units="m/s2").raise_for_status()
        kernels = {(path, path.stat().st_mtime_ns) for path in folder.rglob("*.nbc")}
        print(f"{name}: ready in {ready:.1f} s; {len(kernels - known)} kernels compiled, its first request included")
        known = kernels


def an_hour(folder):
    """Noise alone is the harder case: its drift is estimated on the finest grid."""
    kinds = {
        "an earthquake": lambda seed: recorded(seed, RATE, seconds=SECONDS, onset=1000),
        "noise alone": lambda seed: noise(RATE * SECONDS, RATE, seed=seed),
    }
    for name, samples in kinds.items():
        upload = saved([trace(samples(at).astype(np.float32), f"HN{letter}", RATE) for at, letter in enumerate("ENZ")])
        with running_service(folder) as service:
            answer = service.correct(upload, units="m/s2").raise_for_status()
            (worker,) = service.workers()
            peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[1]) * 1024
        print(
            f"an hour at {RATE} Hz, 3 components, {name}: {answer.elapsed.total_seconds():.1f} s; "
            f"{len(answer.content) / 1e6:.0f} MB of JSON; the worker peaks at {peak / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        help_time()
        starts(Path(scratch))
        an_hour(Path(scratch))
