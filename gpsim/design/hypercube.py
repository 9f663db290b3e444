"""Settings that are spread over a region before anything is known of the response."""

import numpy as np
from scipy.stats import qmc

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region
from gpsim.design.search import farthest


def hypercube(region: Region, sites: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube. Where the rule forbids one of its settings, another fills the widest gap.

    If no input is real, settings may repeat.
    """
    axes = region.axes
    if not sites:
        return np.empty((0, len(axes)))
    if region.usable_size <= sites:
        return region.spread(int(region.size), rng)
    uniform = qmc.LatinHypercube(len(axes), optimization="random-cd", rng=rng).random(sites)
    # The middle of each slice, so that every label gets its share.
    middle = (np.floor(uniform * sites) + 0.5) / sites
    settings = region.fill(np.where([np.isinf(axis.size) for axis in axes], uniform, middle))
    if (allowed := region.usable(settings)).all():
        return settings
    kept = np.vstack([settings[allowed], region.survey[:1]])
    return np.vstack([kept, farthest(region.survey, kept, region, sites - len(kept))])


def varying_all(region: Region, settings: Array) -> Array:
    """With any label, or second value, that they lack. No later batch could add it."""
    for index, axis in enumerate(region.axes):
        while axis.input.levels or not np.ptp(settings[:, index]):
            unseen = region.survey[~np.isin(region.survey[:, index], settings[:, index])]
            if not len(unseen):
                break
            settings = np.vstack([settings, unseen[region.distance(unseen, settings).argmax()]])
    return settings
