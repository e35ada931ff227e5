"""Frames and walls of beam elements that crack, yield and soften with amplitude, stepped by central differences."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from kalmotion.identification.building.changes import find_changes
from kalmotion.identification.building.storey_groups import storey_groups

RATE, FINE, SECONDS, HEIGHT = 50, 5, 32, 3.2
HIGHEST = 2 * np.pi * 30  # rad/s: stiffer modes are lowered to it, to keep the step stable


@dataclass
class Shaken:
    mass: np.ndarray
    acceleration: np.ndarray  # absolute, from the ground up, without noise
    drift: np.ndarray
    plastic: float  # m or rad, at the end
    when: float  # s: of the loss, or of the first yielding


def lateral_stiffness(kind, springs, rocking):
    """By the unit-load method for a wall, and by condensing the joints' rotations for a frame."""
    floors = springs.size
    across, levels = np.eye(floors) - np.eye(floors, k=-1), HEIGHT * np.arange(1, floors + 1)
    if kind == "wall":
        places = HEIGHT * (np.arange(20 * floors) + 0.5) / 20
        moments = np.maximum(levels[:, None] - places, 0)
        flexibility = moments / np.repeat(springs, 20) @ moments.T
    elif kind == "frame":
        # Slope-deflection, with rotations times the height as unknowns, and beams as stiff as the mean column.
        ends = np.eye(floors) + np.eye(floors, k=-1)
        coupling = -across.T * springs / 2 @ ends
        joints = ends.T * springs / 4 @ ends + across.T * springs / 12 @ across + np.eye(floors)
        flexibility = linalg.inv(across.T * springs @ across - coupling @ linalg.solve(joints, coupling.T))
    else:
        flexibility = linalg.inv(across.T * springs @ across)
    return flexibility, rocking * np.outer(levels, levels) / levels[-1] ** 2


def ground_motion(rng):
    """Filtered noise of random duration and frequency content, with a peak of 1 m/s²."""
    time = np.arange(SECONDS * RATE * FINE) / (RATE * FINE)
    since = np.maximum(time - rng.uniform(2, 6), 0) / rng.uniform(2, 7)
    band = signal.butter(3, [rng.uniform(0.15, 0.6), rng.uniform(3, 12)], "band", fs=RATE * FINE, output="sos")
    ground = signal.sosfilt(band, rng.standard_normal(time.size) * since**2 * np.exp(-2 * since))
    return ground / np.abs(ground).max()


def shake(rng, kind, floors, storey=0, loss=0.0, strength=np.inf, softening=0.0, rocking=0.0):
    """`storey` loses `loss` of its stiffness, or yields at `strength` times the force that it would have carried.

    All storeys lose `softening` at the largest amplitude. `rocking` is the base's share of the roof's flexibility.
    """
    mass = 3e5 * rng.uniform(0.8, 1.2, floors)
    springs = np.linspace(1, 0.6, floors) * rng.uniform(0.85, 1.15, floors)
    omega = 2 * np.pi * rng.uniform(7, 12) / (floors + 1) * (1.3 if kind == "wall" else 1)
    sound, base = lateral_stiffness(kind, springs, rocking)
    cracked, _ = lateral_stiffness(kind, springs * (1 - loss * (np.arange(floors) == storey)), rocking)
    (squares, shapes), (later_squares, later_shapes) = (
        linalg.eigh(linalg.inv(each + sound[-1, -1] * base), np.diag(mass)) for each in (sound, cracked)
    )
    circular, later = (np.minimum(omega * np.sqrt(each / squares[0]), HIGHEST) for each in (squares, later_squares))
    before = shapes * circular**2 @ shapes.T * mass  # each over the masses
    after = later_shapes * later**2 @ later_shapes.T * mass
    ratio = rng.uniform(0.015, 0.05)
    damping = shapes * 2 * ratio * circular @ shapes.T * mass
    ground, step = ground_motion(rng), 1 / (RATE * FINE)
    cracks_at = np.searchsorted(np.cumsum(ground**2), rng.uniform(0.3, 0.7) * ground @ ground)
    # A frame yields by slipping in the storey, and a wall by a hinge at its foot.
    above = np.maximum(np.arange(floors) - storey + 1.0, 0)
    mechanism = HEIGHT * above if kind == "wall" else np.sign(above)
    resisting = mechanism * mass @ before

    # The elastic response, mode by mode, only sets the scales of the strength and the softening.
    modal = [signal.lfilter(*signal.bilinear([1], [1, 2 * ratio * w, w**2], 1 / step), ground) for w in circular[:3]]
    linear = (shapes * (mass @ shapes))[:, :3] @ modal
    limit = strength * np.abs(resisting @ linear).max() / (resisting @ mechanism)
    softness = softening / np.abs(linear[-1]).max()
    resisting /= resisting @ mechanism

    moved, velocity, slip, amplitude, yielded = np.zeros(floors), np.zeros(floors), 0.0, 0.0, None
    history = []
    for at, drive in enumerate(ground.tolist()):
        elastic = moved
        if limit < np.inf:
            free = resisting.dot(moved)
            slip = min(max(slip, free - limit), free + limit)
            yielded = yielded or (at * step if slip else None)
            elastic = moved - 0.93 * slip * mechanism
        amplitude = max(abs(moved[-1]), amplitude * (1 - step / 3))
        restoring = (before if at < cracks_at else after).dot(elastic) * max(1 - softness * amplitude, 1 - softening)
        absolute = -restoring - damping.dot(velocity)
        history.append((absolute, moved))
        velocity = velocity + step * (absolute - drive)
        moved = moved + step * velocity
    absolute, moved = np.transpose(history, (1, 2, 0))
    recorded = signal.resample_poly(np.vstack([ground, absolute]), 1, FINE, axis=1, window=("kaiser", 8))
    return Shaken(
        mass, recorded, np.diff(moved[:, ::FINE], axis=0, prepend=0), 0.93 * slip, yielded or cracks_at * step
    )


def sensed(shaken, rng, noise, floors=None):
    """By floor, with white noise as a share of each sensor's rms, an offset, and a gain that is off by about 1%."""
    return {
        floor: rng.normal(1, 0.01) * row + row.std() * (noise * rng.standard_normal(row.size) + rng.normal())
        for floor, row in enumerate(shaken.acceleration)
        if floors is None or floor in floors
    }


def changes_in(readings):
    samples = next(iter(readings.acceleration.values())).size
    return find_changes(storey_groups(readings), np.arange(samples) / RATE, readings.mass.size)
