"""The span and the point load of Maruyama, Saito and Hoshiya, from their poor starts."""

import numpy as np
from scipy import signal

from kalmotion.examples.case import Case, as_setup, as_table

LENGTH, MASS, WEIGHT, SPEED, GAUGE = 60.0, 5440.0, 133_280.0, 12.0, 12.0
MODES = ((10.689, 0.04213), (42.758, 0.01053), (96.205, 0.00468))


def build() -> Case:
    """Return the span's displacement and acceleration, with its true modes and load."""
    rng, time = np.random.default_rng(1985), np.arange(5001) / 1000
    readings = np.zeros((2, time.size))
    for number, (omega, beta) in enumerate(MODES, 1):
        push = 2 * WEIGHT / (MASS * LENGTH) * np.sin(number * np.pi * SPEED * time / LENGTH)
        for row, numerator in zip(readings, ([1], [1, 0, 0]), strict=True):
            modal = signal.lsim((numerator, [1, 2 * beta * omega, omega**2]), push, time)[1]
            row += np.sin(number * np.pi * GAUGE / LENGTH) * modal
    readings = readings[:, ::10] + 0.01 * readings.std(axis=1, keepdims=True) * rng.standard_normal((2, 501))
    modes = [{"circular_frequency": {"start": omega}, "damping_ratio": {"start": 0.1}} for omega in (10, 50, 100)]
    setup = {
        "beam": {"length": LENGTH, "mass_per_length": MASS, "modes": modes},
        "load": {"kind": "point", "weight": {"start": 1e4}, "speed": {"start": 10}, "entry_time": 0},
        "sensors": [
            {"channel": name, "position": GAUGE, "quantity": name} for name in ("displacement", "acceleration")
        ],
    }
    columns = {"time (s)": time[::10], "displacement (m)": readings[0], "acceleration (m/s2)": readings[1]}
    omegas, betas = np.array(MODES).T
    truth = as_table(
        "truth.csv", {"circular_frequency": omegas, "damping_ratio": betas}, f"weight {WEIGHT}, speed {SPEED}"
    )
    return Case(("identify", "moving-load"), (as_setup(setup), as_table("span.csv", columns)), {}, truth)
