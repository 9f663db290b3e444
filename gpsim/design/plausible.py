"""A further wave: runs where a posterior of the inputs lies, to narrow it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.threads import one_blas_thread
from gpsim.design.criteria import TINY
from gpsim.design.goals import Choice
from gpsim.design.imse import IMSE
from gpsim.design.planning import plan
from gpsim.design.region import Region, distinct
from gpsim.design.search import farthest
from gpsim.errors import DataError, listed
from gpsim.models.inferred import check_inferred, posterior_and_known, repeat_warnings, table_of
from gpsim.models.metamodel import Metamodel

_MOST_SETTINGS, _CANDIDATES, _POINTS = 4000, 200, 400


@dataclass(frozen=True, eq=False)
class _PlausibleRegion(Region):
    """A region that is spread over by taking some of a posterior's `draws`."""

    draws: Array = field(kw_only=True)

    def spread(self, count: int, rng: np.random.Generator, *, margin: float = 0.0) -> Array:
        return rng.permutation(self.draws)[:count]


def observation_variances(result: xr.DataTree) -> dict[str, float]:
    """For each observed output, the average variance of an observation's own error."""
    check_inferred(result)
    return (table_of(result["observed_sd"].dataset) ** 2).mean().to_dict()


def plan_for_inference(
    metamodels: Mapping[str, Metamodel],
    region: Region,
    result: xr.DataTree,
    budget: int,
    noisy: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """`plan`, for the outputs that were observed."""
    repeat_warnings(result)
    region, sites = _plausible(region, result, rng), next(iter(metamodels.values())).runs.settings
    with one_blas_thread():
        return plan(_choice(metamodels, region, result, rng), sites, region, budget, noisy, rng)


def _plausible(region: Region, result: xr.DataTree, rng: np.random.Generator) -> _PlausibleRegion:
    """The posterior's draws in the region, each with the known inputs of one observation."""
    draws, known = posterior_and_known(result)
    rows = (np.arange(_MOST_SETTINGS) % max(len(each), 1) for each in (draws, known))
    parts = [
        each.iloc[rng.permutation(own)].reset_index(drop=True)
        for each, own in zip((draws, known), rows, strict=True)
        if len(each)
    ]
    table, names = pd.concat(parts, axis=1), [each.name for each in region.inputs]
    if set(table) != set(names):
        raise DataError(f"The posterior has inputs {listed(table)}, and the fit {listed(names)}.")
    settings = np.column_stack([each.encode(table[each.name]) for each in region.inputs])
    # Known inputs may lie a little outside the runs' range, where runs are wanted most.
    nearest = np.column_stack([a.nearest(v) for a, v in zip(region.axes, settings.T, strict=True)])
    settings = np.where(np.isin(names, list(known)), nearest, settings)
    settings = settings[region.holds(settings)]
    if not len(settings):
        raise DataError("No draw of the posterior is within the bounds and allowed. Widen them.")
    return _PlausibleRegion(region.axes, region.usable, draws=settings)


def _choice(
    metamodels: Mapping[str, Metamodel],
    region: Region,
    result: xr.DataTree,
    rng: np.random.Generator,
) -> Choice:
    """The fall in each output's error over the posterior, as a share of an observation's variance.

    So an output whose error is already small beside its noise asks for few runs.
    """
    pool, points = region.spread(_MOST_SETTINGS, rng), region.spread(_POINTS, rng)
    outskirts = farthest(pool, pool[: _CANDIDATES // 2], region, _CANDIDATES // 2)
    settings, weighted = distinct(np.vstack([pool[: _CANDIDATES // 2], outskirts])), []
    for name, observation in observation_variances(result).items():
        metamodel, space = metamodels[name], metamodels[name].space
        own, at = (space.points(region.recoded(each, space.inputs)) for each in (settings, points))
        noise = metamodel.noise(at) * (result.attrs.get("of") == "run")
        total = (metamodel.moments(at)[1] + noise + observation).clip(min=TINY)
        weighted.append((IMSE.of(metamodel, own, at, 1 / total), (1 / total).mean()))

    def gains(planned: Array, runs: int) -> Array:
        return np.sum([weight * imse.after(planned).gains(runs) for imse, weight in weighted], 0)

    return Choice(settings, gains)
