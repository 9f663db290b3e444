"""The runs to begin with."""

import math
from collections import Counter

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.axis import Axis
from gpsim.design.hypercube import hypercube, varying_all
from gpsim.design.region import Bounds, Region, combinations, distinct
from gpsim.design.rule import Rule, ruled
from gpsim.design.search import farthest
from gpsim.design.sliver import spread_from
from gpsim.errors import DataError, Message, Option, check_count, warn
from gpsim.simulators.plans import as_plan

_MOST_SITES, _MOST_IN_GRID = 10**4, 10**5
_SWAPS = 200  # For each site, in search of settings that all differ.


def first_design(
    bounds: Bounds,
    sites: int | None = None,
    *,
    replications: int = 3,
    grid: int | None = None,
    where: Rule | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """A plan for the first runs: a Latin hypercube of low discrepancy, or a grid.

    In the hypercube, each label and each of a few whole numbers comes up equally often, to within
    one site, unless `where` forbids that. Real numbers are rounded to a few digits.

    Parameters
    ----------
    bounds
        By input, as for `minimize`: a pair, a `Log`, a `range`, a list of labels or one value.
    sites
        The number of settings. By default ten for each input that varies. If the bounds hold
        fewer, the plan has them all.
    replications
        The runs at each setting.
    grid
        In place of `sites`: every combination of this many values of each range, from end to end,
        with all the labels and listed values.
    where
        A function of the dict of inputs, true for the settings that may be run.
    rng
        A seed or a NumPy Generator, to make the result repeat.

    Returns
    -------
    DataFrame
        As from `suggest`, for `simulate`: a row a setting, with the inputs and `replications`.

    Raises
    ------
    DataError
        If the bounds contradict each other or `where`, or there are fewer sites than labels.

    Examples
    --------
    >>> plan = gpsim.first_design({"load": (0.1, 0.9), "rule": ["fifo", "edd"]}, 12, rng=0)
    >>> plan.groupby("rule").size().to_dict(), plan["replications"].sum().item()
    ({'edd': 6, 'fifo': 6}, 36)
    >>> gpsim.first_design({"rate": gpsim.Log(0.01, 1)}, grid=3, replications=5)
       rate  replications
    0  0.01             5
    1  0.10             5
    2  1.00             5
    """
    region = Region.stated(bounds)
    if not region.axes:
        raise DataError(Message(Option("bounds"), " must name at least one input."))
    check_count("replications", replications)
    region = ruled(region, where, region.encoded(None))
    if grid is None:
        settings = _spread(region, sites, seeded(rng)[0])
    elif sites is None:
        settings = _grid(region, grid)
    else:
        raise DataError(Message("Give ", Option("sites"), " or ", Option("grid"), ", not both."))
    return as_plan(region.frame(settings[np.lexsort(settings.T[::-1])]), replications)


def _spread(region: Region, asked: int | None, rng: np.random.Generator) -> Array:
    labels = max(len(axis.input.levels) for axis in region.axes)
    sites = max(10 * region.dimensions, labels, 1) if asked is None else asked
    check_count("sites", sites)
    if not labels <= sites <= _MOST_SITES:
        limits = f"from {labels}, one for each label, to" if labels else "at most"
        raise DataError(
            Message(Option("sites"), f" must be {limits} {_MOST_SITES:,}; got {sites}.")
        )
    settings = distinct(_apart(region, hypercube(region, sites, rng), rng))[:sites]
    settings = np.vstack(
        [settings, farthest(region.survey, settings, region, sites - len(settings))]
    )
    if len(settings) < min(sites, region.usable_size):  # A rule has left the survey too few.
        more = spread_from(settings, region, 2 * sites, rng)
        settings = np.vstack([settings, farthest(more, settings, region, sites - len(settings))])
    if asked and len(settings) < asked:
        warn(f"There are only {len(settings)} settings to choose from, so the plan has those.")
    return _rounded(region, varying_all(region, settings) if sites > 1 else settings, sites)


def _apart(region: Region, settings: Array, rng: np.random.Generator) -> Array:
    """With values swapped between sites until none repeats. Each value keeps its share."""
    settings, counts = settings.copy(), Counter(map(tuple, settings))
    for row in np.tile(np.arange(len(settings)), _SWAPS):
        if len(counts) == len(settings):
            break
        if counts[tuple(settings[row])] > 1:
            rows, column = [row, rng.integers(len(settings))], rng.integers(settings.shape[1])
            swapped = settings[rows]
            swapped[:, column] = swapped[::-1, column]
            after = counts - Counter(map(tuple, settings[rows])) + Counter(map(tuple, swapped))
            if len(after) >= len(counts) and region.usable(swapped).all():
                settings[rows], counts = swapped, after
    return settings


def _grid(region: Region, count: int) -> Array:
    check_count("grid", count, 2)
    values = [evenly(axis, min(count, _MOST_IN_GRID + 1)) for axis in region.axes]
    if math.prod(map(len, values)) > _MOST_IN_GRID:
        problem = f" gives over {_MOST_IN_GRID:,} settings. Lower it, or give "
        raise DataError(Message(Option("grid", count), problem, Option("sites"), "."))
    settings = combinations(values)
    if not (allowed := region.usable(settings)).any():
        raise DataError(Message(Option("where"), " allows no setting of the grid. Make it finer."))
    return settings[allowed]


def evenly(axis: Axis, count: int) -> Array:
    """Up to that many values from end to end, or all that are listed."""
    if (axis.values is not None and not axis.step) or axis.size <= count:
        return axis.pick(np.arange(axis.size, dtype=float))
    inner = _tidy(axis, axis.extent.at(np.linspace(0, 1, count)[1:-1]), 1000 * count)
    return np.unique(axis.nearest(np.r_[axis.low, inner, axis.high]))


def _rounded(region: Region, settings: Array, sites: int) -> Array:
    """Easier to read, and safe from a spreadsheet's rounding. Those that a rule needs are kept."""
    spans = np.ptp(region.scaled(region.survey), axis=0)  # A rule may leave little of a range.
    parts = 100 * sites / 10 ** np.ceil(np.log10(spans.clip(1e-9, 1)))
    rounded = np.column_stack(list(map(_tidy, region.axes, settings.T, parts)))
    return np.where(region.usable(rounded)[:, None], rounded, settings)


def _tidy(axis: Axis, values: Array, parts: float) -> Array:
    """In the fewest digits that still tell so many parts of the range apart."""
    if math.isfinite(axis.size):
        return values
    steps = abs(axis.extent.at(axis.extent.share(values) + 1 / parts) - values).clip(min=1e-300)
    digits = np.ceil(-np.log10(steps)).astype(int).tolist()
    return np.array(list(map(round, values.tolist(), digits))).clip(axis.low, axis.high)
