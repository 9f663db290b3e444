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


class Workspace(NamedTuple):
    """A setup's constants, and one thread's working arrays, with SIMD lanes on their last axis."""

    form: Form
    gaps: Array  # (pairs, d): squared differences, row by row of the lower triangle.
    basis: Array  # (p, n)
    noise: Array  # (n, n), or empty.
    free_scale: bool
    logs: Array  # The parameters, and the gradient by them.
    gradient: Array
    rates: Array  # Length scales to the power −2, then the noise ratio.
    slopes: Array  # Of each pair's correlation.
    factor: Array  # L, with the reciprocals of its diagonal.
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
        noise = np.zeros((0, 0)) if setup.noise is None else setup.noise
        constants = (
            setup.kernel.form,
            plain((setup.sites[rows] - setup.sites[columns]) ** 2),
            plain(setup.basis.T),
            plain(np.diag(noise) if noise.ndim == 1 else noise),
            setup.free_scale,
        )
        size, square = dimensions + 1, (count + 3, count)  # Rows go four at a time.
        shapes = [(size,), (size,), (size,), (len(rows),), square, square, (terms + 3, count)]
        shapes += [(terms, terms), (4, count), (terms,), (count + 3,), (2,)]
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
    result = as_vectors(out)
    for g in range(len(grid)):
        for k in range(grid.shape[1]):
            logs[k] = as_vectors(grid)[g, k]
        log_root = _factorise(workspace)
        for first in range(0, len(outputs), 4):
            rows = min(4, len(outputs) - first)
            for r in range(4):
                for i in range(outputs.shape[1]):
                    residuals[r, i] = splat(outputs[first + min(r, rows - 1), i])
            _whiten(as_vectors(workspace.factor), residuals, 0, 0)
            for r in range(rows):
                result[first + r, g] = _value(workspace, r, log_root)


@entry
def maximise(
    workspace: Workspace, bfgs: BFGS, outputs: Array, row: Array, logs: Array, values: Array
) -> None:
    """Move each start in `logs` (T, q) to a maximum for its `row` of outputs; fill `values`.

    A lane takes the next start as soon as its ascent ends, so none idles until the last.
    """
    size, waiting, busy = logs.shape[1], 0, 0
    task, gradient = bfgs.task, bfgs.work[-1]
    while waiting < len(logs) or busy:
        for lane in range(WIDTH):
            if task[lane] < 0 and waiting < len(logs):
                task[lane], bfgs.steps[lane] = waiting, 0
                for k in range(size):
                    bfgs.trial[lane, k] = logs[waiting, k]
                waiting, busy = waiting + 1, busy + 1
            for k in range(size):
                workspace.logs[k, lane] = bfgs.trial[lane, k]
            for i in range(outputs.shape[1]):
                workspace.residuals[0, i, lane] = outputs[row[max(task[lane], 0)], i]
        _solve(workspace)
        _differentiate(workspace)
        for lane in range(WIDTH):
            for k in range(size):
                gradient[k] = workspace.gradient[k, lane]
            if task[lane] >= 0 and not advance(bfgs, lane, workspace.totals[0, lane], gradient):
                for k in range(size):
                    logs[task[lane], k] = bfgs.position[lane, k]
                values[task[lane]], task[lane], busy = bfgs.value[lane], -1, busy - 1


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
    weights, count = as_vectors(workspace.weights), factor.shape[1]
    log_root = _factorise(workspace)
    _whiten(factor, residuals, 0, 0)
    as_vectors(workspace.totals)[0] = _value(workspace, 0, log_root)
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
    log_root, product = splat(0.0), splat(1.0)
    for first in range(0, count, 4):
        last = min(first + 4, count)
        for j in range(last):
            dots = four_dots(factor, first, factor[j], 0, j)
            for r in range(4):
                if first + r == j:
                    factor[j, j] = 1.0 / sqrt(factor[j, j] - dots[r])
                    product *= factor[j, j]
                elif j < first + r < last:
                    factor[first + r, j] = (factor[first + r, j] - dots[r]) * factor[j, j]
        if last % 12 == 0 or last == count:  # Logarithms are slow, and a dozen cannot overflow.
            log_root, product = log_root - log(product), splat(1.0)

    for t in range(terms):
        for i in range(count):
            white[t, i] = splat(workspace.basis[t, i])
    for first in range(0, terms, 4):
        _whiten(factor, white, first, 0)
    for t in range(terms):
        triangle[t, t] = sqrt(_orthogonalise(white[t], white, t, triangle[t]))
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
    for k in range(gaps.shape[1]):
        rates[k] = exp(-2.0 * logs[k])
    rates[-1] = ratio = exp(logs[-1])
    pair = 0
    for i in range(matrix.shape[1]):
        for j in range(i):
            r2 = splat(0.0)
            for k in range(gaps.shape[1]):
                r2 += gaps[pair, k] * rates[k]
            matrix[i, j], slopes[pair] = correlate(workspace.form, r2)
            pair += 1
        matrix[i, i] = splat(1 + JITTER)
        for j in range(i + 1 if len(noise) else 0):
            matrix[i, j] += ratio * noise[i, j]


@inner
def _whiten(factor: Array, rows: Array, first: int, start: int) -> None:
    """Multiply four rows, which are zero before column `start`, by L⁻¹."""
    for j in range(start, factor.shape[1]):
        dots = four_dots(rows, first, factor[j], start, j)
        for r in range(4):
            rows[first + r, j] = (rows[first + r, j] - dots[r]) * factor[j, j]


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
    residuals = as_vectors(workspace.residuals)[r]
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
    inverse, weights = as_vectors(workspace.inverse), as_vectors(workspace.weights)
    gradient = as_vectors(workspace.gradient)
    rates = as_vectors(workspace.rates)
    slopes = as_vectors(workspace.slopes)
    gaps, noise, count = workspace.gaps, workspace.noise, inverse.shape[1]
    for first in range(0, count, 4):
        for i in range(first, first + 4):
            for j in range(first, count):
                inverse[i, j] = splat(1.0 if i == j else 0.0)
        _whiten(as_vectors(workspace.factor), inverse, first, first)

    precision, by_noise = 1.0 / as_vectors(workspace.totals)[1], splat(0.0)
    for k in range(len(gradient)):
        gradient[k] = splat(0.0)
    for first in range(0, count, 4):
        last = min(first + 4, count)
        for j in range(last):
            dots = four_dots(inverse, first, inverse[j], first, count)
            weight = weights[j] * precision
            for r in range(4):
                i = first + r
                if not j <= i < last:
                    continue
                sensitivity = weights[i] * weight - dots[r]
                if len(noise):
                    by_noise += sensitivity * (noise[i, j] if j < i else noise[i, i] / 2)
                if j < i:
                    pair = i * (i - 1) // 2 + j
                    pull = sensitivity * slopes[pair]
                    for k in range(gaps.shape[1]):
                        gradient[k] += pull * gaps[pair, k]
    for k in range(gaps.shape[1]):
        gradient[k] *= -2.0 * rates[k]
    gradient[-1] = by_noise * rates[-1]
    if not workspace.free_scale:  # The ratio then sets the process variance too.
        misfit = _orthogonalise(as_vectors(workspace.residuals)[0], inverse, 0, weights)
        gradient[-1] += 0.5 * (count - misfit * precision)
