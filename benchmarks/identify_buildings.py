"""Buildings: real ones, time against storeys, speed beside a plain NumPy filter, and whether the intervals hold.

python benchmarks/identify_buildings.py [real] [growth] [speed] [intervals] [roof] [--data FOLDER]
"""

import argparse
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import linalg, signal

import kalmotion

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from buildings import (
    FIVE,
    RATE,
    THREE,
    accelerometers,
    case,
    chain,
    earthquake,
    found,
    respond,
    respond_by_modes,
    table,
    tower,
)
from simulate import misfit

DRAWS = 100


def intervals() -> None:
    plans = {
        "base and three of five floors": (FIVE, accelerometers(0, 1, 3, 5)),
        "three displacements, input unknown": (THREE, [(floor, "displacement") for floor in (1, 2, 3)]),
        "three accelerometers, input unknown": (THREE, accelerometers(1, 2, 3)),
    }
    for name, (building, sensors) in plans.items():
        response, inside = respond(*building, earthquake())[0], []
        for seed in range(DRAWS):
            setup, columns = case(building[0], response, sensors, seed=seed)
            result = kalmotion.identify("building", setup, table(columns), series=False)
            truths = zip(("stiffness", "damping"), building[1:], strict=True)
            inside += [np.abs(found(result, key) - truth) < 1.96 * found(result, key, "std") for key, truth in truths]
        print(f"{name}: the 95% intervals hold {np.mean(inside):.1%}")


def roof_only() -> None:
    """Random buildings of 2 to 6 storeys, with 0.5% noise on sensors at the base and the roof."""
    rng, ground, deviates, flagged = np.random.default_rng(1), earthquake(), [], []
    for floors in np.repeat(np.arange(2, 7), DRAWS // 10):
        mass = rng.uniform(0.8, 1.2, floors)
        stiffness = 330 * floors * np.linspace(1, 0.6, floors) * rng.uniform(0.7, 1.3, floors)
        response = respond(mass, stiffness, 0.002 * stiffness * rng.uniform(0.6, 1.4, floors), ground)[0]
        setup, columns = case(mass, response, accelerometers(0, int(floors)), share=0.005, seed=len(deviates))
        result = kalmotion.identify("building", setup, table(columns), series=False)
        deviates.append(np.abs(found(result, "stiffness") - stiffness) / found(result, "stiffness", "std"))
        flagged.append(any(flag.code == "not_unique" for flag in result.flags))
    missed = [warned for warned, each in zip(flagged, deviates, strict=True) if each.max() > 4]
    print(
        f"base and roof: {sum(flagged)} of {len(deviates)} buildings are flagged not_unique, the 95% intervals hold "
        f"{np.mean(np.concatenate(deviates) < 1.96):.0%} of the stiffnesses, and "
        f"{len(missed)} buildings have one that is over 4 std off, of which {sum(missed)} are flagged"
    )


def plain_filter(readings: np.ndarray, ground: np.ndarray, start: tuple[float, float], passes: int = 5) -> np.ndarray:
    """The paper's iteration as one would first write it, with weight 20. It is given the ground and the noise."""
    floors, drift = 5, np.eye(5) - np.eye(5, k=-1)
    unknowns, prior = np.log(np.repeat(start, floors)), np.eye(10) / 4
    for _ in range(passes):
        state, covariance = np.r_[np.zeros(10), unknowns], linalg.block_diag(1e-12 * np.eye(10), prior)
        for reading, drive in zip(readings, (ground + np.roll(ground, -1)) / 2, strict=True):
            values = np.exp(state[10:]).reshape(2, 1, floors) * drift.T / FIVE[0][:, None]
            sensed = -np.hstack([*(values @ drift), *(values * (state[:10].reshape(2, -1) @ drift.T)[:, None])])
            innovation = sensed @ covariance @ sensed.T + np.diag(4e-4 * readings.var(axis=0)[0] * np.ones(floors))
            gain = covariance @ sensed.T @ np.linalg.inv(innovation)
            state = state + gain @ (reading - sensed[:, :10] @ state[:10])
            covariance = (np.eye(20) - gain @ sensed) @ covariance
            jacobian = np.zeros((21, 21))
            jacobian[:5, 5:10], jacobian[5:10, :20], jacobian[5:10, 20] = np.eye(5), sensed, -1
            step = linalg.expm(jacobian / RATE)
            state[:10] = step[:10, :10] @ state[:10] + step[:10, 20] * drive
            covariance = step[:20, :20] @ covariance @ step[:20, :20].T
        unknowns, prior = state[10:], 20 * covariance[10:, 10:]
    return np.exp(unknowns[:floors])


def speed() -> None:
    start, ground = (5e8, 4e6), earthquake(40, 25)
    setup, columns = case(FIVE[0], respond(*FIVE, ground)[0], accelerometers(*range(6)), start=start)
    content = table(columns)
    kalmotion.identify("building", setup, content)  # loads the libraries
    times = [time.perf_counter()]
    ours = found(kalmotion.identify("building", setup, content), "stiffness")
    times.append(time.perf_counter())
    theirs = plain_filter(np.array(list(columns.values()))[1:].T, columns["a0"], start)
    seconds = np.diff([*times, time.perf_counter()])
    errors = [np.abs(each / FIVE[1] - 1).max() for each in (ours, theirs)]
    print(
        "five storeys: {:.2f} s against {:.2f} s, ratio {:.3f}; worst stiffness {:.2%} against {:.2%}".format(
            *seconds, seconds[0] / seconds[1], *errors
        )
    )

    tall = np.full(20, 4e5), np.linspace(1.5e9, 6e8, 20), np.linspace(8e6, 3e6, 20)
    setup, columns = case(tall[0], respond(*tall, ground)[0], accelerometers(*range(21)))
    content = table(columns)
    tracemalloc.start()
    began, result = time.perf_counter(), kalmotion.identify("building", setup, content)
    seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    error = np.abs(found(result, "stiffness") / tall[1] - 1).max()
    print(f"20 storeys: {seconds:.1f} s, {peak:.0f} MB allocated at most; worst stiffness {error:.2%}")


def growth() -> None:
    """Eight sensors, 4,000 samples, 2% noise and no starts. Dashpots give the first mode a damping ratio of 1%."""
    heights, ground, seconds = (10, 20, 40, 100), earthquake(40, 25), []
    setup, columns = _tall(8, ground)
    kalmotion.identify("building", setup, table(columns))  # loads the libraries
    for floors in heights:
        setup, columns = _tall(floors, ground)
        content, began = table(columns), time.process_time()
        result = kalmotion.identify("building", setup, content)
        seconds.append(time.process_time() - began)
        error = np.sqrt(np.mean((found(result, "stiffness") / tower(floors)[1] - 1) ** 2))
        print(f"{floors} storeys: {seconds[-1]:.1f} s, {result.verdict}, rms stiffness error {error:.1%}", flush=True)
    print(f"time grows as storeys to the power {np.polyfit(np.log(heights), np.log(seconds), 1)[0]:.2f}")


def _tall(floors: int, ground: np.ndarray) -> tuple[dict, dict]:
    mass, springs = tower(floors)
    omega = np.sqrt(linalg.eigvalsh(chain(springs), np.diag(mass)))
    response = respond_by_modes(mass, chain(springs), 0.01 * omega / omega[0], ground)[1]
    return case(mass, response, accelerometers(*np.linspace(0, floors, 8).round().astype(int).tolist()))


def real(folder: Path) -> None:
    def fit(name: str, masses: list[float], sensors: dict[str, int], **more: object) -> kalmotion.IdentificationResult:
        setup = {
            "storeys": [{"mass": mass, "stiffness": {}, "damping": {}} for mass in masses],
            "sensors": [{"channel": key, "floor": floor, "quantity": "acceleration"} for key, floor in sensors.items()],
        }
        result = kalmotion.identify("building", setup | more, folder / f"{name}.csv")
        modes = ", ".join(f"{mode.frequency:.3g} ± {mode.frequency_std:.2g}" for mode in result.modes[:3])
        print(f"{name}, floors {list(sensors.values())}: {modes} Hz, misfit {result.misfit:.2f}, {result.verdict}")
        return result

    hotel = {"base": 0, "floor3": 1, "roof": 2}
    for event in ("01", "06", "13", "17", "20"):
        fit(f"buildings/san-bernardino-hotel/event{event}", [1.5e6, 1.25e6], hotel)
    fit("buildings/berkeley-great-western/data", [1e6] * 13, {"base": 0, "floor4": 4, "roof": 13})
    fit("buildings/sf-575-market/data", [1e6] * 42, {"base": 0, "floor25": 25, "floor42": 42})

    floors = {f"floor{floor}_m_s2": floor for floor in range(1, 6)}
    three = dict(list(floors.items())[:3])
    for name, masses, top in (("frame_flexible", [0.16, 0.16, 0.142], 8), ("frame_stiff", [0.234, 0.234, 0.179], 16)):
        base = fit(f"structures/{name}", masses, {"base_m_s2": 0} | three).series.measured["base_m_s2"]
        band = signal.butter(4, [0.5, top], "band", fs=120, output="sos")
        pair = signal.sosfiltfilt(band, [fit(f"structures/{name}", masses, three).series.ground_acceleration, base])
        print(f"  the base from the floors alone, 0.5-{top} Hz: error {misfit(*pair):.2f}")
    shaker = {"channel": "hmd_acc_m_s2", "floor": 4, "scale": 1500}
    fit("structures/tower_shaker", [19_366] * 5, floors, force=shaker, band=[0.2, 8])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["real", "growth", "speed", "intervals", "roof"])
    parser.add_argument("--data", type=Path, help="the folder that holds buildings/ and structures/")
    arguments = parser.parse_args()
    for part in arguments.parts:
        if part != "real":
            {"growth": growth, "speed": speed, "intervals": intervals, "roof": roof_only}[part]()
        elif arguments.data:
            real(arguments.data)
