"""The search of a noisy simulator with several inputs, in a box that follows the best setting.

One model of the whole region cannot resolve the optimum there. So each batch fits a `LocalModel`,
moves the box to its best setting, and spreads the next runs over the settings that it cannot yet
tell from the best. Those runs share random numbers, a few sites at a time.

The model can extrapolate, and so send the box to a poor place. Such a step is rejected: the box
goes back to any site outside it that is clearly better than the best that it offers.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.threads import one_blas_thread
from gpsim.design.box import Box
from gpsim.design.fallback import Fallbacks
from gpsim.design.local_model import LocalModel, LocalSites
from gpsim.design.region import Region, distinct
from gpsim.design.search import peak
from gpsim.design.sequential import SequentialDesign
from gpsim.runs import Runs

_FIRST_SHARE = 0.15  # Of the budget, for runs that are spread over the whole region.
_BATCHES = 12
_MOST_SITES = 600  # A larger budget goes to replications.
_RADII = 0.5, 0.1  # How far runs may lie from the best setting, at first and at last.
_GROWTH = 1.5  # Of the box in one batch, at most.
_FITTED = 2.5  # How many half-widths from the box's middle the model looks.
_DOUBT = 1.5  # Times √inputs: a setting that is worse by so many standard deviations is left.
_PARTICLES = 200
_BOUND_SDS = 3  # How far a site's upper confidence bound lies above its estimate.


def suits_trust_region(region: Region, budget: int) -> bool:
    """Whether there are several numeric inputs, runs enough to fit them, and too many settings."""
    numeric = sum(axis.size > 2 and not axis.input.levels for axis in region.axes)
    enough = budget >= max(300 if numeric == 2 else 100, 10 * region.dimensions)
    return numeric >= 2 and enough and region.size > 20 * budget


def search_locally(
    sequential: SequentialDesign, reserve: int, batch: int | None, rng: np.random.Generator
) -> dict[str, Any]:
    """Spend all runs but the `reserve`. Gives the best setting."""
    each = math.ceil(sequential.budget / _MOST_SITES)
    _fill_region(sequential, each, reserve, rng)
    total = sequential.left - reserve
    batch = batch or math.ceil(total / _BATCHES)
    box, guide, fallbacks = Box.whole(sequential.region), None, Fallbacks()
    leaders: list[dict[str, Any]] = []
    while True:
        runs = sequential.runs
        region, left = sequential.known(), sequential.left - reserve
        with one_blas_thread():
            guide = Guide.of(runs, sequential.sign, region, box, guide)
            best = guide.best(runs, region, box, rng)
            fallbacks.add(region, guide.sites, guide.upper_bounds())
            part = box.of(region)
            if (site := fallbacks.take(guide.offer(best, part), region, part)) is not None:
                box, leaders = Box.about(region.scaled(site)[0], _RADII[1]), []
                guide = Guide.of(runs, sequential.sign, region, box, None)
                best = guide.best(runs, region, box, rng)
            leaders += region.records(best)
            if left < 1:
                best = guide.steadied(
                    best, np.vstack([region.encoded(each) for each in leaders[-3:]])
                )
                return region.records(best)[0]
            radius = _RADII[0] * (_RADII[1] / _RADII[0]) ** (1 - (left - batch) / total)
            reach = box.grown(_GROWTH).within(region.scaled(best)[0], radius)
            settings = guide.plausible(reach.of(region), best, rng)
        box = box.moved_to(region.scaled(np.vstack([best, settings])), radius / 8)
        count = min(batch, left)
        replications = np.bincount(np.arange(count) // each % len(settings))
        sequential.run(region.frame(settings[: len(replications)]), replications, paired=True)


@dataclass(frozen=True, eq=False)
class Guide:
    """A local model, with the map from the `region`'s settings to its points, and its `sites`."""

    region: Region
    frame: Box
    model: LocalModel
    sites: Array

    @classmethod
    def of(cls, runs: Runs, sign: int, region: Region, box: Box, last: "Guide | None") -> "Guide":
        """Fitted to the sites in and near the box. The `last` guide gives the fit a start."""
        shares, numeric = region.scaled(runs.settings), _numeric(region)
        distance = np.sqrt((((shares - box.middle) / box.radius)[:, numeric] ** 2).mean(axis=1))
        count = np.clip((distance <= _FITTED).sum(), max(60, 20 * region.dimensions), _MOST_SITES)
        near = np.argsort(distance, kind="stable")[:count]
        ends = np.vstack([shares[near], *box.grown(_GROWTH)])
        frame, settings = Box(ends.min(axis=0), ends.max(axis=0)), runs.settings[near]
        points, overlap = _points(region, frame, settings), _overlap(runs, near)
        sites = LocalSites(points, sign * runs.mean[near], overlap)
        model = LocalModel.fitted(sites, last.model.parameters if last else None)
        return cls(region, frame, model, settings)

    def points(self, settings: Array) -> Array:
        return _points(self.region, self.frame, settings)

    def best(self, runs: Runs, region: Region, box: Box, rng: np.random.Generator) -> Array:
        """The setting (1, inputs) with the least estimate, of those in the box amid the sites."""
        shares = region.scaled(runs.settings)
        low, high = np.quantile(shares, [0.03, 0.97], axis=0)
        amid = Box(box.low.clip(low, high), box.high.clip(low, high)).of(region)
        if not amid.holds(runs.settings).any():
            amid = region
        return peak(lambda x: -self.model.estimate(self.points(x)), amid, runs.settings, rng)

    def upper_bounds(self) -> Array:
        """A confidence bound on the loss at each of the `sites`, and at least its runs' mean."""
        sites = self.model.sites
        bounds = self.model.estimate(sites.points) + _BOUND_SDS * self.model.sd(sites.points)
        return np.maximum(bounds, sites.mean)

    def offer(self, best: Array, part: Region) -> float:
        """The loss that a part of the region offers at its `best`, as far as runs bear that out."""
        means = self.model.sites.mean[part.holds(self.sites)]
        return max(self.model.estimate(self.points(best)).item(), min(means, default=-np.inf))

    def steadied(self, best: Array, leaders: Array) -> Array:
        """The average of the last batches' best settings, unless the model knows it to be worse."""
        columns = zip(self.region.axes, leaders.mean(axis=0), best[0], strict=True)
        average = np.array([[own if a.input.levels else a.nearest(v) for a, v, own in columns]])
        worse, sd = self.model.difference(self.points(average), self.points(best))
        return average if self.region.holds(average) & (worse < 2 * sd) else best

    def plausible(self, region: Region, best: Array, rng: np.random.Generator) -> Array:
        """Distinct settings in random order, spread evenly over those that may be the best."""

        def holds(settings: Array) -> Array:
            worse, sd = self.model.difference(self.points(settings), self.points(best))
            return worse < _DOUBT * np.sqrt(self.region.dimensions) * sd

        region = region.limited(holds)
        found = region.cover(3 * _PARTICLES, rng, 0)
        found = found[region.usable(found)]
        if len(found) < _PARTICLES // 3:
            found = region.walk(np.vstack([found, best.repeat(_PARTICLES - len(found), 0)]), rng)
        return rng.permutation(distinct(found))


def _fill_region(
    sequential: SequentialDesign, each: int, reserve: int, rng: np.random.Generator
) -> None:
    """Bring the first design up to its share of the budget, and add sites around any start."""
    region, spent = sequential.known(), sequential.budget - sequential.left
    sites = int(_FIRST_SHARE * sequential.budget) // each
    start = region.encoded(sequential.start)
    near = region.around(start.repeat(sites // 3, axis=0), 0.1, rng)
    wide = max(0, sites - spent // each - len(near))
    settings = np.vstack([near[region.holds(near)], region.spread(wide + 1, rng)[:wide]])
    settings = rng.permutation(distinct(settings))[: (sequential.left - reserve) // each]
    sequential.run(region.frame(settings), each, paired=True)


def _numeric(region: Region) -> Array:
    return np.array([axis.size > 1 and not axis.input.levels for axis in region.axes])


def _points(region: Region, frame: Box, settings: Array) -> Array:
    """Numeric inputs from −1 to 1 across the frame, and each label as ±1."""
    columns = [((region.scaled(settings) - frame.middle) / frame.radius)[:, _numeric(region)]]
    for axis, values in zip(region.axes, settings.T, strict=True):
        if (levels := len(axis.input.levels)) > 1:
            columns.append(np.where(values[:, None] == np.arange(levels == 2, levels), 1.0, -1.0))
    return np.hstack(columns)


def _overlap(runs: Runs, sites: Array) -> Array:
    """`LocalSites.overlap` of the sites at these positions."""
    site = runs.site_of_run
    stream = np.arange(len(site)) if runs.streams is None else pd.factorize(runs.streams)[0]
    shares = csr_array((1 / runs.count[site], (site, stream)))[sites]
    return (shares @ shares.T).toarray()
