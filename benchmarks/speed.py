"""The correction beside other tools, on one core and in alternation, and where its time goes. See `make bench`.

speed.py PEERS_PYTHON [EARTHQUAKE_FOLDER]

The single record is that of the first station by name. earthquakes.py describes the folder.
"""

import cProfile
import json
import os
import pstats
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, replace
from pathlib import Path
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import kalmotion
from earthquakes import lay_out
from kalmotion.correction.fit import augmented
from kalmotion.measures.oscillators import peak_responses
from kalmotion.numerics.kalman.filter import run_filter
from kalmotion.numerics.kalman.smoother import run_smoother
from kalmotion.runtime.memory import give_back_freed_arrays

STAGES = {
    "reading and checking": "prepare_uploads",
    "undoing the instrument, and the analysis": "analyse_sensor",
    "the search for electrical bursts": "find_bursts",
    "fitting the variance scales": "fit_steady_scales",
    "smoothing, averaging and error bands": "subtract_drift",
    "measures, spectra and RotD": "measure_record",
}


def timed(job):
    start = time.perf_counter()
    figures = job()
    return time.perf_counter() - start, np.asarray(figures)


def compare(peers, title, name, ours, rounds, repeats=3):
    """The first round warms both. Beside a slow peer ours needs more `repeats`, or one busy second would decide."""
    seconds = []
    for _ in range(rounds + 1):
        print(name, file=peers.stdin, flush=True)
        theirs = json.loads(peers.stdout.readline() or sys.exit(f"{title} failed; its message is above."))
        times, figures = zip(*(timed(ours) for _ in range(repeats)), strict=True)
        seconds.append((np.median(times), theirs["seconds"]))
    own, other = np.median(seconds[1:], axis=0)
    apart = np.linalg.norm(figures[0] - theirs["figures"]) / np.linalg.norm(theirs["figures"])
    print(f"{title:<38}{1e3 * own:>10.1f}{1e3 * other:>10.1f}{other / own:>12.2f}{apart:>14.1e}", flush=True)
    return theirs["megabytes"]


def first_model(files):
    """With a known start: statsmodels' diffuse one is slower, and would flatter us."""
    with mock.patch.object(augmented, "run_filter", wraps=run_filter) as filtering:
        result = kalmotion.correct(files)
    model, series, outputs = filtering.call_args_list[0].args
    start = model.initial_covariance + 1e-4 * model.diffuse @ model.diffuse.T
    return result, replace(model, initial_covariance=start, diffuse=model.diffuse[:, :0]), series[..., 0], outputs[0]


def stages(job):
    with cProfile.Profile() as profile:
        for _ in range(5):
            job()
    stats = pstats.Stats(profile)
    spent = {name: row[3] / stats.total_tt for (path, _, name), row in stats.stats.items() if "kalmotion" in path}
    shares = {title: spent[name] for title, name in STAGES.items()}
    for title, share in (shares | {"the rest": 1 - sum(shares.values())}).items():
        print(f"{title:<44}{share:>4.0%}")


def whole_event(peers, earthquake):
    """gmprocess takes minutes, so it runs once, between runs of ours. Each has corrected a record by now."""

    def job():
        return len(kalmotion.correct(earthquake.files, series=False).records)

    runs = [timed(job) for _ in range(3)]
    print("event", file=peers.stdin, flush=True)
    theirs = json.loads(peers.stdout.readline() or sys.exit("gmprocess failed; its message is above."))
    runs += [timed(job) for _ in range(3)]
    own, stations = np.median(runs, axis=0)
    other = theirs["seconds"]
    print(f"{'the whole earthquake; gmprocess':<38}{1e3 * own:>10.1f}{1e3 * other:>10.1f}{other / own:>12.2f}")
    print(f"Stations with measures: {stations:.0f}, and gmprocess's {theirs['figures']}.")


def main(python, source, scratch):
    earthquake, folder = lay_out(source, scratch), scratch / "record"
    folder.mkdir()
    station = ".".join(min(earthquake.raw.glob("*.mseed")).name.split(".")[:2])
    files = [Path(shutil.copy(path, folder)) for path in sorted(earthquake.raw.glob(f"{station}.*"))]
    event = earthquake.origin()
    result, model, readings, output = first_model(files)
    (record,) = result.records
    rate, periods = record.channels[0].sampling_rate, record.rotd50.period
    pair = np.array([channel.acceleration for channel in record.channels[:2]])
    given = {"event": json.dumps(event), "pair": pair, "rate": rate, "periods": periods, "readings": readings}
    np.savez(scratch / "given.npz", output=output, **given, **asdict(model))

    def job():
        return sorted(channel.measures.pga for channel in kalmotion.correct(files).channels.values())

    def rotd50():
        return np.median(peak_responses(pair, rate, periods, 0.05).around, axis=1) * (2 * np.pi / periods) ** 2

    def smoother():
        return run_smoother(run_filter(model, readings, output[None])).mean[:, 0, 0]

    command = [python, Path(__file__).with_name("peers.py"), folder, scratch / "given.npz", earthquake.raw]
    one_thread = os.environ | dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=one_thread) as peers:
        print(
            f"{record.id}, 3 x {pair.shape[1]:,} samples".ljust(38)
            + "  ours, ms  peer, ms  peer / ours  results differ"
        )
        compare(peers, "full job; ObsPy script", "script", job, 7)
        compare(peers, f"RotD50 at {periods.size} periods; pyrotd", "rotd50", rotd50, 3)
        compare(peers, f"smoother, {len(output)} states; statsmodels", "smoother", smoother, 15)
        megabytes = compare(peers, "full job; gmprocess with its measures", "gmprocess", job, 5, repeats=15)
        own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        whole_event(peers, earthquake)
    print(f"Peak memory on one record: {own:.0f} MB, and the peers' {megabytes:.0f} MB.\n")
    stages(job)


if __name__ == "__main__":
    give_back_freed_arrays()  # as a worker does
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        main(sys.argv[1], Path(sys.argv[2]) if sys.argv[2:] else None, Path(name))
