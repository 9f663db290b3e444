"""Each site's mean as the other sites predict it, in a distribution that suits its family.

For each draw, the response there and the noise of the mean give a mean and a variance. They are
matched by a normal, a gamma or a beta distribution, as the link has no edge, one or two.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, gammainc, ndtr, ndtri

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.batch import Batch
from gpsim.models.bayesian.links import BOX_COX, SOFT_BOX_COX, SOFT_LOGIT
from gpsim.models.bayesian.mixture import at_nodes

_LEAST_TAIL = 1e-15


def leave_one_out(batch: Batch, observed: Array, count: Array, prob: float) -> tuple[Array, Array]:
    """`Metamodel.leave_one_out`, in relative units, for site means `observed` of `count` runs."""
    found, family = batch.estimates, batch.estimates.family
    value, variance = batch.response.leave_one_out()
    nodes = at_nodes(batch.scale, value, np.sqrt((variance - batch.own_noise).clip(min=1e-12)))
    # The noise at the predicted response: that at the fitted one has seen the site itself.
    rest = batch.site_log_noise - batch.noise_trend(found.fitted)
    mean = sum((w * u for w, u in nodes), np.zeros(value.shape))
    variance = np.zeros(value.shape)
    for w, u in nodes:
        noise = family.variance(rest + batch.noise_trend(u), u)
        if family.link == SOFT_LOGIT:  # Runs between two edges can scatter no more than this.
            noise = np.minimum(noise, (u * (1 - u)).clip(min=1e-30))
        variance += w * ((u - mean) ** 2 + noise / found.replications)
    below = _distribution(family.link, mean, variance)

    estimate = batch.scale.back(value).mean(axis=0)
    sd = np.sqrt((variance + (mean - estimate) ** 2).mean(axis=0))
    limits = [
        f(mean + side * np.sqrt(variance / (1 - prob) * 2), axis=0)
        for f, side in ((np.min, -1), (np.max, 1))
    ]
    ends = np.array([_quantile(below, (1 + side * prob) / 2, *limits) for side in (-1, 1)])

    # The mean of whole numbers stands for all the values that round to it.
    step = family.support.integer / (count * abs(family.unit))
    if family.support.integer:
        ends = observed + ((ends - observed) / step).round() * step
    chances = np.array([below(observed + side * step / 2) for side in (-1, 1)])
    if family.link != BOX_COX:
        # Runs pile up on an edge, at least as a compound Poisson sum of these moments would.
        low, high = (np.exp(-(d**2) / variance).mean(axis=0) for d in (mean, 1 - mean))
        chances[1] = np.maximum(chances[1], low * (observed <= 0))
        if family.link != SOFT_BOX_COX:
            chances[0] = np.minimum(chances[0], 1 - high * (observed >= 1))
    residual = ndtri(chances.mean(axis=0).clip(_LEAST_TAIL, 1 - _LEAST_TAIL))
    # Where a single value holds much of the chance, the interval and the residual must agree.
    ends = np.where(
        np.abs(residual) <= ndtri((1 + prob) / 2),
        [np.minimum(ends[0], observed), np.maximum(ends[1], observed)],
        ends,
    )
    return np.stack([estimate, sd, *ends]), residual


def _distribution(link: int, mean: Array, variance: Array) -> Callable[[Array], Array]:
    """The distribution function, (n,) → (n,), of an equal mixture with these moments (B, n)."""
    if link == BOX_COX:
        sd = np.sqrt(variance)
        return lambda u: ndtr((u - mean) / sd).mean(axis=0)
    mean = mean.clip(min=1e-100)
    if link == SOFT_BOX_COX:
        rate = mean / variance
        return lambda u: gammainc(mean * rate, u.clip(min=0) * rate).mean(axis=0)
    rest = (1 - mean).clip(min=1e-100)
    size = (mean * rest / variance - 1).clip(min=1e-3)
    return lambda u: betainc(mean * size, rest * size, u.clip(0, 1)).mean(axis=0)


def _quantile(below: Callable[[Array], Array], prob: float, low: Array, high: Array) -> Array:
    for _ in range(24):
        middle = (low + high) / 2
        short = below(middle) < prob
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return middle
