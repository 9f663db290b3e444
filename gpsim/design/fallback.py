"""The sites that a local search can go back to, if its model has led it to a poor place."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region


@dataclass
class Fallbacks:
    """For each site, the least upper confidence bound that any model has put on its loss.

    Sites are known by their inputs' values, since a region's numbering of labels may change.
    """

    _bounds: dict[tuple[tuple[str, Any], ...], float] = field(default_factory=dict)

    def add(self, region: Region, sites: Array, bounds: Array) -> None:
        for inputs, bound in zip(region.records(sites), bounds.tolist(), strict=True):
            site = tuple(inputs.items())
            self._bounds[site] = min(bound, self._bounds.get(site, np.inf))

    def take(self, level: float, region: Region, searched: Region) -> Array | None:
        """The best site (1, inputs) with a bound below the level, outside the part `searched`.

        Each is given once, so that a lucky site cannot draw the search back again and again.
        """
        below = [site for site, bound in self._bounds.items() if bound < level]
        for site in sorted(below, key=self._bounds.__getitem__):
            setting = region.encoded(dict(site))
            if len(setting) and region.holds(setting) & ~searched.holds(setting):
                del self._bounds[site]
                return setting
        return None
