"""Modes: real structures beside the peers' figures, whether the intervals hold, and speed beside pyOMA2.

OMP_NUM_THREADS=1 python benchmarks/identify_modes.py [--real FOLDER] [--peer PYTHON] [--draws N]

It exits with 1 if the intervals hold the truth less than 88% or more than 99% of the time, or if pyOMA2 is faster.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import kalmotion
from kalmotion.identification.modes.finding import find_modes

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from modal import Structure, nearest

RATE = 50.0
FLOORS = [0, 2, 4]
FOUND_WITHIN = 0.04
REAL = {  # files, inputs and outputs
    "berkeley-great-western": ("data.csv", ["base"], ["floor4", "roof"]),
    "sf-575-market": ("data.csv", ["base"], ["floor25", "floor42"]),
    "san-bernardino-hotel": ("event*.csv", ["base"], ["floor3", "roof"]),
    "painter-street-petrolia": ("*.V2", ["03.HNX"], ["07.HNX"]),
    "pyoma-skeleton-ambient": ("data.csv", [], ["top_x", "top_y"]),
}


def real(folder: Path) -> None:
    for name, (pattern, inputs, outputs) in REAL.items():
        result = kalmotion.identify(
            "modes", {"inputs": inputs, "outputs": outputs}, sorted(folder.glob(f"{name}/{pattern}"))
        )
        for each in result.earthquakes or [result]:
            print(f"{name} {getattr(each, 'name', '')}: {each.verdict}, misfit {each.misfit:.2f}")
            for mode in each.modes:
                damping = f"{mode.damping_ratio:.4f} ± {mode.damping_ratio_std:.4f}"
                print(f"    {mode.frequency:.3f} ± {mode.frequency_std:.3f} Hz, {damping}{'' if mode.clear else ' ?'}")
        for track in result.tracks or []:
            print(f"  at {track.points[0].frequency:.3g} Hz, for tenfold shaking: {track.frequency_trend}")
        print("  peers:", json.loads((folder / name / "about.json").read_text())["peer"])


def draw(seed: int, with_input: bool, **more: float) -> tuple[Structure, np.ndarray, np.ndarray | None]:
    rng = np.random.default_rng(seed)
    structure = Structure.shear(rng)
    floors, ground = structure.earthquake(rng, **more) if with_input else (structure.ambient(rng, **more), None)
    return structure, floors[FLOORS], ground


def intervals(name: str, draws: int, with_input: bool, **more: float) -> bool:
    """Each draw is another five-storey building under other shaking, with three floors measured."""
    inside = {"frequency": [], "damping": [], "shape": []}
    errors, false, missed = [], 0, 0
    for seed in range(draws):
        structure, floors, ground = draw(seed, with_input, **more)
        modes = find_modes(floors, ground, RATE).modes
        false += sum(np.abs(mode.frequency / structure.frequencies - 1).min() > FOUND_WITHIN for mode in modes)
        for frequency, damping, shape in zip(structure.frequencies, structure.damping, structure.shapes.T, strict=True):
            mode = nearest(modes, frequency)
            if abs(mode.frequency / frequency - 1) > FOUND_WITHIN:
                missed += 1
                continue
            peak = np.argmax(mode.shape)
            shape_error = np.abs(mode.shape - shape[FLOORS] / shape[FLOORS][peak])
            inside["frequency"].append(abs(mode.frequency - frequency) < 1.96 * mode.frequency_std)
            inside["damping"].append(abs(mode.damping_ratio - damping) < 1.96 * mode.damping_ratio_std)
            inside["shape"] += np.delete(shape_error < 1.96 * mode.shape_std, peak).tolist()
            errors.append((mode.frequency / frequency - 1, mode.damping_ratio / damping - 1))
    held = {key: np.mean(values) for key, values in inside.items()}
    typical = np.median(np.abs(errors), axis=0)
    print(f"{name}: the 95% intervals hold", ", ".join(f"{key} {share:.1%}" for key, share in held.items()))
    print(
        f"    median error {typical[0]:.3%} and {typical[1]:.1%}; of {5 * draws} modes {missed} missed, {false} false"
    )
    return all(0.88 <= share <= 0.99 for share in held.values())


def speed(peer: str) -> bool:
    """pyOMA2 gets the outputs alone, and is timed without choosing its modes."""
    rng = np.random.default_rng(0)
    cases = {
        "earthquake, 3 outputs, 3,000 samples": draw(0, True)[1:],
        "ambient, 3 outputs, 30,000 samples": draw(0, False, samples=30_000)[1:],
        "ambient, 10 outputs, 100,000 samples": (Structure.shear(rng, 10, 1.0).ambient(rng, 100_000), None),
    }
    faster = True
    for name, (outputs, inputs) in cases.items():
        times = []
        for _ in range(3):
            started = time.process_time()
            find_modes(outputs, inputs, RATE)
            times.append(time.process_time() - started)
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/data.npy", outputs)
            command = [peer, Path(__file__).with_name("pyoma_ssi.py"), f"{folder}/data.npy", str(RATE)]
            bare, with_stds = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
        print(f"{name}: {min(times):.3f} s; pyOMA2 {bare:.3f} s, and {with_stds:.2f} s with its stds")
        faster &= min(times) <= bare
    return faster


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--real", type=Path, help="the folder of real structures")
    parser.add_argument("--peer", help="a Python that has benchmarks/pyoma.txt installed")
    parser.add_argument("--draws", type=int, default=100)
    arguments = parser.parse_args()
    if arguments.real:
        real(arguments.real)
    passed = [speed(arguments.peer)] if arguments.peer else []
    if arguments.draws:
        passed.append(intervals("earthquake, 2% noise", arguments.draws, True))
        passed.append(intervals("earthquake, 10% noise", arguments.draws, True, noise=0.1))
        passed.append(intervals("ambient, 5% noise", arguments.draws, False))
    sys.exit(not all(passed))
