"""A half-sine blow at the middle of the concrete beam of Shibata and others, seen by one strain gauge."""

import numpy as np
from scipy import signal

from kalmotion.examples.case import Case, as_setup, as_table
from kalmotion.identification.impact.setup import ImpactBeam, ImpactSensor
from kalmotion.identification.impact.timoshenko import unit_responses

RATE, SAMPLES, FINE = 20_000.0, 400, 4
BEAM = {"length": 2, "width": 0.156, "depth": 0.3, "young_modulus": 2.94e10, "shear_modulus": 1.225e10, "density": 2400}
GAUGE = {"channel": "gauge", "position": 1, "quantity": "strain"}


def build() -> Case:
    """Return the gauge's strain, with the true force (N)."""
    time = np.arange(FINE * SAMPLES) / (FINE * RATE)
    force = 5e4 * np.sin(np.pi * np.clip((time - 1e-3) / 4e-3, 0, 1))
    (unit,) = unit_responses(
        ImpactBeam.model_validate(BEAM | {"elements": 160}),
        1,
        [ImpactSensor.model_validate(GAUGE)],
        FINE * RATE,
        time.size,
    )
    strain = signal.fftconvolve(unit, force)[: time.size : FINE]
    strain += 0.01 * strain.std() * np.random.default_rng(1998).standard_normal(SAMPLES)
    setup = as_setup({"beam": BEAM, "force": {"position": 1}, "sensors": [GAUGE]})
    readings = as_table("gauge.csv", {"time (s)": time[::FINE], "gauge (microstrain)": 1e6 * strain})
    return Case(
        ("identify", "impact"),
        (setup, readings),
        {},
        as_table("truth.csv", {"time (s)": time[::FINE], "force (N)": force[::FINE]}),
    )
