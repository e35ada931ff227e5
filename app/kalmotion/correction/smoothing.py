"""The Kalman correction of one stretch of record: estimate the drift at a low rate, and subtract it."""

from dataclasses import dataclass

import numpy as np

from kalmotion.arrays import Floats
from kalmotion.correction import priors
from kalmotion.correction.drift_model import Parts, build_model
from kalmotion.correction.envelopes import Envelopes
from kalmotion.correction.grid import Grid
from kalmotion.correction.motion import Series
from kalmotion.correction.noise import Noise
from kalmotion.correction.series import integral
from kalmotion.correction.survey import Survey
from kalmotion.kalman.scales import fit_scales, posterior

UNSEEN_ABOVE = 0.35  # cycles in a step: the decimation hides faster noise from the smoother


@dataclass(frozen=True)
class Estimate:
    series: Series
    displacement_variance: Floats
    noise: Noise
    converged: bool


def estimate_motion(survey: Survey) -> Estimate:
    record, grid = survey.record, Grid.suiting(survey)
    drifting = integral(integral(record.acceleration, record.rate), record.rate)
    readings, aliased = grid.readings(drifting)
    envelopes = Envelopes(survey, grid)
    parts = Parts(
        ground=priors.transient_motion(survey, grid, envelopes),
        noise=priors.sensor_noise(survey, grid),
        baseline=priors.tilt(survey, grid, envelopes),
    )
    unseen = survey.noise.displacement_variance_above(UNSEEN_ABOVE / grid.step)
    model = build_model(parts, record.slow, grid.step, aliased + 0.2 * unseen)

    start, tilt = model.scaled.prior_mean.copy(), model.scales.index("tilt")
    step_seen = survey.baseline_step**2 / parts.baseline.sources[0].variance.sum()
    start[tilt] = max(start[tilt], np.log(step_seen + 1e-30))
    fit = fit_scales(model.scaled, readings[:, None], start)
    smoothed = posterior(model.scaled, readings[:, None], fit, model.drift[None])

    drift, time = grid.curve(smoothed.mean[:, 0]), grid.sample_time
    factor = dict(zip(model.scales, np.exp(fit.log_scales), strict=True))
    return Estimate(
        series=Series.following(record.acceleration - drift(time, 2), drifting - drift(time), record.rate),
        displacement_variance=grid.at_samples(smoothed.variance[:, 0]) + unseen,
        noise=Noise(survey.noise.white * factor["white"], survey.noise.flicker * factor["flicker"], record.slow),
        converged=fit.converged,
    )
