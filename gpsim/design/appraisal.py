"""What fits say of a setting: its objective, and its chance of being feasible."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gpsim.core.numerics.arrays import Array
from gpsim.design.formulation import Formulation
from gpsim.design.region import Region
from gpsim.design.search import explore, peak
from gpsim.models.metamodel import Metamodel
from gpsim.runs import Runs


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A formulation, with a metamodel of each of its outputs. Settings are the `region`'s."""

    formulation: Formulation
    metamodels: Mapping[str, Metamodel]
    region: Region

    def points(self, output: str, settings: Array) -> Array:
        space = self.metamodels[output].space
        return space.points(self.region.recoded(settings, space.inputs))

    def loss(self, settings: Array) -> tuple[Array, Array]:
        """The objective, signed so that less is better, and its standard deviation."""
        objective, sign = self.formulation.objective, self.formulation.sign
        if not isinstance(objective, str):
            known = self.formulation.known_objective(self.region, settings)
            return sign * known, np.zeros(len(known))
        mean, error = self.metamodels[objective].moments(self.points(objective, settings))
        return sign * mean, np.sqrt(error)

    def below_bounds(self, output: str, settings: Array) -> Array:
        """The chances (2, P) that the output's mean is under its lower and its upper bound."""
        metamodel, points = self.metamodels[output], self.points(output, settings)
        low, high = self.formulation.constraints[output]
        levels = np.nextafter(low, -np.inf), high  # A mean on a bound keeps it.
        chances = np.stack([metamodel.chance_below(points, level) for level in levels])
        if _repeats_exactly(metamodel.runs):  # A fit's least doubt would rule out the bound itself.
            distance, site = KDTree(metamodel.sites).query(points)
            known = np.greater_equal.outer(levels, metamodel.runs.mean[site])
            return np.where(distance < 1e-9, known, chances)
        return chances

    def p_feasible(self, settings: Array) -> Array:
        """The outputs' errors are taken to be independent."""
        chance = np.ones(len(settings))
        for output in self.formulation.constraints:
            chance *= np.diff(self.below_bounds(output, settings), axis=0)[0]
        return chance

    def nearness(self, settings: Array) -> Array:
        """`p_feasible`, less how far estimates break their bounds, in the outputs' spreads."""
        nearness = self.p_feasible(settings)
        for output, (low, high) in self.formulation.constraints.items():
            metamodel = self.metamodels[output]
            mean = metamodel.moments(self.points(output, settings))[0]
            nearness -= abs(mean - mean.clip(low, high)) / (metamodel.runs.mean.std() or 1)
        return nearness

    @property
    def sites(self) -> Array:
        """Those of the first output that the region holds."""
        sites = next(iter(self.metamodels.values())).runs.settings
        return sites[self.region.holds(sites)]

    def best(self, rng: np.random.Generator, among: Array | None = None) -> Array:
        """The setting (1, inputs): the best that is probably feasible, or else the nearest to it.

        It is one of the settings `among`, if those are given.
        """
        start = self.sites if among is None else among
        if self.formulation.constraints:
            if among is None:
                start = np.vstack([start, explore(self.nearness, self.region, start, rng)[0][:50]])
            if self.p_feasible(start).max() < self.formulation.confidence:
                return start[[self.nearness(start).argmax()]]
        if among is None:
            return peak(self._merit, self.region, start, rng)
        return among[[self._merit(among).argmax()]]

    def _merit(self, settings: Array) -> Array:
        """Of two settings that cost the same but for rounding, the safer has more."""
        loss, chance = self.loss(settings)[0], self.p_feasible(settings)
        merit = 1e-10 * abs(loss) * chance - loss
        return np.where(chance >= self.formulation.confidence, merit, -np.inf)


def _repeats_exactly(runs: Runs) -> bool:
    """Whether all repeats agree, at too many values for that to be luck."""
    return not (runs.variance > 0).any() and len(set(runs.mean[runs.count > 1])) > 2
