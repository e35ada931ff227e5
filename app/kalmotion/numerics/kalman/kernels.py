"""The compiled Kalman filter and disturbance smoother, one scalar reading at a time.

The notation is that of Durbin and Koopman (2012, sections 4.3 to 4.5 and 6.4): T is the transition, R the loading, Q
the variance of the process noise, z a row of the observation matrix, and h the variance of its measurement noise.

    each reading, forward    v = y - z'a    F = z'Pz + h    k = Pz / F    a += kv    P -= kFk'
    each step, forward       a = Ta         P = TPT' + RQR'
    each step, backward      r = T'r        N = T'NT
    each reading, backward   r += z(v / F - k'r)            N = (I - zk')N(I - kz') + zz' / F
    smoothed                 mean = a + Pr  variance = P - PNP

v is the innovation, k the Kalman gain and r the adjoint. tests/support/plain_kalman.py has the same in NumPy.

Covariances do not depend on the readings, so they have passes of their own, and the passes over the means carry
many columns at once. A missing reading has zero gain and zero weight 1 / F. The last axis of gains, of
`cross_covariance` and of anything with columns is padded to whole lanes. A name that ends in _t is a transpose.
"""

import numpy as np

from kalmotion.core.arrays import Floats, Mask
from kalmotion.numerics.kalman.lanes import WIDTH, Lanes, aligned, broadcast, compiled, inlined, load, store
from kalmotion.numerics.kalman.sparse import Sparse, add_along_row, compressed, multiply, row_dot, row_times, sandwich

# Of a sensor's largest innovation variance so far. Less noise would be lost in the rounding that it left behind.
ROUNDING = 1e-13


@inlined
def _vector_times(vectors: Floats, which: int, dense: Floats, column: int) -> Lanes:
    """vectors[which] @ dense, from `column` on. Two sums, since each addition waits for the one before."""
    even, odd = broadcast(0.0), broadcast(0.0)
    for row in range(0, len(dense), 2):
        even = even + broadcast(vectors[which, row]) * load(dense, row, column)
        odd = odd + broadcast(vectors[which, row + 1]) * load(dense, row + 1, column)
    return even + odd


@inlined
def _dot(left: Floats, first: int, right: Floats, second: int) -> float:
    total = 0.0
    for at in range(left.shape[1]):
        total += left[first, at] * right[second, at]
    return total


@inlined
def _copy(source: Floats, column: int, target: Floats, into: int) -> None:
    for row in range(len(source)):
        store(target, row, into, load(source, row, column))


@inlined
def _update_covariance(
    covariance: Floats, observation: Sparse, sensor: int, noise: float, product: Floats, gains: Floats, at: int
) -> float:
    """Measurement update in Joseph's form, P = (I - kz')P(I - kz')' + hkk', as two rank-one steps.

    It sets gains[at] to k and `product` to Pz, and returns the weight 1 / F.
    """
    starts, columns, values = observation
    size = len(covariance)
    for column in range(0, size, WIDTH):
        store(product, 0, column, row_times(observation, sensor, covariance, column))
    weight = 1.0 / (row_dot(observation, sensor, product, 0) + noise)
    for column in range(0, size, WIDTH):
        store(gains, at, column, broadcast(weight) * load(product, 0, column))
    for column in range(0, size, WIDTH):
        gain = load(gains, at, column)
        rounding_error = broadcast(-noise) * gain  # zero, but for the rounding of the first step
        for entry in range(starts[sensor], starts[sensor + 1]):
            row = columns[entry]
            rounding_error = rounding_error + broadcast(values[entry]) * (
                load(covariance, row, column) - broadcast(product[0, row]) * gain
            )
        for row in range(size):
            first = load(covariance, row, column) - broadcast(product[0, row]) * gain
            store(covariance, row, column, first - broadcast(gains[at, row]) * rounding_error)
    return weight


@compiled
def forward_covariance(
    transition: Floats,
    loading_t: Floats,
    process_variance: Floats,
    observation: Floats,
    measurement_variance: Floats,
    observed: Mask,
    initial_covariance: Floats,
    outputs: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return gains (steps, sensors, states), weights 1/F (steps, sensors) and outputs @ P (steps, outputs, states)."""
    steps, sensors = observed.shape
    size = len(initial_covariance)
    output_count = len(outputs)
    sparse_transition = compressed(transition)
    sparse_observation = compressed(observation)
    sparse_outputs = compressed(outputs)
    starts, states, loads = compressed(loading_t)
    gains = aligned(steps * sensors, size)
    weights = np.zeros((steps, sensors))
    cross_covariance = aligned(steps * output_count, size)
    covariance = aligned(size, size)
    work, transposed = aligned(size, size), aligned(size, size)
    product = aligned(1, size)
    for column in range(0, size, WIDTH):
        _copy(initial_covariance, column, covariance, column)
    largest = np.zeros(sensors)
    for t in range(steps):
        for i in range(output_count):
            for column in range(0, size, WIDTH):
                store(cross_covariance, t * output_count + i, column, row_times(sparse_outputs, i, covariance, column))
        for i in range(sensors):
            if observed[t, i]:
                noise = max(measurement_variance[t, i], ROUNDING * largest[i])
                weights[t, i] = _update_covariance(
                    covariance, sparse_observation, i, noise, product, gains, t * sensors + i
                )
                largest[i] = max(largest[i], 1 / weights[t, i])
        sandwich(sparse_transition, covariance, work, transposed)  # P = TPT'
        for i in range(len(loading_t)):  # P += RQR'
            for one in range(starts[i], starts[i + 1]):
                for other in range(starts[i], starts[i + 1]):
                    covariance[states[one], states[other]] += process_variance[t, i] * loads[one] * loads[other]
    return gains.reshape(steps, sensors, size), weights, cross_covariance.reshape(steps, output_count, size)


@compiled
def forward_errors(
    transition: Floats,
    loading_t: Floats,
    observation: Floats,
    gains: Floats,
    start: Floats,
    sizes: Floats,
    shares: Floats,
    noise: Floats,
    outputs: Floats,
) -> tuple[Floats, Floats]:
    """Return innovations (steps, sensors, columns) and errors of the predicted outputs (steps, outputs, columns).

    Each column is one path of the model: its `start`, its `shares` of the process noises' `sizes` (steps, noises),
    and its measurement `noise`, which is overwritten. `shares` has a row for each process noise, or for each of each
    step. Following the error and not the state keeps the numbers small where the state itself drifts without bound.
    """
    steps, sensors, columns = noise.shape
    size = gains.shape[2]
    output_count = len(outputs)
    sparse_transition = compressed(transition)
    sparse_loading = compressed(loading_t)
    sparse_observation = compressed(observation)
    sparse_outputs = compressed(outputs)
    innovations = noise.reshape(steps * sensors, columns)
    errors = aligned(steps * output_count, columns)
    error, updated = aligned(size, WIDTH), aligned(size, WIDTH)
    count = sizes.shape[1]
    stride = count if len(shares) > count else 0
    for column in range(0, columns, WIDTH):
        _copy(start, column, error, 0)
        for t in range(steps):
            for i in range(output_count):
                store(errors, t * output_count + i, column, row_times(sparse_outputs, i, error, 0))
            _copy(error, 0, updated, 0)
            for i in range(sensors):
                innovation = load(innovations, t * sensors + i, column) + row_times(sparse_observation, i, updated, 0)
                store(innovations, t * sensors + i, column, innovation)
                for row in range(len(start)):
                    store(updated, row, 0, load(updated, row, 0) - broadcast(gains[t, i, row]) * innovation)
            multiply(sparse_transition, updated, error)
            for i in range(count):
                add_along_row(
                    error, 0, sparse_loading, i, broadcast(sizes[t, i]) * load(shares, t * stride + i, column)
                )
    return noise, errors.reshape(steps, output_count, columns)


@compiled
def backward_means(
    transition_t: Floats,
    loading_t: Floats,
    observation: Floats,
    gains: Floats,
    weights: Floats,
    cross_covariance: Floats,
    innovations: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return R'r on each process noise (steps, noises, columns), each output's correction, and r at the start."""
    steps, sensors, columns = innovations.shape
    _, output_count, size = cross_covariance.shape
    count = len(loading_t)
    sparse_transition = compressed(transition_t)
    sparse_loading = compressed(loading_t)
    sparse_observation = compressed(observation)
    gains = gains.reshape(steps * sensors, size)
    cross_covariance = cross_covariance.reshape(steps * output_count, size)
    flat_innovations = innovations.reshape(steps * sensors, columns)
    on_noises = aligned(steps * count, columns)
    corrections = aligned(steps * output_count, columns)
    at_start = aligned(size, columns)
    later = aligned(size, WIDTH)
    for column in range(0, columns, WIDTH):
        adjoint = aligned(size, WIDTH)
        for t in range(steps - 1, -1, -1):
            for i in range(count):
                store(on_noises, t * count + i, column, row_times(sparse_loading, i, adjoint, 0))
            _copy(adjoint, 0, later, 0)
            multiply(sparse_transition, later, adjoint)
            for i in range(sensors - 1, -1, -1):
                weighted = broadcast(weights[t, i]) * load(flat_innovations, t * sensors + i, column)
                add_along_row(
                    adjoint, 0, sparse_observation, i, weighted - _vector_times(gains, t * sensors + i, adjoint, 0)
                )
            for at in range(t * output_count, (t + 1) * output_count):
                store(corrections, at, column, _vector_times(cross_covariance, at, adjoint, 0))
        _copy(adjoint, 0, at_start, column)
    return on_noises.reshape(steps, count, columns), corrections.reshape(steps, output_count, columns), at_start


@compiled
def backward_covariance(
    transition_t: Floats,
    loading_t: Floats,
    observation: Floats,
    gains: Floats,
    weights: Floats,
    cross_covariance: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return the diagonal of R'NR (steps, noises), each output's fall in variance PNP, and N at the start."""
    steps, sensors, size = gains.shape
    output_count = cross_covariance.shape[1]
    sparse_transition = compressed(transition_t)
    starts, states, loads = compressed(loading_t)
    gains = gains.reshape(steps * sensors, size)
    cross_covariance = cross_covariance.reshape(steps * output_count, size)
    on_noises = np.zeros((steps, len(loading_t)))
    reductions = np.zeros((steps, output_count))
    adjoint_variance = aligned(size, size)
    work, transposed = aligned(size, size), aligned(size, size)
    product = aligned(1, size)
    for t in range(steps - 1, -1, -1):
        for i in range(len(loading_t)):
            for one in range(starts[i], starts[i + 1]):
                for other in range(starts[i], starts[i + 1]):
                    on_noises[t, i] += loads[one] * loads[other] * adjoint_variance[states[one], states[other]]
        sandwich(sparse_transition, adjoint_variance, work, transposed)
        for i in range(sensors - 1, -1, -1):
            if weights[t, i] != 0.0:
                _update_adjoint_variance(
                    adjoint_variance, observation, i, weights[t, i], product, gains, t * sensors + i
                )
        for i in range(output_count):
            reductions[t, i] = _quadratic(adjoint_variance, cross_covariance, t * output_count + i, product)
    return on_noises, reductions, adjoint_variance


@inlined
def _quadratic(symmetric: Floats, vectors: Floats, which: int, product: Floats) -> float:
    """v'Sv, leaving Sv in `product`."""
    for column in range(0, len(symmetric), WIDTH):
        store(product, 0, column, _vector_times(vectors, which, symmetric, column))
    return _dot(product, 0, vectors, which)


@inlined
def _update_adjoint_variance(
    adjoint_variance: Floats, observation: Floats, sensor: int, weight: float, product: Floats, gains: Floats, at: int
) -> None:
    """Set N = (I - zk')N(I - kz') + wzz', which is N - zu' - uz' for u = Nk - (k'Nk + w)z / 2."""
    size = len(adjoint_variance)
    half = broadcast((_quadratic(adjoint_variance, gains, at, product) + weight) / 2)
    for column in range(0, size, WIDTH):
        store(product, 0, column, load(product, 0, column) - half * load(observation, sensor, column))
    for column in range(0, size, WIDTH):
        z = load(observation, sensor, column)
        u = load(product, 0, column)
        for row in range(size):
            changed = (
                load(adjoint_variance, row, column)
                - broadcast(observation[sensor, row]) * u
                - broadcast(product[0, row]) * z
            )
            store(adjoint_variance, row, column, changed)
