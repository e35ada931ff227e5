"""Exact plane waves in a layered bar, and setups that fit them."""

import numpy as np

from kalmotion.examples.case import as_table

MODULI, DENSITY, RATE = np.array([1e9, 8e9, 10e9, 14e9]), 2400, 4000


def pulse(seconds=0.12, width=0.05, delay=0.0):
    time = np.arange(round(seconds * RATE)) / RATE
    return 1e5 * np.sin(np.pi * np.clip((time - delay) / width, 0, 1)) ** 4


def plane_waves(moduli, thicknesses, pressure, places, far_end="fixed", rayleigh=(0, 0)):
    """Accelerations, by the reflection coefficient of all that lies beyond each layer."""
    size = 8 * pressure.size
    damped = np.exp(-14 * np.arange(size) / size)
    s = RATE * (14 / size + 2j * np.pi * np.arange(size // 2 + 1) / size)
    stiffness = np.multiply.outer(moduli, 1 + rayleigh[1] * s)
    wavenumbers = np.sqrt(DENSITY * s * (s + rayleigh[0]) / stiffness)
    impedances, crossings = stiffness * wavenumbers, np.exp(-wavenumbers * np.array(thicknesses)[:, None])
    beyond = {"fixed": 1e30, "free": 0, "absorbing": s * np.sqrt(DENSITY * moduli[-1])}[far_end]
    reflections = np.empty_like(crossings)
    for at in reversed(range(len(moduli))):
        reflections[at] = (impedances[at] - beyond) / (impedances[at] + beyond)
        echo = reflections[at] * crossings[at] ** 2
        beyond = impedances[at] * (1 - echo) / (1 + echo)
    spectra, faces = [], np.cumsum([0, *thicknesses])
    for x in places:
        motion = np.fft.rfft(np.pad(pressure, (0, size - pressure.size)) * damped) * s**2 / beyond
        for k, reflection, begin, depth in zip(wavenumbers, reflections, faces, thicknesses, strict=False):
            way = np.clip(x - begin, 0, depth)
            there = np.exp(-k * way) + reflection * np.exp(-k * (2 * depth - way))
            motion = motion * there / (1 + reflection * np.exp(-2 * k * depth))
        spectra.append(motion)
    return (np.fft.irfft(spectra) / damped)[:, : pressure.size]


def bar_setup(places, layers=4, start=5e9, **block):
    layer = {"thickness": 10, "density": DENSITY, "poisson_ratio": 0, "young_modulus": {"start": start}}
    return {
        "block": {"width": 1, "height": 1, "element_size": 2, "sides": "free", "far_end": "fixed"} | block,
        "layers": [dict(layer) for _ in range(layers)],
        "load": {"channel": "p"},
        "sensors": [
            {"channel": f"s{at}", "position": [x, 0.5, 0.5], "direction": [1, 0, 0]} for at, x in enumerate(places)
        ],
    }


def readings(pressure, rows, noise=0.05, seed=0):
    rows = rows + noise * rows.std(axis=1, keepdims=True) * np.random.default_rng(seed).standard_normal(rows.shape)
    columns = {"time": np.arange(pressure.size) / RATE, "p": pressure} | {f"s{at}": row for at, row in enumerate(rows)}
    return as_table("blast.csv", columns).content


def of_layers(result, name="young_modulus", field="value", count=None):
    return np.array([layer[name][field] for layer in result.model["layers"][:count]])
