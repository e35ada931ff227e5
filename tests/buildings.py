"""Shear buildings, stepped in time at ten times the sampling rate: other numerics than the estimator's."""

import io

import numpy as np
from scipy import signal

RATE, FINE = 100, 10
THREE = np.ones(3), np.array([3000.0, 2000, 1000]), np.array([4.0, 4, 3])
FIVE = np.full(5, 4e5), np.array([9e8, 8e8, 5e8, 6e8, 4e8]), np.array([3e6, 3e6, 2e6, 2e6, 1.5e6])


def earthquake(seconds=20, lasting=12, seed=0):
    time = np.arange(seconds * RATE * FINE) / (RATE * FINE)
    envelope = np.sin(np.pi * np.clip((time - 0.5) / lasting, 0, 1) ** 0.6) ** 2
    burst = np.random.default_rng(seed).standard_normal(time.size) * envelope
    return 5 * signal.sosfilt(signal.butter(6, [0.2, 15], "band", fs=RATE * FINE, output="sos"), burst)


def respond(mass, stiffness, damping, drive, pushed=None, start=None):
    """By quantity, a row a floor from the ground up; and the last state. `pushed` is a floor with a force on it."""
    floors = mass.size
    drift = np.eye(floors) - np.eye(floors, k=-1)
    forces = -np.hstack([drift.T * stiffness @ drift, drift.T * damping @ drift]) / mass[:, None]
    load = -np.ones(floors) if pushed is None else np.eye(floors)[pushed - 1] / mass
    system = np.vstack([np.eye(floors, 2 * floors, k=floors), forces]), np.r_[0 * load, load][:, None]
    states = signal.lsim((*system, np.eye(1, 2 * floors), 0), drive, np.arange(drive.size) / (RATE * FINE), start)[2].T
    rows = {
        "displacement": [0 * drive, *states[:floors]],
        "velocity": [0 * drive, *states[floors:]],
        "acceleration": [drive, *(forces @ states + (pushed is not None) * np.outer(load, drive))],
    }
    return {name: np.array(each)[:, ::FINE] for name, each in rows.items()}, states[:, -1]


def table(columns, rate=RATE):
    content, time = io.BytesIO(), np.arange(len(next(iter(columns.values())))) / rate
    np.savetxt(
        content,
        np.column_stack([time, *columns.values()]),
        "%.10g",
        ",",
        header=",".join(["time", *columns]),
        comments="",
    )
    return content.getvalue()


def noisy(series, share, rng):
    return series + share * series.std() * rng.standard_normal(series.size)


def case(mass, response, sensors, share=0.02, seed=0, start=None):
    """A setup, and the columns that go with it."""
    rng = np.random.default_rng(seed)
    unknowns = {name: {"start": start[at]} if start else {} for at, name in enumerate(("stiffness", "damping"))}
    setup = {
        "storeys": [{"mass": each, **unknowns} for each in mass],
        "sensors": [{"channel": f"{kind[0]}{floor}", "floor": floor, "quantity": kind} for floor, kind in sensors],
    }
    return setup, {f"{kind[0]}{floor}": noisy(response[kind][floor], share, rng) for floor, kind in sensors}


def found(result, name, key="value"):
    return np.array([storey[name][key] for storey in result.model["storeys"]])


def accelerometers(*floors):
    return [(floor, "acceleration") for floor in floors]
