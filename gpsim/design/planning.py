"""From a goal to a batch of runs."""

import math

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed
from gpsim.core.numerics.threads import one_blas_thread
from gpsim.design import goals
from gpsim.design.appraisal import Appraisal
from gpsim.design.constrained import constrained_optimum
from gpsim.design.goals import Choice
from gpsim.design.imse import apportion
from gpsim.design.region import Region
from gpsim.design.search import farthest
from gpsim.errors import FitWarning, withheld
from gpsim.models.fit import Fit
from gpsim.models.metamodel import Metamodel
from gpsim.models.model import Model
from gpsim.runs import Runs

_PREMIUM = 1.05  # A new site must gain this much more than a replication, as it slows later fits.
_SAME = 1e-4  # Settings closer than this share of the range are not worth telling apart.
_MOST_WEIGHED = 100


def plan(
    choice: Choice, sites: Array, region: Region, budget: int, noisy: bool, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Sorted settings (n, inputs) and the runs (n,) for each: fewer only if the region runs out."""
    if noisy:
        settings, runs = choice.settings, _replicated(choice, sites, region, budget)
    else:
        settings = _once_each(choice, sites, region, budget, rng)
        runs = np.ones(len(settings), int)
    order = np.lexsort(settings.T[::-1])
    order = order[runs[order] > 0]
    return settings[order], runs[order]


def plan_for_optimum(
    appraisal: Appraisal,
    budget: int,
    noisy: bool,
    rng: np.random.Generator,
    variance: str = "classic",
) -> tuple[Array, Array]:
    """`plan`, for the best setting."""
    formulation, region = appraisal.formulation, appraisal.region
    first = appraisal.metamodels[formulation.outputs[0]]
    with one_blas_thread():
        if formulation.constraints:
            choice = constrained_optimum(appraisal, noisy, rng)
        else:
            choice = goals.optimum(first, region, formulation.sign, noisy, rng, variance)
        return plan(choice, first.runs.settings, region, budget, noisy, rng)


def plan_for_response(
    metamodel: Metamodel,
    region: Region,
    level: float | None,
    budget: int,
    noisy: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """`plan`, for accuracy or, with a `level`, for its contour."""
    with one_blas_thread():
        if level is None:
            choice = goals.accuracy(metamodel, region, rng)
        else:
            choice = goals.contour(metamodel, region, level, noisy, rng)
        return plan(choice, metamodel.runs.settings, region, budget, noisy, rng)


def quiet_fit(model: Model, runs: Runs, rng: Seed = None) -> Fit:
    """A fit that only serves a plan, so that its warnings are of no use to anyone."""
    with withheld(FitWarning):
        return model.fit(runs, rng=rng)


def _replicated(choice: Choice, sites: Array, region: Region, budget: int) -> Array:
    """Runs for each candidate: the budget in parts, each put where it gains most."""
    gap = region.distance(choice.settings, sites)
    runs, room = np.zeros(len(gap), int), math.isqrt(budget)
    # Few and large parts, because a run or two alone seldom changes which setting looks best.
    parts = min(max(budget // 2, 1), 2 * room, 40 if choice.imse else 12)
    for part in apportion(np.ones(parts), budget):
        old = (gap == 0) | (runs > 0)
        gains = choice.gains(runs, part) / np.where(old, 1, _PREMIUM)
        if np.count_nonzero(runs[gap > 0]) == room:
            gains[~old] = -np.inf
        runs[gains.argmax()] += part
    if choice.imse:  # With the sites settled, the best plan is known exactly.
        kept = (gap == 0) | (runs > 0)
        runs[kept] = choice.imse.among(kept).best_runs(budget)
    return runs


def _once_each(
    choice: Choice,
    sites: Array,
    region: Region,
    budget: int,
    rng: np.random.Generator,
) -> Array:
    """New settings, each the best given those before it. When no gain is left, they fill gaps."""
    same = _SAME if math.isinf(region.size) else 1e-9
    free = region.distance(choice.settings, sites) > same
    runs = np.zeros(len(free), int)
    for _ in range(min(budget, _MOST_WEIGHED)):
        gains = np.where(free, choice.gains(runs, 1), 0)
        if not gains[best := gains.argmax()] > 0:
            break
        runs[best] = 1
        free &= region.distance(choice.settings, choice.settings[best, None]) > same
    chosen = choice.settings[runs > 0]
    if len(chosen) == budget:
        return chosen
    pool = region.spread(500 + 4 * (budget + len(sites)), rng)
    gaps = farthest(pool, np.vstack([sites, chosen]), region, budget - len(chosen))
    return np.vstack([chosen, gaps])
