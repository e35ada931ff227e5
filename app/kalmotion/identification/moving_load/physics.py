"""From a setup's numbers to what its sensors read."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from kalmotion.core.arrays import Floats
from kalmotion.core.units import G
from kalmotion.identification.moving_load import crossing
from kalmotion.identification.moving_load.setup import FIXED, MOST_MODES, MovingLoadSetup
from kalmotion.identification.moving_load.shapes import Shapes, shapes_of
from kalmotion.identification.moving_load.vehicle import ENTRY, SPEED, Numbers, Vehicle
from kalmotion.identification.setups import DERIVATIVES, Parameters, Path
from kalmotion.identification.signals import Signals

STEP_ANGLE = 0.2  # radians of the fastest mode in a step of Runge and Kutta's method
MOST_SUBSTEPS = 200
MODES_A_SPAN = 3
MASS: Path = ("beam", "mass_per_length")
SPRING: tuple[Path, Path] = ("load", "circular_frequency"), ("load", "damping_ratio")


@dataclass(frozen=True)
class Detail:
    """How much of the model is in play."""

    modes: int
    sprung: bool
    substeps: int


class Span:
    def __init__(self, setup: MovingLoadSetup, signals: Signals) -> None:
        if setup.beam is None:
            raise ValueError("A span needs a beam.")
        self.setup, self.signals = setup, signals
        self.beam = beam = setup.beam
        self.sprung = setup.load.kind == "sprung"
        self.readings = signals.rows[: len(setup.sensors)]
        self.mode_count = len(beam.modes or ()) or beam.mode_count or min(MODES_A_SPAN * len(beam.spans), MOST_MODES)
        self.by_mode: list[tuple[Path, Path]] = [
            (("beam", "modes", at, "circular_frequency"), ("beam", "modes", at, "damping_ratio"))
            for at in range(len(beam.modes or ()))
        ] or [(("beam", "bending_stiffness"), ("beam", "damping"))]
        self.restraints: list[Path] = [
            ("beam", name) for name in ("end_restraint", "far_end_restraint") if getattr(beam, name) is not None
        ]
        self.vehicle = Vehicle(setup.load)
        self.weights = self.vehicle.weights
        paths = [
            *(path for pair in self.by_mode for path in pair),
            MASS,
            *self.weights,
            SPEED,
            ENTRY,
            *(SPRING if self.sprung else ()),
            *self.restraints,
            *self.vehicle.distances,
        ]
        self.parameters = Parameters.of(setup, paths, linear=[ENTRY])

        self._supports = tuple(position / beam.length for position in beam.supports or ())
        self.gauges = np.array([sensor.position or 0 for sensor in setup.sensors]) / beam.length
        self.strains = np.array([sensor.quantity == "strain" for sensor in setup.sensors])
        self._orders = np.array([DERIVATIVES[sensor.quantity] for sensor in setup.sensors])
        self._riding = {at: sensor.axle for at, sensor in enumerate(setup.sensors) if sensor.axle is not None}
        self._fibre = (beam.fibre_distance or 0) / beam.length**2  # from the unit beam's curvature to strain
        self._factors: dict[int, Floats] = {}

    def shapes(self, numbers: Numbers) -> Shapes:
        """Return the mode shapes for these end restraints."""
        near = numbers.get(("beam", "end_restraint"), 0.0)
        far = numbers.get(("beam", "far_end_restraint"), near)
        length, spans = self.beam.length, self.beam.spans
        springs = min(near, FIXED) * length / spans[0], min(far, FIXED) * length / spans[-1]
        return shapes_of(self.mode_count, self._supports, springs)

    def modes(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """Return the circular frequencies (rad/s) and the damping ratios."""
        first, second = np.array([[numbers[path] for path in pair] for pair in self.by_mode]).T.copy()
        if self.beam.modes:
            return first, second
        omega = (self.shapes(numbers).wavenumbers / self.beam.length) ** 2 * np.sqrt(first / numbers[MASS])
        return omega, second / (2 * numbers[MASS] * omega)

    def detail(self, numbers: Numbers, modes: int, *, sprung: bool) -> Detail:
        """Return the modes and time step to hold for a whole fit: a changing step would make the response jump."""
        fastest = (
            max(self.modes(numbers)[0][:modes].max(), numbers[SPRING[0]])
            if sprung
            else 10 * numbers[SPEED] * self.shapes(numbers).wavenumbers[modes - 1] / self.beam.length
        )
        return Detail(modes, sprung, int(np.clip(np.ceil(fastest / STEP_ANGLE / self.signals.rate), 1, MOST_SUBSTEPS)))

    def simulate(self, numbers: Numbers, detail: Detail, profile: Floats | None = None) -> Floats:
        """Return what the sensors read, in SI: (sensors, samples). `profile` is the deck's roughness (m)."""
        length = self.beam.length
        count = detail.modes
        every = detail.substeps
        shapes = self.shapes(numbers)
        omega, beta = (each[:count] for each in self.modes(numbers))
        pushes = 2 * self.vehicle.weights_in(numbers) / (numbers[MASS] * length)
        places = self.vehicle.positions(numbers, self.signals.time) / length
        step = 1 / (every * self.signals.rate)
        common = omega, beta, shapes.nodes, shapes.cubics, pushes, places[:, 0].copy(), numbers[SPEED] / length
        if detail.sprung:
            spring = np.array([numbers[path] for path in SPRING])
            heights = np.zeros(0) if profile is None else profile
            motion = crossing.under_springs(*common, spring, heights, step, (places.shape[1] - 1) * every, every)
        else:
            motion = crossing.under_forces(*common, self._load_factors(every), step, every)
        sensed = shapes.deflections(self.gauges)
        if self.strains.any():
            sensed[self.strains] = self._fibre * shapes.curvatures(self.gauges[self.strains])
        readings = np.einsum("sm,smt->st", sensed[:, :count], motion[self._orders, :count])
        if self.strains.any():
            readings[self.strains] += self._higher_strain(shapes, pushes, places, count, omega[0])
        for sensor, axle in self._riding.items():
            own = motion[self._orders[sensor]]
            if detail.sprung:
                readings[sensor] = own[count + axle]
            else:  # until the search brings in the spring, the vehicle moves with the deck under it
                readings[sensor] = np.einsum("tm,mt->t", shapes.deflections(places[axle])[:, :count], own)
        return np.asarray(readings)

    def _higher_strain(self, shapes: Shapes, pushes: Floats, places: Floats, count: int, first_omega: float) -> Floats:
        """Curvature converges slowly in modes, so those that are left out follow the load statically."""
        gauges = self.gauges[self.strains]
        axle, sample = np.nonzero((places > 0) & (places < 1))
        place = places[axle, sample]
        whole = shapes.moments(gauges, place) / 2
        kept = (shapes.curvatures(gauges) / shapes.wavenumbers**4)[:, :count] @ shapes.deflections(place)[:, :count].T
        scale = self._fibre * shapes.wavenumbers[0] ** 4 / first_omega**2
        return np.array([scale * np.bincount(sample, row * pushes[axle], places.shape[1]) for row in whole - kept])

    def _load_factors(self, every: int) -> Floats:
        if every not in self._factors:
            samples = self.readings.shape[1]
            self._factors[every] = np.ones(2 * every * (samples - 1) + 1)
            if self.setup.load.acceleration:
                curve = interpolate.make_interp_spline(np.arange(samples), self.signals.rows[-1], k=5)
                self._factors[every] -= curve(np.arange(self._factors[every].size) / (2 * every)) / G
        return self._factors[every]
