"""Where a design has no sites to show an input's curvature, or the interaction of two inputs.

A design in many inputs is nearly all empty space, and that does no harm while its projections on
every one or two inputs are well filled. So gaps are sought in those projections.

Sites and points are *coordinates* (·, inputs): a share of a numeric input's range, or the position
of a label. Distance is the greatest difference in any input, so two labels are at least 1 apart.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gpsim.core.numerics.arrays import Array, chunks

# Distances from the nearest site. Three even levels leave 0.25, and two leave 0.5.
_NEAR = 0.15  # A point that is nearer lies in no gap.
_WIDE_ALONG_ONE, _WIDE_IN_A_PATTERN, _WIDE = 0.4, 0.3, 0.48
_CHANCE = 0.05  # That scattered sites leave, in any pair of inputs, a gap that seems a pattern.
_TRIED_LEVELS, _RESOLUTION = 9, 64


@dataclass(frozen=True, eq=False)
class Gap:
    """An empty part of the projection on some `inputs`.

    `sites` (·, len(inputs)) are the distinct projected sites, and `fillers` the points that would
    fill the gap, the best first.
    """

    inputs: tuple[int, ...]
    sites: Array
    fillers: Array

    def holds(self, points: Array) -> Array:
        """Which of the points (P, all inputs) lie in the gap."""
        return _distance(points[:, self.inputs], self.sites) > _NEAR


class Curvature(Gap):
    """One input was run only near the ends of its range."""


class Interaction(Gap):
    """Two inputs were each run at some levels, but never at those levels together."""

    def holds(self, points: Array) -> Array:
        columns = zip(points[:, self.inputs].T, self.sites.T, strict=True)
        levels = np.column_stack([_nearest(values, np.unique(run)) for values, run in columns])
        return _distance(levels, self.sites) > _NEAR


class Alias(Gap):
    """A fractional factorial ran only half of the corners of three or four inputs."""

    def holds(self, points: Array) -> Array:
        sign = _signs(points[:, self.inputs]).prod(axis=1)
        return sign == _signs(self.fillers[0]).prod()


def find_gaps(sites: Array, inputs: Sequence[int], between: Sequence[Array]) -> Iterator[Gap]:
    """The gaps among those inputs. `between` has the values that each could take mid-range."""
    coarse = (sites * _RESOLUTION).round() / _RESOLUTION
    yield from _curvatures(coarse, inputs, between)
    yield from _interactions(sites, coarse, inputs)
    yield from _aliases(coarse, inputs)


def _curvatures(sites: Array, inputs: Sequence[int], between: Sequence[Array]) -> Iterator[Gap]:
    for i, values in zip(inputs, between, strict=True):
        levels = np.unique(sites[:, i])[:, None]
        distance = _distance(values[:, None], levels)
        if np.diff(levels[:, 0]).max() / 2 >= _WIDE_ALONG_ONE and (distance > _NEAR).any():
            yield Curvature((i,), levels, values[[distance.argmax()], None])


def _interactions(sites: Array, coarse: Array, inputs: Sequence[int]) -> Iterator[Gap]:
    """A gap counts if it is very wide, or if it is fairly wide and part of a pattern.

    The pattern may be a sweep that was made at some levels of the other input and not at all. Or
    it is a dependence between the inputs, without which many sites would have fallen in the gap.
    """
    tried = {i: _spread_levels(sites[:, i]) for i in inputs}
    near = {i: (abs(tried[i][:, None] - sites[:, i]) < _WIDE_IN_A_PATTERN) for i in inputs}
    pairs = list(combinations(inputs, 2))
    for a, b in pairs:
        if not (empty := np.argwhere(~(near[a] @ near[b].T))).size:
            continue
        points = np.column_stack([tried[a][empty[:, 0]], tried[b][empty[:, 1]]])
        projected = np.unique(coarse[:, [a, b]], axis=0)
        distance = _distance(points, projected)
        reach = distance[:, None] - 1 / _RESOLUTION
        shares = [(abs(points[:, [k]] - sites[:, i]) < reach).mean(1) for k, i in enumerate((a, b))]
        unlikely = len(sites) * shares[0] * shares[1] > np.log(4 * len(pairs) / _CHANCE)
        wide = np.flatnonzero((distance >= _WIDE) | unlikely | _swept(projected))
        if wide.size:
            yield Interaction(
                (a, b), projected, points[wide[np.argsort(-distance[wide], 0, "stable")]]
            )


def _aliases(sites: Array, inputs: Sequence[int]) -> Iterator[Gap]:
    """Interactions that equal a main effect or another interaction at every site, or minus it."""
    coded = [i for i in inputs if np.isin(sites[:, i], (0, 0.5, 1)).all() and sites[:, i].any()]
    alike = defaultdict(list)
    for term in (*combinations(coded, 1), *combinations(coded, 2)):
        column = _signs(sites[:, term]).prod(axis=1)
        if column.any():
            alike[(column * column[column.nonzero()][0]).tobytes()].append(term)
    words = {
        tuple(sorted({*first, *other})): first + other
        for first, *rest in alike.values()
        for other in rest
    }
    for word, factors in words.items():
        if len(word) == len(factors) > 2:
            projected = np.unique(sites[:, word], axis=0)
            corners = projected[_signs(projected).all(axis=1)]
            yield Alias(word, projected, np.column_stack([1 - corners[:, 0], corners[:, 1:]]))


def _swept(sites: Array) -> bool:
    """Whether one of two inputs was run at all its levels, at some one level of the other."""
    counts = [np.unique(column, return_counts=True)[1] for column in sites.T]
    return any(own.max() == len(other) > 2 for own, other in (counts, counts[::-1]))


def _spread_levels(values: Array) -> Array:
    """A few of the levels that were run, spread over the range; or all the labels."""
    levels = np.unique(values)
    if levels[-1] > 1.5:
        return levels
    return np.unique(_nearest(np.linspace(0, 1, _TRIED_LEVELS), levels))


def _nearest(values: Array, levels: Array) -> Array:
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]


def _distance(points: Array, sites: Array) -> Array:
    """From each point to the nearest site."""
    found = np.empty(len(points))
    for part in chunks(len(points), sites.size):
        found[part] = abs(points[part, None] - sites).max(axis=2).min(axis=1)
    return found


def _signs(coordinates: Array) -> Array:
    return np.sign(coordinates - 0.5).astype(np.int8)
