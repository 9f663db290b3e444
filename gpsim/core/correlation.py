"""The kernels on lanes, and the compiled sums over pairs of points that use them."""

from typing import Any

from gpsim.core.arrays import Array
from gpsim.core.vector import (
    Lanes,
    as_lanes,
    entry,
    exp,
    four_dots,
    if_less,
    inlined,
    log,
    splat,
    sqrt,
)

GAUSSIAN, MATERN52, MATERN32, EXPONENTIAL, POWER = range(5)

JITTER = 1e-10
"""Added to the correlation of a point with itself, so that every factorisation succeeds.

It is part of the kernel and not noise, so kriging without noise still interpolates exactly.
"""

COINCIDENT = 1e-24
"""A squared scaled distance below this is zero but for rounding."""

type Form = tuple[int, float]
"""A kernel's position in the list above, and the power of r² in an exponential one."""


@inlined
def _decay(s: Lanes) -> Lanes:
    """e⁻ˢ, kept clear of the subnormal numbers, which are a hundred times slower."""
    return exp(if_less(s, 150.0, 0.0 - s, -150.0))


@inlined
def correlate(form: Form, r2: Lanes) -> tuple[Lanes, Lanes]:
    """The correlation, and its derivative by r², which is taken as 0 at a kink."""
    kind, exponent = form
    if kind == GAUSSIAN:
        value = _decay(0.5 * r2)
        return value, -0.5 * value
    if kind == MATERN52:
        s = sqrt(5.0 * r2)
        decay = _decay(s)
        return (1.0 + s + 5 / 3 * r2) * decay, -5 / 6 * (1.0 + s) * decay
    if kind == MATERN32:
        s = sqrt(3.0 * r2)
        decay = _decay(s)
        return (1.0 + s) * decay, -1.5 * decay
    s = sqrt(r2) if kind == EXPONENTIAL else exp(exponent * log(r2))
    value = _decay(if_less(r2, COINCIDENT, 0.0, s))
    return value, if_less(r2, COINCIDENT, 0.0, -exponent * s / r2 * value)


@inlined
def _distance(points: Array, site: Array, rate: Array) -> Lanes:
    r2 = splat(0.0)
    for k in range(len(site)):
        gap = (points[k] - site[k]) * rate[k]
        r2 += gap * gap
    return r2


@inlined
def _blend(form: Form, smoothness: float, r2: Lanes) -> tuple[Lanes, Lanes]:
    value, slope = correlate(form, r2)
    if smoothness != 0:
        smooth, smooth_slope = correlate((GAUSSIAN, 1.0), r2)
        value += smoothness * (smooth - value)
        slope += smoothness * (smooth_slope - slope)
    return value + if_less(r2, COINCIDENT, JITTER, 0.0), slope


# The entries below take a batch of covariance functions, as `Covariance._packed` gives it, and
# points (B or 1, groups, d, WIDTH) dealt into lanes. Results have the points in lanes too.


@inlined
def _row(array: Array, b: int) -> int:
    return min(b, len(array) - 1)


@entry
def fill_covariances(batch: Any, points: Array, out: Array) -> None:
    """Covariances with the sites, into `out` (B, n, groups, WIDTH)."""
    form, sites, rate, variance, smoothness = batch
    result = as_lanes(out)
    for b in range(len(out)):
        here, there = as_lanes(points[_row(points, b)]), sites[_row(sites, b)]
        for i in range(len(there)):
            for g in range(len(here)):
                r2 = _distance(here[g], there[i], rate[b])
                result[b, i, g] = variance[b] * _blend(form, smoothness[b], r2)[0]


@entry
def fill_sums(batch: Any, points: Array, weights: Array, out: Array) -> None:
    """Σᵢ weightᵢ cov(point, siteᵢ), into `out` (B, 1, groups, WIDTH)."""
    form, sites, rate, variance, smoothness = batch
    result = as_lanes(out)
    for b in range(len(out)):
        here, there = as_lanes(points[_row(points, b)]), sites[_row(sites, b)]
        for g in range(len(here)):
            total = splat(0.0)
            for i in range(len(there)):
                r2 = _distance(here[g], there[i], rate[b])
                total += weights[b, i] * _blend(form, smoothness[b], r2)[0]
            result[b, 0, g] = variance[b] * total


@entry
def fill_slopes(batch: Any, points: Array, weights: Array, out: Array) -> None:
    """The gradient of those sums, added to `out` (B, d, groups, WIDTH)."""
    form, sites, rate, variance, smoothness = batch
    result = as_lanes(out)
    for b in range(len(out)):
        here, there = as_lanes(points[_row(points, b)]), sites[_row(sites, b)]
        for g in range(len(here)):
            for i in range(len(there)):
                slope = _blend(form, smoothness[b], _distance(here[g], there[i], rate[b]))[1]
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
    form, sites, rate, variance, smoothness = batch
    result, vector, terms = as_lanes(out), as_lanes(work), as_lanes(basis)
    count, size = sites.shape[1], len(vector)
    for b in range(len(out)):
        here, there, rows = as_lanes(points[_row(points, b)]), sites[_row(sites, b)], system[b]
        for g in range(len(here)):
            for i in range(count):
                r2 = _distance(here[g], there[i], rate[b])
                vector[i] = variance[b] * _blend(form, smoothness[b], r2)[0]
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

    The `sites` (n, d) are in length scales, and `points` (groups, d, WIDTH) are the same, dealt.
    `sensitivity` is (n, groups, WIDTH), and zero above the diagonal.
    """
    here, weight, result = as_lanes(points), as_lanes(sensitivity), as_lanes(out)
    for i in range(len(sites)):
        for g in range(i // out.shape[1] + 1):
            r2 = splat(0.0)
            for k in range(len(result)):
                r2 += (here[g, k] - sites[i, k]) * (here[g, k] - sites[i, k])
            pull = -2.0 * weight[i, g] * correlate(form, r2)[1]
            for k in range(len(result)):
                result[k] += pull * (here[g, k] - sites[i, k]) * (here[g, k] - sites[i, k])
