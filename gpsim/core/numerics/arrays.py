"""Types and array helpers that the whole algebra uses."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

type Array = NDArray[Any]
type Surface = Callable[[Array], Array]
"""A function of points (P, d): a trend basis, or a batch of fitted responses."""

_CHUNK_ELEMENTS = 2**20
_SMALL_SYSTEM = 1500  # Products in solving one, below which calling BLAS costs more than they do.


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


def cholesky(matrices: Array) -> Array:
    """L (B, n, n), where L Lᵀ is each of the matrices."""
    roots = np.array(matrices, order="C")
    # LAPACK orders by columns, so it works in place on the transpose.
    if any(lapack.dpotrf(root.T, overwrite_a=True)[1] for root in roots):
        raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
    return roots


def inverted(root: Array) -> Array:
    """L⁻¹ (n, n)."""
    return lapack.dtrtri(root.T)[0].T


def solved(roots: Array, right: Array, *, transposed: bool = False) -> Array:
    """L⁻¹ or L⁻ᵀ times matrices (B or 1, n, k).

    By substitution: the rounding of an explicit inverse can pass the jitter.
    """
    result, size = np.empty((len(roots), *right.shape[1:])), roots.shape[1]
    if len(roots) > 2 * size and size * result[0].size < _SMALL_SYSTEM:  # A row of all at a time.
        order = slice(None, None, -1 if transposed else 1)
        lower, rows = (roots.mT if transposed else roots)[:, order, order], result[:, order]
        for i in range(size):
            known = np.einsum("bj,bjk->bk", lower[:, i, :i], rows[:, :i])
            rows[:, i] = (right[:, order][:, i] - known) / lower[:, i, i, None]
        return result
    for root, each, out in zip(roots, np.broadcast_to(right, result.shape), result, strict=True):
        out[...] = blas.dtrsm(1.0, root.T, each.T, side=1, trans_a=transposed).T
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
