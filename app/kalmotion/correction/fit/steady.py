"""The variances of which a record holds many samples: the bands of ground motion, and the noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kalmotion.correction import tuning
from kalmotion.correction.model.assembly import FilterGroup, SensorModel
from kalmotion.correction.model.drift import build_model
from kalmotion.numerics.kalman.scales import ScaleFit, fit_scales
from kalmotion.numerics.kalman.sources import gaussian_prior


@dataclass(frozen=True)
class SteadyScales:
    names: tuple[str, ...]
    fit: ScaleFit

    @property
    def by_name(self) -> dict[str, float]:
        return dict(zip(self.names, self.fit.log_scales, strict=True))


def fit_steady_scales(
    model: SensorModel, groups: Sequence[FilterGroup], start: Mapping[str, float], iterations: int
) -> SteadyScales:
    """Return the log scales that fit all of a sensor's `groups`. `start` holds those of an earlier fit, if any."""
    priors = [group.priors for group in groups]
    names = tuple(dict.fromkeys(source.scale for each in priors for source in each.together.sources if source.scale))
    # Groups repeat the hyperpriors of the scales that they share, and each must count once.
    hyperpriors = {tuple(each.weights): each for prior in priors for each in prior.together.hyperpriors}
    prior = gaussian_prior(list(hyperpriors.values()), names)
    guesses = (
        dict(zip(names, prior.mean, strict=True))
        | _tilt_guesses(model)
        | {"fling": tuning.PERMANENT_START, "creep": tuning.PERMANENT_START}
        | dict(start)
    )
    models = [
        build_model(each, group.slow, model.grid.step, group.readings, names).scaled
        for each, group in zip(priors, groups, strict=True)
    ]
    fit = fit_scales(models, prior, np.array([guesses[name] for name in names]), iterations)
    return SteadyScales(names, fit)


def _tilt_guesses(model: SensorModel) -> dict[str, float]:
    """From the step that the baseline shows, which saves the fit its first few passes."""
    guesses: dict[str, float] = {}
    for axis in model.axes:
        step = np.mean([model.components[at].analysis.baseline_step ** 2 for at in axis.members])
        tilt = max(tuning.TILT.mean, float(np.log(step / (tuning.TYPICAL_TILT * model.shaking.peak) ** 2 + 1e-30)))
        tilt = min(tilt, model.shaking.tilt_ceiling)
        guesses |= {f"{axis.name} tilt": tilt, f"{axis.name} shift": tilt + tuning.SHIFT.mean}
    return guesses
