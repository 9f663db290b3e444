"""Summaries of a response that is normal on each draw's own scale."""

from math import expm1, log, log1p, pi, sqrt

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import exp, reordered
from gpsim.core.numerics.threads import in_threads
from gpsim.models.bayesian.links import BOX_COX, SOFT_BOX_COX, SOFT_LOGIT, straightness
from gpsim.models.bayesian.scale import Scale

_NODES, _WEIGHTS = hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()


def at_nodes(scale: Scale, mean: Array, sd: Array) -> list[tuple[float, Array]]:
    """The weights of Gauss-Hermite quadrature, each with the response (B, P) at its node."""
    return [(w, scale.back(mean + node * sd)) for node, w in zip(_NODES, _WEIGHTS, strict=True)]


def squared_error(scale: Scale, mean: Array, sd: Array, about: Array) -> Array:
    """E (u − about)² for each draw and point (B, P)."""
    return sum((w * (u - about) ** 2 for w, u in at_nodes(scale, mean, sd)), np.zeros(mean.shape))


def quantile(scale: Scale, mean: Array, sd: Array, prob: float) -> Array:
    """A quantile (P,) of the response, over an equal mixture of the B draws' normals (B, P)."""
    own = scale.back(mean + ndtri(prob) * sd)
    starts = np.stack([own.min(axis=0), own.mean(axis=0), own.max(axis=0)], axis=1)
    # A draw's normal score at u is (link(u) − offset) · rate.
    offset = (scale.centre + scale.spread * mean).T.copy()
    rate = (1 / np.maximum(scale.spread * sd, 1e-100)).T.copy()
    power = scale.power[:, 0].copy()
    power, found = straightness(power) if scale.link == SOFT_LOGIT else power, np.empty(len(starts))

    def solve(part: slice) -> None:
        arrays = power, offset[part], rate[part], starts[part], np.empty((2, len(power)))
        _solve(int(scale.link), float(scale.knee), prob, *arrays, found[part])

    in_threads(solve, len(starts), 30 * len(power))
    return found


@reordered
def _solve(
    link: int, knee: float, prob: float, power: Array, offset: Array, rate: Array, starts: Array,
    work: Array, result: Array,
) -> None:  # fmt: skip
    """Newton's method at each point, kept between the draws' own lowest and highest quantiles."""
    value, slope = work[0], work[1]
    for point in range(len(starts)):
        low, u, high = starts[point, 0], starts[point, 1], starts[point, 2]
        for _ in range(200):
            fill_link(link, u, power, knee, value, slope)
            below, density = _distribution(value, slope, offset[point], rate[point])
            low, high = (u, high) if below < prob else (low, u)
            step = u + (prob - below) / density
            u = step if low <= step <= high else (low + high) / 2
            if abs(below - prob) < 1e-3 * min(prob, 1 - prob) and u == step:
                break  # Convergence is quadratic, so that last step left an error near 1e-6.
            if high - low <= 1e-15 * max(abs(u), knee):
                break
        result[point] = u


@reordered
def fill_link(link: int, u: float, power: Array, knee: float, value: Array, slope: Array) -> None:
    """One of `LINKS` and its slope at u, for each power; for the soft logit, each straightness."""
    if link == BOX_COX:
        magnitude = max(abs(u), 1e-100)
        sign, log_u = 1.0 if u >= 0 else -1.0, log(magnitude)
        for b in range(len(power)):
            grown = exp(power[b] * log_u)
            value[b], slope[b] = (sign * grown - 1) / power[b], grown / magnitude
    elif link == SOFT_BOX_COX:
        log_u = log1p(max(u / knee, 1e-100))
        for b in range(len(power)):
            grown = _expm1(power[b] * log_u)
            value[b] = grown / power[b]
            slope[b] = -_expm1(-value[b])
        for b in range(len(power)):  # Apart, since the logarithm is not vectorised.
            rest = slope[b]
            slope[b] = (1 + power[b] * value[b]) / ((max(u, 0) + knee) * rest)
            value[b] += log(rest) if rest < 1 else 0.0
    else:
        for b in range(len(power)):
            below, above = power[b] * max(u, 1e-100), power[b] * max(1 - u, 1e-100)
            lower, upper = expm1(2 * below), expm1(2 * above)
            value[b] = log(lower / upper) + above - below
            slope[b] = 2 * power[b] * (1 + 1 / lower + 1 / upper)


@reordered
def _expm1(x: float) -> float:
    """eˣ − 1, to twelve digits, in a form that is vectorised."""
    series = x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4)))
    direct = exp(x) - 1
    return series if abs(x) < 1e-3 else direct


@reordered
def _distribution(value: Array, slope: Array, offset: Array, rate: Array) -> tuple[float, float]:
    """The mixture's distribution function and density."""
    below = density = 0.0
    for b in range(len(value)):
        score = (value[b] - offset[b]) * rate[b]
        height = exp(-min(score * score, 1400.0) / 2) / sqrt(2 * pi)
        # Abramowitz and Stegun's formula 26.2.17: unlike erfc, it is vectorised.
        t = 1 / (1 + 0.2316419 * abs(score))
        series = 1.781477937 + t * (-1.821255978 + t * 1.330274429)
        tail = height * t * (0.319381530 + t * (-0.356563782 + t * series))
        below += tail if score < 0 else 1 - tail
        density += height * rate[b] * slope[b]
    return below / len(value), density / len(value)
