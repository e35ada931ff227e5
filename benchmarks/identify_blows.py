"""Impacts on real hammer hits, and on a beam whose numbers are wrong or unknown.

python benchmarks/identify_blows.py [CSV of LADISK's hits, with columns force1, a1, ... force5, a5]
"""

import sys
from pathlib import Path

import numpy as np

import kalmotion

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from beams import blow, impact_case
from simulate import misfit

UNKNOWN = {"young_modulus": {}, "shear_modulus": {}, "damping_ratio": {}}
CASES = {  # changes to the beam and to the force
    "all stated rightly": ({}, {}),
    "moduli 5% too high": ({"young_modulus": 1.05 * 2.94e10, "shear_modulus": 1.05 * 1.225e10}, {}),
    "damping left out": ({"damping_ratio": 0}, {}),
    "position 0.1 m off": ({}, {"position": 0.8}),
    "fixed ends stated": ({"supports": "fixed"}, {}),
    "all unknown": (UNKNOWN, {"position": {}}),
}


def report(name, result, truth):
    force, contact = result.series.force, truth > 0.05 * truth.max()
    inside = np.mean((np.abs(force - truth) < 1.96 * result.series.force_std)[contact])
    peak = f"{result.peak:.1f} ± {result.peak_std:.1f} against {truth.max():.1f}"
    print(f"{name}: error {misfit(force, truth):.3f}, {inside:.0%} in the band, peak {peak}, {result.verdict}")


def hammer(path):
    columns = np.genfromtxt(path, delimiter=",", names=True)
    for hit in range(2, 6):
        setup = {"known_force": {"channel": "force1"}, "sensors": [{"channel": f"a{hit}", "known_response": "a1"}]}
        report(f"hit {hit}", kalmotion.identify("impact", setup, path), columns[f"force{hit}"])


def beam():
    force = blow("half sine")
    setup, readings = impact_case(force, [("strain", 0.5), ("strain", 1.4)], struck=0.7, damping=0.02)
    for name, (of_beam, of_force) in CASES.items():
        changed = setup | {"beam": setup["beam"] | of_beam, "force": setup["force"] | of_force}
        result = kalmotion.identify("impact", changed, readings)
        report(name, result, force)
    print({name: result.model["beam"][name] for name in UNKNOWN}, result.model["force"])


if __name__ == "__main__":
    if len(sys.argv) > 1:
        hammer(Path(sys.argv[1]))
    beam()
