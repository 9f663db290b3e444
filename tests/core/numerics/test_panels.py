import numpy as np
import pytest
from numba import njit

from gpsim.core.numerics.panels import factorise, in_panels


@njit
def factorised(matrix, inverse, size):
    return factorise(matrix, inverse, np.empty(size), size)


def joined(panels):
    return np.hstack(list(panels))


@pytest.mark.parametrize("size", [1, 3, 4, 7, 8, 9, 16, 29, 61])
def test_the_factor_its_inverse_and_the_determinant_are_numpys(size):
    rng = np.random.default_rng(size)
    factor, values = rng.normal(size=(size, size + 2)), rng.normal(size=size)
    root = np.linalg.cholesky(factor @ factor.T)
    matrix = in_panels(np.c_[factor @ factor.T, values])[: size // 8 + 1]
    inverse = np.full(matrix.shape, np.nan)
    assert factorised(matrix, inverse, size) == pytest.approx(2 * np.log(root.diagonal()).sum())
    np.testing.assert_allclose(np.triu(joined(matrix)[:, :size]), root.T, atol=1e-10)
    np.testing.assert_allclose(joined(matrix)[:, size], np.linalg.solve(root, values), atol=1e-10)
    np.testing.assert_allclose(np.tril(joined(inverse)[:, :size]), np.linalg.inv(root), atol=1e-10)


def test_a_matrix_that_is_not_positive_definite_gives_nan():
    matrix = in_panels(np.array([[1.0, 2.0], [2.0, 1.0]]))
    assert np.isnan(factorised(matrix, np.empty(matrix.shape), 2))
