"""For each goal of an experiment, the settings to consider and what runs there would gain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from gpsim.core.arrays import Array, square_root
from gpsim.design.belief import Belief
from gpsim.design.criteria import improvement, knowledge_gradient, side_doubt
from gpsim.design.improvement import DRAWS, resampled_variance
from gpsim.design.region import Region, distinct
from gpsim.design.search import apart, explore
from gpsim.errors import warn
from gpsim.models.fit import Fit

_MOST_SITES = 400
_TINY = np.finfo(float).tiny ** 0.25


@dataclass(frozen=True)
class Choice:
    """Candidates, and their worth.

    Attributes
    ----------
    settings : (n, inputs)
    belief
        About those settings, before any further runs.
    gains
        Of the belief after the runs planned so far, those runs (n,), and a number of runs
        more: what these would gain at each candidate (n,).
    """

    settings: Array
    belief: Belief
    gains: Callable[[Belief, Array, int], Array]


def accuracy(fit: Fit, region: Region, rng: np.random.Generator) -> Choice:
    """The fall in the mean squared error, averaged over the region."""
    sites = _sites(fit, region, lambda settings: _moments(fit, settings)[1])
    settings = distinct(np.vstack([sites, region.spread(_count(region), rng, margin=0.03)]))
    points = fit._space.points
    belief = Belief.of(fit, points(settings), points(region.spread(2 * _count(region), rng)))
    return Choice(settings, belief, lambda belief, planned, runs: belief.gains(runs))


def optimum(
    fit: Fit,
    region: Region,
    sign: int,
    noisy: bool,
    rng: np.random.Generator,
    variance: str = "classic",
) -> Choice:
    """For the least of sign × response: the knowledge gradient, or else expected improvement."""
    sites = _sites(fit, region, lambda settings: -sign * _moments(fit, settings)[0])
    lowest, heights = explore(lambda x: -sign * _moments(fit, x)[0], region, sites, rng)
    best = -heights[0] if noisy or not len(sites) else (sign * _moments(fit, sites)[0]).min()

    def promise(settings: Array) -> Array:
        mean, sd = _moments(fit, settings)
        return improvement(best - sign * mean, sd)

    ranked = explore(promise, region, lowest[:20], rng)[0]
    # Near a peak the settings crowd, so take some at each spacing.
    spaced = [apart(ranked, region, gap, 40) for gap in (0.003, 0.02, 0.1)]
    settings = distinct(np.vstack([sites[:100], lowest[:1], *spaced]))
    estimate, sd = _moments(fit, settings)
    mean, inflation = sign * estimate, np.ones(len(sd))
    if variance != "classic":
        inflation = np.sqrt(resampled_variance(fit, settings, variance, DRAWS, rng)) / sd

    def gains(belief: Belief, planned: Array, runs: int) -> Array:
        if noisy:
            # Once the leader is beyond doubt, runs are better spent on narrowing its interval.
            shift, leader = _shift(belief, runs), mean.argmin()
            return knowledge_gradient(mean, shift) + 0.01 * shift[:, leader] ** 2 / sd[leader]
        # Planned runs are believed to come out as predicted.
        gap = mean[planned > 0].min(initial=best) - mean
        return improvement(gap, inflation * np.linalg.norm(belief.target, axis=0))

    return Choice(settings, _pointwise(fit, settings, noisy), gains)


def contour(
    fit: Fit, region: Region, level: float, noisy: bool, rng: np.random.Generator
) -> Choice:
    """The fall in p (1 − p) over the region, where p is the chance of lying above the level."""

    def log_doubt(settings: Array) -> Array:
        mean, sd = _moments(fit, settings)
        return log_ndtr((mean - level) / sd) + log_ndtr((level - mean) / sd)

    pool = region.spread(10 * _count(region), rng, margin=0.005)
    doubt, (estimate, _) = log_doubt(pool), _moments(fit, pool)
    if not estimate.min() <= level <= estimate.max():
        warn(
            f"The estimate runs from {estimate.min():.4g} to {estimate.max():.4g} and never "
            f"crosses level={level:g}, so these runs go where a crossing is least unlikely."
        )
    # Points are drawn in proportion to their doubt, and weighted to undo that.
    share = np.exp(doubt - doubt.max())
    chance = (150 * share / share.sum()).clip(max=1)
    drawn = np.argsort(-np.log(chance.clip(min=_TINY)) + np.log(rng.random(len(pool))))[:150]
    others = [_sites(fit, region, log_doubt)[:100], region.spread(50, rng, margin=0.03)]
    settings = distinct(np.vstack([pool[drawn], *others]))
    mean, sd = _moments(fit, pool[drawn])
    start, count = _pointwise(fit, settings, noisy), len(drawn)
    variance = (start.target[:, :count] ** 2).sum(axis=0).clip(min=_TINY)
    score, weight = ((mean - level) / sd).clip(-30, 30), 1 / chance[drawn].clip(min=1e-3)

    def gains(belief: Belief, planned: Array, runs: int) -> Array:
        explained = 1 - (belief.target[:, :count] ** 2).sum(axis=0) / variance
        more = _shift(belief, runs)[:, :count] ** 2 / variance
        return (side_doubt(score, explained) - side_doubt(score, explained + more)) @ weight

    return Choice(settings, start, gains)


def _count(region: Region) -> int:
    return min(100 * region.dimensions, 400) or 1


def _moments(fit: Fit, settings: Array) -> tuple[Array, Array]:
    """The estimate and its standard deviation."""
    mean, variance = fit._moments(fit._space.points(settings))
    return mean, np.sqrt(variance).clip(min=_TINY)


def _sites(fit: Fit, region: Region, score: Callable[[Array], Array]) -> Array:
    """The sites in the region, highest score first."""
    sites = fit.runs._sites[region.holds(fit.runs._sites)]
    return sites[np.argsort(-score(sites), kind="stable")[:_MOST_SITES]] if len(sites) else sites


def _pointwise(fit: Fit, settings: Array, noisy: bool) -> Belief:
    """A belief whose target has a column for the response at each of the settings."""
    points = fit._space.points(settings)
    root = square_root(fit._covariance(points, points))
    noise = np.maximum(noisy * fit._noise(points), 1e-10 * np.vecdot(root, root).max())
    return Belief(root / np.sqrt(noise).clip(min=_TINY)[:, None], root.T)


def _shift(belief: Belief, runs: int) -> Array:
    """The `shift` of `gpsim.design.criteria`, for that many runs."""
    spread = np.sqrt(np.vecdot(belief.loading, belief.loading) + 1 / runs)
    return belief.loading @ belief.target / spread[:, None]
