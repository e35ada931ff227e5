"""Five storeys in four earthquakes. As real buildings do, it is a little softer and more damped in the stronger."""

import numpy as np
from scipy import linalg, signal

from kalmotion.core.arrays import Floats
from kalmotion.examples.case import Case, as_setup, as_table

RATE = 50.0
FINE = 8  # steps of the simulation to a sample
STOREYS = 5
STIFFNESS = 1500.0  # over a floor's mass, in 1/s²
PEAKS = (0.05, 0.15, 0.5, 1.5)  # m/s², of the ground


def build() -> Case:
    """Return a table of accelerations for each earthquake, with the true frequencies (Hz) and damping."""
    rng = np.random.default_rng(1990)
    time = np.arange(2000 * FINE) / (FINE * RATE)
    envelope = np.sin(np.pi * np.clip((time - 1) / 30, 0, 1) ** 0.6) ** 2
    band = signal.butter(6, [0.3, 15], "band", fs=FINE * RATE, output="sos")
    drift = np.eye(STOREYS) - np.eye(STOREYS, k=-1)
    squares, shapes = linalg.eigh(STIFFNESS * drift.T @ drift)
    names = ["base", *(f"floor{floor}" for floor in range(1, STOREYS + 1))]
    tables, truths = [], []
    for number, peak in enumerate(PEAKS, 1):
        tenfolds = np.log10(peak / PEAKS[0])
        circular = np.sqrt(squares) * (1 - 0.04 * tenfolds)
        damping = 0.02 + 0.01 * tenfolds
        ground = signal.sosfilt(band, rng.standard_normal(time.size) * envelope)
        ground *= peak / np.abs(ground).max()
        modal = np.array([_absolute_acceleration(ground, each, damping) for each in circular])
        rows = np.vstack([ground, shapes * shapes.sum(axis=0) @ modal])[:, ::FINE]
        rows += 0.02 * rows.std(axis=1, keepdims=True) * rng.standard_normal(rows.shape)
        columns = {f"{name} (m/s2)": row for name, row in zip(names, rows, strict=True)}
        tables.append(as_table(f"earthquake{number}.csv", {"time (s)": time[::FINE]} | columns))
        truths += [(number, mode, each / (2 * np.pi), damping) for mode, each in enumerate(circular, 1)]
    truth = dict(zip(("earthquake", "mode", "frequency (Hz)", "damping_ratio"), np.array(truths).T, strict=True))
    setup = as_setup({"inputs": names[:1], "outputs": names[1:]})
    return Case(("identify", "modes"), (setup, *tables), {}, as_table("truth.csv", truth))


def _absolute_acceleration(ground: Floats, circular: float, damping: float) -> Floats:
    restoring = [2 * damping * circular, circular**2]
    numerator, denominator, _ = signal.cont2discrete((restoring, [1, *restoring]), 1 / (FINE * RATE), "foh")
    response: Floats = signal.lfilter(numerator[0], denominator, ground)
    return response
