"""Records a minute on one worker and on two, and memory in a batch and over many requests.

python benchmarks/throughput.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from serving import running_service
from simulate import recorded, saved, trace

RECORDS, REQUESTS = 300, 1000


def record(seed: int, seconds: float = 90) -> bytes:
    rows = {letter: recorded(3 * seed + at, seconds=seconds).astype(np.float32) for at, letter in enumerate("ENZ")}
    return saved([trace(row, f"HN{letter}", station=f"S{seed}") for letter, row in rows.items()])


def megabytes(process: psutil.Process) -> np.ndarray:
    """Of the process itself, and of its largest worker."""
    try:
        return np.array([process.memory_info().rss, max([0, *(c.memory_info().rss for c in process.children())])]) / 1e6
    except psutil.Error:
        return np.zeros(2)


def batch(folder: Path, workers: int) -> float:
    output = folder.with_name(f"{folder.name}-{workers}")
    command = [sys.executable, "-m", "kalmotion", "batch", str(folder), "-o", str(output), "--units", "m/s2"]
    environment, start, peak = os.environ | {"KALMOTION_WORKERS": str(workers)}, time.perf_counter(), np.zeros(2)
    with psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = np.maximum(peak, megabytes(process))
            time.sleep(0.2)
    done = len(list(output.glob("records/*/result.json")))
    rate = 60 * done / (time.perf_counter() - start)
    print(
        f"{done} records, {workers} workers: {rate:.0f} a minute; peak {peak[0]:.0f} MB, and {peak[1]:.0f} MB a worker"
    )
    return rate


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for name, count in (("few", RECORDS // 10), ("many", RECORDS)):
            Path(scratch, name).mkdir()
            for seed in range(count):
                Path(scratch, name, f"{seed}.mseed").write_bytes(record(seed))
        batch(Path(scratch, "few"), 2)
        one, two = (batch(Path(scratch, "many"), workers) for workers in (1, 2))
        print(f"two workers over one: {two / one:.2f}")

        uploads = [saved(trace(recorded(seed, seconds=30, onset=8))) for seed in range(10)]
        with running_service(Path(scratch)) as service:
            for sent in range(1, REQUESTS + 1):
                service.correct(uploads[sent % 10], units="m/s2").raise_for_status()
                if sent in (REQUESTS // 10, REQUESTS):
                    own, worker = megabytes(psutil.Process(service.process.pid))
                    print(f"after {sent} requests: {own:.0f} MB, and {worker:.0f} MB a worker")


if __name__ == "__main__":
    main()
