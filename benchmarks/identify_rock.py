"""Kato's study on a tunnel mesh: accuracy by the number of sensors, and the cost beside one forward simulation.

python benchmarks/identify_rock.py [paper] [quadratic] [finer-data] [large]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import kalmotion
from kalmotion.examples.case import as_table
from kalmotion.examples.rock import forward_model
from kalmotion.identification.rock.model import FINE
from kalmotion.identification.rock.setup import RockSetup

MODULI, START, NOISE, RATE = np.array([1e5, 8e5, 10e5, 14e5]), 5e5, 0.05, 40
PLACES = [[5, 13, 12], [12, 7, 13], [20, 13, 7], [27, 7, 8]]  # one in each layer
TIME = np.arange(20 * RATE) / RATE
PRESSURE = 100 * np.sin(np.pi * np.clip((TIME - 0.5) / 8, 0, 1)) ** 4
STUDIES = {  # element size and order of the fit, the same of the data, and the numbers of sensors
    "paper": ((4, 1), (4, 1), (1, 2, 3, 4)),
    "quadratic": ((4, 2), (4, 2), (4,)),
    "finer-data": ((4, 2), (2.6, 2), (4,)),
    "large": ((1.16, 1), (1.16, 1), (4,)),
}


def setup(size, order, moduli, places):
    tunnel = {"width": 5, "height": 5, "length": 10}
    return {
        "block": {"width": 20, "height": 20, "element_size": size, "order": order, "tunnel": tunnel, "sides": "roller"},
        "layers": [{"thickness": 7.5, "density": 2000, "poisson_ratio": 0.3, "young_modulus": each} for each in moduli],
        "load": {"channel": "p"},
        "sensors": [
            {"channel": f"{name}{at}", "position": place, "direction": direction.tolist()}
            for at, place in enumerate(places)
            for name, direction in zip("xyz", np.eye(3), strict=True)
        ],
    }


def simulate(size, order):
    """Readings from short steps, and the seconds that the factorisation and the fit's own steps take."""
    model = forward_model(RockSetup.model_validate(setup(size, order, MODULI.tolist(), PLACES)), PRESSURE, RATE)
    start = time.perf_counter()
    model.whole(np.zeros(0), FINE)
    seconds = time.perf_counter() - start
    return model.whole(np.zeros(0), FINE / 3)[0], seconds


def fit(mesh, count, rows):
    given = setup(*mesh, [{"start": START}] * 4, PLACES[:count])
    columns = {sensor["channel"]: row for sensor, row in zip(given["sensors"], rows, strict=False)}
    kalmotion.identify  # noqa: B018 (loads the libraries)
    start = time.perf_counter()
    result = kalmotion.identify("rock", given, as_table("blast.csv", {"time": TIME, "p": PRESSURE} | columns).content)
    return result, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def alone(function, *arguments):
    with ProcessPoolExecutor(1, initializer=threadpool_limits, initargs=(1,), max_tasks_per_child=1) as pool:
        return pool.submit(function, *arguments).result()


def study(name):
    mesh, data_mesh, counts = STUDIES[name]
    rows, forward = alone(simulate, *data_mesh)
    forward = forward if mesh == data_mesh else alone(simulate, *mesh)[1]
    rows = rows + NOISE * rows.std(axis=1, keepdims=True) * np.random.default_rng(0).standard_normal(rows.shape)
    for count in counts:
        result, seconds, megabytes = alone(fit, mesh, count, rows)
        found = [layer["young_modulus"] for layer in result.model["layers"]]
        accuracy = ", ".join(
            f"{100 - 100 * abs(each['value'] / truth - 1):.1f} ± {100 * each['std'] / truth:.1f}"
            for each, truth in zip(found, MODULI, strict=True)
        )
        print(f"{name}, {count} sensors, {result.mesh.nodes} nodes, {result.mesh.elements} elements: {accuracy}%")
        flags = " ".join(flag.code for flag in result.flags)
        print(
            f"  {seconds:.1f} s = {seconds / forward:.1f} forward simulations; {megabytes:.0f} MB; {flags}", flush=True
        )
    return result


def figure(result):
    import matplotlib.pyplot as plt

    _, axes = plt.subplots(2, 2, figsize=(9, 4.5), sharex=True, layout="constrained")
    for at, axis in enumerate(axes.flat):
        axis.plot(TIME, 1e3 * result.series.measured[f"x{at}"], color="0.65", label="measured")
        axis.plot(TIME, 1e3 * result.series.fitted[f"x{at}"], color="#0072B2", lw=1.2, label="fitted")
        axis.set(title=f"{PLACES[at][0]} m ahead", ylabel="along x, mm/s²", xlabel="time, s" * (at > 1))
    axes[0, 0].legend()
    plt.savefig(Path(__file__).parents[1] / "docs/rock.png", dpi=90)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or STUDIES:
        last = study(chosen)
        if chosen == "finer-data":
            figure(last)
