"""A check of a search's answer against the runs at each site, which needs no model of the response.

A fit can smooth over a cliff or a narrow well, and so prefer a setting that its own runs refute.
Here each site is judged by the mean of its runs, with one-sided t tests. Bonferroni's correction
for the number of sites keeps the luckiest of many from passing as the best.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtr, stdtrit

from gpsim.core.numerics.arrays import Array
from gpsim.design.formulation import Formulation
from gpsim.design.region import Region
from gpsim.runs import Runs
from gpsim.runs.space import Space

_LEVEL = 0.05  # The chance that any site is wrongly found to be better.
_START_LEVEL = 0.1  # The same for the start alone, where all that is at stake is a few more runs.
_POOLED_SITES = 10


class SiteMeans(NamedTuple):
    """One output's mean at each site, its standard error, and that error's degrees of freedom."""

    mean: Array
    error: Array
    degrees: Array

    @classmethod
    def of(cls, runs: Runs, region: Region, settings: Array) -> "SiteMeans":
        """At the region's settings (S, inputs). All is NaN where the runs cannot tell.

        A few runs may agree by luck, or all miss a rare penalty. So a site's variance is at least
        the pooled variance of the nearest replicated sites.
        """
        space = Space.of(runs)
        position = {tuple(each): i for i, each in enumerate(runs.settings)}
        own = region.recoded(settings, space.inputs)
        site = np.array([position.get(tuple(each), -1) for each in own])
        if not (replicated := np.flatnonzero(runs.count > 1)).size:
            return cls(*np.full((3, len(site)), np.nan))
        points, ranks = space.points(runs.settings), np.arange(min(_POOLED_SITES, len(replicated)))
        near = replicated[KDTree(points[replicated]).query(points, ranks + 1)[1]]
        degrees = runs.count[near] - 1
        variance = np.fmax(runs.variance, np.average(runs.variance[near], 1, degrees))
        if runs.results is not None and np.isin(runs.results, (0, 1)).all():
            # Agresti and Coull's variance for a chance, which is never 0.
            chance = (runs.mean * runs.count + 2) / (runs.count + 4)
            variance = np.maximum(variance, chance * (1 - chance))
        columns = np.array([runs.mean, np.sqrt(variance / runs.count), degrees.sum(axis=1)])
        return cls(*np.where(site < 0, np.nan, columns[:, site]))

    def margin(self, level: float | Array) -> Array:
        """How far the true mean may lie on one side, but for a chance of `level`."""
        return stdtrit(self.degrees, 1 - level) * self.error

    def chance_between(self, low: float, high: float) -> Array:
        """That the true mean lies between the bounds, or on one."""
        with np.errstate(divide="ignore", invalid="ignore"):
            below, above = stdtr(self.degrees, (np.array([[low], [high]]) - self.mean) / self.error)
        return np.where(self.error == 0, (low <= self.mean) & (self.mean <= high), above - below)


@dataclass(frozen=True, eq=False)
class Screening:
    """The sites that a region holds, as `settings` (S, inputs), and what their runs show."""

    formulation: Formulation
    region: Region
    settings: Array
    count: Array
    outputs: Mapping[str, SiteMeans]

    @classmethod
    def of(cls, runs: Runs, formulation: Formulation, region: Region) -> "Screening":
        first = runs[formulation.outputs[0]]
        held = region.holds(first.settings)
        settings = first.settings[held]
        outputs = {name: SiteMeans.of(runs[name], region, settings) for name in formulation.outputs}
        return cls(formulation, region, settings, first.count[held], outputs)

    def site_at(self, setting: Array) -> int | None:
        """The position of that setting (1, inputs) among the sites, if it is one."""
        distance = self.region.distance(self.settings, setting)
        return int(distance.argmin()) if distance.min() <= 1e-9 else None

    def challenger(self, setting: Array, start: Array) -> Array | None:
        """A site (1, inputs) that seems better than the one at `setting`, and so merits more runs.

        The user's `start` (1 or 0, inputs) was not picked from many, so it needs less evidence.
        """
        if (site := self.site_at(setting)) is None:
            return None
        level = np.full(len(self.settings), _LEVEL / len(self.settings))
        if len(start) and (first := self.site_at(start)) is not None:
            level[first] = _START_LEVEL
        better = self._best_below(*self._loss_at(site), level)
        return None if better is None else self.settings[[better]]

    def better_site(self, setting: Array, loss: float, error: float) -> int | None:
        """The best replicated site that is clearly feasible, and clearly better than the setting.

        The `loss` and its standard `error` are a fit's, with an infinite loss if that finds the
        setting infeasible. Otherwise the setting's own runs take their place, if it has several.
        """
        replicated, site = self.count > 1, self.site_at(setting)
        if site is not None and replicated[site] and np.isfinite(loss):
            loss, error = self._loss_at(site)
        level = min(_LEVEL, 1 - self.formulation.confidence) / max(int(replicated.sum()), 1)
        return self._best_below(loss, error, np.where(replicated, level, np.nan))

    def is_infeasible(self, setting: Array) -> bool:
        """Whether the setting (1, inputs) is a site whose runs clearly break a bound."""
        site = self.site_at(setting)
        return site is not None and self._p_feasible()[site] < _LEVEL / len(self.settings)

    def _best_below(self, loss: float, error: float, level: Array) -> int | None:
        """Of the sites that pass both tests at their `level` (S,), that with the least bound."""
        losses = self._losses()
        margin = losses._replace(error=np.hypot(losses.error, error)).margin(level)
        rounding = 1e-9 * abs(losses.mean)
        better = (losses.mean + margin + rounding < loss) & (self._p_feasible() >= 1 - level)
        bound = np.where(better, losses.mean + losses.margin(level), np.inf)
        return int(bound.argmin()) if better.any() else None

    def _loss_at(self, site: int) -> tuple[float, float]:
        """With its standard error. It is infinite where the runs clearly break a bound."""
        losses, broken = self._losses(), self.is_infeasible(self.settings[[site]])
        return np.inf if broken else losses.mean[site], losses.error[site]

    def _losses(self) -> SiteMeans:
        """The objective, signed so that less is better."""
        formulation, sites = self.formulation, len(self.settings)
        if isinstance(formulation.objective, str):
            means = self.outputs[formulation.objective]
        else:
            known = formulation.known_objective(self.region, self.settings)
            means = SiteMeans(known, np.zeros(sites), np.ones(sites))
        return means._replace(mean=formulation.sign * means.mean)

    def _p_feasible(self) -> Array:
        chance = np.ones(len(self.settings))
        for output, ends in self.formulation.constraints.items():
            chance *= self.outputs[output].chance_between(*ends)
        return chance
