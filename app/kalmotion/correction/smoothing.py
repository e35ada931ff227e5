"""The Kalman correction of one stretch of record: estimate the drift at a low rate, and subtract it."""

from dataclasses import dataclass, replace

import numpy as np

from kalmotion.arrays import Floats
from kalmotion.correction import damage, priors
from kalmotion.correction.drift_model import DriftModel, Parts, build_model
from kalmotion.correction.envelopes import Envelopes
from kalmotion.correction.gnss import Fixes
from kalmotion.correction.grid import Grid
from kalmotion.correction.motion import Lasting, Series, Uncertain
from kalmotion.correction.noise import Noise
from kalmotion.correction.series import integral
from kalmotion.correction.survey import Survey
from kalmotion.kalman.filter import run_filter
from kalmotion.kalman.scales import ScaleFit, fit_scales, posterior

UNSEEN_ABOVE = 0.35  # cycles in a step: the decimation hides faster noise from the smoother
LEAST_EVIDENCE = 2.0  # log odds for an offset, unless it stands out by CERTAIN_SIGMAS
CERTAIN_SIGMAS = 5.0
# Each of these scales rests on one or two numbers, so its posterior has a long upper tail that its mode ignores.
THIN_SCALES, TAIL_WEIGHT = ("tilt", "shift", "permanent"), 1.5
FUSION_PASSES = 3
TRACELESS = 0.05  # of the peak displacement: gain error, cross-axis pick-up and rocking leave no trace in a record


@dataclass(frozen=True)
class Estimate:
    series: Series
    displacement_variance: Floats
    lasting: Lasting
    noise: Noise
    converged: bool


@dataclass(frozen=True)
class _Fit:
    model: DriftModel
    readings: Floats
    scales: ScaleFit

    @property
    def log_scales(self) -> dict[str, float]:
        return dict(zip(self.model.scales, self.scales.log_scales, strict=True))


class Stretch:
    """A stretch of record, fitted with a permanent offset and without."""

    def __init__(self, survey: Survey, breaches: list[damage.Breach], *, spoilt: str | None) -> None:
        """`spoilt` says what has been done to the samples, if that hides an offset."""
        record, grid = survey.record, Grid.suiting(survey)
        self.survey, self._grid, self._breaches, self._spoilt = survey, grid, breaches, spoilt
        self._drifting = integral(integral(record.acceleration, record.rate), record.rate)
        self._unseen = survey.noise.displacement_variance_above(UNSEEN_ABOVE / grid.step)
        readings, aliased = grid.readings(self._drifting)
        self._variance = (aliased + 0.2 * self._unseen)[:, None]
        self._envelopes = envelopes = Envelopes(survey, grid)
        transient = Parts(
            ground=priors.transient_motion(survey, grid, envelopes),
            noise=priors.sensor_noise(survey, grid),
            baseline=priors.baseline(survey, grid, envelopes) + damage.jumps(breaches, grid),
        )
        self._parts = replace(transient, ground=transient.ground + priors.permanent_motion(survey, grid, envelopes))
        step_seen = survey.baseline_step**2 / transient.baseline.sources[0].variance.sum()
        tilt = max(priors.TILT[0], float(np.log(step_seen + 1e-30)))
        self._with = self._fit(self._parts, readings[:, None], {"tilt": tilt, "shift": tilt + priors.SHIFT[0]})
        self._without = self._fit(transient, readings[:, None], self._with.log_scales)

    def estimate(self, *, keep: bool, fixes: Fixes | None = None) -> Estimate:
        grid, record = self._grid, self.survey.record
        fit = self._with if fixes is None else self._fused(fixes)
        lasting = self._lasting(fit, fixes)
        if keep:
            drift, variance = self._smoothed(fit)
        elif lasting.resolved or fixes is not None:
            # A model that denies a real offset would put it down to the sensor, and bend the motion to do so.
            drift, variance = self._smoothed(fit)
            share = self._envelopes.shaking(2, smoothing=4, lead=-1)
            drift = drift + lasting.offset.value * np.cumsum(share)
        else:
            fit = self._without
            drift, variance = self._smoothed(fit)
        curve, time = grid.curve(drift), grid.sample_time
        return Estimate(
            series=Series.following(record.acceleration - curve(time, 2), self._drifting - curve(time), record.rate),
            displacement_variance=grid.at_samples(variance)
            + self._unseen
            + damage.local_variance(self._breaches, grid),
            lasting=lasting,
            noise=self._noise(fit),
            converged=fit.scales.converged,
        )

    def excess_in_breaches(self) -> Floats:
        fit = self._with
        jump = posterior(fit.model.scaled, fit.readings, fit.scales, fit.model.parts["jump"][None]).mean[:, 0]
        return damage.excess(self._breaches, self._grid, jump)

    def _fit(self, parts: Parts, readings: Floats, start: dict[str, float]) -> _Fit:
        variance = np.pad(self._variance, ((0, 0), (0, readings.shape[1] - 1)))
        model = build_model(parts, self.survey.record.slow, self._grid.step, variance)
        log_scales = [start.get(name, mean) for name, mean in zip(model.scales, model.scaled.prior_mean, strict=True)]
        return _Fit(model, readings, fit_scales(model.scaled, readings, np.array(log_scales)))

    def _fused(self, fixes: Fixes) -> _Fit:
        fit = self._with
        for _ in range(FUSION_PASSES):
            drift, error = fixes.readings(self._grid, self._drifting, self._grid.curve(self._smoothed(fit)[0]))
            readings = np.column_stack([self._with.readings, drift])
            fit = self._fit(replace(self._parts, gnss_error=error), readings, fit.log_scales)
        return fit

    def _smoothed(self, fit: _Fit) -> tuple[Floats, Floats]:
        smoothed = posterior(fit.model.scaled, fit.readings, fit.scales, fit.model.drift[None])
        return smoothed.mean[:, 0], smoothed.variance[:, 0]

    def _lasting(self, fit: _Fit, fixes: Fixes | None) -> Lasting:
        model, survey = fit.model, self.survey
        outputs = np.array([model.parts["permanent"], model.parts["tilt"], model.drift])
        smoothed = posterior(model.scaled, fit.readings, fit.scales, outputs)
        tail = TAIL_WEIGHT * np.minimum(np.diag(fit.scales.covariance) / 2, 1) * np.isin(model.scales, THIN_SCALES)
        widened = run_filter(model.scaled.at(fit.scales.log_scales + tail), fit.readings, outputs[:2])
        (offset, baseline, _), from_scales = smoothed.mean[-1], smoothed.from_scales[-1]
        offset_variance, baseline_variance = widened.last_variance() + from_scales[:2]

        event = np.array([survey.event.start, survey.event.stop]) / self._grid.rate
        watched = fixes is not None and fixes.time[0] < event.mean() < fixes.time[-1] and fixes.time[-1] > event[1] - 1
        if not watched:
            offset_variance += (TRACELESS * np.nanmax(np.abs(fit.readings[:, 0] - smoothed.mean[:, 2]))) ** 2
        found = Uncertain(float(offset), float(offset_variance))
        evidence = self._with.scales.log_evidence - self._without.scales.log_evidence
        supported = watched or evidence > LEAST_EVIDENCE or found.exceeds(CERTAIN_SIGMAS)
        obstacle = _obstacle(survey, watched=bool(watched), spoilt=self._spoilt)
        return Lasting(found, Uncertain(float(baseline), float(baseline_variance)), bool(supported), obstacle)

    def _noise(self, fit: _Fit) -> Noise:
        """The smoother sees only the longest periods, so noise that was measured directly is better known."""
        noise, scales = self.survey.noise, fit.log_scales
        white, flicker = (1, 1) if self.survey.noise_measured else np.exp([scales["white"], scales["flicker"]])
        return Noise(noise.white * white, noise.flicker * flicker, self.survey.record.slow)


def _obstacle(survey: Survey, *, watched: bool, spoilt: str | None) -> str | None:
    if survey.steady:
        return "the record holds no event with a start and an end"
    if survey.ends_during_shaking:
        return "the record ends during the shaking"
    if not survey.quiet_start:
        return "the record has no quiet start"
    if spoilt and not watched:
        return spoilt
    if not survey.record.passes_dc and not watched:
        return "the instrument does not record a constant acceleration"
    return None
