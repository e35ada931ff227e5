"""The result of identifying modes. Every number is SI."""

from datetime import datetime

from kalmotion.core.errors import Value
from kalmotion.identification.verdict import Level
from kalmotion.results.base import Array, absent
from kalmotion.results.identification import IdentificationResult


class MeasuredMode(Value):
    frequency: float
    """Hz, undamped."""
    frequency_std: float
    damping_ratio: float
    damping_ratio_std: float
    shape: Array
    """At each of `outputs`, with a peak of 1: the part that is in phase with that peak."""
    shape_std: Array
    collinearity: float
    """1 where all outputs move in phase or against it, as under classical damping."""
    share: float
    """Of the outputs' power, what lies near this frequency and along this shape."""
    clear: bool
    """False where the spectra leave it open whether this is a resonance of the structure."""


class Stabilisation(Value):
    """Every damped pole of every order that was tried."""

    frequency: Array
    damping_ratio: Array
    order: list[int]
    mode: list[int | None]
    """The index in `modes` of the mode that the pole belongs to."""


class PowerSpectrum(Value):
    frequency: Array
    density: Array
    """1/Hz: the mean over the outputs, each divided by its variance."""


class EarthquakeModes(Value):
    name: str
    """Its table's name, or the time of its first sample."""
    start_time: datetime | None
    shaking: float
    """The largest reading of the inputs, or of the outputs if there is no input, in `shaking_unit`."""
    misfit: float
    verdict: Level
    verdict_reason: str
    modes: list[MeasuredMode]


class TrackPoint(Value):
    earthquake: int
    """Its index in `earthquakes`."""
    mode: int
    """Its index in that earthquake's `modes`."""
    shaking: float
    frequency: float
    frequency_std: float
    damping_ratio: float
    damping_ratio_std: float


class Trend(Value):
    """The change for a tenfold rise in shaking."""

    value: float
    std: float


class ModeTrack(Value):
    points: list[TrackPoint]
    frequency_trend: Trend | None
    """Hz. It takes three earthquakes that differ in strength."""
    damping_ratio_trend: Trend | None


class ModesResult(IdentificationResult):
    """Of several earthquakes, all but `earthquakes` and `tracks` describes the one that `shown` names."""

    modes: list[MeasuredMode]
    """Lowest first."""
    outputs: list[str]
    band: tuple[float, float]
    """Hz, as it was searched."""
    stabilisation: Stabilisation
    spectrum: PowerSpectrum
    earthquakes: list[EarthquakeModes] | None = absent()
    shown: int | None = absent()
    """The index in `earthquakes` of the strongest, leaving out the unreliable unless all are."""
    shaking_unit: str | None = absent()
    tracks: list[ModeTrack] | None = absent()
    """Each clear mode that two earthquakes or more share, lowest first. Unreliable earthquakes are left out."""
