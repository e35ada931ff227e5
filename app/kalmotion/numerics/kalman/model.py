"""The linear Gaussian state-space model that the filter and the smoother work on."""

from dataclasses import dataclass

from kalmotion.core.arrays import Floats


@dataclass(frozen=True)
class StateSpace:
    """A linear Gaussian model whose variances change with time.

        x[t + 1] = transition @ x[t] + loading @ w[t]    process noise      w[t] ~ N(0, diag(process_variance[t]))
        y[t]     = observation @ x[t] + e[t]             measurement noise  e[t] ~ N(0, diag(measurement_variance[t]))
        x[0]     = start + diffuse @ b                   initial state      start ~ N(0, initial_covariance), b flat

    Readings `y` have the shape (steps, sensors); NaN marks a missing one.
    """

    transition: Floats  # (states, states)
    loading: Floats  # (states, process noises)
    process_variance: Floats  # (steps, process noises)
    observation: Floats  # (sensors, states)
    measurement_variance: Floats  # (steps, sensors)
    initial_covariance: Floats  # (states, states)
    diffuse: Floats  # (states, unknown constants)
