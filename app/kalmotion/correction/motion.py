"""What a correction gives."""

from dataclasses import dataclass

from kalmotion.arrays import Floats
from kalmotion.correction.noise import Noise
from kalmotion.correction.series import integral, without_line
from kalmotion.errors import Flag


@dataclass(frozen=True)
class Series:
    """Each is the trapezoid integral of the one before."""

    acceleration: Floats
    velocity: Floats
    displacement: Floats

    @classmethod
    def following(cls, acceleration: Floats, displacement: Floats, rate: float) -> "Series":
        """Integrate `acceleration`, from the start that keeps closest to `displacement`."""
        velocity = integral(acceleration, rate)
        from_rest = integral(velocity, rate)
        rest, _, slope = without_line(displacement - from_rest)
        return cls(acceleration, velocity + slope * rate, displacement - rest)


@dataclass(frozen=True)
class GroundMotion:
    rate: float
    series: Series
    displacement_std: Floats
    raw: Floats  # m/s²: the samples less their offset, over the sensitivity
    instrument_corrected: Floats  # m/s²: the response undone, and nothing else
    noise: Noise  # as it appears in `instrument_corrected`
    usable_period: float | None
    flags: tuple[Flag, ...]
