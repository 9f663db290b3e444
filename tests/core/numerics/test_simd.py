import numpy as np
from numba import njit

from gpsim.core.numerics.simd import WIDTH, aligned_zeros, as_vectors, exp, interleaved


def test_exp_is_right_to_rounding_on_lanes_and_floats():
    @njit
    def both(x, on_lanes, on_floats):
        for g in range(len(x)):
            as_vectors(on_lanes)[g] = exp(as_vectors(x)[g])
            for lane in range(WIDTH):
                on_floats[g, lane] = exp(x[g, lane])

    x = np.r_[np.linspace(-708, 708, 3998), -np.inf, 1e9].reshape(-1, WIDTH)
    found = np.empty((2, *x.shape))
    both(x, *found)
    np.testing.assert_allclose(found, [np.exp(x.clip(-708, 708))] * 2, rtol=5e-16)


def test_rows_are_dealt_into_lanes_and_work_arrays_are_aligned():
    rows = np.arange(22.0).reshape(11, 2)
    np.testing.assert_array_equal(
        interleaved(rows).mT.reshape(-1, 2), np.r_[rows, np.zeros((5, 2))]
    )
    assert all(aligned_zeros(size, 3).ctypes.data % 64 == 0 for size in range(1, 9))
