"""What a building's identification finds, by either method."""

from dataclasses import dataclass

from kalmotion.core.arrays import Floats
from kalmotion.core.errors import Flag
from kalmotion.identification.building.physics import Building
from kalmotion.identification.building.setup import BuildingSetup
from kalmotion.identification.outcome import Outcome
from kalmotion.identification.signals import Signals
from kalmotion.identification.verdict import Verdict


@dataclass(frozen=True)
class IdentifiedBuilding:
    outcome: Outcome
    excitation: Floats  # the ground's acceleration, or the force
    excitation_std: Floats | None
    displacement: Floats  # a row a floor
    acceleration: Floats  # absolute
    building: Building  # as it was fitted, which may be more than the user wrote
    signals: Signals  # with each sensor's scale applied
    mode_stds: Floats  # (2, modes): of frequency and damping ratio
    flags: tuple[Flag, ...] = ()
    verdicts: tuple[Verdict, ...] = ()

    @property
    def setup(self) -> BuildingSetup:
        return self.building.setup

    @property
    def masses(self) -> Floats:
        return self.building.numbers(self.outcome.solution.values).mass
