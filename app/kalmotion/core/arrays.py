"""Array types, and the few array operations, that every package shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def runs(mask: Mask) -> Indices:
    """Return the start and the stop of each unbroken run of True: (runs, 2)."""
    framed = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(framed[1:] != framed[:-1]).reshape(-1, 2)


def by_block(series: Floats, size: int) -> Floats:
    """Return a series as (size, blocks), filled up with zeros. NumPy reduces long rows sooner than short ones."""
    return np.ascontiguousarray(np.pad(series, (0, -series.size % size)).reshape(-1, size).T)


def thinned(values: Floats, bins: int) -> Indices:
    """Return the samples to draw: both ends, and the least and the greatest of each bin."""
    size = -(-values.size // bins)
    rows = np.pad(values, (0, -values.size % size), "edge").reshape(-1, size)
    kept = np.array([rows.argmin(axis=1), rows.argmax(axis=1)]) + size * np.arange(len(rows))
    return np.union1d(np.minimum(kept, values.size - 1), [0, values.size - 1])
