"""Settings in a region that is too small a share of its bounds to be hit by even draws.

Ten inputs from 0 to 1 sum to at most 1 in one draw of 3,628,800. So a first setting is looked for
where rules tend to leave room, or by minimising how far a rule is from holding. Markov chains then
spread from it. Points here are shares (P, inputs) of the inputs' ranges.
"""

from collections.abc import Callable

import numpy as np
import scipy

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region, distinct

_PROBES = 4000  # Of each kind.
_CHAINS = 200
_MOST_SHRINKS = 40


def probed(region: Region, rng: np.random.Generator) -> Array:
    """Any settings of the region that are near a corner, the diagonal or zero, or are in order."""
    shape = _PROBES, len(region.axes)
    column = _PROBES, 1
    centres = [
        rng.integers(2, size=column),  # All low or all high, as a bound on a sum asks.
        rng.random(shape) < rng.random(column),
        rng.random(column),
        np.full(column, 0.5),
        region.scaled(np.array([[np.clip(0.0, axis.low, axis.high) for axis in region.axes]])),
    ]
    points = [
        centre + 10 ** (-8 * rng.random(column) ** 2) * (rng.random(shape) - centre)
        for centre in centres
    ]
    ordered = np.sort(rng.random(shape), axis=1)
    settings = distinct(_settings(region, np.vstack([*points, ordered, ordered[:, ::-1]])))
    return settings[region.holds(settings)]


def solved(region: Region, shortfall: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """Any settings of the region that differential evolution finds. `shortfall` is 0 at those."""
    found = scipy.optimize.differential_evolution(
        lambda points: shortfall(_settings(region, points.T)),
        [(0, 1)] * len(region.axes),
        strategy="randtobest1bin",
        maxiter=500,
        popsize=max(5, 60 // len(region.axes)),
        recombination=0.9,
        tol=1e-6,
        rng=rng,
        callback=lambda intermediate_result: intermediate_result.fun == 0,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    settings = _settings(region, found.population)
    return settings[region.holds(settings)]


def spread_from(settings: Array, region: Region, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` settings, about evenly spread over the region that holds those given.

    They come from hit-and-run chains. A step is along one input, or trades one input against
    another, or is parallel to the line between two chains, which follows a thin region's shape.
    """
    points = region.scaled(np.resize(rng.permutation(settings), (_CHAINS, len(region.axes))))
    inputs = np.eye(len(region.axes))[[axis.size > 1 for axis in region.axes]]
    settling, spacing, found = 10 + 4 * len(inputs), 1 + len(inputs) // 5, []
    for sweep in range(settling + spacing * -(-count // _CHAINS)):
        one, other = rng.choice(inputs, (2, _CHAINS))
        for direction in one, other - one, rng.permutation(points) - rng.permutation(points):
            points = _stepped(points, direction, region, rng)
        if sweep >= settling and (sweep - settling) % spacing == 0:
            found.append(_settings(region, points))
    return distinct(np.vstack(found))[:count]


def _stepped(points: Array, direction: Array, region: Region, rng: np.random.Generator) -> Array:
    """Each point redrawn along its line. A miss shortens the line, as in slice sampling."""
    # A finite axis reaches half a step beyond its ends, which gives those their equal chance.
    beyond = np.array([0.5 / max(axis.size - 1, 1) for axis in region.axes])
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.stack([-beyond - points, 1 + beyond - points]) / direction
    low = np.where(direction == 0, -np.inf, ends.min(axis=0)).max(axis=1)
    high = np.where(direction == 0, np.inf, ends.max(axis=0)).min(axis=1)
    points, pending = points.copy(), np.flatnonzero(low < high)
    pending = pending[np.isfinite(low[pending])]
    for _ in range(_MOST_SHRINKS):
        if not len(pending):
            break
        step = rng.uniform(low[pending], high[pending])
        moved = points[pending] + step[:, None] * direction[pending]
        hit = region.holds(_settings(region, moved))
        points[pending[hit]] = moved[hit]
        low[pending] = np.where(step < 0, step, low[pending])
        high[pending] = np.where(step < 0, high[pending], step)
        pending = pending[~hit]
    return points


def _settings(region: Region, points: Array) -> Array:
    columns = zip(region.axes, points.clip(0, 1).T, strict=True)
    return np.column_stack([axis.nearest(axis.extent.at(shares)) for axis, shares in columns])
