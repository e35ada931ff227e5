"""Seismometers simulated from their equation of motion, with their StationXML."""

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from scipy import fft, signal

RATE = 100.0
START = obspy.UTCDateTime(2024, 1, 1)


def shaking(seed, pgv, corner=0.3, seconds=120):
    """Ground acceleration that starts at 30 s, comes to rest, and has this PGV; and its velocity."""
    time = np.arange(int(seconds * RATE)) / RATE
    since = np.maximum(time - 30, 0) / 3
    noise = np.random.default_rng(seed).standard_normal(time.size) * since**2 * np.exp(-since)
    noise = signal.sosfilt(signal.butter(2, corner, "high", fs=RATE, output="sos"), noise)
    acceleration = signal.sosfilt(signal.butter(6, 12, fs=RATE, output="sos"), noise)
    velocity = through(acceleration, lambda s: 1 / s)
    velocity -= velocity[0]
    scale = pgv / np.abs(velocity).max()
    return acceleration * scale, velocity * scale


def through(series, response):
    size = 8 * series.size
    s = 2j * np.pi * fft.rfftfreq(size, 1 / RATE)[1:]
    return fft.irfft(np.r_[0, fft.rfft(series, size)[1:] * response(s)], size)[: series.size]


def output(acceleration, frequency):
    """In m/s, of a sensor with this natural frequency and a damping of 0.7."""
    omega = 2 * np.pi * frequency
    return through(acceleration, lambda s: s / (s**2 + 1.4 * omega * s + omega**2))


def recorded(outputs, frequency, gain=4e8, noise=2.0):
    """A Stream of counts and its Inventory, for the components E, N and Z or the first of them."""
    poles = np.roots([1, 1.4 * 2 * np.pi * frequency, (2 * np.pi * frequency) ** 2])
    stream, channels = obspy.Stream(), []
    for at, (letter, series) in enumerate(zip("ENZ", outputs, strict=False)):
        counts = np.rint(series * gain + 300 + np.random.default_rng(at).normal(0, noise, series.size))
        header = {"network": "XX", "station": "A", "channel": f"HH{letter}", "sampling_rate": RATE, "starttime": START}
        stream += obspy.Trace(counts, header)
        response = Response.from_paz([0j, 0j], list(poles), abs(gain), 40.0, "M/S", "COUNTS", 40.0)
        response.instrument_sensitivity.value = response.response_stages[0].stage_gain = gain
        azimuth, dip = {"E": (90, 0), "N": (0, 0), "Z": (0, -90)}[letter]
        channels.append(Channel(f"HH{letter}", "", 1, 1, 0, 0, azimuth=azimuth, dip=dip, response=response))
    return [stream, Inventory([Network("XX", [Station("A", 1, 1, 0, channels)])])]
