"""From a setup's numbers to what its sensors read."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from kalmotion.arrays import Floats
from kalmotion.identification.moving_load import crossing
from kalmotion.identification.moving_load.setup import MovingLoadSetup
from kalmotion.identification.setups import Parameters, Path
from kalmotion.records.signals import Signals
from kalmotion.units import G

STEP_ANGLE = 0.2  # radians of the fastest mode in a step of Runge and Kutta's method
MOST_SUBSTEPS = 200
ENTRY: Path = ("load", "entry_time")
SPEED: Path = ("load", "speed")
MASS: Path = ("beam", "mass_per_length")
SPRING: tuple[Path, Path] = ("load", "circular_frequency"), ("load", "damping_ratio")

Numbers = dict[Path, float]


@dataclass(frozen=True)
class Detail:
    """How much of the model is in play."""

    modes: int
    sprung: bool
    substeps: int


class Span:
    def __init__(self, setup: MovingLoadSetup, signals: Signals) -> None:
        beam, load = setup.beam, setup.load
        self.setup, self.signals, self.sprung = setup, signals, load.kind == "sprung"
        self.readings = signals.rows[: len(setup.sensors)]
        self.mode_count = len(beam.modes) if beam.modes else beam.mode_count or 3
        self.by_mode: list[tuple[Path, Path]] = [
            (("beam", "modes", at, "circular_frequency"), ("beam", "modes", at, "damping_ratio"))
            for at in range(len(beam.modes or ()))
        ] or [(("beam", "bending_stiffness"), ("beam", "damping"))]
        self.weights: list[Path] = [("load", "axles", at, "weight") for at in range(len(load.axles or ()))] or [
            ("load", "weight")
        ]
        self.distances = np.array([axle.distance for axle in load.axles or ()] or [0.0])
        paths = [
            *(path for pair in self.by_mode for path in pair),
            MASS,
            *self.weights,
            SPEED,
            ENTRY,
            *SPRING * self.sprung,
        ]
        self.parameters = Parameters.of(setup, paths, linear=[ENTRY])

        self._waves = np.arange(1, self.mode_count + 1) * np.pi / beam.length
        self._positions = np.array([sensor.position for sensor in setup.sensors])
        self._strains = np.array([sensor.quantity == "strain" for sensor in setup.sensors])
        self._orders = np.array(
            [{"velocity": 1, "acceleration": 2}.get(sensor.quantity, 0) for sensor in setup.sensors]
        )
        curvature = np.where(self._strains[:, None], (beam.fibre_distance or 0) * self._waves**2, 1)
        self._sensed = np.sin(np.outer(self._positions, self._waves)) * curvature
        self._factors: dict[int, Floats] = {}

    def modes(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """Circular frequencies and damping ratios."""
        first, second = np.array([[numbers[path] for path in pair] for pair in self.by_mode]).T.copy()
        if self.setup.beam.modes:
            return first, second
        omega = self._waves**2 * np.sqrt(first / numbers[MASS])
        return omega, second / (2 * numbers[MASS] * omega)

    def detail(self, numbers: Numbers, modes: int, *, sprung: bool) -> Detail:
        """Fixed for a whole fit, since a step that changed with the unknowns would make the response jump."""
        fastest = (
            max(self.modes(numbers)[0][:modes].max(), numbers[SPRING[0]])
            if sprung
            else 10 * modes * numbers[SPEED] * self._waves[0]
        )
        return Detail(modes, sprung, int(np.clip(np.ceil(fastest / STEP_ANGLE / self.signals.rate), 1, MOST_SUBSTEPS)))

    def simulate(self, numbers: Numbers, detail: Detail, profile: Floats | None = None) -> Floats:
        length, samples, count = self.setup.beam.length, self.readings.shape[1], detail.modes
        omega, beta = (each[:count] for each in self.modes(numbers))
        pushes = 2 * np.array([numbers[path] for path in self.weights]) / (numbers[MASS] * length)
        places = (numbers[SPEED] * (self.signals.first - numbers[ENTRY]) - self.distances) / length
        pace, every, step = numbers[SPEED] / length, detail.substeps, 1 / (detail.substeps * self.signals.rate)
        if detail.sprung:
            spring, heights = np.array([numbers[path] for path in SPRING]), np.zeros(0) if profile is None else profile
            modal = crossing.under_springs(
                omega, beta, pushes, places, pace, spring, heights, step, (samples - 1) * every, every
            )
        else:
            modal = crossing.under_forces(omega, beta, pushes, places, pace, self._load_factors(every), step, every)
        readings = np.einsum("sm,smt->st", self._sensed[:, :count], modal[self._orders])
        if self._strains.any():
            where = places[:, None] + pace * np.arange(samples) / self.signals.rate
            readings[self._strains] += self._higher_strain(pushes, where, count, omega[0])
        return np.asarray(readings)

    def _higher_strain(self, pushes: Floats, where: Floats, count: int, first_omega: float) -> Floats:
        """Curvature converges slowly in modes, so those that are left out follow the load statically."""
        gauges, numbers = self._positions[self._strains] / self.setup.beam.length, np.arange(1, count + 1)
        axle, sample = np.nonzero((where > 0) & (where < 1))
        place = where[axle, sample]
        whole = np.pi**2 / 2 * (np.minimum(gauges[:, None], place) - gauges[:, None] * place)
        kept = np.sin(np.pi * np.outer(gauges, numbers)) / numbers**2 @ np.sin(np.pi * np.outer(numbers, place))
        scale = (self.setup.beam.fibre_distance or 0) * (self._waves[0] / first_omega) ** 2
        return np.array([scale * np.bincount(sample, row * pushes[axle], where.shape[1]) for row in whole - kept])

    def _load_factors(self, every: int) -> Floats:
        if every not in self._factors:
            samples = self.readings.shape[1]
            self._factors[every] = np.ones(2 * every * (samples - 1) + 1)
            if self.setup.load.acceleration:
                curve = interpolate.make_interp_spline(np.arange(samples), self.signals.rows[-1], k=5)
                self._factors[every] -= curve(np.arange(self._factors[every].size) / (2 * every)) / G
        return self._factors[every]
