"""A SAMTAC-17E on a shake table that plays an earthquake-like motion."""

import io

import numpy as np
import obspy
from scipy import fft

from kalmotion.correction.series import integral
from kalmotion.examples.case import Case, as_table, band_limited
from kalmotion.instruments.catalogue import load_catalogue
from kalmotion.io.contents import Upload

RATE, SECONDS, ONSET = 100.0, 100.0, 20.0
PEAK = 3.0  # m/s²
NOISE = 1e-4  # m/s²: the one-sided density is its square times (1/f + 0.5)


def build() -> Case:
    """Return the sensor's output (V) as SAC, with the table's true displacement (m)."""
    rng = np.random.default_rng(17)
    time = np.arange(int(SECONDS * RATE)) / RATE
    since = np.maximum(time - ONSET, 0) / 4
    shaking = rng.standard_normal(time.size) * since**2 * np.exp(-2 * since)
    acceleration = PEAK * band_limited(shaking, RATE, 4.0, 0.15, highpass_order=4)
    instrument = load_catalogue()["samtac-17e"]
    size = 8 * time.size  # its slow poles ring for longer than the record lasts
    frequency = fft.rfftfreq(size, 1 / RATE)
    density = NOISE**2 * (1 / np.maximum(frequency, frequency[1]) + 0.5)
    noise = fft.rfft(rng.standard_normal(size)) * np.sqrt(density * RATE / 2)
    output = fft.rfft(acceleration, size) * instrument.transfer().at(frequency) + noise * instrument.sensitivity
    volts = fft.irfft(output)[: time.size] + 0.004

    recorded = io.BytesIO()
    header = {"network": "XX", "station": "TABLE", "channel": "HNE", "sampling_rate": RATE}
    obspy.Trace(volts.astype(np.float32), header).write(recorded, "SAC")
    truth = {"time (s)": time, "displacement (m)": integral(integral(acceleration, RATE), RATE)}
    return Case(
        ("correct",),
        (Upload("table.sac", recorded.getvalue()),),
        {"instrument": "samtac-17e", "units": "V"},
        as_table("true_displacement.csv", truth),
    )
