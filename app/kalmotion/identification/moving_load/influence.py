"""Bridge weigh-in-motion: influence lines measured from a known vehicle, and Moses' least squares with them.

    reading(t) = Σ weight · line(speed · (t - entry_time) - distance) + offset

Measuring solves this for the line (the matrix method), and weighing for the weights. Both also fit the speed and the
axles' distances where those are unknown: a few centimetres in a bogie move weight from one axle to the next.
"""

from dataclasses import replace

import numpy as np
from scipy import interpolate, linalg

from kalmotion.core.arrays import Floats
from kalmotion.identification.moving_load import axles
from kalmotion.identification.moving_load.setup import InfluenceLine, MovingLoadSetup
from kalmotion.identification.moving_load.vehicle import ENTRY, SPEED, TYPICAL_WEIGHT, Numbers, Vehicle, with_axles
from kalmotion.identification.outcome import Outcome
from kalmotion.identification.setups import Parameters, Unknown, invalid
from kalmotion.identification.signals import Signals
from kalmotion.numerics.estimation.gauss_newton import estimate
from kalmotion.numerics.estimation.histories import HistoryProblem, Simulation

INTERVALS = 120
SMOOTHING = 0.01  # the weight of a second difference, over what the record says of an ordinate; enough to bridge gaps
ENTRY_STEP = 0.4  # m between trial entries
MOST_ENTRIES = 60
SEEN = 0.9  # of a line, that each axle must cross within the record of a calibration


def _spline(line: InfluenceLine, ordinates: Floats) -> axles.Lines:
    """Through rows of evenly spaced ordinates, and level beyond the ends."""
    curve = interpolate.CubicSpline(np.linspace(line.first, line.last, ordinates.shape[1]), ordinates, axis=1)
    return lambda positions: np.asarray(curve(np.clip(positions, line.first, line.last)))


def _parameters(setup: MovingLoadSetup, vehicle: Vehicle) -> Parameters:
    return Parameters.of(setup, [*vehicle.weights, *vehicle.distances, SPEED, ENTRY], linear=[ENTRY])


def _first_numbers(parameters: Parameters) -> Numbers:
    return parameters.named(parameters.start(TYPICAL_WEIGHT).values)


def _fit(parameters: Parameters, numbers: Numbers, simulate: Simulation, readings: Floats) -> Outcome:
    start = parameters.start(linear_reach=1 / numbers[SPEED])
    start = replace(start, values=parameters.unknowns(numbers))
    problem = HistoryProblem(simulate, readings, start)
    solution = estimate(problem, start)
    return Outcome(parameters, solution, readings, problem.fitted(solution.values))


def _peak(line: InfluenceLine, ordinates: Floats) -> float:
    """Where the first sensor's line is largest."""
    positions = np.linspace(line.first, line.last, 20 * ordinates.shape[1])
    return float(positions[np.argmax(np.abs(_spline(line, ordinates[:1])(positions)))])


def weigh(setup: MovingLoadSetup, line: InfluenceLine, signals: Signals) -> tuple[MovingLoadSetup, Outcome]:
    """Return the setup, with the axles that were found if it listed none, and its fit."""
    ordinates = np.array([(line.ordinates or {})[sensor.channel] for sensor in setup.sensors])
    record = axles.CrossingReadings(_spline(line, ordinates), signals.time, signals.rows)
    finding = isinstance(setup.load.axles, Unknown)
    if finding:
        found = axles.find(record, setup.load.speed, _peak(line, ordinates))
        setup = with_axles(setup, found.speed, found.arrivals, found.weights)
    vehicle = Vehicle(setup.load)
    parameters = _parameters(setup, vehicle)
    numbers = _first_numbers(parameters)
    if not finding:
        placed = _placed(setup, record, vehicle.first_distances, _peak(line, ordinates))
        numbers |= {SPEED: placed.speed, ENTRY: placed.arrivals[0] - vehicle.first_distances[0] / placed.speed}
        weights = np.maximum(placed.weights, axles.LIGHTEST * placed.weights.max() + 1)
        numbers |= dict(zip(vehicle.weights, weights.tolist(), strict=True))

    def simulate(unknowns: Floats) -> Floats:
        named = parameters.named(unknowns)
        return np.asarray(vehicle.weights_in(named) @ record.lines(vehicle.positions(named, record.time)))

    return setup, _fit(parameters, numbers, simulate, signals.rows)


def _placed(setup: MovingLoadSetup, record: axles.CrossingReadings, distances: Floats, peak: float) -> axles.FoundAxles:
    """The best of a grid of speeds and entries, about the one that centres the vehicle on the response."""
    entry = setup.load.entry_time
    middle = sum(record.active()) / 2
    reach = 2 + np.ptp(distances) / 4
    shifts = np.linspace(-reach, reach, min(MOST_ENTRIES, round(2 * reach / ENTRY_STEP)))
    best = []
    for speed in axles.trial_speeds(setup.load.speed).tolist():
        centred = middle - (peak + (distances.min() + distances.max()) / 2 + shifts) / speed
        thinned = record.thinned(speed / 2)
        entries = centred.tolist() if isinstance(entry, Unknown) else [entry]
        trials = (thinned.weighed(speed, each + distances / speed) for each in entries)
        best.append(min(trials, key=lambda each: each.cost))
    return min(best, key=lambda each: each.cost)


def crossed(line: InfluenceLine, vehicle: Vehicle, numbers: Numbers, time: Floats) -> float:
    """Return the least share of the line that an axle crosses within the record."""
    positions = np.clip(vehicle.positions(numbers, time[[0, -1]]), line.first, line.last)
    return float(np.ptp(positions, axis=1).min() / (line.last - line.first))


class _Calibration:
    """For given numbers of the vehicle, the lines follow by penalised linear least squares."""

    def __init__(self, line: InfluenceLine, vehicle: Vehicle, signals: Signals) -> None:
        self.vehicle, self.signals = vehicle, signals
        self._inner = np.eye(INTERVALS + 1)[1:-1]  # the ends stay at zero, which tells the line from the offset
        self._basis = _spline(line, self._inner)
        bends = np.diff(self._inner, 2, axis=1)
        self._penalty = SMOOTHING * bends @ bends.T

    def solve(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """Return the ordinates (SI per N), and the readings that they give."""
        loads = zip(self.vehicle.weights_in(numbers), self.vehicle.positions(numbers, self.signals.time), strict=True)
        design = sum((weight * self._basis(positions) for weight, positions in loads), np.zeros(1))
        design -= design.mean(axis=1, keepdims=True)
        information = design @ design.T
        if not information.any():
            raise invalid("load.entry_time: the vehicle is never on the influence line during the record")
        information += np.diag(information).mean() * self._penalty
        inner = linalg.cho_solve(linalg.cho_factor(information), design @ self.signals.rows.T).T
        return inner @ self._inner, inner @ design

    def cost(self, numbers: Numbers) -> float:
        return float(np.log(np.var(self.signals.rows - self.solve(numbers)[1], axis=1)).sum())


def measure(
    setup: MovingLoadSetup, line: InfluenceLine, signals: Signals
) -> tuple[MovingLoadSetup, Outcome, InfluenceLine]:
    """Return the setup, its fit, and the influence lines (SI per N) that the known vehicle shows.

    Another entry time only shifts the lines. If it is unknown, it is set so that the first sensor's line peaks at that
    sensor's position, and the setup that comes back holds it.
    """
    vehicle = Vehicle(setup.load)
    calibration = _Calibration(line, vehicle, signals)
    numbers = _first_numbers(_parameters(setup, vehicle))
    anchored = not isinstance(setup.load.entry_time, Unknown)
    position = setup.sensors[0].position or 0.0
    middle = np.average(signals.time, weights=(signals.rows[0] - np.median(signals.rows[0])) ** 2)
    way = position + np.average(vehicle.first_distances, weights=vehicle.weights_in(numbers) ** 2)
    trials = [
        numbers | {SPEED: speed} | ({} if anchored else {ENTRY: float(middle - way / speed)})
        for speed in axles.trial_speeds(setup.load.speed).tolist()
    ]
    # A line that outlasts the record fits it at any speed, so such trials come last.
    numbers = min(trials, key=lambda each: (crossed(line, vehicle, each, signals.time) < SEEN, calibration.cost(each)))

    def fit(numbers: Numbers) -> tuple[MovingLoadSetup, Outcome, Numbers]:
        timed = setup.model_copy(update={"load": setup.load.model_copy(update={"entry_time": numbers[ENTRY]})})
        parameters = _parameters(timed, vehicle)
        outcome = _fit(parameters, numbers, lambda x: calibration.solve(parameters.named(x))[1], signals.rows)
        return timed, outcome, parameters.named(outcome.solution.values)

    timed, outcome, numbers = fit(numbers)
    if not anchored:
        numbers[ENTRY] += (_peak(line, calibration.solve(numbers)[0]) - position) / numbers[SPEED]
        timed, outcome, numbers = fit(numbers)
    rows = zip(setup.sensors, calibration.solve(numbers)[0].tolist(), strict=True)
    return timed, outcome, line.model_copy(update={"ordinates": {sensor.channel: tuple(row) for sensor, row in rows}})
