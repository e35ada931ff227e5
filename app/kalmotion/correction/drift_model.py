"""The state-space model of the twice-integrated record.

reading = ground displacement + drift
drift'' = baseline + (inverse of the instrument's slow part)(noise)

Where GNSS gives the ground's displacement, the record less that is a second reading: the drift, and GNSS's error.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, signal

from kalmotion.arrays import Floats
from kalmotion.correction.priors import Prior
from kalmotion.instruments.stages import Transfer
from kalmotion.kalman.model import StateSpace
from kalmotion.kalman.scales import ScaledModel
from kalmotion.kalman.sources import gaussian_prior, membership

# Of a step's acceleration, the share that reaches the position within the step. A half would put a zero at the
# grid's Nyquist frequency, where the decimated record has none.
PROMPT_SHARE = 2 / 3


@dataclass(frozen=True)
class Parts:
    ground: Prior  # m
    noise: Prior  # m/s², behind the instrument
    baseline: Prior  # m/s², in front of it
    gnss_error: Prior = field(default_factory=Prior)  # m


@dataclass(frozen=True)
class DriftModel:
    scaled: ScaledModel
    scales: tuple[str, ...]
    drift: Floats  # the combination of states that is the drift
    parts: dict[str, Floats]  # those that give the sources of each scale


def build_model(parts: Parts, slow: Transfer, step: float, reading_variance: Floats) -> DriftModel:
    """`reading_variance` has a column for the record, and one for GNSS if there is any."""
    prior = parts.ground + parts.noise + parts.baseline + parts.gnss_error
    sources = prior.sources
    added = slow.poles.size + 2  # the instrument's own states, then velocity and position
    transition = linalg.block_diag(*(source.transition for source in sources), np.zeros((added, added)))
    state = np.eye(len(transition))
    spare = np.zeros((0, added))
    outputs = linalg.block_diag(*(source.output for source in sources), spare)
    ends = np.cumsum([len(parts.ground.sources), len(parts.noise.sources), len(parts.baseline.sources)])
    ground, noise, baseline, gnss_error = (rows.sum(axis=0) for rows in np.split(outputs, ends))

    if slow.poles.size:
        a, b, c, _ = signal.zpk2ss(np.exp(slow.poles * step), np.exp(slow.zeros * step), 1.0)
        own = state[-added:-2]
        transition[-added:-2] = a @ own + b * noise
        noise = (noise + c[0] @ own) * np.exp((slow.zeros.sum() - slow.poles.sum()).real * step / 2)
    velocity, position, error = state[-2], state[-1], noise + baseline
    transition[-2] = velocity + step * error
    transition[-1] = position + step * velocity + PROMPT_SHARE * step**2 * error

    by_state = [source for source in sources for _ in source.output]
    base = StateSpace(
        transition=transition,
        loading=linalg.block_diag(*(source.loading for source in sources), spare).T,
        shock_variance=np.column_stack([source.variance for source in sources]),
        observation=np.array([ground + position, gnss_error + position])[: reading_variance.shape[1]],
        noise_variance=reading_variance,
        initial_covariance=linalg.block_diag(*(source.initial_covariance for source in sources), spare.T @ spare),
        diffuse=state[:, [source.diffuse for source in by_state] + [True] * added],
    )
    owners = [source.scale for source in sources]
    scales = tuple(dict.fromkeys(filter(None, owners)))
    by_shock = membership(owners, scales)
    scaled = ScaledModel(
        base,
        by_shock,
        membership([source.scale for source in by_state] + [None] * added, scales),
        *gaussian_prior(prior.beliefs, scales),
    )
    return DriftModel(scaled, scales, position, dict(zip(scales, by_shock.T @ outputs, strict=True)))
