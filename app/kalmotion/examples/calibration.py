"""A SAMTAC-17E whose constants are those that Yamada and others found, on a table that sweeps."""

import numpy as np
from scipy import fft, signal

from kalmotion.examples.case import Case, as_setup, as_table
from kalmotion.instruments.catalogue import definition_text, load_catalogue
from kalmotion.io.contents import Upload

RATE, SECONDS = 50.0, 200.0


def build() -> Case:
    """Return the table's displacement (m) and the sensor's output (V), with the true instrument."""
    rng, time = np.random.default_rng(1988), np.arange(int(SECONDS * RATE)) / RATE
    sweep = signal.chirp(time, 0.02, SECONDS, 3, "logarithmic") / (1 + (0.02 * 150 ** (time / SECONDS) / 0.3) ** 2)
    table = 0.2 * sweep * signal.windows.tukey(time.size, 0.3)
    real, frequency = load_catalogue()["samtac-17e-identified"], fft.rfftfreq(8 * time.size, 1 / RATE)
    spectrum = fft.rfft(table, 8 * time.size) * -((2 * np.pi * frequency) ** 2) * real.transfer().at(frequency)
    columns = {
        "time (s)": time,
        "table (m)": table + 1e-5 * rng.standard_normal(time.size),
        "output (V)": fft.irfft(spectrum)[: time.size] + 1e-4 * rng.standard_normal(time.size) + 0.004,
    }
    setup = {"reference": {"channel": "table", "quantity": "displacement"}, "output": {"channel": "output"}}
    truth = Upload("truth.toml", definition_text(real).encode())
    return Case(("calibrate", "samtac-17e"), (as_setup(setup), as_table("test.csv", columns)), {}, truth)
