"""A search of a region that needs no gradients, so that it suits every fit and kind of input."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region, distinct

_PEAKS = 4


def explore(
    score: Callable[[Array], Array], region: Region, start: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Settings, maybe repeated, and their scores, highest first: most are around peaks.

    The search begins from the settings in `start` too, where the region holds them.
    """
    count, each = 200 + 100 * min(region.dimensions, 8), 4 + 4 * min(region.dimensions, 8)
    settings = distinct(np.vstack([start, region.spread(count, rng, margin=0.02)]))
    settings = settings[region.holds(settings)]
    values = score(settings)
    for radius in np.geomspace(0.15, 0.001, 10) if region.size > count else ():
        peaks = apart(settings[np.argsort(-values, kind="stable")], region, 0.15, _PEAKS)
        near = region.around(peaks.repeat(each, axis=0), radius, rng)
        near = near[region.holds(near)]
        if len(near):
            settings, values = np.vstack([settings, near]), np.r_[values, score(near)]
    order = np.argsort(-values, kind="stable")
    return settings[order], values[order]


def peak(
    score: Callable[[Array], Array], region: Region, start: Array, rng: np.random.Generator
) -> Array:
    """The setting (1, inputs) with the highest score: `explore`, and then an input at a time."""
    settings, values = explore(score, region, start, rng)
    best, height = settings[:1], values[0]
    for radius in np.geomspace(0.5, 0.002, 6) if region.dimensions > 1 else ():
        for index, axis in enumerate(region.axes):
            middle = axis.scaled(best[:, index]).item()
            line = axis.part(middle - radius, middle + radius).fill(np.linspace(0, 1, 13))
            near = best.repeat(len(line), axis=0)
            near[:, index] = line
            near = distinct(near[region.holds(near)])
            if len(near) and (values := score(near)).max() > height:
                best, height = near[[values.argmax()]], values.max()
    return best


def apart(settings: Array, region: Region, gap: float, count: int) -> Array:
    """The first `count` settings that are each more than `gap` from those taken before."""
    scaled, free, taken = region.scaled(settings), np.ones(len(settings), bool), list[int]()
    while free.any() and len(taken) < count:
        taken.append(int(free.argmax()))
        offset = scaled - scaled[taken[-1]]
        free &= np.vecdot(offset, offset) > gap**2
    return settings[taken]


def at_each_spacing(ranked: Array, region: Region, count: int) -> list[Array]:
    """Near a peak the settings crowd. So this takes `count` each: close, apart and far apart."""
    return [apart(ranked, region, gap, count) for gap in (0.003, 0.02, 0.1)]


def farthest(settings: Array, taken: Array, region: Region, count: int) -> Array:
    """Up to `count` of the settings, each in the widest gap left between those taken."""
    distance, chosen = region.distance(settings, taken), list[int]()
    scaled = region.scaled(settings)
    while len(chosen) < count and distance.max(initial=0) > 1e-9:
        chosen.append(int(distance.argmax()))
        np.minimum(distance, cdist(scaled[chosen[-1:]], scaled)[0], out=distance)
    return settings[chosen]
