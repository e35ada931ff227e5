"""What gaps, clips and bursts do to the drift: each leaves a jump in velocity and one in position."""

import numpy as np

from kalmotion.core.arrays import Floats
from kalmotion.correction.grid import Grid
from kalmotion.correction.model.drift import Prior
from kalmotion.correction.preprocess.damage import Breach
from kalmotion.numerics.kalman.sources import Hyperprior, NoiseSource

SPREAD = 0.7  # steps: about the width of the decimation kernel
LINGERING = 4.0  # steps
# The shares of a jump's variance that stay in the displacement beside it. Set so that the band holds in simulated gaps.
VELOCITY_LEAK = 1 / 200
POSITION_LEAK = 1 / 8


def jumps(breaches: list[Breach], grid: Grid) -> Prior:
    """Accelerations that shift the velocity, and pairs of them that shift the position, at each breach."""
    if not breaches:
        return Prior()
    velocity, position = np.zeros((2, grid.time.size))
    for breach in breaches:
        # Process noise acts in the step after its own, and decimation spreads a jump over the steps beside it.
        at = ((breach.start + breach.stop) / 2 - grid.indices[0]) / grid.factor - 1
        steps = slice(max(0, int(at) - 1), int(at) + 3)
        share = np.exp(-(((np.arange(grid.time.size)[steps] - at) / SPREAD) ** 2))
        velocity[steps] += breach.velocity * share / share.sum()
        position[steps] += breach.position * share / share.sum()
    pair = NoiseSource(
        np.eye(2, k=-1), np.eye(2)[0], np.array([1.0, -1]), position / grid.step**4, np.zeros((2, 2)), None
    )
    return Prior((NoiseSource.markov(0.0, velocity / grid.step**2, "jump"), pair), (Hyperprior({"jump": 1}, 0, 0.1),))


def velocity_jumps(breaches: list[Breach], grid: Grid, jump: Floats) -> Floats:
    """What each breach added to the velocity (breaches, columns), from the acceleration `jump` (steps, columns)."""
    middles = np.array([(breach.start + breach.stop) / 2 for breach in breaches])
    at = (middles - grid.indices[0]) / grid.factor
    steps = np.rint(at).astype(int)[:, None] + np.arange(-3, 4)
    inside = (steps >= 0) & (steps < len(jump))
    # Breaches that share a step divide its jump as their prior variances do.
    claims = np.exp(-(((steps - at[:, None]) / SPREAD) ** 2)) * [[breach.velocity] for breach in breaches] * inside
    steps = steps.clip(0, len(jump) - 1)
    shares = claims / (np.bincount(steps.ravel(), claims.ravel())[steps] + 1e-300)
    return np.asarray(np.einsum("bs,bsc->bc", shares, jump[steps]) * grid.step)


def local_variance(breaches: list[Breach], grid: Grid) -> Floats | float:
    """Of the displacement in and around each breach. The smoother can take real motion there for part of the jump."""
    if not breaches:
        return 0.0
    variance = np.zeros(grid.time.size)
    for breach in breaches:
        away = np.maximum(np.maximum(breach.start - grid.indices, grid.indices - breach.stop), 0) / grid.factor
        variance += (breach.velocity * grid.step**2 * VELOCITY_LEAK + breach.position * POSITION_LEAK) * np.exp(
            -away / LINGERING
        )
    return grid.at_samples(variance)
