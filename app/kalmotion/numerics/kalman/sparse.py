"""Products with the model's matrices, which are mostly zeros. Dense matrices are padded to whole lanes."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from kalmotion.core.arrays import Floats
from kalmotion.numerics.kalman.lanes import WIDTH, Lanes, broadcast, compiled, inlined, load, store, transpose_tile

# Compressed sparse rows (CSR): where each starts, and the columns and values.
# Unsigned indices spare Numba its test for negatives.
Sparse: TypeAlias = tuple[NDArray[np.uint32], NDArray[np.uint32], Floats]


@compiled
def compressed(matrix: Floats) -> Sparse:
    """Return the matrix as compressed sparse rows."""
    starts = np.zeros(len(matrix) + 1, np.uint32)
    columns = np.zeros(matrix.size, np.uint32)
    values = np.zeros(matrix.size)
    count = 0
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            if matrix[row, column] != 0.0:
                columns[count], values[count] = column, matrix[row, column]
                count += 1
        starts[row + 1] = count
    return starts, columns, values


@inlined
def row_times(sparse: Sparse, row: int, dense: Floats, column: int) -> Lanes:
    """Return the lanes of (sparse @ dense)[row] that start at `column`."""
    starts, columns, values = sparse
    total = broadcast(0.0)
    for at in range(starts[row], starts[row + 1]):
        total = total + broadcast(values[at]) * load(dense, columns[at], column)
    return total


@inlined
def row_dot(sparse: Sparse, row: int, vectors: Floats, which: int) -> float:
    """Return sparse[row] @ vectors[which]."""
    starts, columns, values = sparse
    total = 0.0
    for at in range(starts[row], starts[row + 1]):
        total += values[at] * vectors[which, columns[at]]
    return total


@inlined
def multiply(sparse: Sparse, dense: Floats, out: Floats) -> None:
    """Set out = sparse @ dense."""
    for column in range(0, dense.shape[1], WIDTH):
        for row in range(len(sparse[0]) - 1):
            store(out, row, column, row_times(sparse, row, dense, column))


@inlined
def add_along_row(dense: Floats, column: int, sparse: Sparse, row: int, lanes: Lanes) -> None:
    """Add the outer product of a row and `lanes`."""
    starts, columns, values = sparse
    for at in range(starts[row], starts[row + 1]):
        store(dense, columns[at], column, load(dense, columns[at], column) + broadcast(values[at]) * lanes)


@inlined
def sandwich(outer: Sparse, inner: Floats, work: Floats, transposed: Floats) -> None:
    """Set inner = outer @ inner @ outer.T, exactly symmetric: the tiles above the diagonal mirror those below."""
    size = len(inner)
    multiply(outer, inner, work)
    for row in range(0, size, WIDTH):
        for column in range(0, size, WIDTH):
            transpose_tile(work, row, column, transposed)
    for column in range(0, size, WIDTH):
        for row in range(column, len(outer[0]) - 1):
            store(inner, row, column, row_times(outer, row, transposed, column))
    for column in range(0, size, WIDTH):
        transpose_tile(inner, column, column, transposed)
        for row in range(column, column + WIDTH):
            store(inner, row, column, broadcast(0.5) * (load(inner, row, column) + load(transposed, row, column)))
        for row in range(column + WIDTH, size, WIDTH):
            transpose_tile(inner, row, column, inner)
