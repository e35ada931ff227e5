"""A blast at a tunnel face, with a weak zone ahead of it."""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.examples.case import Case, as_setup, as_table
from kalmotion.identification.rock import fitting
from kalmotion.identification.rock.blast import Blast
from kalmotion.identification.rock.model import FINE, ForwardModel
from kalmotion.identification.rock.poisson import RockParameters
from kalmotion.identification.rock.setup import RockSetup
from kalmotion.identification.signals import Signals
from kalmotion.settings import Settings

RATE, SAMPLES = 4000.0, 320
MODULI = (12e9, 4e9, 16e9)
BLOCK = {"width": 12, "height": 12, "element_size": 4.5, "tunnel": {"width": 4, "height": 4, "length": 4}}
LAYER = {"thickness": 8, "density": 2400, "poisson_ratio": 0.25}
SENSORS = [{"channel": f"at {x} m", "position": [x, 6, 6], "direction": [1, 0, 0]} for x in (6, 12, 21)]


def forward_model(setup: RockSetup, pressure: Floats, rate: float) -> ForwardModel:
    """Return the forward model of a block under this pressure (Pa), sampled at `rate` (Hz)."""
    signals = Signals(rate, 0, None, np.array([pressure] * (len(setup.sensors) + 1)), (), ())
    body = fitting.build_body(setup, None, Settings.model_construct())
    return ForwardModel(body, setup, RockParameters.of_rock(setup), Blast.of(setup, signals))


def build() -> Case:
    """Return the pressure and three accelerations, with the true moduli (Pa)."""
    time = np.arange(SAMPLES) / RATE
    pressure = 2e6 * np.sin(np.pi * np.clip((time - 0.005) / 0.045, 0, 1)) ** 4
    layers = [LAYER | {"young_modulus": {"start": 3e10}}] * len(MODULI)
    setup = {"block": BLOCK, "layers": layers, "load": {"channel": "pressure"}, "sensors": SENSORS}
    true = {"layers": [LAYER | {"young_modulus": each} for each in MODULI]}
    rows = forward_model(RockSetup.model_validate(setup | true), pressure, RATE).whole(np.zeros(0), FINE)[0]
    rows += 0.05 * rows.std(axis=1, keepdims=True) * np.random.default_rng(2006).standard_normal(rows.shape)
    columns = {f"{sensor['channel']} (m/s2)": row for sensor, row in zip(SENSORS, rows, strict=True)}
    readings = as_table("blast.csv", {"time (s)": time, "pressure (MPa)": pressure / 1e6} | columns)
    truth = as_table("truth.csv", {"layer": np.arange(3.0), "young_modulus (Pa)": np.array(MODULI)})
    return Case(("identify", "rock"), (as_setup(setup), readings), {"format": "vtk"}, truth)
