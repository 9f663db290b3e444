"""A shape as check points, and linear inequalities on a response's values there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from gpsim.core.numerics.arrays import Array, chunks
from gpsim.runs.space import Space

_MOST_COMPARED = 2000
_MOST_NEIGHBOURS = 26
_SITE_STEP = 0.005


@dataclass(frozen=True)
class Inequalities:
    """Σⱼ weight[i, j] · value[index[i, j]] ≥ 0 for every row i."""

    index: Array
    weight: Array

    def matrix(self, points: int) -> "scipy.sparse.csr_array":
        """The map from the values at that many points to the sums."""
        rows, terms = self.index.shape
        layout = (self.weight.ravel(), self.index.ravel(), np.arange(rows + 1) * terms)
        return scipy.sparse.csr_array(layout, shape=(rows, points))

    def least(self, values: Array) -> Array:
        """The smallest of the sums (B,), for values (B, P)."""
        matrix = self.matrix(values.shape[1])
        parts = chunks(len(values), sum(matrix.shape))
        return np.concatenate([(matrix @ values[part].T).min(axis=0) for part in parts])


@dataclass(frozen=True)
class Lines:
    """Points that lie along lines, line by line and in order; each array is (Q,).

    Inequalities between neighbours imply the rest. With `far`, distant points are compared too,
    lest tolerated violations add up.
    """

    index: Array
    line: Array
    position: Array
    far: bool = True

    @classmethod
    def even(cls, first: int, count: int, steps: int) -> "Lines":
        """`count` lines of `steps` evenly spaced points each, numbered from `first`."""
        index = np.arange(count * steps)
        return cls(first + index, *np.divmod(index, steps))

    @classmethod
    def among(cls, points: Array, column: int, *, far: bool = True) -> "Lines":
        """The lines formed by points that differ in this column alone."""
        others = np.delete(points, column, axis=1)
        _, index = np.unique(np.c_[others, points[:, column]].round(9), axis=0, return_index=True)
        starts = np.diff(others[index].round(9), axis=0).any(axis=1)
        return cls(index, np.r_[0, np.cumsum(starts)], points[index, column], far)

    def in_units(self, points: Array, column: int, space: Space) -> "Lines":
        """With positions that are linear in the column's input, and not in its logarithm."""
        along = space.ranges[space.columns[column][0]]
        return replace(self, position=along.at(points[self.index, column])) if along.log else self

    def rising(self, sign: float) -> Inequalities:
        """No value is below an earlier one; with a sign of −1, above."""
        pairs = self.index[self._tuples(2)]
        return Inequalities(pairs, np.tile([-sign, sign], (len(pairs), 1)))

    def convex(self, sign: float) -> Inequalities:
        """No value is above the chord of its neighbours; with a sign of −1, below."""
        triples = self._tuples(3)
        left, middle, right = self.position[triples].T
        return _below_chord(self.index[triples], (middle - left) / (right - left), sign)

    def _tuples(self, size: int) -> Array:
        found = []
        for stride in 2 ** np.arange(len(self.line).bit_length() if self.far else 1):
            first = np.arange(len(self.line) - stride * (size - 1))
            members = first[:, None] + stride * np.arange(size)
            found.append(members[self.line[members[:, 0]] == self.line[members[:, -1]]])
        return np.vstack(found)


def ordered(points: Array, signs: Array, *, far: bool = True) -> Iterator[Inequalities]:
    """Points that are further along in every column's direction have values no lower.

    Equation (4) of Kleijnen and van Beers (2009). Columns with a sign of 0 must be equal.
    """
    for column in np.flatnonzero(signs).tolist():
        yield Lines.among(points, column, far=far).rising(signs[column])
    if np.count_nonzero(signs) > 1 and len(points) <= _MOST_COMPARED:
        below = np.ones((len(points),) * 2, bool)
        for values, sign in zip(points.T.round(9), signs, strict=True):
            gap = values - values[:, None]
            below &= sign * gap >= 0 if sign else gap == 0
        below &= ~below.T
        steps = below.astype(np.float32)
        pairs = np.argwhere(below & (steps @ steps == 0))  # The other pairs follow from these.
        yield Inequalities(pairs, np.tile([-1.0, 1.0], (len(pairs), 1)))


def collinear(positions: Array, sign: float) -> Inequalities:
    """No value is above the chord of two neighbours in line with it; with a sign of −1, below.

    Neighbours are found by rank, so on a grid they include the diagonal ones, however it is spaced.
    """
    ranks = np.column_stack([np.unique(each, return_inverse=True)[1] for each in positions.T])
    count = min(3 ** positions.shape[1], _MOST_NEIGHBOURS + 1, len(ranks))
    near = scipy.spatial.KDTree(ranks).query(ranks, np.arange(count) + 1)[1][:, 1:]
    towards = positions[near] - positions[:, None]
    distance = np.linalg.norm(towards, axis=2)
    towards /= distance[..., None]
    middle, left, right = np.nonzero(np.triu(towards @ towards.mT < 1e-14 - 1))
    share = distance[middle, left] / (distance[middle, left] + distance[middle, right])
    return _below_chord(np.c_[near[middle, left], middle, near[middle, right]], share, sign)


def _below_chord(triples: Array, share: Array, sign: float) -> Inequalities:
    """For triples (N, 3) whose middle lies a `share` of the way from the first to the last."""
    return Inequalities(triples, sign * np.c_[1 - share, -np.ones(len(share)), share])


def across(anchors: Array, column: int, steps: int) -> Array:
    """Lines (L, steps, d) through the anchors, from one side of the unit cube to the other."""
    starts = np.unique(anchors * (np.arange(anchors.shape[1]) != column), axis=0)
    lines = np.repeat(starts[:, None], steps, axis=1)
    lines[:, :, column] = np.linspace(0, 1, steps)
    return lines


def slanted(anchors: Array, numeric: Array, steps: int) -> Array:
    """Lines (L, steps, d) from each anchor to the furthest corner in the numeric columns."""
    return np.linspace(anchors, np.where(numeric, anchors < 0.5, anchors), steps, axis=1)


def around(sites: Array, column: int) -> Array:
    """Short lines (n, 3, d) at the sites, which stay inside the unit cube."""
    lines = np.repeat(sites[:, None], 3, axis=1)
    middle = sites[:, column, None].clip(_SITE_STEP, 1 - _SITE_STEP)
    lines[:, :, column] = middle + _SITE_STEP * np.array([-1, 0, 1])
    return lines
