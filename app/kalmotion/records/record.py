"""What a correction starts from."""

from dataclasses import dataclass
from datetime import datetime

from kalmotion.arrays import Floats
from kalmotion.errors import Flag
from kalmotion.instruments.instrument import Instrument


@dataclass(frozen=True)
class Orientation:
    """Where a positive sample points, in degrees: clockwise from north, and down from level."""

    azimuth: float | None = None
    dip: float | None = None

    @property
    def vertical(self) -> bool:
        return self.dip is not None and abs(self.dip) > 85

    @property
    def horizontal(self) -> bool:
        return self.dip is not None and abs(self.dip) < 5


@dataclass(frozen=True)
class Channel:
    id: str
    start_time: datetime | None
    rate: float
    samples: Floats  # in the instrument's output unit; NaN where one is missing
    instrument: Instrument
    orientation: Orientation = Orientation()
    flags: tuple[Flag, ...] = ()

    def seconds_after(self, other: "Channel") -> float:
        if self.start_time is None or other.start_time is None:
            return 0.0
        return (self.start_time - other.start_time).total_seconds()


@dataclass(frozen=True)
class Record:
    """The components of one sensor."""

    id: str
    channels: tuple[Channel, ...]
