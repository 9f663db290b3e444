"""A box within a region, which a local search moves and shrinks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region


class Box(NamedTuple):
    """Each input's `low` and `high` end, as shares of its range. Labels are never limited."""

    low: Array
    high: Array

    @classmethod
    def whole(cls, region: Region) -> "Box":
        return cls(np.zeros(len(region.axes)), np.ones(len(region.axes)))

    @classmethod
    def about(cls, middle: Array, radius: Array | float) -> "Box":
        return cls((middle - radius).clip(0, 1), (middle + radius).clip(0, 1))

    @property
    def middle(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Array:
        return (self.high - self.low) / 2

    def grown(self, factor: float) -> "Box":
        return Box.about(self.middle, factor * self.radius)

    def within(self, middle: Array, radius: float) -> "Box":
        """The part that is at most `radius` from `middle` along each input."""
        below, above = (middle - self.low).clip(0, radius), (self.high - middle).clip(0, radius)
        return Box(middle - below, middle + above)

    def moved_to(self, shares: Array, least: float) -> "Box":
        """Around the first of the points (P, inputs) and nearly all the others.

        Its radius is at least half of this box's, and at least `least`.
        """
        low, high = np.quantile(shares, [0.02, 0.98], axis=0)
        low, high = np.minimum(low, shares[0]), np.maximum(high, shares[0])
        near = 0.05 * (high - low)  # An optimum often lies on a bound.
        spanned = Box(np.where(low < near, 0, low), np.where(high > 1 - near, 1, high))
        return Box.about(
            spanned.middle, np.maximum(spanned.radius, self.radius / 2).clip(min=least)
        )

    def of(self, region: Region) -> Region:
        ends = zip(region.axes, self.low, self.high, strict=True)
        return replace(region, axes=tuple(axis.part(low, high) for axis, low, high in ends))
