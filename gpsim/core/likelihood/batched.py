"""The likelihood of a small design, compiled: each SIMD lane has its own parameters and outputs.

It is the function of `single.py`, and takes the same logarithms as its parameters.
"""

from collections.abc import Callable
from itertools import accumulate, pairwise
from math import pi, prod
from typing import NamedTuple

import numpy as np

from gpsim.core.kernels.catalogue import JITTER, Form, correlate
from gpsim.core.likelihood.single import LEAST_VARIANCE, Setup
from gpsim.core.likelihood.tiles import ZERO, factorise, padded, subtract_products, whiten
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.bfgs import BFGS, advance
from gpsim.core.numerics.simd import (
    WIDTH,
    Vector,
    aligned_zeros,
    as_vectors,
    entry,
    exp,
    four_dots,
    if_less,
    inner,
    log,
    plain,
    splat,
    sqrt,
)

TIE = 1e-5
"""Log likelihoods this close count as equal, so that rounding does not choose between them."""

_NEAR = 0.1  # In every log. A wider margin saves steps, but misses narrow peaks.


class Workspace(NamedTuple):
    """A setup's constants, and one thread's working arrays, with SIMD lanes on their last axis."""

    form: Form
    gaps: Array  # (pairs, d), padded: squared differences, row by row of the lower triangle.
    basis: Array  # (p, n)
    noise: Array  # (n, n), or empty.
    free_scale: bool
    logs: Array  # The parameters, and the gradient by them.
    gradient: Array
    rates: Array  # Length scales to the power −2, then the noise ratio.
    slopes: Array  # Of each pair's correlation.
    factor: Array  # L, padded with the identity.
    inverse: Array  # L⁻ᵀ
    white: Array  # L⁻¹ basis, made orthonormal...
    triangle: Array  # ...by this triangle.
    residuals: Array  # Four rows of outputs, then L⁻¹ (outputs − trend).
    along: Array  # Their components along `white`.
    weights: Array
    totals: Array  # The log likelihood and the process variance.

    @classmethod
    def maker(cls, setup: Setup) -> "Callable[[], Workspace]":
        (count, dimensions), terms = setup.sites.shape, setup.basis.shape[1]
        rows, columns = np.tri(count, k=-1, dtype=bool).nonzero()
        gaps = np.zeros((padded(len(rows)), padded(dimensions)))
        gaps[: len(rows), :dimensions] = (setup.sites[rows] - setup.sites[columns]) ** 2
        noise = np.zeros((0, 0)) if setup.noise is None else setup.noise
        constants = (
            setup.kernel.form,
            gaps,
            plain(setup.basis.T),
            plain(np.diag(noise) if noise.ndim == 1 else noise),
            setup.free_scale,
        )
        # Rows of an odd length do not compete for the same lines of the cache.
        size, length = dimensions + 1, padded(count) + 1
        square = padded(count), length
        shapes = [(size,), (size,), (size,), (len(gaps),), square, square, (padded(terms), length)]
        shapes += [(terms, terms), (4, length), (terms,), (count,), (2,)]
        ends = list(accumulate(map(prod, shapes), initial=0))

        def make() -> "Workspace":
            memory = aligned_zeros(ends[-1])
            parts = zip(shapes, pairwise(ends), strict=True)
            return cls(*constants, *(memory[a:b].reshape(*shape, WIDTH) for shape, (a, b) in parts))

        return make


@entry
def screen(workspace: Workspace, grid: Array, outputs: Array, out: Array) -> None:
    """Log likelihoods (B, groups, WIDTH) of all outputs (B, n) at a grid (groups, q, WIDTH).

    Each factorisation serves every row of outputs.
    """
    logs = as_vectors(workspace.logs)
    residuals = as_vectors(workspace.residuals)
    factor, result = as_vectors(workspace.factor), as_vectors(out)
    for g in range(len(grid)):
        for k in range(grid.shape[1]):
            logs[k] = as_vectors(grid)[g, k]
        log_root = _factorise(workspace)
        for first in range(0, len(outputs), 4):
            rows = min(4, len(outputs) - first)
            for r in range(4):
                for i in range(outputs.shape[1]):
                    residuals[r, i] = splat(outputs[first + min(r, rows - 1), i])
            whiten(factor, residuals, ZERO, ZERO, len(factor))
            for r in range(rows):
                result[first + r, g] = _value(workspace, r, log_root)


@entry
def maximise(
    workspace: Workspace, bfgs: BFGS, outputs: Array, starts: Array, logs: Array, values: Array
) -> None:
    """For outputs (B, n), ascend from each of a row's starts (B, K, q) in turn.

    The highest maximum goes into `logs` (B, q) and `values` (B,). A lane takes the next row as
    soon as it is free, so none idles until the last.
    """
    (rows, each, size), waiting, busy = starts.shape, 0, 0
    task, gradient = bfgs.task, bfgs.work[-1]
    while waiting < rows or busy:
        for lane in range(WIDTH):
            if task[lane, 0] < 0 and waiting < rows:
                task[lane, 0], task[lane, 1], bfgs.steps[lane] = waiting, 0, 0
                waiting, busy = waiting + 1, busy + 1
            row, turn = task[lane, 0], task[lane, 1]
            for k in range(size):
                if row >= 0 and bfgs.steps[lane] == 0:
                    bfgs.trial[lane, k] = starts[row, turn, k]
                workspace.logs[k, lane] = bfgs.trial[lane, k]
            for i in range(outputs.shape[1]):
                workspace.residuals[0, i, lane] = outputs[max(row, 0), i]
        _solve(workspace)
        _differentiate(workspace)
        for lane in range(WIDTH):
            row, turn = task[lane, 0], task[lane, 1]
            if row < 0:
                continue
            for k in range(size):
                gradient[k] = workspace.gradient[k, lane]
            rising = advance(bfgs, lane, workspace.totals[0, lane], gradient)
            if rising and not (turn and _heads_for(bfgs, lane, logs[row], values[row])):
                continue
            if turn == 0 or bfgs.value[lane] > values[row] + TIE:
                values[row] = bfgs.value[lane]
                for k in range(size):
                    logs[row, k] = bfgs.position[lane, k]
            if turn + 1 < each:
                task[lane, 1], bfgs.steps[lane] = turn + 1, 0
            else:
                task[lane, 0], busy = -1, busy - 1


@inner
def _heads_for(bfgs: BFGS, lane: int, known: Array, value: float) -> bool:
    """Whether an ascent is about to find a known maximum again.

    It is if its next step lands nearby, and its slope makes up the gap as on a concave hill.
    """
    distance = rise = 0.0
    for k in range(len(known)):
        distance = max(distance, abs(known[k] - bfgs.trial[lane, k]))
        rise += bfgs.gradient[lane, k] * (known[k] - bfgs.position[lane, k])
    return distance < _NEAR and 0 <= value - bfgs.value[lane] < rise


@entry
def solve(workspace: Workspace, logs: Array, outputs: Array, out: Array) -> None:
    """For interleaved parameters and outputs, fill `out` (groups, 2 + p + n, WIDTH).

    Its columns are the log likelihood, the process variance, the trend's coefficients, and the
    weights of the correlations.
    """
    result = as_vectors(out)
    along = as_vectors(workspace.along)
    triangle = as_vectors(workspace.triangle)
    terms, count = workspace.basis.shape
    for g in range(len(logs)):
        for k in range(logs.shape[1]):
            as_vectors(workspace.logs)[k] = as_vectors(logs)[g, k]
        for i in range(count):
            as_vectors(workspace.residuals)[0, i] = as_vectors(outputs)[g, i]
        _solve(workspace)
        totals = as_vectors(workspace.totals)
        result[g, 0], result[g, 1] = totals[0], totals[1]
        for t in range(terms - 1, -1, -1):
            rest = along[t]
            for later in range(t + 1, terms):
                rest -= triangle[later, t] * result[g, 2 + later]
            result[g, 2 + t] = rest / triangle[t, t]
        for i in range(count):
            result[g, 2 + terms + i] = as_vectors(workspace.weights)[i]


@inner
def _solve(workspace: Workspace) -> None:
    """The totals and the weights, for the first row of residuals."""
    factor, residuals = as_vectors(workspace.factor), as_vectors(workspace.residuals)
    weights, count = as_vectors(workspace.weights), len(workspace.weights)
    log_root = _factorise(workspace)
    whiten(factor, residuals, ZERO, ZERO, len(factor))
    as_vectors(workspace.totals)[0] = _value(workspace, ZERO, log_root)
    for i in range(count):
        weights[i] = residuals[0, i]
    for i in range(count - 1, -1, -1):
        weights[i] = own = weights[i] * factor[i, i]
        for j in range(i):
            weights[j] -= factor[i, j] * own


@inner
def _factorise(workspace: Workspace) -> Vector:
    """All that does not depend on the outputs. Gives log |L|."""
    factor = as_vectors(workspace.factor)
    white = as_vectors(workspace.white)
    triangle = as_vectors(workspace.triangle)
    terms, count = workspace.basis.shape
    _correlations(workspace)
    log_root = factorise(factor)
    for t in range(terms):
        for i in range(count):
            white[t, i] = splat(workspace.basis[t, i])
    for first in range(0, terms, 4):
        whiten(factor, white, first, ZERO, len(factor))
    for t in range(terms):
        triangle[t, t] = sqrt(_orthogonalise(white[t, :count], white, t, triangle[t]))
        shrink = 1.0 / triangle[t, t]
        for i in range(count):
            white[t, i] *= shrink
    return log_root


@inner
def _correlations(workspace: Workspace) -> None:
    """The lower triangle of correlation + ratio · noise, into `factor`."""
    matrix = as_vectors(workspace.factor)
    rates = as_vectors(workspace.rates)
    slopes = as_vectors(workspace.slopes)
    logs, gaps, noise = as_vectors(workspace.logs), workspace.gaps, workspace.noise
    dimensions, count = len(rates) - 1, len(workspace.weights)
    for k in range(dimensions):
        rates[k] = exp(-2.0 * logs[k])
    rates[-1] = ratio = exp(logs[-1])
    for pair in range(0, len(gaps), 4):
        r2 = four_dots(gaps, pair, rates, ZERO, dimensions)
        slopes[pair], slopes[pair + 1], slopes[pair + 2], slopes[pair + 3] = r2
    pair = 0
    for i in range(count):
        for j in range(i):
            matrix[i, j], slopes[pair + j] = correlate(workspace.form, slopes[pair + j])
        pair += i
        matrix[i, i] = splat(1 + JITTER)
        for j in range(i + 1 if len(noise) else 0):
            matrix[i, j] += ratio * noise[i, j]
    for i in range(count, len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = splat(1.0 if i == j else 0.0)


@inner
def _orthogonalise(vector: Array, rows: Array, count: int, along: Array) -> Vector:
    """Remove a vector's components `along` some orthonormal rows. Gives its squared length."""
    for t in range(count):
        total = splat(0.0)
        for i in range(len(vector)):
            total += rows[t, i] * vector[i]
        along[t] = total
        for i in range(len(vector)):
            vector[i] -= total * rows[t, i]
    total = splat(0.0)
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    return total


@inner
def _value(workspace: Workspace, r: int, log_root: Vector) -> Vector:
    """The log likelihood of whitened row r, from which this removes the trend."""
    terms, count = workspace.basis.shape
    residuals = as_vectors(workspace.residuals)[r, :count]
    misfit = _orthogonalise(
        residuals, as_vectors(workspace.white), terms, as_vectors(workspace.along)
    )
    if workspace.free_scale:
        variance = if_less(misfit, count * LEAST_VARIANCE, LEAST_VARIANCE, misfit / count)
        log_variance = log(variance)
    else:
        variance = 1.0 / as_vectors(workspace.rates)[-1]
        log_variance = 0.0 - as_vectors(workspace.logs)[-1]
    as_vectors(workspace.totals)[1] = variance
    return -0.5 * (count * (np.log(2 * pi) + log_variance) + misfit / variance) - log_root


@inner
def _differentiate(workspace: Workspace) -> None:
    """The gradient, after `_solve`: each derivative is ½ Σᵢⱼ (wᵢwⱼ / variance − Σ⁻¹ᵢⱼ) ∂Σᵢⱼ."""
    factor, inverse = as_vectors(workspace.factor), as_vectors(workspace.inverse)
    weights, gradient = as_vectors(workspace.weights), as_vectors(workspace.gradient)
    rates, slopes = as_vectors(workspace.rates), as_vectors(workspace.slopes)
    noise, count, dimensions = workspace.noise, len(weights), len(rates) - 1
    for first in range(0, count, 4):
        for i in range(first, first + 4):
            for j in range(first, len(factor)):
                inverse[i, j] = splat(1.0 if i == j else 0.0)
        whiten(factor, inverse, first, first, len(factor))

    # The factor has served, and makes room for wᵢwⱼ / variance − Σ⁻¹ᵢⱼ.
    precision, by_noise, pair = 1.0 / as_vectors(workspace.totals)[1], splat(0.0), 0
    for first in range(0, count, 4):
        last = min(first + 4, count)
        for i in range(first, last):
            weight = weights[i] * precision
            for j in range(i + 1):
                factor[i, j] = weight * weights[j]
        subtract_products(factor, inverse, first, ZERO, first, count)
        for i in range(first, last):
            for j in range(i):
                slopes[pair + j] *= factor[i, j]
            pair += i
            for j in range(i + 1 if len(noise) else 0):
                by_noise += factor[i, j] * (noise[i, j] if j < i else noise[i, i] / 2)
    for first in range(0, dimensions, 4):
        pulls = four_dots(workspace.gaps.T, first, slopes, ZERO, pair)
        for k in range(first, min(first + 4, dimensions)):
            gradient[k] = -2.0 * rates[k] * pulls[k - first]
    gradient[-1] = by_noise * rates[-1]
    if not workspace.free_scale:  # The ratio then sets the process variance too.
        misfit = _orthogonalise(as_vectors(workspace.residuals)[0, :count], inverse, ZERO, weights)
        gradient[-1] += 0.5 * (count - misfit * precision)
