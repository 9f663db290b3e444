"""Types and array helpers that the whole algebra uses."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

type Array = NDArray[Any]
type Seed = int | np.random.Generator | np.random.SeedSequence | None
type Surface = Callable[[Array], Array]
"""A function of points (P, d): a trend basis, or a batch of fitted responses."""

_CHUNK_ELEMENTS = 2**20


def chunks(length: int, elements_each: int) -> Iterator[slice]:
    """Slices of range(length), short enough that their working arrays stay near 8 MB."""
    step = max(1, _CHUNK_ELEMENTS // max(1, elements_each))
    return (slice(start, start + step) for start in range(0, length, step))


def square_root(covariance: Array) -> Array:
    """R with R Rᵀ = covariance, for matrices (..., P, P) that may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        # The symmetric root does not depend on the signs that eigh gives its vectors.
        return vectors * np.sqrt(values.clip(min=0))[..., None, :] @ vectors.mT


def inverse_cholesky(matrices: Array) -> Array:
    """L⁻¹ (B, n, n), where L Lᵀ is each of the matrices."""
    result = np.array(matrices, order="C")
    for matrix in result:
        # LAPACK orders by columns, so it works in place on the transpose.
        if lapack.dpotrf(matrix.T, overwrite_a=True)[1]:
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
        lapack.dtrtri(matrix.T, overwrite_c=True)
    return result


def spread_points(count: int, dimensions: int) -> Array:
    """Fixed, evenly spread points (count, dimensions) in the unit cube, from its centre.

    A Kronecker sequence on the generalised golden ratio: no seed, and no import of scipy.stats.
    """
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return (0.5 + np.arange(count)[:, None] * steps) % 1
