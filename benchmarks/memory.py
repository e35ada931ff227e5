"""The peak memory of the service and of its worker, while they answer large requests. It needs Linux.

    python benchmarks/memory.py [--hours 1] [--stations 100] [--cap MB]

`--cap` limits each process's data segment, so that one that outgrows it fails.
"""

import argparse
import io
import re
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import obspy

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from serving import running_service
from simulate import recorded, trace


def packed(stations: int, rate: float, repeats: int) -> bytes:
    rows = [np.round(1e4 * np.tile(recorded(seed, rate), repeats)).astype(np.int32) for seed in range(3)]
    traces = [
        trace(row, f"HN{axis}", rate, station=f"S{at}")
        for at in range(stations)
        for row, axis in zip(rows, "ENZ", strict=True)
    ]
    content = io.BytesIO()
    obspy.Stream(traces).write(content, "MSEED")
    return content.getvalue()


def peak(pid: int) -> float:
    """MB since the last call."""
    found = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=int, default=1)
    parser.add_argument("--stations", type=int, default=100)
    parser.add_argument("--cap", type=int)
    given = parser.parse_args()
    cases = {
        "one station, 90 s at 100 Hz": (1, 100, 1),
        f"{given.stations} such stations": (given.stations, 100, 1),
        f"one station, {given.hours} h at 200 Hz": (1, 200, 40 * given.hours),
    }
    limit = {"worker_bytes": given.cap * 10**6} if given.cap else {}
    with tempfile.TemporaryDirectory() as folder, running_service(Path(folder), **limit) as service:
        pids = service.process.pid, service.workers()[0].pid
        for pid in pids * bool(given.cap):
            resource.prlimit(pid, resource.RLIMIT_DATA, (given.cap * 10**6, resource.RLIM_INFINITY))
        for name, shape in cases.items():
            request = {"files": {"files": packed(*shape)}, "data": {"units": "gal"}, "timeout": None}
            began, _ = time.monotonic(), [peak(pid) for pid in pids]
            with service.http.stream("POST", "/v1/corrections", **request) as answer:
                size = sum(map(len, answer.iter_bytes()))
            print(
                f"{name}: {answer.status_code}, {size / 1e6:.0f} MB of answer in {time.monotonic() - began:.1f} s; "
                f"service {peak(pids[0]):.0f} MB, worker {peak(pids[1]):.0f} MB"
            )


if __name__ == "__main__":
    main()
