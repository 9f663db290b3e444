"""Compiled sums of covariances over pairs of points, in SIMD."""

from typing import Any

from gpsim.core.kernels.catalogue import (
    COINCIDENT,
    JITTER,
    Form,
    correlate,
    gaussian,
    matern52,
)
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import (
    Vector,
    as_vectors,
    entry,
    four_dots,
    if_less,
    inlined,
    splat,
)

SHORTER = 5.0
"""How much shorter the range of a blend's rough part is. Were it learned, it could mimic noise."""


@inlined
def _distance(points: Array, site: Array, rate: Array) -> Vector:
    r2 = splat(0.0)
    for k in range(len(site)):
        gap = (points[k] - site[k]) * rate[k]
        r2 += gap * gap
    return r2


@inlined
def _blend(form: Form, blend: Array, r2: Vector) -> tuple[Vector, Vector]:
    """The correlation and its derivative by r², for a `blend` as `Covariance` describes it."""
    smoothness, roughness = blend[0], blend[1]
    value, slope = correlate(form, r2)
    if smoothness != 0:
        smooth, smooth_slope = gaussian(r2, 1.0)
        value += smoothness * (smooth - value)
        slope += smoothness * (smooth_slope - slope)
    if roughness != 0:
        rough, rough_slope = short_range(r2)
        value += roughness * (rough - value)
        slope += roughness * (rough_slope - slope)
    return value + if_less(r2, COINCIDENT, JITTER, 0.0), slope


@inlined
def short_range(r2: Vector) -> tuple[Vector, Vector]:
    """A Matérn 5/2 whose length scales are `SHORTER` times shorter, and its derivative by r²."""
    value, slope = matern52(SHORTER**2 * r2, 1.0)
    return value, SHORTER**2 * slope


# The entries below take a batch of covariance functions, as `Covariance._packed` gives it, and
# points (B or 1, groups, d, WIDTH) interleaved for SIMD. Results have the points in lanes too.


@inlined
def _row(array: Array, b: int) -> int:
    return min(b, len(array) - 1)


@entry
def fill_covariances(batch: Any, points: Array, out: Array) -> None:
    """Covariances with the sites, into `out` (B, n, groups, WIDTH)."""
    form, sites, rate, variance, blend = batch
    result = as_vectors(out)
    for b in range(len(out)):
        here, there = as_vectors(points[_row(points, b)]), sites[_row(sites, b)]
        for i in range(len(there)):
            for g in range(len(here)):
                r2 = _distance(here[g], there[i], rate[b])
                result[b, i, g] = variance[b] * _blend(form, blend[b], r2)[0]


@entry
def fill_sums(batch: Any, points: Array, weights: Array, out: Array) -> None:
    """Σᵢ weightᵢ cov(point, siteᵢ), into `out` (B, 1, groups, WIDTH)."""
    form, sites, rate, variance, blend = batch
    result = as_vectors(out)
    for b in range(len(out)):
        here, there = as_vectors(points[_row(points, b)]), sites[_row(sites, b)]
        for g in range(len(here)):
            total = splat(0.0)
            for i in range(len(there)):
                r2 = _distance(here[g], there[i], rate[b])
                total += weights[b, i] * _blend(form, blend[b], r2)[0]
            result[b, 0, g] = variance[b] * total


@entry
def fill_slopes(batch: Any, points: Array, weights: Array, out: Array) -> None:
    """The gradient of those sums, added to `out` (B, d, groups, WIDTH)."""
    form, sites, rate, variance, blend = batch
    result = as_vectors(out)
    for b in range(len(out)):
        here, there = as_vectors(points[_row(points, b)]), sites[_row(sites, b)]
        for g in range(len(here)):
            for i in range(len(there)):
                slope = _blend(form, blend[b], _distance(here[g], there[i], rate[b]))[1]
                pull = 2 * variance[b] * weights[b, i] * slope
                for k in range(there.shape[1]):
                    result[b, k, g] += pull * (here[g, k] - there[i, k]) * rate[b, k] ** 2


@entry
def fill_moments(
    batch: Any, points: Array, basis: Array, system: Array, weights: Array, work: Array, out: Array
) -> None:
    """Two sums for each point, into `out` (B, 2, groups, WIDTH).

    With v its covariances with the n sites, followed by its `basis` (groups, p, WIDTH), they are
    weights · v, and the squares of `system`⁻¹ v: the first n less the next p. `system`
    (B, n + p + 3, n + p) is lower triangular, and holds the reciprocals of its diagonal.
    """
    form, sites, rate, variance, blend = batch
    result, vector, terms = as_vectors(out), as_vectors(work), as_vectors(basis)
    count, size = sites.shape[1], len(vector)
    for b in range(len(out)):
        here, there, rows = as_vectors(points[_row(points, b)]), sites[_row(sites, b)], system[b]
        for g in range(len(here)):
            for i in range(count):
                r2 = _distance(here[g], there[i], rate[b])
                vector[i] = variance[b] * _blend(form, blend[b], r2)[0]
            for t in range(count, size):
                vector[t] = terms[g, t - count]
            mean, explained = splat(0.0), splat(0.0)
            for i in range(size):
                mean += weights[b, i] * vector[i]
            for first in range(0, size, 4):
                dots = four_dots(rows, first, vector, 0, first)
                for r in range(4):
                    i = first + r
                    if i < size:
                        rest = vector[i] - dots[r]
                        for j in range(first, i):
                            rest -= rows[i, j] * vector[j]
                        vector[i] = rest = rest * rows[i, i]
                        explained += rest * rest if i < count else -1.0 * rest * rest
            result[b, 0, g], result[b, 1, g] = mean, explained


@entry
def fill_pulls(form: Form, sites: Array, points: Array, sensitivity: Array, out: Array) -> None:
    """Σᵢ Σⱼ sensitivityᵢⱼ ∂correlationᵢⱼ / ∂log length scale, added to `out` (d, WIDTH).

    The `sites` (n, d) are in length scales, and `points` (groups, d, WIDTH) are the same,
    interleaved. `sensitivity` is (n, groups, WIDTH), and zero above the diagonal.
    """
    here, weight, result = as_vectors(points), as_vectors(sensitivity), as_vectors(out)
    for i in range(len(sites)):
        for g in range(i // out.shape[1] + 1):
            r2 = splat(0.0)
            for k in range(len(result)):
                r2 += (here[g, k] - sites[i, k]) * (here[g, k] - sites[i, k])
            pull = -2.0 * weight[i, g] * correlate(form, r2)[1]
            for k in range(len(result)):
                result[k] += pull * (here[g, k] - sites[i, k]) * (here[g, k] - sites[i, k])
