"""Where to spend further replications: section 3.3 of Ankenman, Nelson and Staum (2008)."""

from dataclasses import replace
from typing import Literal, cast

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gpsim.core.numerics.arrays import Array, spread_points
from gpsim.design.imse import IMSE, apportion
from gpsim.errors import DataError, DesignWarning, check_choice, check_count, withheld
from gpsim.models.fit import Fit, check_fit
from gpsim.models.metamodel import Metamodel
from gpsim.models.plug_in import PlugIn
from gpsim.models.stochastic import StochasticKriging
from gpsim.runs.frames import Points
from gpsim.runs.log_scale import on_log_scale
from gpsim.runs.space import Space
from gpsim.simulators.plans import as_plan

_MOST_CANDIDATES = 2000
_MOST_BUDGET = 10**12


def allocate(
    fit: Fit,
    budget: int,
    *,
    candidates: Points | None = None,
    method: Literal["exact", "rule"] = "exact",
) -> pd.DataFrame:
    """Share further runs among settings so as to leave the least integrated mean squared error.

    The error is integrated over the box that holds the sites and the candidates, on the log scale
    for a log input. Runs already made count, and the further runs are taken to be independent.
    `Kriging` and `VariogramKriging` take noisy site means as exact and so see no use in
    replications: their runs are refitted by `StochasticKriging` for the plan.

    Parameters
    ----------
    fit
        Of the runs so far.
    budget
        The number of further runs.
    candidates
        The settings that may get runs, at most 2,000; by default the fit's sites. New settings
        get their noise from the fit's noise surface. To allow both, list both.
    method
        "exact" minimises equations (20) to (22) of Ankenman, Nelson and Staum (2008), with the
        error of the estimated trend included. It finds the optimum in real numbers, rounds it,
        and moves single runs while that helps. For stochastic kriging of up to 100 sites, the
        errors are averaged over the length scales and process variances that the runs allow.
        "rule" is their large-budget approximation (23), always at the likeliest parameters of a
        `StochasticKriging` fit; sites already past their share get no more.

    Returns
    -------
    DataFrame
        A row for each distinct candidate, in the order given: the inputs, and `replications`,
        which may be 0 and sum to `budget`. If an input has that name, it is `replications_`.

    Raises
    ------
    DataError
        If there are too many candidates, or the fit has no noise and fewer new candidates than the
        budget.

    References
    ----------
    Ankenman, Nelson and Staum (2008), *Stochastic kriging for simulation metamodeling*, section
    3.3.

    Examples
    --------
    The noisiest site gets most:

    >>> runs = gpsim.Runs.from_summary([1, 2, 3], mean=[10, 20, 25], variance=[1, 9, 1], count=5)
    >>> plan = gpsim.allocate(gpsim.StochasticKriging(noise="sample").fit(runs), 100)
    >>> plan["x"][plan["replications"].idxmax()].item(), plan["replications"].sum().item()
    (2, 100)
    """
    check_fit(fit)
    check_count("budget", budget)
    check_choice("method", method, ("exact", "rule"))
    if budget > _MOST_BUDGET:
        raise DataError(f"budget can be at most {_MOST_BUDGET:,}; got {budget:,}.")
    space = fit.metamodel.space
    with withheld(DesignWarning):  # Runs in a gap are what it calls for.
        given = fit.runs.settings if candidates is None else space.settings(candidates)
    # Sorted, so that their order cannot matter; rounded, so that 0.1 + 0.2 is 0.3.
    first = np.unique(space.points(given).round(12), axis=0, return_index=True)[1]
    if len(first) > _MOST_CANDIDATES:
        raise DataError(
            f"allocate shares runs among at most {_MOST_CANDIDATES:,} settings; got "
            f"{len(first):,}. Pass fewer as candidates."
        )
    chosen, region = space.points(given[first]), _integration_points(space, given[first])
    metamodel = (_stochastic(fit) if method == "rule" else noise_aware(fit)).metamodel
    if not metamodel.noise(chosen).any():
        runs = _once_each(metamodel, int(budget), chosen, *region)
    elif method == "rule":
        runs = _by_rule(metamodel, int(budget), chosen, *region)
    else:
        runs = IMSE.of(metamodel, chosen, *region).best_runs(int(budget))
    order = first.argsort()
    return as_plan(space.frame(given[first[order]]), runs[order])


def noise_aware(fit: Fit) -> Fit:
    """The fit, or stochastic kriging in its place if it takes noisy site means as exact."""
    return _stochastic(fit) if fit.metamodel.interpolates else fit


def _stochastic(fit: Fit) -> Fit:
    """Stochastic kriging of the same runs, with the same settings where there are any."""
    metamodel = fit.metamodel
    runs = on_log_scale(fit.runs, metamodel.space.log)
    if not metamodel.noise(metamodel.sites).any():
        return fit
    if not isinstance(metamodel, PlugIn):
        return StochasticKriging().fit(runs)
    if not metamodel.interpolates:
        return fit
    return StochasticKriging(**metamodel.kriging_settings()).fit(runs)


def _integration_points(space: Space, candidates: Array) -> tuple[Array, Array]:
    """Points that fill the box around the sites and the candidates, and their weights."""
    count = int(np.clip(4 * len(candidates), 1024, 4096))
    uniform = np.zeros((count, len(space.inputs)))
    # One input gets a grid. It is off centre, so that rounding never has a tie to break.
    first, *others = np.flatnonzero(space.varied)
    uniform[:, first] = (np.arange(count) + 0.45) / count
    uniform[:, others] = spread_points(count, len(others))
    corners = np.vstack([space.low, space.high, candidates])
    box = replace(space, low=corners.min(axis=0), high=corners.max(axis=0))
    return np.unique(space.points(box.fill(uniform)), axis=0, return_counts=True)


def _site_of(metamodel: Metamodel, candidates: Array) -> Array:
    """Each candidate's position among the sites, or -1 if it is new."""
    distance, site = KDTree(metamodel.sites).query(candidates)
    return np.where(distance < 1e-11, site, -1)


def _once_each(
    metamodel: Metamodel, budget: int, candidates: Array, points: Array, weights: Array
) -> Array:
    """The plan without noise, when a second run at a setting only repeats the first."""
    unused = _site_of(metamodel, candidates) < 0
    if unused.sum() < budget:
        raise DataError(
            "This fit has no noise, so replications would teach it nothing, and a budget of "
            f"{budget:,} needs as many new settings; there are {unused.sum():,}. Pass more as "
            "candidates, or let gpsim.suggest choose them. If the simulator is random, run some "
            "settings twice so that its noise can be seen."
        )
    runs = np.zeros(len(candidates), int)
    runs[unused] = IMSE.of(metamodel, candidates[unused], points, weights).best_choice(budget)
    return runs


def _by_rule(
    metamodel: Metamodel, budget: int, candidates: Array, points: Array, weights: Array
) -> Array:
    """Equation (23): totals in proportion to √(Vᵢ Cᵢ), where Cᵢ = [Σ⁻¹ W Σ⁻¹]ᵢᵢ."""
    site = _site_of(metamodel, candidates)
    design = np.vstack([candidates, np.delete(metamodel.sites, site[site >= 0], axis=0)])
    correlation = replace(cast(PlugIn, metamodel).process(), variance=np.ones(1))
    influence = np.linalg.solve(correlation(design, design)[0], correlation(design, points)[0])
    share = np.sqrt(metamodel.noise(candidates) * (influence[: len(candidates)] ** 2 @ weights))
    share = share + 1e-12 * (share.max() or 1)
    made = np.where(site >= 0, metamodel.runs.count[site], 0)
    short = np.ones(len(candidates), bool)
    while True:  # Runs cannot be taken back, so sites past their share drop out.
        further = short * (share * (budget + made[short].sum()) / share[short].sum() - made)
        if (further >= 0).all():
            return apportion(further, budget)
        short = further > 0
