"""The state-space model of the twice-integrated record, which is the ground's displacement plus a drift.

State. The states x of each source's shaping filter, then those of the instrument's inverse, then the drift's two:

    state = [x of each source, inverse, velocity, position]

`ground`, `noise`, `baseline` and `gnss_error` are each the sum of output @ x over the sources of that prior.

Transition, over one `step` (s), where (a, b, c) is the inverse of the instrument's slow part, if it has one:

    x[t + 1]        = source.transition @ x[t] + source.loading * w[t]    w[t] ~ N(0, scale * source.variance[t])
    inverse[t + 1]  = a @ inverse[t] + b * noise[t]
    error[t]        = gain * (noise[t] + c @ inverse[t]) + baseline[t]    the false acceleration, m/s²
    velocity[t + 1] = velocity[t] + step * error[t]
    position[t + 1] = position[t] + step * velocity[t] + PROMPT_SHARE * step² * error[t]

Observation, with e[t] ~ N(0, readings.variance[t]):

    record[t]       = ground[t] + position[t] + e[t]        `position` is the drift, m
    gnss series[t]  = gnss_error[t] + position[t] + e[t]    the record less GNSS
    gnss offset     = permanent[last] + e[last]             the part of `ground` that stays

Priors. `inverse`, `velocity`, `position` and each diffuse source start as unknown constants. Each scale is fitted
under a log-normal hyperprior. The baseline's levels and the ramp to the offset are regressors beside this model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import signal

from kalmotion.core.arrays import Floats
from kalmotion.instruments.stages import Transfer
from kalmotion.numerics.kalman.model import StateSpace
from kalmotion.numerics.kalman.scales import ScaledModel
from kalmotion.numerics.kalman.sources import Hyperprior, NoiseSource, membership

# Of a step's acceleration, the share that reaches the position within the step. With it, the gain
# |p + (1 - p) / z| / |1 - 1 / z|² is within a tenth of the decimation kernel's over ω², at Nyquist and at half of it.
PROMPT_SHARE = 0.57

Sensor = Literal["record", "gnss series", "gnss offset"]


@dataclass(frozen=True)
class Prior:
    sources: tuple[NoiseSource, ...] = ()
    hyperpriors: tuple[Hyperprior, ...] = ()

    def __add__(self, other: "Prior") -> "Prior":
        return Prior(self.sources + other.sources, self.hyperpriors + other.hyperpriors)


@dataclass(frozen=True)
class Priors:
    """By where each enters."""

    ground: Prior  # m
    noise: Prior  # m/s², behind the instrument
    baseline: Prior  # m/s², in front of it
    gnss_error: Prior = field(default_factory=Prior)  # m

    @property
    def together(self) -> Prior:
        return self.ground + self.noise + self.baseline + self.gnss_error


@dataclass(frozen=True)
class ModelReadings:
    sensors: tuple[Sensor, ...]
    values: Floats  # (steps, sensors, components), m
    variance: Floats  # (steps, sensors)


@dataclass(frozen=True)
class GnssReading:
    sensor: Sensor
    values: Floats  # (steps,), m; NaN where there is none
    variance: Floats  # (steps,)
    error: Prior  # what the readings hold beside that white error


@dataclass(frozen=True)
class DriftModel:
    scaled: ScaledModel
    # Combinations of the states:
    drift: Floats
    permanent: Floats
    jump: Floats  # the acceleration that gaps, clips and bursts add
    baseline: Floats  # that of tilt and shifts


def build_model(
    priors: Priors, slow: Transfer, step: float, readings: ModelReadings, scales: Sequence[str]
) -> DriftModel:
    """Return the model of the equations above. `scales` names the whole sensor's, of which it may use some."""
    sources = priors.together.sources
    added = slow.poles.size + 2  # the instrument's own states, then velocity and position
    places = _places(priors)
    states = max(place.stop for place in places) + added
    transition, initial_covariance = np.zeros((2, states, states))
    outputs, loading = np.zeros((2, len(sources), states))
    owners: list[str | None] = [None] * states  # the scale of each state's start
    for at, (source, own) in enumerate(zip(sources, places, strict=True)):
        transition[own, own] = source.transition
        initial_covariance[own, own] += source.initial_covariance
        loading[at, own] = source.loading
        if own not in places[:at]:
            outputs[at, own] = source.output
            owners[own] = [source.scale] * source.output.size
    splits = np.cumsum([len(priors.ground.sources), len(priors.noise.sources), len(priors.baseline.sources)])
    ground, noise, baseline, gnss_error = (rows.sum(axis=0) for rows in np.split(outputs, splits))

    state = np.eye(states)
    if slow.poles.size:
        a, b, c, _ = signal.zpk2ss(np.exp(slow.poles * step), np.exp(slow.zeros * step), 1.0)
        inverse = state[-added:-2]
        transition[-added:-2] = a @ inverse + b * noise
        gain = np.exp((slow.zeros.sum() - slow.poles.sum()).real * step / 2)
        gain = min(gain, np.prod(1 + np.abs(slow.poles) * step))  # a geophone's pole is over within a step
        noise = gain * (noise + c[0] @ inverse)
    velocity, position = state[-2:]
    error = noise + baseline
    transition[-2] = velocity + step * error
    transition[-1] = position + step * velocity + PROMPT_SHARE * step**2 * error

    by_noise = membership([source.scale for source in sources], scales)
    parts = dict(zip(scales, by_noise.T @ outputs, strict=True))
    permanent = parts.get("creep", 0 * position)  # the fling drives the same states
    jump = parts.get("jump", 0 * position)
    rough = np.sum([part for scale, part in parts.items() if scale.endswith(("tilt", "shift"))], axis=0)
    unknown = np.vstack([outputs[[source.diffuse for source in sources]], state[-added:]])
    seen = {"record": ground + position, "gnss series": gnss_error + position, "gnss offset": permanent}
    base = StateSpace(
        transition=transition,
        loading=loading.T,
        process_variance=np.column_stack([source.variance for source in sources]),
        observation=np.array([seen[sensor] for sensor in readings.sensors]),
        measurement_variance=readings.variance,
        initial_covariance=initial_covariance,
        diffuse=unknown.T,
    )
    state_membership = membership(owners, scales)
    return DriftModel(ScaledModel(base, readings.values, by_noise, state_membership), position, permanent, jump, rough)


def _places(priors: Priors) -> list[slice]:
    """The states of each source. One that is `added` to the source before it drives the same states."""
    places = [slice(0, 0)]
    for source in priors.together.sources:
        first = places[-1].stop
        places.append(places[-1] if source.added else slice(first, first + source.output.size))
    return places[1:]
