"""What is believed about the ground and the sensor before the likelihood is consulted."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kalmotion.correction.envelopes import Envelopes
from kalmotion.correction.grid import Grid
from kalmotion.correction.survey import Survey
from kalmotion.kalman.sources import Belief, Source

HIGHEST_BAND = 0.28  # cycles in a step
OCTAVES_BELOW_CLEAN = 2.5
BAND_DAMPING = 0.5
MEASURED = (-1.0, 1.5)  # log of a clean band's variance over its measured envelope: mean and spread
FALL_SPREAD = 1.5
FALLS = (0.0, -1.0, -2.5, -4.0)  # in log variance, from each hidden band to the next one down
TYPICAL_TILT = 1e-3  # the baseline step, as a share of the peak acceleration
TILT = (-4.0, 3.0)
WALK = (-3.0, 2.5)


@dataclass(frozen=True)
class Prior:
    sources: tuple[Source, ...]
    beliefs: tuple[Belief, ...]

    def __add__(self, other: "Prior") -> "Prior":
        return Prior(self.sources + other.sources, self.beliefs + other.beliefs)


def transient_motion(survey: Survey, grid: Grid, envelopes: Envelopes) -> Prior:
    """Displacement that returns to zero: octave bands, and one broad part above them.

    Neighbouring bands are tied together. Left free, the lowest would take the noise for signal.
    """
    highest, reference = HIGHEST_BAND / grid.step, 2 * survey.clean_frequency
    count = max(0, round(np.log2(highest / survey.clean_frequency) + OCTAVES_BELOW_CLEAN)) + 1
    centres = highest / 2.0 ** np.arange(count)
    sources = [Source.filtered([1, 1], [0, 0, 0], envelopes.top(), "top")]
    for index, centre in enumerate(centres):
        pole = np.exp(2 * np.pi * centre * grid.step * (-BAND_DAMPING + 1j * np.sqrt(1 - BAND_DAMPING**2)))
        variance = envelopes.band(centre, centre if centre > 1.2 * reference else reference)
        sources.append(Source.filtered([1, 1], [pole, pole.conjugate()] * 2, variance, f"band {index}"))
    names = ["top", *(f"band {index}" for index in range(count))]
    last_clean = int(np.argmin(np.abs(np.log(centres / reference)))) + 1
    beliefs = [Belief({name: 1}, *MEASURED) for name in names[: last_clean + 1]]
    for depth, (upper, lower) in enumerate(pairwise(names[last_clean:])):
        beliefs.append(Belief({lower: 1, upper: -1}, FALLS[min(depth, len(FALLS) - 1)], FALL_SPREAD))
    return Prior(tuple(sources), tuple(beliefs))


def sensor_noise(survey: Survey, grid: Grid) -> Prior:
    """What is always there, at the output: white noise, 1/f noise as one state in two octaves, and an offset."""
    noise, step, always = survey.noise, grid.step, np.ones(grid.time.size)
    corners = 0.25 / step / 4.0 ** np.arange(12)
    sources = (
        Source.markov(0.0, always * (noise.white / step + noise.flicker) / 2, "white"),
        *(
            Source.markov(np.exp(-2 * np.pi * corner * step), always * noise.flicker * np.log(4), "flicker")
            for corner in corners[corners > 0.1 * grid.rate / grid.samples]
        ),
        # As strong as the 1/f noise at 100 s: temperature makes real sensors wander faster than 1/f.
        Source.walk(always * 2 * np.pi**2 * noise.flicker * 0.01 * step, "walk", diffuse=True),
    )
    spread = 1.0 if survey.noise_measured else 2.5
    return Prior(
        sources, (Belief({"white": 1}, 0, spread), Belief({"flicker": 1}, 0, spread), Belief({"walk": 1}, *WALK))
    )


def tilt(survey: Survey, grid: Grid, envelopes: Envelopes) -> Prior:
    """A baseline that moves only during the strongest shaking."""
    size = TYPICAL_TILT * np.abs(survey.record.flattened).max()
    source = Source.walk(envelopes.shaking(4, grid.step) * size**2, "tilt")
    return Prior((source,), (Belief({"tilt": 1}, *TILT),))
