"""A SAMTAC-17E on a shake table that plays an earthquake-like motion."""

import io

import numpy as np
import obspy
from scipy import fft, signal

from kalmotion.core.arrays import Floats
from kalmotion.correction.series import integral
from kalmotion.examples.case import Case, as_table
from kalmotion.instruments.catalogue import load_catalogue
from kalmotion.io.contents import Upload

RATE, SECONDS, ONSET = 100.0, 100.0, 20.0
PEAK = 3.0  # m/s²
NOISE = 1e-4  # m/s²: the one-sided density is its square times (1/f + 0.5)


def build() -> Case:
    rng = np.random.default_rng(17)
    time = np.arange(int(SECONDS * RATE)) / RATE
    acceleration = _table_motion(time, rng)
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


def _table_motion(time: Floats, rng: np.random.Generator) -> Floats:
    since = np.maximum(time - ONSET, 0) / 4
    shaking = rng.standard_normal(time.size) * since**2 * np.exp(-2 * since)
    for order, corner, kind in ((2, 4.0, "low"), (4, 0.15, "high")):
        shaking = signal.sosfilt(signal.butter(order, corner, kind, fs=RATE, output="sos"), shaking)
    scaled: Floats = shaking * PEAK / np.abs(shaking).max()
    return scaled
