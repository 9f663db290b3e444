"""The compiled log density of one Gaussian process at some sites, with its whole gradient.

The caller sets the sites in a `Field`, calls `correlations`, adds to the matrix what else it needs,
and calls `log_density` and then `differentiate`.
"""

from math import log, pi
from typing import NamedTuple

import numpy as np

from gpsim.core.kernels.catalogue import JITTER, Form, correlate, gaussian
from gpsim.core.kernels.sums import short_range
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.panels import factorise, four_products, panel_count, rows_in
from gpsim.core.numerics.simd import (
    WIDTH,
    aligned_zeros,
    as_vectors,
    compact,
    entry,
    in_lanes,
    inlined,
    inner,
    lane_sum,
    splat,
)

NUGGET = 1e-8
"""Added to each noise variance, or noiseless runs would draw the sampler down to rounding error."""


class Field(NamedTuple):
    """One thread's working arrays. Matrices are in panels, and rows of sites are padded to fit."""

    # (2, d + 1, sites): the sites in length scales, and their derivatives by a warp. The last
    # coordinate is along a ridge, and `pull_along_ridge` puts its own result in its derivative.
    scaled: Array
    by_inputs: Array  # (2, d): derivatives of the log density by the log length scales and warps
    values: Array
    weights: Array  # Σ⁻¹ values
    matrix: Array  # Σ, then its factor, then the derivatives of the log density by its entries
    inverse: Array  # Of the factor.
    pairs: Array  # (panels, sites, 4, WIDTH), as `correlations` leaves them

    @classmethod
    def for_sites(cls, count: int, dimensions: int) -> "Field":
        """It serves fewer sites too."""
        panels = panel_count(count)
        values, weights = aligned_zeros(2, panels).reshape(2, -1)
        return cls(
            aligned_zeros(2, dimensions + 1, panels).reshape(2, dimensions + 1, panels * WIDTH),
            np.zeros((2, dimensions)),
            values,
            weights,
            aligned_zeros(panels, count),
            aligned_zeros(panels, count),
            aligned_zeros(panels, count, 4),
        )


@inner
def correlations(
    field: Field, count: int, form: Form, smoothness: float, roughness: float,
    variance: float, constant: float,
) -> None:  # fmt: skip
    """Set the matrix to variance · correlation + constant, for a blend as in `Covariance`.

    Each pair keeps its correlation, and the derivatives of that by r², smoothness and roughness.
    """
    compact()
    matrix, pairs, scaled = as_vectors(field.matrix), as_vectors(field.pairs), field.scaled
    for k in range(scaled.shape[1]):
        for i in range(count, (count // WIDTH + 1) * WIDTH):
            scaled[0, k, i] = scaled[1, k, i] = 0.0
    for i in range(count):  # The last panel may have no sites, and only hold the values.
        matrix[count // WIDTH, i] = splat(0.0)
    columns = in_lanes(scaled)
    for panel in range((count - 1) // WIDTH + 1):
        for i in range(rows_in(panel, count)):
            r2 = splat(0.0)
            for k in range(scaled.shape[1]):
                gap = columns[0, k, panel] - scaled[0, k, i]
                r2 += gap * gap
            value, slope = correlate(form, r2)
            by_smoothness = by_roughness = splat(0.0)
            if smoothness > 0:
                smooth, smooth_slope = gaussian(r2, 1.0)
                by_smoothness = (1 - roughness) * (smooth - value)
                value += smoothness * (smooth - value)
                slope += smoothness * (smooth_slope - slope)
            if roughness > 0:
                rough, rough_slope = short_range(r2)
                by_roughness = rough - value
                value += roughness * by_roughness
                slope += roughness * (rough_slope - slope)
            matrix[panel, i] = variance * value + constant
            pair = pairs[panel, i]
            pair[0], pair[1], pair[2], pair[3] = value, slope, by_smoothness, by_roughness
    for i in range(count):
        field.matrix[i // WIDTH, i, i % WIDTH] += variance * JITTER + NUGGET


@inner
def log_density(field: Field, count: int) -> float:
    """log N(values | 0, matrix). It sets the weights."""
    compact()
    matrix, inverse = field.matrix, as_vectors(field.inverse)
    white = matrix[count // WIDTH, :, count % WIDTH]
    for i in range(count):
        white[i] = field.values[i]
    total = factorise(matrix, field.inverse, field.weights, count) + count * log(2 * pi)
    for i in range(count):
        total += white[i] ** 2
    for panel in range(count // WIDTH + 1):
        weight = splat(0.0)
        for i in range(WIDTH * panel, count):
            weight += white[i] * inverse[panel, i]
        in_lanes(field.weights)[panel] = weight
    return -total / 2


@inner
def differentiate(field: Field, count: int, variance: float) -> tuple[float, float, float]:
    """Set `by_inputs` and the matrix. Gives the derivatives by the log variance and the blend.

    The derivative by a pair's covariance is wᵢwⱼ − Σ⁻¹ᵢⱼ. It is halved in the blocks on the
    diagonal, which hold each pair twice.
    """
    compact()
    matrix, pairs = as_vectors(field.matrix), as_vectors(field.pairs)
    inverse, weights, panels = as_vectors(field.inverse), field.weights, (count - 1) // WIDTH + 1
    by_variance = by_smoothness = by_roughness = splat(0.0)
    for panel in range(panels):
        rows, columns = rows_in(panel, count), in_lanes(weights)[panel]
        for first in range(0, rows, 4):
            dots = four_products(field.inverse, first, inverse[panel], WIDTH * panel, count)
            share = 0.5 if first >= WIDTH * panel else 1.0
            for r in range(4):
                if first + r < rows:
                    pair = pairs[panel, first + r]
                    pull = share * (columns * weights[first + r] - dots[r])
                    matrix[panel, first + r], pair[1] = pull, pull * pair[1]
                    by_variance += pull * pair[0]
                    by_smoothness += pull * pair[2]
                    by_roughness += pull * pair[3]
    scaled, columns = field.scaled, in_lanes(field.scaled)
    for k in range(field.by_inputs.shape[1]):
        by_scale = by_warp = splat(0.0)
        for panel in range(panels):
            here, bend = columns[0, k, panel], columns[1, k, panel]
            for i in range(rows_in(panel, count)):
                gap = here - scaled[0, k, i]
                pull = pairs[panel, i, 1] * gap
                by_scale += pull * gap
                by_warp += pull * (bend - scaled[1, k, i])
        field.by_inputs[0, k] = -2 * variance * lane_sum(by_scale)
        field.by_inputs[1, k] = 2 * variance * lane_sum(by_warp)
    by_log_variance = lane_sum(by_variance)
    for i in range(count):
        by_log_variance += JITTER * diagonal(field, i)
    return (
        variance * by_log_variance,
        variance * lane_sum(by_smoothness),
        variance * lane_sum(by_roughness),
    )


@inlined
def pull_along_ridge(field: Field, count: int, variance: float) -> None:
    """After `differentiate`, set `scaled[1, -1]` to the derivative by `scaled[0, -1]`."""
    along, result, pairs = field.scaled[0, -1], field.scaled[1, -1], as_vectors(field.pairs)
    panels = (count - 1) // WIDTH + 1
    for panel in range(panels):
        in_lanes(result)[panel] = splat(0.0)
    for i in range(count):
        own = splat(0.0)
        for panel in range(i // WIDTH, panels):
            pull = 2 * variance * pairs[panel, i, 1] * (in_lanes(along)[panel] - along[i])
            in_lanes(result)[panel] += pull
            own += pull
        result[i] -= lane_sum(own)


@inlined
def diagonal(field: Field, i: int) -> float:
    return field.matrix[i // WIDTH, i, i % WIDTH]


@inlined
def add_noise(field: Field, i: int, variance: float) -> None:
    field.matrix[i // WIDTH, i, i % WIDTH] += variance


@entry
def draw_errors(
    field: Field, form: Form, sites: Array, constant: float, length_scale: Array, variance: Array,
    values: Array, noise: Array, scores: Array, out: Array,
) -> None:  # fmt: skip
    """For B processes at sites (d, n), a posterior draw (B, n) of the values less the process.

    By Matheron's rule, from standard normal `scores` (B, 2, n): the noise that is drawn with the
    prior, corrected by kriging. `noise` (B, n) holds the variances of the values.
    """
    compact()
    dimensions, count = sites.shape
    for b in range(len(out)):
        for k in range(dimensions):
            for i in range(count):
                field.scaled[0, k, i] = sites[k, i] / length_scale[b, k]
        correlations(field, count, form, 0.0, 0.0, variance[b], constant)
        for panel in range(count // WIDTH + 1):
            for i in range(rows_in(panel, count)):
                as_vectors(field.inverse)[panel, i] = as_vectors(field.matrix)[panel, i]
        factorise(field.inverse, field.inverse[:0], field.weights, count)
        for panel in range(count // WIDTH + 1):
            prior = splat(0.0)
            for i in range(rows_in(panel, count)):
                prior += scores[b, 0, i] * as_vectors(field.inverse)[panel, i]
            in_lanes(field.values)[panel] = prior
        for i in range(count):
            out[b, i] = np.sqrt(noise[b, i]) * scores[b, 1, i]
            field.values[i] = values[b, i] - field.values[i] - out[b, i]
            add_noise(field, i, noise[b, i])
        log_density(field, count)
        for i in range(count):
            out[b, i] += noise[b, i] * field.weights[i]
