"""The part of a region that keeps the sites' relations, such as shares that sum to 1."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.design.axis import Axis
from gpsim.design.region import Region, distinct
from gpsim.errors import DataError, Message, Option, warn
from gpsim.runs.relations import Relation
from gpsim.runs.rounding import to_digits
from gpsim.runs.space import Space

_MOST_LISTED = 50_000
_SWEEPS = 30
_FEW_SPARE_SITES = 2


def keeping_relations(region: Region, space: Space, bounded: Collection[str]) -> Region:
    """The region, less the settings that break a relation. `bounded` inputs have stated bounds."""
    if not space.relations:
        return region
    axes = _following(region.axes, space.relations, bounded)
    related = RelatedRegion(axes, region.usable, tuple(space.relations))
    remedy = Message("If the inputs can vary apart, pass ", Option("keep_relations", False), ".")
    if not len(related.survey):
        cause = f"Every site has {space.relations_text}, and no setting within the bounds does. "
        raise DataError(Message(cause, "Widen them. ", remedy))
    sites = len(space.site_settings)
    if any(sites - len(each.members) <= _FEW_SPARE_SITES for each in space.relations):
        cause = f"The plan keeps {space.relations_text}, as all {sites} sites do, maybe by chance. "
        warn(Message(cause, remedy))
    return related


@dataclass(frozen=True, eq=False)
class RelatedRegion(Region):
    """A region in which each relation sets one input: if it can, one that is not `given`."""

    relations: tuple[Relation, ...] = ()
    given: Collection[int] = ()

    @property
    def size(self) -> float:
        """At most: not every setting of the free inputs leaves the others within bounds."""
        return self._free_region.size

    @property
    def dimensions(self) -> int:
        return self._free_region.dimensions

    def cover(self, count: int, rng: np.random.Generator, margin: float) -> Array:
        if self.size <= _MOST_LISTED:
            settings, excess = self.completed(self._free_region.cover(_MOST_LISTED, rng, 0))
            return rng.permutation(settings[excess == 0])[:count]
        settings, excess = self.completed(self._free_region.cover(count, rng, margin))
        if excess.any():
            settings, excess = self._walked(settings, excess, rng, margin)
        return distinct(settings[excess == 0])

    def walk(self, settings: Array, rng: np.random.Generator) -> Array:
        """Redrawing a few inputs would break the relations, so many settings are drawn afresh."""
        drawn = self.cover(_MOST_LISTED, rng, 0.02)
        return drawn[self.usable(drawn)]

    def around(self, settings: Array, radius: float, rng: np.random.Generator) -> Array:
        near, excess = self.completed(super().around(settings, radius, rng))
        return near[excess == 0]

    def holds(self, settings: Array) -> Array:
        return super().holds(settings) & self._kept(settings)

    def _kept(self, settings: Array) -> Array:
        return np.all([each.holds(settings) for each in self.relations], axis=0)

    @cached_property
    def solvers(self) -> dict[int, Relation]:
        """For each input that is set, the relation that sets it: by Gaussian elimination."""
        pending, solvers = list(self.relations), {}
        while pending:
            relation = pending.pop()
            # An input cannot be eliminated from a relation that has it on other scales.
            tied = {i for each in pending if not each.scaled_as(relation) for i in each.members}
            index = max(
                relation.members.tolist(),
                key=lambda i: (
                    i not in self.given,
                    i not in tied,
                    *_room(self.axes[i], relation, i),
                ),
            )
            pending = [e.without(index, relation) if e.scaled_as(relation) else e for e in pending]
            solvers[index] = relation
        return dict(reversed(solvers.items()))

    @cached_property
    def _free_region(self) -> Region:
        """With the inputs that are set held fixed."""
        axes = list(self.axes)
        for index in self.solvers:
            axes[index] = Axis(axes[index].input, axes[index].low, axes[index].low)
        return Region(tuple(axes))

    def completed(self, settings: Array) -> tuple[Array, Array]:
        """The settings with those inputs set, and how far (P,) that takes them off their axes."""
        settings, excess = settings.copy(), np.zeros(len(settings))
        for index, relation in self.solvers.items():
            axis, values = self.axes[index], relation.solve(settings, index)
            unit = axis.high - axis.low or abs(axis.high) or 1
            beyond = abs(values - values.clip(axis.low, axis.high)) / unit
            excess += np.where(beyond > 1e-12, beyond, 0)
            settings[:, index] = axis.nearest(values)
        return settings, excess + 1e-12 * ~self._kept(settings)

    def _walked(
        self, settings: Array, excess: Array, rng: np.random.Generator, margin: float
    ) -> tuple[Array, Array]:
        """Redraw one free input after another, unless that goes further out of bounds.

        The settings so find the region, and then spread evenly over it. Rejection would not do:
        of ten shares drawn independently, nine sum to less than 1 once in 362,880 tries.
        """
        free = [(i, axis) for i, axis in enumerate(self._free_region.axes) if axis.size > 1]
        for index, axis in free * _SWEEPS:
            moved = settings.copy()
            moved[:, index] = axis.fill((rng.random(len(moved)) - margin) / (1 - 2 * margin))
            moved, further = self.completed(moved)
            settings = np.where((further <= excess)[:, None], moved, settings)
            excess = np.minimum(further, excess)
        return settings, excess


def _room(axis: Axis, relation: Relation, index: int) -> tuple[float, bool, float]:
    """Greater for an input that can better take whatever value the relation gives it."""
    logged = relation.log[index] and axis.low > 0
    width = math.log(axis.high / axis.low) if logged else axis.high - axis.low
    return axis.size, not axis.input.log, abs(relation.weights[index]) * width


def _following(
    given: Sequence[Axis], relations: Sequence[Relation], bounded: Collection[str]
) -> tuple[Axis, ...]:
    """The axes, where an input without bounds that another one determines follows its bounds."""
    axes = list(given)
    settled = {i for i, axis in enumerate(axes) if axis.input.name in bounded}
    for relation in [each for each in relations if len(each.members) == 2] * len(relations):
        loose = set(relation.members.tolist()) - settled
        if len(loose) == 1 and not axes[index := loose.pop()].input.levels:
            ends = relation.solve(np.array([(axis.low, axis.high) for axis in axes]).T, index)
            followed = Axis.between(axes[index].input, *np.sort(to_digits(ends, 14)))
            axes[index] = replace(followed, shift=axes[index].shift)
            settled.add(index)
    return tuple(axes)
