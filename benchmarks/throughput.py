"""Records a minute on one worker and on two, memory in a batch and over many requests, and the cost of metadata.

python benchmarks/throughput.py [metadata]
"""

import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import obspy
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from serving import running_service
from simulate import epoch, recorded, saved, stationxml, trace

RECORDS, REQUESTS, STATIONS = 300, 1000, 200
MOST_SLOWDOWN = 1.3  # of a record, when its metadata is in the network's file


def record(seed: int, *, in_counts: bool = False) -> bytes:
    rows = {letter: recorded(3 * seed + at).astype(np.float32) for at, letter in enumerate("ENZ")}
    if in_counts:
        rows = {letter: np.round(4e5 * row).astype(np.int32) for letter, row in rows.items()}
    return saved([trace(row, f"HN{letter}", station=f"S{seed}") for letter, row in rows.items()])


def megabytes(process: psutil.Process) -> np.ndarray:
    """Of the process itself, and of its largest worker."""
    try:
        return np.array([process.memory_info().rss, max([0, *(c.memory_info().rss for c in process.children())])]) / 1e6
    except psutil.Error:
        return np.zeros(2)


def batch(folder: Path, workers: int, flags: tuple[str, ...] = ("--units", "m/s2")) -> float:
    output = folder.with_name(f"{folder.name}-{workers}")
    command = [sys.executable, "-m", "kalmotion", "batch", str(folder), "-o", str(output), *flags]
    environment, start, peak = os.environ | {"KALMOTION_WORKERS": str(workers)}, time.perf_counter(), np.zeros(2)
    with psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = np.maximum(peak, megabytes(process))
            time.sleep(0.2)
    done = len(list(output.glob("records/*/result.json")))
    if done != len(list(folder.glob("*.mseed"))):
        sys.exit(f"Only {done} records of {folder.name} were corrected, so the time says nothing.")
    rate = 60 * done / (time.perf_counter() - start)
    print(
        f"{done} records, {workers} workers: {rate:.0f} a minute; peak {peak[0]:.0f} MB, and {peak[1]:.0f} MB a worker"
    )
    return rate


def metadata_cost() -> float:
    """A record's time with one StationXML for the network, over its time with one for each station."""
    inventory = obspy.read_inventory(io.BytesIO(stationxml(*(epoch(f"HN{letter}") for letter in "ENZ"))))
    template, stations = inventory[0][0], []
    with tempfile.TemporaryDirectory() as scratch:
        apart, together = Path(scratch, "apart"), Path(scratch, "together")
        for folder in (apart, together):
            folder.mkdir()
            for seed in range(STATIONS):
                (folder / f"{seed}.mseed").write_bytes(record(seed, in_counts=True))
        for seed in range(STATIONS):
            stations.append(template.copy())
            stations[-1].code, inventory[0].stations = f"S{seed}", stations[-1:]
            inventory.write(str(apart / f"S{seed}.xml"), "STATIONXML")
        inventory[0].stations = stations
        inventory.write(str(together / "network.xml"), "STATIONXML")
        ratio = batch(apart, 1, ()) / batch(together, 1, ())
    print(f"a record's time with one file for {STATIONS} stations, over one file a station: {ratio:.2f}")
    return ratio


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
    if sys.argv[1:] != ["metadata"]:
        main()
    sys.exit(metadata_cost() > MOST_SLOWDOWN)
