"""A response over a region, in brief: its values on a coarse grid, or where it crosses a level."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array, spread_points
from gpsim.design.axis import Axis
from gpsim.design.first import evenly
from gpsim.design.region import Region, combinations, distinct
from gpsim.errors import ExtrapolationWarning, withheld
from gpsim.models.fit import Fit
from gpsim.runs.frames import unused_name

_MOST_SETTINGS = 100
_ALONG, _FEW = 201, 7


def overview(region: Region) -> pd.DataFrame:
    """A few settings that span the region."""
    settings = _coarse(region.axes)
    usable = settings[region.usable(settings)]
    return region.frame(usable if len(usable) else region.survey[:_MOST_SETTINGS])


def crossings(fit: Fit, region: Region, level: float, prob: float) -> pd.DataFrame:
    """Where the estimate crosses the level along one input, at a few settings of the others.

    Two further columns give the stretch of that input, around each crossing, in which the interval
    holds the level. Of the inputs along which there is a crossing, it has the most values, and of
    those the largest effect.
    """
    if not len(region.survey):
        return pd.DataFrame()
    numeric = [i for i, axis in enumerate(region.axes) if axis.size > 1 and not axis.input.levels]
    with withheld(ExtrapolationWarning):  # The sites may stop a little short of the bounds.
        numeric.sort(key=lambda i: (-region.axes[i].size, -_effect(fit, region, i)))
        tables = (_crossings_along(fit, region, i, level, prob) for i in numeric)
        return next((table for table in tables if len(table)), pd.DataFrame())


def _effect(fit: Fit, region: Region, index: int) -> float:
    """The range of the estimate along an input, averaged over a few settings of the others."""
    starts, along = region.survey[:_FEW], evenly(region.axes[index], _FEW)
    lines = starts.repeat(len(along), axis=0)
    lines[:, index] = np.tile(along, len(starts))
    estimate = fit.predict(region.frame(lines))["estimate"].to_numpy()
    return np.ptp(estimate.reshape(len(starts), -1), axis=1).mean()


def _crossings_along(
    fit: Fit, region: Region, index: int, level: float, prob: float
) -> pd.DataFrame:
    axis = region.axes[index]
    along = evenly(axis, _ALONG)
    axes = [Axis.among(axis.input, along[:1]) if each is axis else each for each in region.axes]
    lines, found = [], []
    for start in _coarse(axes):
        line = np.tile(start, (len(along), 1))
        line[:, index] = along
        band = fit.predict(region.frame(line), prob=prob)
        gap, lower, upper = (
            band[name].to_numpy() - level for name in ("estimate", "lower", "upper")
        )
        usable = region.usable(line)
        for ends in _roots(
            along, np.where(usable, gap, np.nan), (lower > 0) | (upper < 0) | ~usable
        ):
            lines.append(start)
            found.append(ends)
    table, name = region.frame(np.reshape(lines, (-1, len(axes)))), axis.input.name
    table[name], *ends_of = np.reshape(found, (-1, 3)).T
    for side, values in zip(("lower", "upper"), ends_of, strict=True):
        table[unused_name(f"{name}_{side}", table)] = values
    return table


def _roots(x: Array, gap: Array, settled: Array) -> Iterator[tuple[float, float, float]]:
    """Each zero of the gap, with the nearest `settled` x on either side, or else the end."""
    for i in np.flatnonzero(((gap[:-1] < 0) != (gap[1:] < 0)) & np.isfinite(np.diff(gap))):
        root = x[i] + (x[i + 1] - x[i]) * gap[i] / (gap[i] - gap[i + 1])
        before, after = x[: i + 1][settled[: i + 1]], x[i + 1 :][settled[i + 1 :]]
        yield root, before.max(initial=x[0]), after.min(initial=x[-1])


def _coarse(axes: Sequence[Axis]) -> Array:
    """A grid or, if even the coarsest has too many settings, some that are spread evenly."""
    for count in 9, 5, 3:
        values = [evenly(axis, count) for axis in axes]
        if math.prod(map(len, values)) <= _MOST_SETTINGS / (1 if count == 3 else 2):
            return combinations(values)
    return distinct(Region(tuple(axes)).fill(spread_points(_MOST_SETTINGS, len(axes))))
