"""Ways to thin a large design and to cut it into neighbourhoods. Sites are in length scales."""

from dataclasses import dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array, spread_points

_COARSE_SITES, _BLOCK_SITES, _NEIGHBOURS = 256, 96, 128


def spread_sites(sites: Array, count: int) -> Array:
    """Positions of up to `count` sites, each the farthest from those before it."""
    chosen, columns, distance = [0], sites.T.copy(), np.full(len(sites), np.inf)
    for _ in range(min(count, len(sites)) - 1):
        distance = np.minimum(distance, _distances(columns, sites[chosen[-1]]))
        distance[chosen[-1]] = -1
        chosen.append(int(np.argmax(distance >= distance.max() * (1 - 1e-9))))
    return np.array(chosen)


@dataclass(frozen=True)
class Cells:
    """Space halved again and again across its widest column, until each cell holds few sites."""

    column: int = 0
    threshold: float = 0.0
    halves: "tuple[Cells, Cells] | None" = None

    @classmethod
    def of(cls, sites: Array, length_scale: Array | float, most: int) -> "Cells":
        spread = sites.std(axis=0) / length_scale
        if len(sites) <= most or not np.ptp(sites, axis=0).any():
            return cls()
        column = int(np.argmax(spread >= spread.max() * (1 - 1e-9)))
        # Midway between two levels, so that no site lies on a wall.
        levels, counts = np.unique(sites[:, column], return_counts=True)
        cut = np.abs(counts.cumsum()[:-1] - len(sites) / 2).argmin()
        threshold = levels[cut] + (levels[cut + 1] - levels[cut]) * 0.4987
        low = sites[:, column] <= threshold
        first, second = (cls.of(sites[half], length_scale, most) for half in (low, ~low))
        return cls(column, threshold, (first, second))

    def sort(self, points: Array, among: Array | None = None) -> list[Array]:
        """For each cell, the positions of the points in it."""
        among = np.arange(len(points)) if among is None else among
        if self.halves is None:
            return [among]
        low = points[among, self.column] <= self.threshold
        return self.halves[0].sort(points, among[low]) + self.halves[1].sort(points, among[~low])


def thinned(count: int, kept: int) -> Array:
    """Positions of `kept` sites out of `count`: a random sample, always the same."""
    return np.sort(np.random.default_rng(0).permutation(count)[:kept])


def vecchia_blocks(sites: Array) -> list[tuple[Array, int]]:
    """Blocks in a scattered order, each after its nearest neighbours among the earlier sites.

    The first block is spread over the whole design, and carries the long-range information.
    """
    first = spread_sites(sites, _COARSE_SITES)
    return [(first, 0), *_after_neighbours(sites, first, _scattered_cells(sites, first))]


def sampled_blocks(sites: Array, most: int) -> list[tuple[Array, int]]:
    """Vecchia's blocks for about `most` of the sites, or for all if there are no more.

    Half are a thinned design, which shows the broad shape. The rest are whole cells among their
    nearest neighbours, which show the detail that only the full design resolves.
    """
    if len(sites) <= most:
        return vecchia_blocks(sites)
    thin = thinned(len(sites), most // 2)
    broad = [(thin[block], given) for block, given in vecchia_blocks(sites[thin])]
    cells = _scattered_cells(sites, thin)
    cells = cells[: round(len(cells) * (most - len(thin)) / (len(sites) - len(thin)))]
    others = np.setdiff1d(np.arange(len(sites)), np.concatenate(cells))
    return broad + _after_neighbours(sites, others, cells)


def _scattered_cells(sites: Array, taken: Array) -> list[Array]:
    """The other sites, in cells. Any stretch of the list is spread over the design."""
    rest = np.setdiff1d(np.arange(len(sites)), taken)
    if len(rest) == 0:
        return []
    cells = Cells.of(sites[rest], 1.0, _BLOCK_SITES).sort(sites, rest)
    return [cells[cell] for cell in np.argsort(spread_points(len(cells), 1)[:, 0])]


def _after_neighbours(sites: Array, earlier: Array, cells: list[Array]) -> list[tuple[Array, int]]:
    blocks, columns = [], sites.T.copy()
    for own in cells:
        distance = _distances(columns[:, earlier], sites[own].mean(axis=0))
        nearest = earlier[np.argpartition(distance, _NEIGHBOURS)[:_NEIGHBOURS]]
        blocks.append((np.r_[nearest, own], _NEIGHBOURS))
        earlier = np.r_[earlier, own]
    return blocks


def _distances(columns: Array, point: Array) -> Array:
    return ((columns - point[:, None]) ** 2).sum(axis=0)
