"""Initial values for what a beam's setup leaves as {}."""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.identification.moving_load import axles
from kalmotion.identification.moving_load.physics import MASS, SPRING, Span
from kalmotion.identification.moving_load.setup import MovingLoadSetup
from kalmotion.identification.moving_load.vehicle import ENTRY, SPEED, TYPICAL_WEIGHT, Numbers, with_axles
from kalmotion.identification.setups import start_of

TRIED_DAMPING = 0.03
TRIED_RESTRAINT = 2.0  # derived: a uniform load then gives half the moment of a fixed end


def active(span: Span) -> tuple[float, float]:
    """Return the times (s) between which the sensors have 98% of their power."""
    power = (span.readings - span.readings[:, :8].mean(axis=1, keepdims=True)) ** 2
    total = np.cumsum(np.sum(power / power.sum(axis=1, keepdims=True), axis=0))
    begin, end = np.interp([0.01 * total[-1], 0.99 * total[-1]], total, span.signals.time)
    return float(begin), float(end)


def _restraints(span: Span) -> Numbers:
    stated = {path: start_of(getattr(span.beam, str(path[-1]))) for path in span.restraints}
    return {path: TRIED_RESTRAINT if value is None else value for path, value in stated.items()}


def default_values(span: Span) -> Numbers:
    """Return default values (SI): a span's first mode lies near 100 / L Hz, and the load crosses as sensors move."""
    beam = span.beam
    begin, end = active(span)
    first = (beam.modes and start_of(beam.modes[0].circular_frequency)) or 2 * np.pi * 100 / max(beam.spans)
    mass = start_of(beam.mass_per_length) or 5000.0
    numbers = _restraints(span) | {MASS: mass, ENTRY: begin, SPRING[0]: 12.0, SPRING[1]: TRIED_DAMPING}
    numbers[SPEED] = 0.8 * (beam.length + span.vehicle.first_distances.max()) / max(end - begin, 1 / span.signals.rate)
    numbers |= dict(zip(span.vehicle.distances, span.vehicle.first_distances.tolist(), strict=False))
    wavenumbers = span.shapes(numbers).wavenumbers / beam.length
    direct = mass * first**2 / wavenumbers[0] ** 4, 2 * TRIED_DAMPING * mass * first
    for wavenumber, pair in zip(wavenumbers, span.by_mode, strict=False):
        modal = first * (wavenumber / wavenumbers[0]) ** 2, TRIED_DAMPING
        numbers |= dict(zip(pair, modal if beam.modes else direct, strict=True))
    return numbers | dict.fromkeys(span.weights, TYPICAL_WEIGHT)


def with_found_axles(span: Span) -> MovingLoadSetup:
    """Return the setup with the axles, and their shares of the weight, that the static strain lines find."""
    shapes = span.shapes(_restraints(span))
    gauges = span.gauges[span.strains]

    def lines(positions: Floats) -> Floats:
        return shapes.moments(gauges, positions.ravel() / span.beam.length).reshape(-1, *positions.shape)

    along = np.linspace(0, span.beam.length, 1000)
    peak = float(along[np.argmax(np.abs(lines(along)[0]))])
    record = axles.CrossingReadings(lines, span.signals.time, span.readings[span.strains])
    found = axles.find(record, span.setup.load.speed, peak)
    return with_axles(span.setup, found.speed, found.arrivals, TYPICAL_WEIGHT * found.weights / found.weights.max())
