"""For each goal of an experiment, the settings to consider and what runs there would gain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from gpsim.core.numerics.arrays import Array, square_root
from gpsim.design.criteria import TINY, improvement, knowledge_gradient, side_variance
from gpsim.design.improvement import DRAWS, resampled_variance
from gpsim.design.imse import IMSE
from gpsim.design.region import Region, distinct
from gpsim.design.search import at_each_spacing, explore
from gpsim.errors import warn
from gpsim.models.metamodel import Metamodel

_MOST_SITES = 400


@dataclass(frozen=True)
class Choice:
    """Candidates, and their worth.

    Attributes
    ----------
    settings : (n, inputs)
    gains : (planned, runs) → (n,)
        What so many more `runs` would gain at each candidate, given the runs (n,) that are
        already `planned`.
    imse
        With those settings as its candidates, if the goal is to lower it.
    """

    settings: Array
    gains: Callable[[Array, int], Array]
    imse: IMSE | None = None


def accuracy(metamodel: Metamodel, region: Region, rng: np.random.Generator) -> Choice:
    """The fall in the mean squared error, averaged over the region."""
    sites = _sites(metamodel, region, lambda settings: _moments(metamodel, settings)[1])
    settings = distinct(np.vstack([sites, region.spread(_count(region), rng, margin=0.03)]))
    points = metamodel.space.points
    imse = IMSE.of(metamodel, points(settings), points(region.spread(2 * _count(region), rng)))
    return Choice(settings, lambda planned, runs: imse.after(planned).gains(runs), imse)


def optimum(
    metamodel: Metamodel,
    region: Region,
    sign: int,
    noisy: bool,
    rng: np.random.Generator,
    variance: str = "classic",
) -> Choice:
    """For the least of sign × response: the knowledge gradient, or else expected improvement."""
    sites = _sites(metamodel, region, lambda settings: -sign * _moments(metamodel, settings)[0])
    lowest, heights = explore(lambda x: -sign * _moments(metamodel, x)[0], region, sites, rng)
    best = -heights[0] if noisy or not len(sites) else (sign * _moments(metamodel, sites)[0]).min()

    def promise(settings: Array) -> Array:
        mean, sd = _moments(metamodel, settings)
        return improvement(best - sign * mean, sd)

    ranked = explore(promise, region, lowest[:20], rng)[0]
    spaced = at_each_spacing(ranked, region, 40)
    settings = distinct(np.vstack([sites[:100], lowest[:1], *spaced]))
    estimate, sd = _moments(metamodel, settings)
    mean, inflation = sign * estimate, np.ones(len(sd))
    if variance != "classic":
        inflation = np.sqrt(resampled_variance(metamodel, settings, variance, DRAWS, rng)) / sd

    start = pointwise(metamodel, metamodel.space.points(settings), noisy)

    def gains(planned: Array, runs: int) -> Array:
        imse = start.after(planned)
        if noisy:
            # Once the leader is beyond doubt, runs are better spent on narrowing its interval.
            step, leader = shift(imse, runs), mean.argmin()
            return knowledge_gradient(mean, step) + 0.01 * step[:, leader] ** 2 / sd[leader]
        # Planned runs are believed to come out as predicted.
        gap = mean[planned > 0].min(initial=best) - mean
        return improvement(gap, inflation * np.linalg.norm(imse.target, axis=0))

    return Choice(settings, gains)


def contour(
    metamodel: Metamodel, region: Region, level: float, noisy: bool, rng: np.random.Generator
) -> Choice:
    """The fall in p (1 − p) over the region, where p is the chance of lying above the level."""

    def log_side_variance(settings: Array) -> Array:
        mean, sd = _moments(metamodel, settings)
        return log_ndtr((mean - level) / sd) + log_ndtr((level - mean) / sd)

    pool = region.spread(10 * _count(region), rng, margin=0.005)
    log_variance, (estimate, _) = log_side_variance(pool), _moments(metamodel, pool)
    if not estimate.min() <= level <= estimate.max():
        warn(
            f"The estimate runs from {estimate.min():.4g} to {estimate.max():.4g} and never "
            f"crosses level={level:g}, so these runs go where a crossing is least unlikely."
        )
    # Points are drawn in proportion to their p (1 − p), and weighted to undo that.
    share = np.exp(log_variance - log_variance.max())
    chance = (150 * share / share.sum()).clip(max=1)
    drawn = np.argsort(-np.log(chance.clip(min=TINY)) + np.log(rng.random(len(pool))))[:150]
    others = [
        _sites(metamodel, region, log_side_variance)[:100],
        region.spread(50, rng, margin=0.03),
    ]
    settings = distinct(np.vstack([pool[drawn], *others]))
    mean, sd = _moments(metamodel, pool[drawn])
    start, count = pointwise(metamodel, metamodel.space.points(settings), noisy), len(drawn)
    variance = (start.target[:, :count] ** 2).sum(axis=0).clip(min=TINY)
    score, weight = ((mean - level) / sd).clip(-30, 30), 1 / chance[drawn].clip(min=1e-3)

    def gains(planned: Array, runs: int) -> Array:
        imse = start.after(planned)
        explained = 1 - (imse.target[:, :count] ** 2).sum(axis=0) / variance
        more = shift(imse, runs)[:, :count] ** 2 / variance
        return (side_variance(score, explained) - side_variance(score, explained + more)) @ weight

    return Choice(settings, gains)


def _count(region: Region) -> int:
    return min(100 * region.dimensions, 400) or 1


def _moments(metamodel: Metamodel, settings: Array) -> tuple[Array, Array]:
    """The estimate and its standard deviation."""
    mean, variance = metamodel.moments(metamodel.space.points(settings))
    return mean, np.sqrt(variance).clip(min=TINY)


def _sites(metamodel: Metamodel, region: Region, score: Callable[[Array], Array]) -> Array:
    """The sites in the region, highest score first."""
    sites = metamodel.runs.settings[region.holds(metamodel.runs.settings)]
    return sites[np.argsort(-score(sites), kind="stable")[:_MOST_SITES]] if len(sites) else sites


def pointwise(metamodel: Metamodel, points: Array, noisy: bool) -> IMSE:
    """An IMSE whose target has a column for the response at each of the points."""
    root = square_root(metamodel.covariance(points, points))
    noise = np.maximum(noisy * metamodel.noise(points), 1e-10 * np.vecdot(root, root).max())
    return IMSE(root / np.sqrt(noise).clip(min=TINY)[:, None], root.T)


def shift(imse: IMSE, runs: int) -> Array:
    """The `shift` of `gpsim.design.criteria`, for that many runs."""
    spread = np.sqrt(np.vecdot(imse.loading, imse.loading) + 1 / runs)
    return imse.loading @ imse.target / spread[:, None]
