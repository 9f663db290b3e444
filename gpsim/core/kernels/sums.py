"""Compiled sums of covariances over pairs of points, in SIMD."""

from typing import NamedTuple

from gpsim.core.kernels.catalogue import (
    COINCIDENT,
    JITTER,
    Form,
    correlate,
    gaussian,
    matern52,
)
from gpsim.core.kernels.effects import LINE, spline, spline_slope, with_interactions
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


class Points(NamedTuple):
    """Points as the kernel sees them. For SIMD they are interleaved: (groups, ..., WIDTH)."""

    bent: Array  # (B or 1, P, D): the warped inputs, and then any coordinate along a ridge
    terms: Array  # (P, d, 4): the `spline_terms` of the inputs, or (P, 0, 4) with no effects


class Packed(NamedTuple):
    """A batch of B covariance functions, as `Covariance` describes them."""

    form: Form
    rate: Array  # (B, D): one over the length scales
    variance: Array  # (B,)
    blend: Array  # (B, 2)
    effects: Array  # (B, d, 2): the variances of the lines and the curves, or (B, 0, 2)
    interaction: Array  # (B,): τ²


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


@inlined
def _effect(sizes: Array, a: Vector, a_terms: Array, b: Vector, b_terms: Array) -> Vector:
    return LINE * sizes[0] * (b - 0.5) * (a - 0.5) + sizes[1] * spline(a_terms, b_terms)


@inlined
def _covariance(batch: Packed, b: int, here: Points, there: Points) -> Vector:
    """Of member b, between a vector of points and one point or another vector."""
    total = squares = splat(0.0)
    for k in range(batch.effects.shape[1]):
        sizes = batch.effects[b, k]
        each = _effect(sizes, here.bent[k], here.terms[k], there.bent[k], there.terms[k])
        total += each
        squares += each * each
    r2 = _distance(here.bent, there.bent, batch.rate[b])
    stationary = batch.variance[b] * _blend(batch.form, batch.blend[b], r2)[0]
    return stationary + with_interactions(total, squares, batch.interaction[b])


@inlined
def _site(sites: Points, b: int, i: int) -> Points:
    return Points(sites.bent[min(b, len(sites.bent) - 1), i], sites.terms[i])


@inlined
def _group(points: Points, b: int, g: int) -> Points:
    return _site(Points(as_vectors(points.bent), as_vectors(points.terms)), b, g)


# In the entries below, `points` are interleaved and `sites` are not. Results have the points in
# lanes too.


@entry
def fill_covariances(batch: Packed, sites: Points, points: Points, out: Array) -> None:
    """Covariances with the sites, into `out` (B, n, groups, WIDTH)."""
    result = as_vectors(out)
    for b in range(len(out)):
        for i in range(out.shape[1]):
            for g in range(out.shape[2]):
                result[b, i, g] = _covariance(batch, b, _group(points, b, g), _site(sites, b, i))


@entry
def fill_variances(batch: Packed, points: Points, out: Array) -> None:
    """Each point's covariance with itself, into `out` (B, 1, groups, WIDTH)."""
    result = as_vectors(out)
    for b in range(len(out)):
        for g in range(out.shape[2]):
            result[b, 0, g] = _covariance(batch, b, _group(points, b, g), _group(points, b, g))


@entry
def fill_sums(batch: Packed, sites: Points, points: Points, weights: Array, out: Array) -> None:
    """Σᵢ weightᵢ cov(point, siteᵢ), into `out` (B, 1, groups, WIDTH)."""
    result = as_vectors(out)
    for b in range(len(out)):
        for g in range(out.shape[2]):
            here, total = _group(points, b, g), splat(0.0)
            for i in range(weights.shape[1]):
                total += weights[b, i] * _covariance(batch, b, here, _site(sites, b, i))
            result[b, 0, g] = total


@entry
def fill_slopes(batch: Packed, sites: Points, points: Points, weights: Array, out: Array) -> None:
    """The derivatives of those sums, added to `out` (B, D + d, groups, WIDTH).

    They are by the bent coordinates, and then by the inputs themselves through their curves.
    """
    result, bent = as_vectors(out), batch.rate.shape[1]
    for b in range(len(out)):
        rate, sizes = batch.rate[b], batch.effects[b]
        for g in range(out.shape[2]):
            here, terms = _group(points, b, g)
            for i in range(weights.shape[1]):
                there, site_terms = _site(sites, b, i)
                slope = _blend(batch.form, batch.blend[b], _distance(here, there, rate))[1]
                pull = 2 * batch.variance[b] * weights[b, i] * slope
                for k in range(bent):
                    result[b, k, g] += pull * (here[k] - there[k]) * rate[k] ** 2
                total = splat(0.0)
                for k in range(len(sizes)):
                    total += _effect(sizes[k], here[k], terms[k], there[k], site_terms[k])
                for k in range(len(sizes)):
                    others = total - _effect(sizes[k], here[k], terms[k], there[k], site_terms[k])
                    pull = weights[b, i] * (1.0 + batch.interaction[b] * others)
                    curve = spline_slope(terms[k], site_terms[k])
                    result[b, k, g] += pull * LINE * sizes[k, 0] * (there[k] - 0.5)
                    result[b, bent + k, g] += pull * sizes[k, 1] * curve


@entry
def fill_moments(
    batch: Packed, sites: Points, points: Points, basis: Array, system: Array, weights: Array,
    work: Array, out: Array,
) -> None:  # fmt: skip
    """The kriging predictor and its error for each point, into `out` (B, 2, groups, WIDTH).

    With v its covariances with the n sites, followed by its `basis` (groups, p, WIDTH), the first
    is weights · v. The second is its variance, less the first n squares of `system`⁻¹ v, plus the
    next p. `system` (B, n + p + 3, n + p) is lower triangular, and holds the reciprocals of its
    diagonal.
    """
    result, vector, terms = as_vectors(out), as_vectors(work), as_vectors(basis)
    count, size = len(sites.terms), len(vector)
    for b in range(len(out)):
        rows = system[b]
        for g in range(out.shape[2]):
            here = _group(points, b, g)
            for i in range(count):
                vector[i] = _covariance(batch, b, here, _site(sites, b, i))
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
            result[b, 0, g], result[b, 1, g] = mean, _covariance(batch, b, here, here) - explained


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
