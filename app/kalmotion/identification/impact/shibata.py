"""The filters of Shibata, Sutoh, Mikami and Nirasawa (1998). They need almost noise-free readings."""

import numpy as np

from kalmotion.core import progress
from kalmotion.core.arrays import Floats

MOST_SAMPLES = 2000  # the covariance of the whole history is held
# Of the force, over the noise as the kept columns see it. The paper tunes this; at ten times as much it can diverge.
FIRST_VARIANCE = 1.0


def filter_history(unit: Floats, readings: Floats, kept: int, fading: float, *, together: bool) -> Floats:
    """Return the force (N), all of which is the state. The gain sees its last `kept` samples, faded with age.

    Type 1 takes those columns `together`; type 2 takes them one at a time, newest first.
    """
    scale = readings.std(axis=1, keepdims=True)
    unit, readings, samples = unit / scale, readings / scale, readings.shape[1]
    faded = unit[:, :kept] * fading ** np.arange(min(kept, samples))
    force = np.zeros(samples)
    covariance = np.eye(samples) * FIRST_VARIANCE / np.sum(faded**2)
    for now in range(samples):
        progress.report(now / samples)
        ages = np.arange(min(kept, now + 1))
        for columns in [ages] if together else ages[:, None]:
            sensed = faded[:, columns]
            moment = covariance[: now + 1, now - columns] @ faded[:, columns].T
            gain = moment @ np.linalg.inv(sensed @ moment[now - columns] + np.eye(len(unit)))
            force[: now + 1] += gain @ (readings[:, now] - unit[:, now::-1] @ force[: now + 1])
            recent = slice(max(0, now - kept), now + 1)  # no later gain looks at older columns
            covariance[: now + 1, recent] -= gain @ moment[recent].T
    return force
