"""Fitting a stretch with its damage mended.

A long gap or a burst leaves a kink that would pass for long-period shaking. So the velocity that each added is
estimated, taken out of its samples, and the stretch is fitted again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from kalmotion.correction import tuning
from kalmotion.correction.fit.posterior import Posterior
from kalmotion.correction.model.assembly import SensorModel
from kalmotion.correction.model.breaches import velocity_jumps
from kalmotion.correction.model.shaking import Shaking
from kalmotion.correction.preprocess.bursts import find_bursts
from kalmotion.correction.preprocess.channel import Survey, survey_sensor
from kalmotion.correction.preprocess.damage import SHORT_GAP, Breach, find_breaches
from kalmotion.correction.preprocess.parts import Part

HIDING_PLACES = 12  # at even shares of the energy
DISMISSED, CONFIRMED = 0.02, 0.95  # probability of a candidate
GAP_VARIANCE_LEFT = 1e-3  # of the variance of a gap's velocity, once it is refilled
BURST_VARIANCE_FACTOR = (
    4.0  # a mended burst's variance over its posterior one, since the second fit sees the same samples
)


@dataclass(frozen=True)
class Burst:
    """One that is one-sided, in a component's own samples."""

    start: int
    stop: int
    velocity: float  # m/s, that it added


def fit_mended(parts: Sequence[Part]) -> tuple[Posterior, list[list[Burst]]]:
    timeline, surveys = survey_sensor(parts)
    breaches = [_damage(survey) + found for survey, found in zip(surveys, find_bursts(parts), strict=True)]
    posterior = Posterior(SensorModel(timeline, surveys, breaches), {}, {})
    if not any(_mendable(breach) for own in breaches for breach in own):
        return posterior, [[] for _ in parts]

    mended, left, bursts = zip(*(_mend(posterior, at) for at in range(len(parts))), strict=True)
    hidden = _hidden_bursts([burst for own in bursts for burst in own], posterior.model.shaking)
    breaches = [
        own + [replace(each, start=each.start - part.first, stop=each.stop - part.first) for each in hidden]
        for own, part in zip(left, parts, strict=True)
    ]
    timeline, surveys = survey_sensor(mended)
    return Posterior(SensorModel(timeline, surveys, breaches), {}, {}), list(bursts)


def _hidden_bursts(found: list[Burst], shaking: Shaking) -> list[Breach]:
    """A sensor that had bursts may have had more where the shaking is too strong to show them."""
    if not found:
        return []
    variance = tuning.HIDDEN_BURSTS * np.mean([burst.velocity**2 for burst in found]) / HIDING_PLACES
    times = np.interp((np.arange(HIDING_PLACES) + 0.5) / HIDING_PLACES, shaking.arrived(2), shaking.grid.indices)
    return [Breach("burst", int(time), int(time) + 1, float(variance), 0.0) for time in times]


def _damage(survey: Survey) -> list[Breach]:
    return find_breaches(survey.record.flattened, survey.record.rate, survey.part.missing, survey.part.clipped)


def _mendable(breach: Breach) -> bool:
    return breach.kind == "burst" or (breach.kind == "gap" and breach.stop - breach.start > SHORT_GAP)


def _mend(posterior: Posterior, at: int) -> tuple[Part, list[Breach], list[Burst]]:
    """The component with its jumps taken out, the breaches with the variance that is left, and the bursts."""
    component = posterior.model.components[at]
    part = component.survey.part
    breaches = component.breaches
    if not any(map(_mendable, breaches)):
        return part, breaches, []
    jumps = posterior.moved.jumps(at)
    added = velocity_jumps(breaches, component.grid, np.column_stack([jumps.mean, jumps.errors]))
    samples = part.samples.copy()
    left = []
    bursts = []
    for breach, velocity, variance in zip(breaches, added[:, 0], np.mean(added[:, 1:] ** 2, axis=1), strict=True):
        if not _mendable(breach):
            left.append(breach)
            continue
        probability = 1.0
        if breach.kind == "gap":
            left.append(replace(breach, velocity=GAP_VARIANCE_LEFT * breach.velocity))
        else:
            # A candidate whose sum is not one-sided fades out of the model.
            probability = special.expit(4 * (abs(velocity) / np.sqrt(variance + 1e-300) - tuning.BURST_SIGMAS))
            if probability < DISMISSED:
                continue
            variance_left = BURST_VARIANCE_FACTOR * variance + tuning.BURST_SLACK * velocity**2
            left.append(replace(breach, velocity=probability * variance_left, position=probability * breach.position))
            if probability > CONFIRMED:
                bursts.append(Burst(breach.start, breach.stop, probability * velocity))
        excess = probability * velocity * part.channel.rate / (breach.stop - breach.start)
        samples[breach.start : breach.stop] -= excess * part.channel.instrument.sensitivity
    return replace(part, samples=samples), left, bursts
