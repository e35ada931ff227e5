"""Finding the right cycle from a poor start: long waves and first arrivals first, then more of both."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from kalmotion.core import progress
from kalmotion.core.arrays import Floats
from kalmotion.identification.rock.arrivals import first_arrivals
from kalmotion.identification.rock.blast import at_rest
from kalmotion.identification.rock.model import SEARCHING, ForwardModel
from kalmotion.numerics.estimation.gauss_newton import ResidualBlock, Start, estimate

GROWTH = 2.0
PASSES = 4
READING_STD = 0.1  # of a sensor's rms in each cycle: so little is trusted that unseen layers stay where they are


class SearchStage:
    """A Problem of the readings within `span` of each sensor's first arrival, below `corner` Hz."""

    def __init__(self, model: ForwardModel, span: float = np.inf, corner: float | None = None) -> None:
        blast = model.blast
        self._model = model
        self._sections = corner and signal.butter(2, corner, fs=1 / blast.time[1], output="sos")
        window = blast.time <= first_arrivals(model)[:, None] + span
        self._samples = int(window.sum(axis=1).max())
        readings = self._filtered(at_rest(blast.readings, blast.quiet)[:, : self._samples])
        window = window[:, : self._samples]
        cycle = 1 / (corner or blast.typical / (2 * np.pi)) / blast.time[1]
        rms = np.sqrt(np.sum(window * readings**2, axis=1) / window.sum(axis=1))
        self._weights = window / (READING_STD * np.sqrt(cycle) * model.probes.largest_nearby(rms)[:, None] + 1e-300)
        offsets = self._weights * self._filtered(np.ones(self._samples))
        self._offsets = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        self._readings = self._weighted(readings)
        self._trust = 1.0

    def _weighted(self, series: Floats) -> Floats:
        """And without what a sensor's offset would give."""
        series = self._weights * series
        return np.asarray(series - self._offsets * np.vecdot(self._offsets, series)[..., None])

    def _filtered(self, series: Floats) -> Floats:
        return series if self._sections is None else np.asarray(signal.sosfilt(self._sections, series))

    def _simulated(self, unknowns: Floats, *, with_jacobian: bool) -> Floats:
        return self._weighted(
            self._filtered(self._model.reduced(unknowns, self._samples, SEARCHING, with_jacobian=with_jacobian))
        )

    def adapt(self, unknowns: Floats) -> None:
        """Weight the readings by the misfit: the worse the fit, the less it may pull the unknowns from their start."""
        self._trust = min(1.0, READING_STD / np.sqrt(self.misfit(unknowns) + 1e-300))

    def whiteness(self, unknowns: Floats) -> None:
        """Return None, since a stage's residuals are not tested."""

    def blocks(self, unknowns: Floats, *, with_jacobian: bool) -> Iterator[ResidualBlock]:
        """Yield the weighted residuals as one block."""
        series = self._trust * self._simulated(unknowns, with_jacobian=with_jacobian).reshape(-1, self._readings.size)
        yield ResidualBlock(self._trust * self._readings.ravel() - series[0], series[1:].T, separable=False)

    def misfit(self, unknowns: Floats) -> float:
        """Return the weighted residuals' power over the readings'."""
        residuals = self._readings - self._simulated(unknowns, with_jacobian=False)[0]
        return float(np.sum(residuals**2) / np.sum(self._readings**2))

    def gain(self, unknowns: Floats) -> float:
        """Return the factor on the load that makes the response as large as the readings."""
        return float(
            np.linalg.norm(self._readings) / (np.linalg.norm(self._simulated(unknowns, with_jacobian=False)) + 1e-300)
        )

    def fit(self, unknowns: Floats, anchor: Floats) -> Floats:
        """Return the unknowns after a few passes, with a prior about `anchor`."""
        with progress.listening(None):
            return estimate(self, Start(anchor, np.ones(anchor.size), np.ones(anchor.size)), PASSES, unknowns).values


def approach(model: ForwardModel, unknowns: Floats) -> list[Floats]:
    """Return the unknowns after each stage of a multiscale search."""
    blast = model.blast
    arrivals = first_arrivals(model)
    period = 2 * np.pi / blast.typical
    stages = []
    corner = 1 / (2 * max(arrivals.max() - blast.onset, period / 2))
    span = period / 2
    while corner * period < 1:
        stages.append(SearchStage(model, 0.5 / corner, corner))
        corner *= 2
    while arrivals.min() + span < blast.time[-1]:
        stages.append(SearchStage(model, span))
        span *= GROWTH
    found = [unknowns]
    for stage in (*stages, SearchStage(model)):
        found.append(stage.fit(found[-1], unknowns))
    return found[1:]
