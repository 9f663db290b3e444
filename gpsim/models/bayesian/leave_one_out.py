"""Each site's mean as the other sites predict it, in a distribution that suits its family."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import logsumexp, ndtri

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.batch import Batch
from gpsim.models.bayesian.field import NUGGET
from gpsim.models.bayesian.links import BOX_COX, SOFT_BOX_COX, SOFT_LOGIT
from gpsim.models.bayesian.mixture import at_nodes
from gpsim.models.bayesian.priors import SITE_SD
from gpsim.models.bayesian.site_means import Matched, SiteMean

_LEAST_TAIL = 1e-15
_RESPONSE_NODES, _NOISE_NODES = 7, 3


@dataclass(frozen=True)
class LeftOut:
    """For each draw of the parameters, each site's mean given the others (B, n)."""

    batch: Batch

    @cached_property
    def linked(self) -> tuple[Array, Array]:
        """The mean and sd of its expectation, on the link's scale. Any shared error is in it."""
        value, variance = self.batch.kriged_working_values.leave_one_out()
        own = self.batch.working_noise - NUGGET
        return value, np.sqrt((variance - own).clip(min=1e-12))

    def draw(self, count: Array, rng: np.random.Generator) -> Array:
        """Means of `count` runs, in the output's units."""
        u = self.batch.scale.back(rng.normal(*self.linked))
        variance = self._variance(u, rng.normal(*self._noise_surface))
        return SiteMean(self.batch.estimates.family, u, variance).draw(count, rng)

    def log_likelihood(self, observed: Array, cell: Array) -> Array:
        """As `SiteMean.log_likelihood`, with the site's expectation and noise integrated out."""
        mean, sd = self._noise_surface
        terms = [
            log_weight + self._given_noise(observed, cell, mean + node * sd)
            for node, log_weight in _quadrature(_NOISE_NODES)
        ]
        return logsumexp(terms, axis=0)

    def _given_noise(self, observed: Array, cell: Array, surface: Array) -> Array:
        """By adaptive quadrature, whose nodes lie where the site's own mean puts the response."""
        batch, found, (value, sd) = self.batch, self.batch.estimates, self.linked
        noise = (self._variance(found.fitted, surface) + cell**2 / 12) * batch.gain**2
        weight = sd**2 / (sd**2 + noise)
        centre = value + weight * (batch.kriged_working_values.outputs - value)
        width, terms = np.sqrt(weight * noise), []
        for node, log_weight in _quadrature(_RESPONSE_NODES):
            u = batch.scale.back(at := centre + node * width)
            given = SiteMean(found.family, u, self._variance(u, surface))
            ratio = (node**2 - ((at - value) / sd) ** 2) / 2 + np.log(width / sd)
            terms.append(log_weight + ratio + given.log_likelihood(observed, cell))
        return logsumexp(terms, axis=0)

    @cached_property
    def _noise_surface(self) -> tuple[Array, Array]:
        """Its mean and sd. The sd is capped, as past that it reflects only the far tail."""
        value, variance = self.batch.noise_surface.leave_one_out()
        return value, np.sqrt((variance - self.batch.noise_variances).clip(0, 2) + SITE_SD**2)

    def _variance(self, u: Array, surface: Array) -> Array:
        """Of the mean, given its expectation and the noise's surface."""
        batch, found = self.batch, self.batch.estimates
        log_noise = batch.drawn("noise_level")[:, None] + surface + batch.noise_trend(u)
        return found.family.variance(log_noise, u) / found.replications + NUGGET / batch.gain**2


def _quadrature(count: int) -> Iterator[tuple[float, float]]:
    """Gauss-Hermite nodes for a standard normal distribution, with their log weights."""
    nodes, weights = hermegauss(count)
    return zip(nodes, np.log(weights / weights.sum()), strict=True)


def leave_one_out(batch: Batch, observed: Array, count: Array, prob: float) -> tuple[Array, Array]:
    """`Metamodel.leave_one_out`, in relative units, for site means `observed` of `count` runs.

    For each draw, one distribution matches the mean and variance of the response plus its noise.
    """
    found, family = batch.estimates, batch.estimates.family
    observed = np.where(family.on_edge(observed), observed.round(), observed)
    value, error = LeftOut(batch).linked
    nodes = at_nodes(batch.scale, value, error)
    mean = sum((w * u for w, u in nodes), np.zeros(value.shape))
    variance = np.zeros(value.shape)
    for w, u in nodes:
        noise = batch.noise_at(u)  # That at the fitted response has seen the site itself.
        if family.link == SOFT_LOGIT:  # Runs between two edges can scatter no more than this.
            noise = np.minimum(noise, (u * (1 - u)).clip(min=1e-30))
        variance += w * ((u - mean) ** 2 + noise / found.replications)
    matched = Matched(family.link, mean, variance)

    def below(u: Array) -> Array:
        return matched.cdf(u).mean(axis=0)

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


def _quantile(below: Callable[[Array], Array], prob: float, low: Array, high: Array) -> Array:
    for _ in range(24):
        middle = (low + high) / 2
        short = below(middle) < prob
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return middle
