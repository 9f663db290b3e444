"""Triangular algebra on matrices of SIMD vectors, in tiles of four rows by two columns.

A tile's eight sums share six loads a step. A larger tile would overflow the registers of narrower
vector units. All sizes are multiples of four. A factor L holds the reciprocals of its diagonal.
"""

from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import Vector, inlined, inner, log, splat, sqrt

type Column = tuple[Vector, Vector, Vector, Vector]

ZERO: Any = np.intp(0)
"""An argument for which, unlike a literal 0, Numba does not compile a function afresh."""


def padded(count: int) -> int:
    """The count, rounded up to whole tiles."""
    return -(-count // 4) * 4


@inner
def factorise(matrix: Array) -> Vector:
    """Replace a lower triangle by its Cholesky factor L. Gives log |L|."""
    log_root, product = splat(0.0), splat(1.0)
    for first in range(0, len(matrix), 4):
        last = first + 4
        whiten(matrix, matrix, first, ZERO, first)
        subtract_products(matrix, matrix, first, first, ZERO, first)
        for j in range(first, last):
            matrix[j, j] = shrink = 1.0 / sqrt(matrix[j, j])
            product *= shrink
            for i in range(j + 1, last):
                matrix[i, j] = own = matrix[i, j] * shrink
                for k in range(j + 1, i + 1):
                    matrix[i, k] -= own * matrix[k, j]
        if last % 12 == 0 or last == len(matrix):  # Logarithms are slow; a dozen cannot overflow.
            log_root, product = log_root - log(product), splat(1.0)
    return log_root


@inner
def whiten(factor: Array, rows: Array, first: int, start: int, stop: int) -> None:
    """Multiply four rows, which are zero before column `start`, by L⁻¹, as far as `stop`."""
    for j in range(max(start, 0), stop, 2):
        a, b = _remainder(rows, rows, first, factor, j, start, j)
        a = _put(rows, first, j, a, factor[j, j])
        _put(rows, first, j + 1, _less(b, factor[j + 1, j], a), factor[j + 1, j + 1])


@inner
def subtract_products(
    target: Array, rows: Array, first: int, leftmost: int, start: int, stop: int
) -> None:
    """Take rows · rowsᵀ, summed from column `start` to `stop`, off four rows of the target.

    Its columns change from the `leftmost` to the end of the block on the diagonal.
    """
    for j in range(leftmost, first + 4, 2):
        a, b = _remainder(target, rows, first, rows, j, start, stop)
        _put(target, first, j, a, splat(1.0))
        _put(target, first, j + 1, b, splat(1.0))


@inlined
def _remainder(
    target: Array, left: Array, i: int, right: Array, j: int, start: int, stop: int
) -> tuple[Column, Column]:
    """The tile at i, j of target − left · rightᵀ, summed from column `start` to `stop`."""
    i, j = max(i, 0), max(j, 0)  # `max` spares each index its test for being negative.
    a, b = _column(target, i, j), _column(target, i, j + 1)
    for k in range(max(start, 0), stop):
        column = _column(left, i, k)
        a, b = _less(a, right[j, k], column), _less(b, right[j + 1, k], column)
    return a, b


@inlined
def _column(rows: Array, i: int, j: int) -> Column:
    return rows[i, j], rows[i + 1, j], rows[i + 2, j], rows[i + 3, j]


@inlined
def _less(a: Column, times: Vector, b: Column) -> Column:
    return a[0] - times * b[0], a[1] - times * b[1], a[2] - times * b[2], a[3] - times * b[3]


@inlined
def _put(rows: Array, i: int, j: int, a: Column, times: Vector) -> Column:
    """Store a multiple of the column, and give it back."""
    i, j = max(i, 0), max(j, 0)
    a = a[0] * times, a[1] * times, a[2] * times, a[3] * times
    rows[i, j], rows[i + 1, j], rows[i + 2, j], rows[i + 3, j] = a
    return a
