"""Runs that are 0/1 outcomes or counts, whose means are far from normal."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.support import support_of
from gpsim.runs import Runs

_LEAST_GROUP, _MOST_GROUPS = 5, 10
_SMALL_COUNT = 20


def count_limits(runs: Runs) -> tuple[float, float] | None:
    """(0, 1) for 0/1 outcomes, (0, ∞) for counts, and None for any other output."""
    support = support_of(runs, "auto")
    if not support.integer or support.low < 0:
        return None
    return 0.0, 1.0 if support.high == 1 else np.inf


def means_mostly_tie(runs: Runs) -> bool:
    """Whether the sites share so few small counts that one alone tells next to nothing."""
    sites, values = len(runs.mean), len(np.unique(runs.mean))
    small = count_limits(runs) is not None and bool(runs.mean.max() <= _SMALL_COUNT)
    return small and sites >= _LEAST_GROUP * max(values, 4)


def pooled(left_out: xr.Dataset, runs: Runs) -> xr.Dataset:
    """`Fit.loo` for groups of sites with like predictions, as in a reliability diagram.

    A group's interval is that of a normal total of independent sites, to the nearest whole number.
    It is cut at what is possible, unless the estimate itself is not.
    """
    estimate, sd = left_out.estimate.values, left_out.sd.values
    order = np.argsort(estimate, kind="stable")
    order = order[np.isfinite(estimate + sd)[order]]
    groups = np.array_split(order, np.clip(len(order) // _LEAST_GROUP, 1, _MOST_GROUPS))

    def totals(values: Array) -> Array:
        return np.array([values[group].sum() for group in groups])

    count, expected = totals(runs.count), totals(runs.count * estimate)
    margin = ndtri((1 + left_out.attrs["prob"]) / 2) * np.sqrt(totals((runs.count * sd) ** 2))
    low, high = count_limits(runs) or (-np.inf, np.inf)
    found = {
        "observed": totals(runs.count * runs.mean).round(),
        "estimate": expected,
        "lower": (expected - margin).round().clip(min=np.minimum(low * count, expected)),
        "upper": (expected + margin).round().clip(max=np.maximum(high * count, expected)),
    }
    return xr.Dataset({name: ("site", total / count) for name, total in found.items()})
