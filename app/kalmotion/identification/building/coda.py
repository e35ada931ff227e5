"""The procedure of Kiyono, Toki and Sato (1987): the coda filtered backward, then the input from prediction errors."""

import numpy as np
from scipy import linalg, signal

from kalmotion.core.arrays import Floats
from kalmotion.identification.building.identified import IdentifiedBuilding
from kalmotion.identification.building.setup import BuildingSetup
from kalmotion.identification.building.shear import ShearBuilding
from kalmotion.identification.building.validation import mode_stds
from kalmotion.identification.outcome import Outcome
from kalmotion.identification.setups import Unknown, invalid
from kalmotion.identification.signals import Signals
from kalmotion.numerics.estimation.gauss_newton import IDENTIFIABLE, Solution
from kalmotion.numerics.kalman.extended import iterate_globally
from kalmotion.numerics.kalman.filter import run_filter
from kalmotion.numerics.kalman.model import StateSpace

WEIGHT = 20.0
FIRST_SPREAD = 0.7  # in the logarithm
PREDICTION_NOISE = 1e-6  # of a sensor's variance: the procedure takes the readings to be nearly exact


def identify(setup: BuildingSetup, signals: Signals) -> IdentifiedBuilding:
    """Return the building as fitted to the coda, and the ground's acceleration (m/s²) over the whole record."""
    building = ShearBuilding(setup)
    parameters = setup.parameters
    if setup.coda is None or setup.driven or np.any(building.orders == 2):
        raise invalid("method=coda needs `coda`, and displacement or velocity sensors alone, as in the paper")
    if not parameters.free or Unknown() in parameters.given:
        raise invalid("method=coda needs an unknown, and a start for each")
    if setup.by_modes or max(parameters.free) >= 2 * building.floors or any(each.scale for each in setup.sensors):
        raise invalid("method=coda takes springs, dashpots and known masses alone, as in the paper, and no `scale`")
    inside = (signals.time >= setup.coda[0]) & (signals.time <= setup.coda[1])
    readings = signals.rows.T - _offsets(signals.rows) if inside.sum() >= 20 else None
    if readings is None or np.any(np.ptp(readings[inside], axis=0) == 0):
        raise invalid("coda: it must hold at least 20 samples of motion")
    observation = np.hstack([building.picks * (building.orders == order)[:, None] for order in (0, 1)])
    solution = _fit_backward(building, observation, readings[inside][::-1], signals.rate)

    system = building.system(solution.values)
    floors = building.floors
    transition, loading, *_ = signal.cont2discrete(
        (system, np.repeat([[0], [-1]], floors, axis=0), observation, 0), 1 / signals.rate
    )
    variance = readings.var(axis=0)
    steps = len(readings)
    shocks = np.full((steps, 1), np.min(variance / np.maximum((observation @ loading)[:, 0] ** 2, 1e-300)))
    noise = np.tile(PREDICTION_NOISE * variance, (steps, 1))
    model = StateSpace(transition, loading, shocks, observation, noise, 0 * system, np.zeros((2 * floors, 0)))
    filtered = run_filter(model, readings, np.eye(2 * floors))
    states = filtered.updated
    # Equation 15: what the filter corrects in a step is what the input did in it. Two steps meet at each sample.
    held = (states - filtered.predicted)[:, floors:] @ np.linalg.pinv(loading[floors:])[0]
    excitation = (held + np.r_[held[1:], 0]) / 2
    fitted = observation @ states.T + (signals.rows - readings.T)
    return IdentifiedBuilding(
        Outcome(parameters, solution, signals.rows, fitted),
        excitation,
        None,
        states.T[:floors],
        (system @ states.T)[floors:],
        building,
        signals,
        mode_stds(building, solution),
    )


def _offsets(rows: Floats) -> Floats:
    """Tapered, since the mean of a vibration that is cut off is not its rest position."""
    return np.asarray(np.average(rows, axis=1, weights=np.hanning(rows.shape[1])))


def _fit_backward(building: ShearBuilding, observation: Floats, readings: Floats, rate: float) -> Solution:
    parameters, floors = building.parameters, building.floors
    start = parameters.start().values
    motion = slice(2 * floors)
    mass = building.numbers(start).mass
    sensed = np.pad(observation, ((0, 0), (0, start.size)))

    def advance(state: Floats, _: int) -> tuple[Floats, Floats]:
        unknowns = np.clip(state[2 * floors :], start - 5, start + 5)
        forces = np.tile(building.drift.T, 2) * (state[motion].reshape(2, -1) @ building.drift.T).ravel()
        jacobian = np.zeros((state.size, state.size))
        jacobian[motion, motion] = building.system(unknowns)
        jacobian[floors : 2 * floors, 2 * floors :] = (
            -(forces * parameters.values(unknowns)[motion])[:, parameters.free] / mass[:, None]
        )
        transition = linalg.expm(-jacobian / rate)
        return np.r_[transition[motion, motion] @ state[motion], unknowns], transition

    omega = 2 * np.pi * building.modes(start)[0][0]
    size = np.max(np.abs(readings).max(axis=0) / omega**building.orders)
    spread = np.r_[np.repeat([size, size * omega], floors), np.full(start.size, FIRST_SPREAD)]
    state = np.r_[np.zeros(2 * floors), start]
    found = iterate_globally(advance, lambda at, _: (sensed @ at, sensed), readings, state, spread, start.size, WEIGHT)
    identifiable = np.sqrt(np.abs(np.diag(found.covariance))) < min(IDENTIFIABLE, FIRST_SPREAD / 3)
    return Solution(found.history[-1], found.covariance, identifiable, found.converged, found.history, None)
