"""A SAMTAC-17E on a table that sweeps."""

import numpy as np
from scipy import signal

from buildings import noisy, table

TIME = np.arange(100_000) / 500
TABLE = signal.chirp(TIME, 0.03, 200, 2, "logarithmic") * np.sin(np.pi * TIME / 230) ** 2
SETUP = {"reference": {"channel": "table", "quantity": "acceleration"}, "output": {"channel": "volts"}}


def recorded_test(gain):
    """The circuit, stepped in time. The test stops while the table still moves."""
    corner, rng = 2 * np.pi * 55.3, np.random.default_rng(0)
    denominator = np.polymul(np.polymul([1, 2 * 243 * 29.8, 29.8**2], [1, 0.12]), [1, corner / 0.73, corner**2])
    volts = signal.lsim(([gain * corner**2, 0, 0], denominator), TABLE, TIME)[1]
    return table({"table": noisy(TABLE[::10], 1e-3, rng), "volts": noisy(volts[::10], 1e-3, rng) + 0.01}, 50)
