"""What a correction starts from."""

from dataclasses import dataclass
from datetime import datetime

from kalmotion.arrays import Floats, Mask
from kalmotion.errors import Flag
from kalmotion.instruments.instrument import Instrument


@dataclass(frozen=True)
class Orientation:
    """Where a positive sample points, in degrees: clockwise from north, and down from level."""

    azimuth: float | None = None
    dip: float | None = None

    @classmethod
    def stated(cls, azimuth: float | None, dip: float | None) -> "Orientation":
        """As a file gives it; an angle that cannot be one is left out."""
        return cls(
            round(float(azimuth), 4) % 360 if azimuth is not None and abs(azimuth) <= 720 else None,
            round(float(dip), 4) if dip is not None and abs(dip) <= 90 else None,
        )

    @classmethod
    def named(cls, channel_id: str) -> "Orientation":
        """What the last letter of a SEED id promises, where nothing better is known."""
        letters = {"N": cls(0, 0), "E": cls(90, 0), "Z": cls(0, -90), "1": cls(None, 0), "2": cls(None, 0)}
        return letters.get(channel_id[-1:], cls()) if channel_id.count(".") == 3 else cls()

    @property
    def vertical(self) -> bool:
        return self.dip is not None and abs(self.dip) > 85

    @property
    def horizontal(self) -> bool:
        return self.dip is not None and abs(self.dip) < 5


UNKNOWN, NORTH, EAST, UP = Orientation(), Orientation(0, 0), Orientation(90, 0), Orientation(0, -90)


@dataclass(frozen=True)
class Channel:
    id: str
    start_time: datetime | None
    rate: float
    samples: Floats  # in the instrument's output unit; NaN where one is missing
    instrument: Instrument
    orientation: Orientation = UNKNOWN
    flags: tuple[Flag, ...] = ()
    clipped: Mask | None = None  # samples at which the true output was larger

    def flagged(self, code: str) -> bool:
        return any(flag.code == code for flag in self.flags)

    def seconds_after(self, other: "Channel") -> float:
        if self.start_time is None or other.start_time is None:
            return 0.0
        return (self.start_time - other.start_time).total_seconds()


@dataclass(frozen=True)
class Gnss:
    """Displacement measured beside an accelerometer, at times of its own."""

    source: str
    start_time: datetime | None  # without one, times count from the accelerogram's first sample
    time: Floats  # s
    components: dict[Orientation, Floats]  # m; NaN where one is missing


@dataclass(frozen=True)
class Record:
    """The components of one sensor."""

    id: str
    channels: tuple[Channel, ...]
    gnss: Gnss | None = None

    def horizontal_pair(self) -> tuple[int, int] | None:
        """Where its two horizontals stand, if it has just two and nothing says that they are not at right angles."""
        level = [at for at, channel in enumerate(self.channels) if channel.orientation.horizontal]
        if len(level) != 2:
            return None
        first, second = (self.channels[at].orientation.azimuth for at in level)
        skewed = first is not None and second is not None and abs((first - second) % 180 - 90) > 5
        return None if skewed else (level[0], level[1])
