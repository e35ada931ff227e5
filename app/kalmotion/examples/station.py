"""A station near a fault: the ground stays displaced, the sensor tilts, and the vertical has a glitch."""

import io

import numpy as np
import obspy
from obspy.core import inventory
from scipy import fft, signal

from kalmotion.core.arrays import Floats
from kalmotion.correction.series import integral
from kalmotion.examples.case import Case, as_table, band_limited
from kalmotion.io.contents import Upload

RATE, SECONDS, ONSET, SLIDING = 100.0, 120.0, 30.0, 5.0
START = obspy.UTCDateTime(2024, 1, 1)
COUNTS = 213_000.0  # for 1 m/s²
POLES = 2 * np.pi * 200 * np.exp([0.75j * np.pi, -0.75j * np.pi])
COMPONENTS = {  # azimuth, dip, peak acceleration, permanent displacement, and the step in the baseline
    "HNE": (90, 0, 3.2, 0.62, 4e-4),
    "HNN": (0, 0, 2.6, -0.35, -2e-4),
    "HNZ": (0, -90, 1.7, 0.14, 0.0),
}


def build() -> Case:
    """Return the station's miniSEED and StationXML, with the true displacements (m)."""
    rng, time = np.random.default_rng(1999), np.arange(int(SECONDS * RATE)) / RATE
    response = signal.freqs_zpk([], POLES, POLES.prod().real, 2 * np.pi * fft.rfftfreq(time.size, 1 / RATE))[1]
    stream, truth = obspy.Stream(), {"time (s)": time}
    for code, (_, _, peak, offset, step) in COMPONENTS.items():
        ground = peak * _shaking(time, rng) + offset * _slide(time)
        sensed = fft.irfft(fft.rfft(ground) * response) + step * (time > ONSET + 5) + rng.normal(0.01, 5e-5, time.size)
        if code == "HNZ":
            sensed[int(85 * RATE)] += 0.9
        header = {"network": "XX", "station": "FAULT", "channel": code, "sampling_rate": RATE, "starttime": START}
        stream += obspy.Trace(np.round(COUNTS * sensed).astype(np.int32), header)
        truth[f"{code} (m)"] = integral(integral(ground, RATE), RATE)
    record = io.BytesIO()
    stream.write(record, "MSEED")
    metadata = stationxml({"FAULT": (0, 0, 0)}, START)
    files = Upload("XX.FAULT.mseed", record.getvalue()), Upload("XX.FAULT.xml", metadata)
    return Case(("correct",), files, {"offset": "keep"}, as_table("true_displacement.csv", truth))


def _shaking(time: Floats, rng: np.random.Generator) -> Floats:
    since = np.maximum(time - ONSET, 0) / 3
    return band_limited(rng.standard_normal(time.size) * since**2 * np.exp(-1.5 * since), RATE, 5.0, 0.25)


def _slide(time: Floats) -> Floats:
    """The acceleration of a smooth step of one metre."""
    phase = 2 * np.pi * np.clip((time - ONSET - 2) / SLIDING, 0, 1)
    return np.asarray(2 * np.pi / SLIDING**2 * np.sin(phase))


def stationxml(places: dict[str, tuple[float, float, float]], created: obspy.UTCDateTime) -> bytes:
    """Return StationXML for stations with this sensor, given each code's latitude, longitude and elevation (m)."""
    units = {"input_units": "M/S**2", "output_units": "COUNTS"}
    response = inventory.Response.from_paz([], list(POLES), COUNTS, normalization_factor=POLES.prod().real, **units)
    network, content = inventory.Network("XX"), io.BytesIO()
    for name, place in places.items():
        channels = [
            inventory.Channel(code, "", *place, 0, azimuth, dip, sample_rate=RATE, response=response)
            for code, (azimuth, dip, *_) in COMPONENTS.items()
        ]
        network.stations.append(inventory.Station(name, *place, channels))
    inventory.Inventory([network], "kalmotion, simulated", created=created).write(content, "STATIONXML")
    return content.getvalue()
