"""The beam as a function of its unknowns: the moduli, the damping ratio and the position of the blow."""

from dataclasses import dataclass, replace

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.identification.impact import timoshenko
from kalmotion.identification.impact.setup import DAMPING, PATHS, POSITION, ImpactBeam, ImpactSensor, ImpactSetup
from kalmotion.identification.setups import Parameters, Unknown, start_of
from kalmotion.numerics.estimation.gauss_newton import Start

# Starts, for `{}`.
BAR_SPEED = 4000.0  # m/s: between concrete's and steel's
YOUNG_OVER_SHEAR = 2.5
USUAL_DAMPING = 0.01
# The spread of the prior on each of PATHS. The position's is over the length.
UNKNOWN_WITHIN = np.array([2.0, 2.0, 3.0, 1.0])
STATED_WITHIN = np.array([0.5, 0.5, 2.0, 0.03])
POSITION_REACH = 0.1  # of the length
LEAST_DAMPING, MOST_DAMPING = 1e-3, 0.9  # the first stands in for a stated 0, which has no logarithm
OFF_THE_END = 2e-3  # of the length


@dataclass(frozen=True)
class StruckBeam:
    beam: ImpactBeam
    sensors: tuple[ImpactSensor, ...]
    rate: float
    parameters: Parameters
    start: Start
    resolved: float = timoshenko.RESOLVED

    @classmethod
    def of(cls, setup: ImpactSetup, rate: float) -> "StruckBeam | None":
        """Return the setup's beam with its initial values, or None if the setup has no beam."""
        if (beam := setup.beam) is None:
            return None
        parameters = Parameters.of(setup, PATHS, [POSITION])
        shear = start_of(beam.shear_modulus)
        young = start_of(beam.young_modulus) or (YOUNG_OVER_SHEAR * shear if shear else beam.density * BAR_SPEED**2)
        defaults = np.array([young, young / YOUNG_OVER_SHEAR, USUAL_DAMPING, 0.45 * beam.length])
        return cls(beam, setup.sensors, rate, parameters, _start(parameters, defaults, UNKNOWN_WITHIN, beam.length))

    def set_free(self, unknowns: Floats) -> "StruckBeam":
        """Return the beam with its stated numbers unknown too, and all starting where they are."""
        young, shear, damping, position = self.parameters.values(unknowns)
        numbers = np.array([young, shear, max(damping, LEAST_DAMPING), position])
        spread = np.where([at in self.parameters.free for at in range(len(PATHS))], UNKNOWN_WITHIN, STATED_WITHIN)
        parameters = Parameters(PATHS, (Unknown(),) * len(PATHS), linear=(POSITION,))
        return replace(self, parameters=parameters, start=_start(parameters, numbers, spread, self.beam.length))

    def unit_responses(self, unknowns: Floats, samples: int, elements: int | None = None) -> Floats:
        """Return each sensor's response (SI) to 1 N at the first sample, at these unknowns."""
        beam, position = self._at(unknowns, elements)
        return timoshenko.unit_responses(beam, position, self.sensors, self.rate, samples, self.resolved)

    def period(self, unknowns: Floats, elements: int) -> float:
        """Return the first mode's period, in samples."""
        return float(2 * np.pi * self.rate / timoshenko.find_modes(*self._at(unknowns, elements)).omega[0])

    def on_the_beam(self, position: float) -> float:
        """Return the position (m), kept just inside the beam's ends."""
        return float(np.clip(position, OFF_THE_END * self.beam.length, (1 - OFF_THE_END) * self.beam.length))

    def _at(self, unknowns: Floats, elements: int | None) -> tuple[ImpactBeam, float]:
        young, shear, damping, position = self.parameters.values(unknowns).tolist()
        numbers = {
            "young_modulus": young,
            "shear_modulus": shear,
            "damping_ratio": min(damping, MOST_DAMPING) if DAMPING in self.parameters.free_paths else damping,
            "elements": min(elements or self.beam.elements, self.beam.elements),
        }
        moves = POSITION in self.parameters.free_paths
        return self.beam.model_copy(update=numbers), self.on_the_beam(position) if moves else position


def _start(parameters: Parameters, defaults: Floats, spread: Floats, length: float) -> Start:
    spread = spread * [1, 1, 1, length]
    reach = np.array([1, 1, 1, POSITION_REACH * length])
    return Start(parameters.start(defaults).values, spread[parameters.free], reach[parameters.free])
