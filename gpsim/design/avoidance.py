"""Keeping away from the settings where runs only failed."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region, distinct
from gpsim.errors import listed, warn
from gpsim.runs import Runs
from gpsim.runs.space import Space
from gpsim.runs.survival import encoded_failures

_SAME = 1e-6
_BAD_LUCK = 0.02  # Failures that are likelier than this say nothing about their setting.


@dataclass(frozen=True, eq=False)
class Avoidance:
    """The settings that `worked` and those that only `failed`, with distances as in `metric`."""

    metric: Region
    worked: Array
    failed: Array

    @classmethod
    def of(cls, runs: Runs, metric: Region) -> "Avoidance":
        """From the failed runs, less those that failures at random would explain."""
        own = Region.of(Space.of(runs), None)
        worked, failed = (
            _kept(own, metric, each) for each in (runs.settings, encoded_failures(runs))
        )
        if not len(failed):
            return cls(metric, worked, failed)
        gap = metric.distance(failed, worked)
        lone = gap > _SAME
        # How often runs fail where they can work. One success a site is given, so it is left out.
        rate = (~lone).sum() / max(1, (~lone).sum() + (runs.count - 1).sum())
        scaled = metric.scaled(failed[lone])
        nearby = KDTree(scaled).query_ball_point(scaled, gap[lone] + _SAME, return_length=True)
        return cls(metric, worked, distinct(failed[lone][rate**nearby < _BAD_LUCK]))

    def usable(self, settings: Array) -> Array:
        """Which settings are as near to one that worked as to any that only failed."""
        distance = self.metric.distance
        return distance(settings, self.worked) < distance(settings, self.failed) + 1e-12

    def limit(self, region: Region) -> Region:
        return region.limited(self.usable) if len(self.failed) else region


def avoiding_failures(region: Region, runs: Runs, space: Space) -> Region:
    """The region, less the surroundings of settings where runs only failed, with a warning.

    Its settings are those of the `space`, in which distances are taken too.
    """
    avoidance = Avoidance.of(runs, Region.of(space, None))
    if not len(avoidance.failed):
        return region
    usable = avoidance.usable(region.survey)
    sites = space.frame(avoidance.failed).round(12).to_dict("records")
    cause = f"Every run failed at {listed(sites, 3)}. "
    if not usable.any():
        warn(cause + "The bounds hold only settings nearer to those than to any that worked.")
        return region
    if not usable.all():
        warn(
            f"{cause}The plan avoids the {1 - usable.mean():.0%} of the region that is nearer to "
            "such a setting than to one that worked."
        )
    return avoidance.limit(region)


def _kept(source: Region, target: Region, settings: Array) -> Array:
    """The settings as those of the target, less any with a label that either lacks."""
    settings = source.recoded(settings[np.isfinite(settings).all(axis=1)], target.inputs)
    return settings[np.isfinite(settings).all(axis=1)]
