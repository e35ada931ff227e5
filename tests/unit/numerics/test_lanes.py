import numba
import numpy as np
from numpy.testing import assert_allclose

from kalmotion.numerics.kalman.lanes import aligned, broadcast, larger, load, store, transpose_tile


def mix(source, target):
    transpose_tile(source, 3, 9, target)
    for row in range(3):
        store(target, row, 1, larger(load(source, row, 5) * broadcast(2.0), load(source, 7, row)) - broadcast(1.0))
    store(target, 4, 0, load(source, 0, 0) + load(target, 1, 2))


def test_compiled_lanes_do_what_their_python_says():
    source = np.random.default_rng(0).standard_normal((12, 19))
    plain, fast = np.zeros((2, 20, 13))
    mix(source, plain)
    numba.njit(mix)(source, fast)
    assert_allclose(fast, plain, rtol=1e-14)


def test_aligned_arrays_start_on_a_cache_line():
    arrays = [aligned(rows, 8) for rows in range(1, 20)]
    assert {each.ctypes.data % 64 for each in arrays} == {0}
