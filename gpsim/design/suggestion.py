"""What to run next: more replications, new sites, or both."""

import math
import numbers
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.allocation import noise_aware
from gpsim.design.appraisal import Appraisal
from gpsim.design.formulation import Constraints, Formulation, Objective
from gpsim.design.planning import plan_for_optimum, plan_for_response, quiet_fit
from gpsim.design.plausible import observation_variances, plan_for_inference
from gpsim.design.region import Bounds
from gpsim.design.rule import Rule
from gpsim.design.scope import as_fits, region_of
from gpsim.errors import (
    DataError,
    Message,
    Option,
    check_choice,
    check_count,
    warn,
)
from gpsim.models.fit import Fit
from gpsim.models.kriging import Kriging
from gpsim.models.metamodel import Metamodel
from gpsim.runs.log_scale import on_log_scale
from gpsim.simulators.plans import as_plan

_MOST_RUNS = 10**12
_MOST_NEW_SITES = 10**4


def suggest(
    fit: Fit | Mapping[str, Fit],
    budget: int,
    *,
    goal: Literal["accuracy", "minimize", "maximize", "contour"] = "accuracy",
    objective: Objective = None,
    subject_to: Constraints | None = None,
    confidence: float = 0.9,
    bounds: Bounds | None = None,
    where: Rule | None = None,
    level: float | None = None,
    noisy: bool | None = None,
    keep_relations: bool = True,
    within: xr.DataTree | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """The next batch of runs, at old sites and new ones.

    A noisy simulator gets at most √budget new sites, and a deterministic one a new site for
    every run. Add the results with `Runs.extend`, fit again, and repeat. The plan keeps away from
    settings where runs only failed, and warns if it does.

    Parameters
    ----------
    fit
        Of the runs so far: one fit, or those of several outputs from `fit_all`.
    budget
        The number of further runs.
    goal
        "accuracy" lowers the mean squared error over the region. "minimize" and "maximize" seek
        the best setting, by the knowledge gradient, or by expected improvement if there is no
        noise. "contour" settles where the response crosses `level`.
    objective, subject_to, confidence
        As for `minimize`, with the goal "minimize" or "maximize". With another goal, `objective`
        names the one of several outputs that it is for.
    bounds
        By input, as for `minimize`. Inputs left out keep the range or the labels of the runs.
        An integer input stays an integer, and one that the fit has on the log scale stays on it.
    where
        A rule on the inputs, as for `minimize`.
    level
        The value to be crossed, for "contour" only.
    noisy
        Whether two runs at one setting differ. By default they do if replicated runs show it or
        the model was given their variance.
    keep_relations
        Whether to keep each linear relation that all the sites keep, such as shares that sum to 1.
        Pass False if the inputs were tied by accident, and the runs are to tell them apart.
    within
        A result of `infer_inputs`, for a further wave. The runs then go to settings that it finds
        plausible, and lower the error there of every output that was observed.
    rng
        A seed or a NumPy Generator, to make the result repeat.

    Returns
    -------
    DataFrame
        A row a setting: the inputs, and `replications`, which sum to `budget`. If an input has
        that name, it is `replications_`.

    Raises
    ------
    DataError
        If `level` or `subject_to` does not go with the goal, an output is unknown, `bounds` do not
        suit the inputs, their relations or `where`, or a deterministic simulator has fewer untried
        settings than the budget.

    References
    ----------
    Ankenman, Nelson and Staum (2008), *Stochastic kriging for simulation metamodeling*, for the
    integrated mean squared error.

    Frazier, Powell and Dayanik (2009), for the knowledge gradient.

    Jones, Schonlau and Welch (1998), for expected improvement.

    Examples
    --------
    >>> x = np.linspace(0, 3, 7)
    >>> runs = gpsim.Runs.from_arrays(x, np.sin(x)[:, None] + [-0.1, 0, 0.1])
    >>> plan = gpsim.suggest(gpsim.StochasticKriging().fit(runs), 20, goal="maximize", rng=0)
    >>> plan["replications"].sum().item(), plan["x"].between(0.5, 2.5).all().item()
    (20, True)
    """
    fits = as_fits(fit)
    check_count("budget", budget)
    check_choice("goal", goal, ("accuracy", "minimize", "maximize", "contour"))
    if goal == "contour" and not (isinstance(level, numbers.Real) and math.isfinite(level)):
        raise DataError(f'goal="contour" needs the level to be crossed; got level={level!r}.')
    if goal != "contour" and level is not None:
        raise DataError(f'level goes with goal="contour" only; got goal={goal!r}.')
    check_noisy(noisy)
    optimum = goal in ("minimize", "maximize")
    if not optimum and (subject_to or callable(objective)):
        given = Option("subject_to" if subject_to else "objective")
        goals_for_it = Option("goal", "minimize"), " or ", Option("goal", "maximize")
        raise DataError(Message(given, " asks for an optimum, so it needs ", *goals_for_it, "."))
    if within is None:
        formulation = Formulation.stated(
            goal if optimum else "minimize", objective, subject_to, confidence
        ).among(fits)
        formulation.require_runs()
        outputs = list(formulation.outputs)
    elif goal != "accuracy" or objective is not None:
        own = " sets the goal, which is to narrow that posterior. Leave out "
        raise DataError(Message(Option("within"), own, Option("goal"), " and any objective."))
    else:
        outputs = list(observation_variances(within))
    region = region_of([fits[name] for name in outputs], bounds, where, keep_relations)
    generator = seeded(rng)[0]
    aware = {name: noise_aware(fits[name]).metamodel for name in outputs}
    if noisy and not any(each.noise(each.sites).any() for each in aware.values()):
        raise DataError(
            Message(
                Option("noisy", True),
                " was given, but this fit has no noise. Run some settings twice first.",
            )
        )
    noisy = any(map(_is_noisy, aware.values())) if noisy is None else bool(noisy)
    _check_budget(budget, _MOST_RUNS if noisy else _MOST_NEW_SITES, noisy)
    metamodels = aware if noisy else {name: _interpolating(each) for name, each in aware.items()}
    if optimum:
        appraisal = Appraisal(formulation, metamodels, region)
        settings, runs = plan_for_optimum(appraisal, int(budget), noisy, generator)
    elif within is not None:
        settings, runs = plan_for_inference(
            metamodels, region, within, int(budget), noisy, generator
        )
    else:
        (metamodel,) = metamodels.values()
        settings, runs = plan_for_response(metamodel, region, level, int(budget), noisy, generator)
    _check_budget(budget, runs.sum(), noisy)
    return as_plan(region.frame(settings), runs)


def _interpolating(metamodel: Metamodel) -> Metamodel:
    """One that sees no noise, or it would ask for near repeats."""
    if np.median(metamodel.noise(metamodel.sites)) <= 1e-4 * metamodel.runs.mean.var():
        return metamodel
    return quiet_fit(
        Kriging("matern52"), on_log_scale(metamodel.runs, metamodel.space.log)
    ).metamodel


def check_noisy(noisy: object) -> None:
    if noisy is not None and not isinstance(noisy, bool | np.bool_):
        raise DataError(f"noisy must be True, False or None; got {noisy!r}.")


def _check_budget(budget: int, most: int, noisy: bool) -> None:
    if budget > most:
        why = "" if noisy else ", as these runs show no noise and so each needs a new setting"
        raise DataError(f"budget can be at most {most:,} here{why}; got {budget:,}.")


def _is_noisy(metamodel: Metamodel) -> bool:
    runs = metamodel.runs
    if runs.count.max() > 1:
        return bool((runs.variance > 0).any())
    noise = metamodel.noise(metamodel.sites)
    if metamodel.noise_is_given:
        return bool(noise.any())
    if np.median(noise) > 0.02 * runs.mean.var() > 0:
        warn(
            Message(
                "No setting was run twice, so the simulator is taken to be deterministic and gets "
                "no repeats, although the fit finds some scatter. If it is random, pass ",
                Option("noisy", True),
                ".",
            )
        )
    return False
