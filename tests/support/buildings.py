"""Shear buildings, stepped in time at ten times the sampling rate: other numerics than the estimator's."""

import io

import numpy as np
from scipy import linalg, signal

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


def column_line(rigidity, joints, height=3.5, base=None):
    """Lateral stiffness of Euler beam elements with springs on their joints, by static condensation."""
    floors = len(rigidity)
    lengths = np.array([1, height, 1, height])
    element = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * np.outer(lengths, lengths)
    whole = np.zeros((2 * floors + 2, 2 * floors + 2))
    for storey, each in enumerate(rigidity):
        whole[2 * storey : 2 * storey + 4, 2 * storey : 2 * storey + 4] += each * element / height**3
    whole[1::2, 1::2] += np.diag(np.r_[base or 0, joints])
    sway, turn = np.arange(2, len(whole), 2), np.arange(1 if base else 3, len(whole), 2)
    coupling = whole[np.ix_(sway, turn)]
    return whole[np.ix_(sway, sway)] - coupling @ np.linalg.solve(whole[np.ix_(turn, turn)], coupling.T)


def chain(springs):
    return np.diag(springs + np.r_[springs[1:], 0]) - np.diag(springs[1:], 1) - np.diag(springs[1:], -1)


def respond_by_modes(mass, stiffness, ratios, ground):
    """Frequencies, and absolute accelerations from the ground up. Each mode is a recursive filter at the fine rate."""
    squares, shapes = linalg.eigh(stiffness, np.diag(mass))
    omega, modal = np.sqrt(squares), []
    for each, ratio in zip(omega, np.broadcast_to(ratios, omega.shape), strict=True):
        law = [2 * ratio * each, each**2], [1, 2 * ratio * each, each**2]
        above, below, _ = signal.cont2discrete(law, 1 / (RATE * FINE), "foh")
        modal.append(signal.lfilter(above[0], below, ground)[::FINE])
    return omega / (2 * np.pi), {"acceleration": np.vstack([ground[::FINE], shapes * (mass @ shapes) @ modal])}


def tower(floors, seed=0):
    """Masses and springs that taper, each 10% off at most. The first period is a tenth of the floors, in seconds."""
    springs = np.linspace(9e8, 4e8, floors) * np.random.default_rng(seed).uniform(0.9, 1.1, floors)
    return np.full(floors, 4e5), springs
