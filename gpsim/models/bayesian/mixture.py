"""Summaries of a response that is normal on each draw's own scale."""

from math import log, pi, sqrt

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import exp
from gpsim.models.bayesian.field import compiled
from gpsim.models.bayesian.scale import Scale

_NODES, _WEIGHTS = hermegauss(5)


def squared_error(scale: Scale, mean: Array, sd: Array, about: Array) -> Array:
    """E (size − about)² for each draw and point (B, P), by Gauss-Hermite quadrature."""
    terms = (
        weight * (scale.back(mean + node * sd) - about) ** 2
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True)
    )
    return sum(terms, np.zeros(mean.shape))


def quantile(scale: Scale, mean: Array, sd: Array, prob: float) -> Array:
    """A quantile (P,) of the size, over an equal mixture of the B draws' normals (B, P)."""
    own = scale.back(mean + ndtri(prob) * sd)
    # A draw's normal score at a size is (signed sizeᵖ − offset) · rate.
    offset = 1 + scale.power * (scale.centre + scale.spread * mean)
    rate = 1 / np.maximum(scale.power * scale.spread * sd, 1e-100)
    starts = np.stack([own.min(axis=0), own.mean(axis=0), own.max(axis=0)], axis=1)
    return _solve(scale.power[:, 0].copy(), offset.T.copy(), rate.T.copy(), starts, prob)


@compiled
def _solve(power: Array, offset: Array, rate: Array, starts: Array, prob: float) -> Array:
    """Newton's method at each point, kept between the draws' own lowest and highest quantiles."""
    result = np.empty(len(starts))
    for point in range(len(starts)):
        low, size, high = starts[point, 0], starts[point, 1], starts[point, 2]
        for _ in range(200):
            below, density = _distribution(size, power, offset[point], rate[point])
            low, high = (size, high) if below < prob else (low, size)
            step = size + (prob - below) / density
            size = step if low <= step <= high else (low + high) / 2
            if abs(below - prob) < 1e-3 * min(prob, 1 - prob) and size == step:
                break  # Convergence is quadratic, so that last step left an error near 1e-6.
            if high - low <= 1e-15 * abs(size):
                break
        result[point] = size
    return result


@compiled
def _distribution(size: float, power: Array, offset: Array, rate: Array) -> tuple[float, float]:
    """The mixture's distribution function and density."""
    magnitude = max(abs(size), 1e-300)
    sign, log_size = 1.0 if size >= 0 else -1.0, log(magnitude)
    below = density = 0.0
    for b in range(len(power)):
        grown = exp(power[b] * log_size)
        score = (sign * grown - offset[b]) * rate[b]
        height = exp(-min(score * score, 1400.0) / 2) / sqrt(2 * pi)
        # Abramowitz and Stegun's formula 26.2.17: unlike erfc, it runs in vector lanes.
        t = 1 / (1 + 0.2316419 * abs(score))
        series = 1.781477937 + t * (-1.821255978 + t * 1.330274429)
        tail = height * t * (0.319381530 + t * (-0.356563782 + t * series))
        below += tail if score < 0 else 1 - tail
        density += height * rate[b] * power[b] * grown
    return below / len(power), density / (len(power) * magnitude)
