"""What is believed about the ground and the sensor before the likelihood is consulted.

A pair of numbers is the mean and the spread of a log variance.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kalmotion.correction.envelopes import Envelopes
from kalmotion.correction.grid import Grid
from kalmotion.correction.survey import Survey
from kalmotion.kalman.sources import Belief, Source

HIGHEST_BAND = 0.28  # cycles in a step
OCTAVES_BELOW_CLEAN = 2.5
MOST_BANDS = 7
BAND_DAMPING = 0.5
MEASURED = (-1.0, 1.5)  # a clean band, over its measured envelope
FALLS = (0.0, -1.0, -2.5, -4.0)  # from each hidden band to the next one down
FALLS_BELOW = 0.7  # Hz: above it, nothing says that displacement is weaker at longer periods
FALL_SPREAD = 1.5
PERMANENT = (2.5, 1.5)  # the offset, over the clean band's peak. Broad, or a weak record would "prove" it zero
PERMANENT_STEPS = 1.5
TYPICAL_TILT = 1e-3  # the baseline step, as a share of the peak acceleration
TILT = (-4.0, 3.0)
SHIFT = (-1.0, 2.5)  # over the tilt: a sensor that tilts also shifts
SHIFT_SECONDS = 3.0
WALK = (-3.0, 2.5)


@dataclass(frozen=True)
class Prior:
    sources: tuple[Source, ...] = ()
    beliefs: tuple[Belief, ...] = ()

    def __add__(self, other: "Prior") -> "Prior":
        return Prior(self.sources + other.sources, self.beliefs + other.beliefs)


def transient_motion(survey: Survey, grid: Grid, envelopes: Envelopes) -> Prior:
    """Displacement that returns to zero: octave bands, and one broad part above them.

    Neighbouring bands are tied together. Left free, the lowest would take the noise for signal.
    """
    highest, reference = HIGHEST_BAND / grid.step, 2 * survey.clean_frequency
    count = min(max(0, round(np.log2(highest / survey.clean_frequency) + OCTAVES_BELOW_CLEAN)) + 1, MOST_BANDS)
    centres = highest / 2.0 ** np.arange(count)
    sources = [Source.filtered((1, 1), (0, 0, 0), envelopes.top(), "top")]
    for index, centre in enumerate(centres):
        pole = np.exp(2 * np.pi * HIGHEST_BAND / 2**index * (-BAND_DAMPING + 1j * np.sqrt(1 - BAND_DAMPING**2)))
        variance = envelopes.band(centre, centre if centre > 1.2 * reference else reference)
        sources.append(Source.filtered((1, 1), (pole, pole.conjugate()) * 2, variance, f"band {index}"))
    names = ["top", *(f"band {index}" for index in range(count))]
    last_clean = int(np.argmin(np.abs(np.log(centres / reference)))) + 1
    beliefs = [Belief({name: 1}, *MEASURED) for name in names[: last_clean + 1]]
    falls = [0.0] * int(np.sum(centres[last_clean:] > FALLS_BELOW)) + [*FALLS] + [FALLS[-1]] * count
    for fall, (upper, lower) in zip(falls, pairwise(names[last_clean:]), strict=False):
        beliefs.append(Belief({lower: 1, upper: -1}, fall, FALL_SPREAD))
    return Prior(tuple(sources), tuple(beliefs))


def permanent_motion(survey: Survey, grid: Grid, envelopes: Envelopes) -> Prior:
    """Displacement that stays: the sum of a low-passed velocity that follows the strong shaking."""
    memory, reference = np.exp(-1 / PERMANENT_STEPS), 2 * survey.clean_frequency
    transition = np.array([[memory, 0, 0], [1 - memory, memory, 0], [0, 1, 1]])
    variance = envelopes.shaking(3, smoothing=4, lead=2) * envelopes.band(reference, reference).max()
    source = Source(transition, np.eye(3)[0] * (1 - memory), np.eye(3)[2], variance, np.zeros((3, 3)), "permanent")
    return Prior((source,), (Belief({"permanent": 1}, *PERMANENT),))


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
    beliefs = Belief({"white": 1}, 0, spread), Belief({"flicker": 1}, 0, spread), Belief({"walk": 1}, *WALK)
    return Prior(sources, beliefs)


def baseline(survey: Survey, grid: Grid, envelopes: Envelopes) -> Prior:
    """Tilt, which comes in steps at the strongest peaks and stays; and shifts during the shaking that come back."""
    variance = (TYPICAL_TILT * np.abs(survey.record.flattened).max()) ** 2
    strength = envelopes.shaking(3, smoothing=2)
    sources = (
        Source.walk(envelopes.shaking(4) * variance, "tilt"),
        Source.markov(np.exp(-grid.step / SHIFT_SECONDS), strength / strength.max() * variance, "shift"),
    )
    return Prior(sources, (Belief({"tilt": 1}, *TILT), Belief({"shift": 1, "tilt": -1}, *SHIFT)))
