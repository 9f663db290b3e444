"""Cholesky's factor and its inverse in SIMD, two or three times as fast as LAPACK's when small.

A matrix is kept as *panels* (panels, rows, WIDTH) of WIDTH columns each. Of a symmetric one, a
panel holds the rows down to the end of its block on the diagonal.
"""

from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import (
    WIDTH,
    aligned_zeros,
    as_vectors,
    compact,
    four_dots,
    inlined,
    inner,
    splat,
)


def panel_count(size: int) -> int:
    """For a matrix of that size and one column more."""
    return size // WIDTH + 1


def in_panels(matrix: Array) -> Array:
    """The panels of a matrix (rows, columns), with zeros after its last column."""
    rows, columns = matrix.shape
    padded = np.zeros((rows, panel_count(columns) * WIDTH))
    padded[:, :columns] = matrix
    panels = aligned_zeros(panel_count(columns), rows)
    panels[...] = padded.reshape(rows, len(panels), WIDTH).transpose(1, 0, 2)
    return panels


@inlined
def rows_in(panel: int, size: int) -> int:
    """How many rows of a symmetric matrix that panel holds."""
    return min(WIDTH * (panel + 1), size)


@inlined
def four_products(left: Array, first: int, right: Array, start: int, stop: int) -> Any:
    """Four rows of leftᵀ right from row `first`, for one panel of `right` and some of its rows."""
    return four_dots(left[first // WIDTH].T, first % WIDTH, right, start, stop)


@inner
def factorise(matrix: Array, inverse: Array, pivots: Array, size: int) -> float:
    """Turn [Σ y] into [Lᵀ L⁻¹y], where L Lᵀ = Σ, and fill any panels of `inverse` with L⁻¹.

    Gives log |Σ|, or NaN if Σ is not positive definite. L⁻¹ is left unset above its diagonal
    blocks. `pivots` (size,) is for working.
    """
    compact()
    upper, lower, panels = as_vectors(matrix), as_vectors(inverse), size // WIDTH + 1
    for panel in range(min(len(lower), panels)):
        for i in range(WIDTH * panel, size):
            lower[panel, i] = splat(0.0)
            inverse[panel, i, i % WIDTH] = i // WIDTH == panel
    log_root, product = 0.0, 1.0
    for first in range(0, size, 4):
        own, last = first // WIDTH, min(first + 4, size)
        # The same elimination serves the rest of the matrix and, after that, the identity.
        for step in range(own, panels + min(len(lower), own + 1)):
            rows = upper[step] if step < panels else lower[step - panels]
            dots = four_products(matrix, first, rows, max(step - panels, 0) * WIDTH, first)
            for r in range(4):
                i = first + r
                if i < last:
                    row = rows[i] - dots[r]
                    for k in range(first, i):
                        row -= matrix[own, k, i % WIDTH] * rows[k]
                    if step == own:
                        rows[i] = row
                        pivots[i] = 1 / np.sqrt(matrix[own, i, i % WIDTH])
                        product *= pivots[i]
                    rows[i] = row * pivots[i]
        if last % 12 == 0 or last == size:  # Logarithms are slow, and a dozen cannot overflow.
            log_root, product = log_root - np.log(product), 1.0
    return 2 * log_root
