"""The model that the filter and the smoother work on."""

from dataclasses import dataclass

from kalmotion.arrays import Floats


@dataclass(frozen=True)
class StateSpace:
    """A linear Gaussian model whose variances change with time.

        x[t + 1] = transition @ x[t] + loading @ shock[t]      shock[t] ~ N(0, diag(shock_variance[t]))
        y[t]     = observation @ x[t] + noise[t]               noise[t] ~ N(0, diag(noise_variance[t]))
        x[0]     = start + diffuse @ b                         start ~ N(0, initial_covariance), b flat

    Readings `y` have the shape (steps, sensors); NaN marks a missing one.
    """

    transition: Floats  # (states, states)
    loading: Floats  # (states, shocks)
    shock_variance: Floats  # (steps, shocks)
    observation: Floats  # (sensors, states)
    noise_variance: Floats  # (steps, sensors)
    initial_covariance: Floats  # (states, states)
    diffuse: Floats  # (states, unknown constants)
