"""The three storeys of Kiyono, Toki and Sato, with the ground's motion unknown."""

import numpy as np
from scipy import signal

from kalmotion.examples.case import Case, as_setup, as_table

RATE, STIFFNESS, DAMPING = 100.0, (3000.0, 2000.0, 1000.0), (4.0, 4.0, 3.0)


def build() -> Case:
    """Return the three floors' displacements (m), with the true ground acceleration (m/s²)."""
    rng, time = np.random.default_rng(1987), np.arange(20_000) / (10 * RATE)
    envelope = np.sin(np.pi * np.clip((time - 0.5) / 10, 0, 1) ** 0.6) ** 2
    band = signal.butter(6, [0.3, 15], "band", fs=10 * RATE, output="sos")
    ground = signal.sosfilt(band, 5 * rng.standard_normal(time.size) * envelope)
    drift = np.eye(3) - np.eye(3, k=-1)
    system = np.vstack([np.eye(3, 6, k=3), -np.hstack([drift.T * each @ drift for each in (STIFFNESS, DAMPING)])])
    _, floors, _ = signal.lsim(
        (system, np.repeat([[0], [-1]], 3, axis=0), np.eye(3, 6), np.zeros((3, 1))), ground, time
    )
    readings = floors[::10] + 0.01 * floors.std(axis=0) * rng.standard_normal((2000, 3))
    setup = {
        "storeys": [{"mass": 1, "stiffness": {"start": 1500}, "damping": {"start": 5}}] * 3,
        "sensors": [{"channel": f"x{floor}", "floor": floor, "quantity": "displacement"} for floor in (1, 2, 3)],
    }
    columns = {"time (s)": time[::10]} | {f"x{floor} (m)": readings[:, floor - 1] for floor in (1, 2, 3)}
    truth = {"time (s)": time[::10], "ground_acceleration (m/s2)": ground[::10]}
    note = f"stiffness {STIFFNESS}, damping {DAMPING}"
    return Case(
        ("identify", "building"),
        (as_setup(setup), as_table("floors.csv", columns)),
        {},
        as_table("truth.csv", truth, note),
    )
