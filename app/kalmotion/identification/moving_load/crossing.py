"""Stepping a crossing in time.

    q'' + 2βωq' + ω²q = (2 / mL) Σ F φ(x/L)            for each mode, and each axle on the span
    F = W (1 - z''/g),  z'' = -2βω(z' - y') - ω²(z - y)   for a sprung axle on the deck and its roughness, y

Each oscillator is stepped exactly for a force that is a parabola over the step. Newmark's method at the sampling
interval would put the third mode some percent off.
"""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.core.units import G
from kalmotion.numerics.kalman.lanes import compiled


@compiled
def _propagators(omega: Floats, beta: Floats, step: float) -> Floats:
    """From (q, q', and the force at the start, middle and end of a step) to q and q' at its end."""
    out = np.zeros((omega.size, 2, 5))
    for mode in range(omega.size):
        system = np.zeros((5, 5))
        system[0, 1], system[1, 0], system[1, 1] = 1, -((omega[mode] * step) ** 2), -2 * beta[mode] * omega[mode] * step
        system[1, 2] = system[2, 3] = system[3, 4] = 1
        halvings = max(0, int(np.log2(np.abs(system).sum() + 1)) + 3)
        term, total = np.eye(5), np.eye(5)
        for order in range(1, 10):
            term = term @ system / (order * 2.0**halvings)
            total += term
        for _ in range(halvings):
            total = total @ total
        for row in range(2):
            scale, (value, slope, curve) = step ** (2 - row), total[row, 2:]
            out[mode, row, 0], out[mode, row, 1] = total[row, 0] / step**row, total[row, 1] * step ** (1 - row)
            out[mode, row, 2] = scale * (value - 3 * slope + 4 * curve)
            out[mode, row, 3] = scale * (4 * slope - 8 * curve)
            out[mode, row, 4] = scale * (4 * curve - slope)
    return out


@compiled
def _shapes(place: float, nodes: Floats, cubics: Floats, values: Floats, slopes: Floats) -> None:
    """Of each mode at `place`, a share of the length; zero off the beam. Without `nodes` they are sines."""
    if not 0 < place < 1:
        for mode in range(values.size):
            values[mode] = slopes[mode] = 0.0
    elif nodes.size:
        element = 0
        while nodes[element + 1] < place:
            element += 1
        into = place - nodes[element]
        for mode in range(values.size):
            cubic, square, linear = cubics[0, element, mode], cubics[1, element, mode], cubics[2, element, mode]
            values[mode] = ((cubic * into + square) * into + linear) * into + cubics[3, element, mode]
            slopes[mode] = (3 * cubic * into + 2 * square) * into + linear
    else:
        first_sine, first_cosine = np.sin(np.pi * place), np.cos(np.pi * place)
        sine, cosine = first_sine, first_cosine
        for mode in range(values.size):
            values[mode] = sine
            slopes[mode] = (mode + 1) * np.pi * cosine
            sine, cosine = sine * first_cosine + cosine * first_sine, cosine * first_cosine - sine * first_sine


@compiled
def under_forces(
    omega: Floats,
    beta: Floats,
    nodes: Floats,
    cubics: Floats,
    pushes: Floats,
    places: Floats,
    pace: float,
    factors: Floats,
    step: float,
    every: int,
) -> Floats:
    """Return modal displacement, velocity and acceleration (SI) at every `every`-th step: (3, modes, samples).

    `pushes` are 2W/mL of each axle, `places` their starts as shares of the span, `pace` spans a second, and `factors`
    1 - z''/g at each half step.
    """
    modes, steps = omega.size, factors.size // 2
    advance, out = _propagators(omega, beta, step), np.zeros((3, modes, steps // every + 1))
    state, forces, values, slopes = np.zeros((2, modes)), np.zeros((3, modes)), np.empty(modes), np.empty(modes)
    for at in range(steps + 1):
        forces[0] = forces[2]
        for half in range(1, 3):
            forces[half], index = 0.0, max(0, 2 * at - 2 + half)
            for axle in range(pushes.size):
                place = places[axle] + pace * index * step / 2
                if 0 < place < 1:
                    _shapes(place, nodes, cubics, values, slopes)
                    for mode in range(modes):
                        forces[half, mode] += pushes[axle] * factors[index] * values[mode]
        for mode in range(modes):
            q, v, m = state[0, mode], state[1, mode], advance[mode]
            if at > 0:
                for row in range(2):
                    state[row, mode] = (
                        m[row, 0] * q
                        + m[row, 1] * v
                        + m[row, 2] * forces[0, mode]
                        + m[row, 3] * forces[1, mode]
                        + m[row, 4] * forces[2, mode]
                    )
            if at % every == 0:
                q, v = state[0, mode], state[1, mode]
                out[0, mode, at // every], out[1, mode, at // every] = q, v
                out[2, mode, at // every] = forces[2, mode] - omega[mode] * (2 * beta[mode] * v + omega[mode] * q)
    return out


@compiled
def under_springs(
    omega: Floats,
    beta: Floats,
    nodes: Floats,
    cubics: Floats,
    pushes: Floats,
    places: Floats,
    pace: float,
    spring: Floats,
    profile: Floats,
    step: float,
    steps: int,
    every: int,
) -> Floats:
    """Return the motion under sprung axles, laid out as by `under_forces`.

    The springs couple the modes, so this takes Runge and Kutta's method, and `step` must be short.
    The sprung masses' rows follow those of the modes.
    `profile` holds the coefficients of a quadratic spline over the span; the approach is level.
    """
    modes, axles = omega.size, pushes.size
    size, out = modes + axles, np.zeros((3, modes + axles, steps // every + 1))
    state, trial, rates = np.zeros(2 * size), np.zeros(2 * size), np.zeros((4, 2 * size))
    values, slopes, spans = np.empty((axles, modes)), np.empty((axles, modes)), profile.size - 2
    for at in range(steps + 1):
        for stage in range(4):
            ahead, rate = (0.0, 0.5, 0.5, 1.0)[stage] * step, rates[stage]
            for index in range(2 * size):
                trial[index] = state[index] + ahead * rates[stage - 1, index]
            for index in range(size):
                rate[index] = trial[size + index]
            for mode in range(modes):
                rate[size + mode] = -omega[mode] * (2 * beta[mode] * trial[size + mode] + omega[mode] * trial[mode])
            for axle in range(axles):
                place = places[axle] + pace * (at * step + ahead)
                if stage in (1, 3) or at == 0:
                    _shapes(place, nodes, cubics, values[axle], slopes[axle])
                deck, sinking = 0.0, 0.0
                for mode in range(modes):
                    deck += values[axle, mode] * trial[mode]
                    sinking += values[axle, mode] * trial[size + mode] + pace * slopes[axle, mode] * trial[mode]
                if spans > 0 and place > 0:
                    knot = min(int(place * spans), spans - 1)
                    into, rise = min(place * spans - knot, 1.0), profile[knot + 1] - profile[knot]
                    bend = profile[knot + 2] - profile[knot + 1] - rise
                    deck += profile[knot] + rise * (0.5 + into) + bend * into**2 / 2
                    if place < 1:
                        sinking += (rise + bend * into) * spans * pace
                bounce = -spring[0] * (
                    2 * spring[1] * (trial[size + modes + axle] - sinking) + spring[0] * (trial[modes + axle] - deck)
                )
                rate[size + modes + axle] = bounce
                for mode in range(modes):
                    rate[size + mode] += pushes[axle] * (1 - bounce / G) * values[axle, mode]
        if at % every == 0:
            for mode in range(size):
                out[0, mode, at // every], out[1, mode, at // every] = state[mode], state[size + mode]
                out[2, mode, at // every] = rates[0, size + mode]
        for index in range(2 * size):
            state[index] += step / 6 * (rates[0, index] + 2 * (rates[1, index] + rates[2, index]) + rates[3, index])
    return out
