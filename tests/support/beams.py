"""Beams under moving and sudden loads, by other numerics than the estimator's."""

import numpy as np
from scipy import integrate, linalg

from buildings import noisy, table

G, LENGTH, MASS, WEIGHT, SPEED, GAUGE = 9.80665, 60.0, 5440.0, 133_280.0, 12.0, 12.0
OMEGA, BETA = np.array([10.689, 42.758, 96.205]), np.array([0.04213, 0.01053, 0.00468])
WAVES = np.arange(1, 4) * np.pi / LENGTH
TIME = np.arange(501) / 100
CONCRETE = {
    "length": 2.0,
    "width": 0.156,
    "depth": 0.3,
    "young_modulus": 2.94e10,
    "shear_modulus": 1.225e10,
    "density": 2400,
}


def cross(spring=None, deck=None, axles=((0, WEIGHT),), time=TIME, entry=0.0, gauge=GAUGE, omega=OMEGA, beta=BETA):
    """The paper's span. `deck` is a spline of its roughness."""
    behind, weights = np.array(axles).T

    def rates(now, state):
        q, dq, (z, dz) = state[:3], state[3:6], state[6:].reshape(2, -1)
        place = SPEED * (now - entry) - behind
        on = ((place > 0) & (place < LENGTH))[:, None]
        shape, slope = on * np.sin(np.outer(place, WAVES)), on * WAVES * np.cos(np.outer(place, WAVES))
        under, sinking = shape @ q, shape @ dq + SPEED * slope @ q
        if deck is not None:
            under, sinking = under + deck(place), sinking + SPEED * deck(place, 1)
        bounce = -2 * spring[1] * spring[0] * (dz - sinking) - spring[0] ** 2 * (z - under) if spring else 0 * z
        push = 2 * (weights * (1 - bounce / G)) @ shape / (MASS * LENGTH)
        return np.concatenate([dq, push - 2 * beta * omega * dq - omega**2 * q, dz, bounce])

    states = integrate.solve_ivp(
        rates, time[[0, -1]], np.zeros(6 + 2 * behind.size), t_eval=time, rtol=1e-7, atol=1e-12, max_step=0.02
    ).y
    changes, at_gauge = np.array([rates(*pair) for pair in zip(time, states.T, strict=True)]).T, np.sin(WAVES * gauge)
    return {
        "displacement": at_gauge @ states[:3],
        "velocity": at_gauge @ states[3:6],
        "acceleration": at_gauge @ changes[3:6],
        "vehicle": changes[-1],
    }


def crossing_case(response, quantities, share=0.0, seed=0, **load):
    """With the paper's starts."""
    rng = np.random.default_rng(seed)
    modes = [{"circular_frequency": {"start": omega}, "damping_ratio": {"start": 0.1}} for omega in (10, 50, 100)]
    if load.get("kind") == "sprung":
        load = {"weight": {"start": 1e5}, "circular_frequency": {"start": 14}, "damping_ratio": {"start": 0.1}} | load
    setup = {
        "beam": {"length": LENGTH, "mass_per_length": MASS, "modes": modes},
        "load": {"weight": {"start": 1e4}, "speed": {"start": 10}, "entry_time": 0} | load,
        "sensors": [{"channel": name, "position": GAUGE, "quantity": name} for name in quantities],
    }
    return setup, table({name: noisy(series, share, rng) for name, series in response.items()})


def span_modes(result, name):
    return np.array([getattr(mode, name) for mode in result.span_modes])


def exact_modes(number, beam=CONCRETE):
    """Both frequencies of a simply supported Timoshenko beam with `number` half waves, and their unit-mass shapes."""
    wave, area = number * np.pi / beam["length"], beam["width"] * beam["depth"]
    shear, inertia = 5 / 6 * beam["shear_modulus"] * area, area * beam["depth"] ** 2 / 12
    stiffness = shear * np.outer([wave, -1], [wave, -1]) + np.diag([0, beam["young_modulus"] * inertia * wave**2])
    squares, shapes = linalg.eigh(stiffness, beam["density"] * np.diag([area, inertia]))
    return np.sqrt(squares), shapes / np.sqrt(beam["length"] / 2), wave


def strike(force, rate, quantity, gauge, struck=1.0, damping=0.0):
    """A sum of exact modes, solved in frequency with a fading that is undone afterwards."""
    size, time = 8 * force.size, np.arange(force.size) / rate
    s = 1.5 / time[-1] + 2j * np.pi * np.fft.rfftfreq(size, 1 / rate)
    transfer = 0
    for number in range(1, 400):
        omega, (sway, turn), wave = exact_modes(number)
        sensed = turn * wave * CONCRETE["depth"] / 2 if quantity == "strain" else sway
        shares = sway * sensed * np.sin(wave * struck) * np.sin(wave * gauge)
        transfer += (1 / (s[:, None] ** 2 + 2 * damping * omega * s[:, None] + omega**2)) @ shares
    fade = np.exp(-s[0].real * time)
    return (
        np.fft.irfft(np.fft.rfft(force * fade, size) * transfer * s ** (2 * (quantity == "acceleration")))[: force.size]
        / fade
    )


def blow(shape, samples=400, begin=20):
    phase = np.clip((np.arange(samples) - begin) / 80, 0, 1)
    return (
        5e4
        * {
            "half sine": np.sin(np.pi * phase),
            "triangle": 1 - np.abs(2 * phase - 1),
            "bell": np.sin(np.pi * phase) ** 4,
        }[shape]
    )


def impact_case(force, gauges, share=0.01, struck=1.0, damping=0.0):
    rng = np.random.default_rng(0)
    columns = {
        f"g{at}": noisy(strike(force, 2e4, *gauge, struck, damping), share, rng) for at, gauge in enumerate(gauges)
    }
    sensors = [
        {"channel": f"g{at}", "quantity": quantity, "position": place} for at, (quantity, place) in enumerate(gauges)
    ]
    return {"beam": CONCRETE | {"damping_ratio": damping}, "force": {"position": struck}, "sensors": sensors}, table(
        columns, 2e4
    )
