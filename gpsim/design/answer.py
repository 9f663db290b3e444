"""From fits to an `Optimum`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, cast

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.appraisal import Appraisal
from gpsim.design.formulation import Constraints, Formulation, Objective, bounds_text
from gpsim.design.optimum import Optimum, chance_text
from gpsim.design.region import Bounds, Region
from gpsim.design.rule import Rule
from gpsim.design.scope import as_fits, region_of
from gpsim.design.screening import Screening
from gpsim.errors import DataError, DesignWarning, check_prob, issue, recorded, warn
from gpsim.models.fit import Fit
from gpsim.models.fits import Fits
from gpsim.runs import Runs
from gpsim.runs.space import Space


def best(
    fits: Fit | Mapping[str, Fit],
    *,
    objective: Objective = None,
    goal: Literal["minimize", "maximize"] = "minimize",
    subject_to: Constraints | None = None,
    confidence: float = 0.9,
    bounds: Bounds | None = None,
    where: Rule | None = None,
    keep_relations: bool = True,
    prob: float = 0.9,
    rng: Seed = None,
) -> Optimum:
    """The best setting that the runs already made point to. It need not be one that was run.

    Parameters
    ----------
    fits
        One fit, or those of several outputs from `fit_all`.
    objective, subject_to, confidence, where
        As for `minimize`.
    goal
        Whether the objective is to be least or greatest.
    bounds, keep_relations
        As for `suggest`. By default, the range and the labels of the runs.
    prob
        The probability of the intervals at the best setting.
    rng
        A seed or a NumPy Generator, to make the result repeat.

    Returns
    -------
    Optimum
        If no setting is probably feasible, it is the nearest, and a `FitWarning` says so. A
        `DesignWarning` says if the design has gaps at that setting, or where a better could lie.

    Raises
    ------
    DataError
        If an output is unknown, or bounds contradict each other, the inputs or `where`.

    Examples
    --------
    The fewest staff who serve 80% in time:

    >>> table = pd.DataFrame({
    ...     "staff": [2, 2, 4, 4, 8, 8],
    ...     "served": [0.52, 0.54, 0.66, 0.68, 0.94, 0.96],
    ... })
    >>> fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_frame(table, inputs="staff", output="served"))
    >>> found = gpsim.best(fit, objective=lambda x: x["staff"], subject_to={"served": (0.78, None)})
    >>> found.setting, found.p_feasible > 0.9
    ({'staff': 6}, True)
    """
    fits = as_fits(fits)
    formulation = Formulation.stated(goal, objective, subject_to, confidence).among(fits)
    check_prob(prob)
    needed = {name: fits[name] for name in formulation.outputs or list(fits)[:1]}
    region = region_of(list(needed.values()), bounds, where, keep_relations)
    appraisal = Appraisal(formulation, {n: fit.metamodel for n, fit in needed.items()}, region)
    setting = appraisal.best(seeded(rng)[0])
    for fit in needed.values():
        _warn_if_unchecked(fit.metamodel.space, region, setting)
    try:
        history = fits.runs.to_frame()
    except DataError:  # The single runs are not known.
        history = fits.runs.sites
    noisy = any(each.noise(each.sites).any() for each in appraisal.metamodels.values())
    optimum = estimated(appraisal, setting, fits, history, prob, noisy)
    space = optimum.fit.metamodel.space
    beyond = ((setting < space.low) | (setting > space.high)).any()  # As the bounds asked.
    return optimum if beyond else within_reason(optimum, appraisal)


def _warn_if_unchecked(space: Space, region: Region, setting: Array) -> None:
    """Of a best setting where there are no runs, or else of gaps that could hide a better one."""
    best, others = (region.recoded(each, space.inputs) for each in (setting, region.survey))
    space.warn_outside(best)
    with recorded(DesignWarning) as warned:
        space.blind_spots.warn_at(best)
    if not warned and (doubt := space.blind_spots.over("That no setting is better rests", others)):
        issue(doubt)


def estimated(
    appraisal: Appraisal,
    setting: Array,
    fits: Fits,
    history: pd.DataFrame,
    prob: float,
    noisy: bool,
) -> Optimum:
    """The optimum at that setting (1, inputs), as the fits see it."""

    def interval(output: str) -> Array:
        points = appraisal.points(output, setting)
        return appraisal.metamodels[output].summary(points, prob, False)[[0, 2, 3], 0]

    formulation = appraisal.formulation
    intervals = {output: interval(output) for output in formulation.outputs}
    chances = [
        np.diff(appraisal.below_bounds(o, setting)[:, 0])[0] for o in formulation.constraints
    ]
    return _optimum(appraisal, setting, intervals, chances, fits, history, prob, noisy)


def best_run(appraisal: Appraisal, fits: Fits, history: pd.DataFrame, prob: float) -> Optimum:
    """The optimum of a deterministic simulator: the best site that is feasible, or the nearest."""
    formulation, region = appraisal.formulation, appraisal.region
    settings, results = appraisal.sites, {}
    for output in formulation.outputs:
        runs = fits[output].runs
        own = region.recoded(settings, appraisal.metamodels[output].space.inputs)
        means = dict(zip(map(tuple, runs.settings), runs.mean, strict=True))
        results[output] = np.array([means.get(tuple(each), np.nan) for each in own])
    excess = {
        output: abs(results[output] - results[output].clip(*ends))
        for output, ends in formulation.constraints.items()
    }
    violation = sum(
        (each / (fits[o].runs.mean.std() or 1) for o, each in excess.items()),
        np.zeros(len(settings)),
    )
    objective = formulation.objective
    known = (
        results[objective]
        if isinstance(objective, str)
        else formulation.known_objective(region, settings)
    )
    site = np.lexsort([formulation.sign * known, violation])[0]
    intervals = {output: each[[site] * 3] for output, each in results.items()}
    chances = [float(each[site] == 0) for each in excess.values()]
    return _optimum(appraisal, settings[[site]], intervals, chances, fits, history, prob, False)


def overruled(
    appraisal: Appraisal,
    setting: Array,
    screening: Screening,
    fits: Fits,
    history: pd.DataFrame,
    prob: float,
) -> Optimum | None:
    """The optimum at a site whose runs clearly beat the setting (1, inputs), if there is one.

    The fits have missed that, so its intervals and chances come from those runs alone.
    """
    (loss,), (error,) = appraisal.loss(setting)
    feasible = appraisal.p_feasible(setting).item() >= appraisal.formulation.confidence
    if (site := screening.better_site(setting, loss if feasible else np.inf, error)) is None:
        return None
    intervals = {
        output: means.mean[site] + means.margin((1 - prob) / 2)[site] * np.array([0, -1, 1])
        for output, means in screening.outputs.items()
    }
    chances = [
        screening.outputs[output].chance_between(*ends)[site]
        for output, ends in appraisal.formulation.constraints.items()
    ]
    setting = screening.settings[[site]]
    return _optimum(appraisal, setting, intervals, chances, fits, history, prob, True)


def within_reason(optimum: Optimum, appraisal: Appraisal) -> Optimum:
    """The optimum, or the best site if it beats every run by far more than good sites differ."""
    runs, sign = optimum.fit.runs, appraisal.formulation.sign
    if appraisal.formulation.constraints or callable(appraisal.formulation.objective):
        return optimum
    means = np.sort(sign * runs.mean)
    record = (sign * (runs.mean if runs.results is None else runs.results)).min()
    good = means[min(max(2, len(means) // 4), len(means) - 1)]
    plausible = record - sign * optimum.estimate <= 2 * (good - record)
    if plausible or not appraisal.region.holds(runs.settings).all():
        return optimum
    warn(
        f"The fit's optimum of {optimum.estimate:.4g} is far beyond the best run, "
        f"{sign * record:.4g}, as happens beside a huge penalty. So the answer is the best site's "
        "mean, which may owe something to luck. Make any penalty smaller, or narrow the bounds."
    )
    order = np.argsort(sign * runs.mean, kind="stable")
    better = order[: max(2, len(order) // 4)]
    degrees = runs.count[better] - 1
    variance = np.nan_to_num(runs.variance[better]) @ degrees / max(degrees.sum(), 1)
    setting = appraisal.region.records(runs.settings[order[:1]])[0]
    return at_site(replace(optimum, setting=setting), runs, order[0], variance, degrees.sum())


def at_site(optimum: Optimum, runs: Runs, site: int, variance: float, degrees: int) -> Optimum:
    """With the t interval of one site's mean, for a variance on so many degrees of freedom."""
    estimate, factor = float(runs.mean[site]), stdtrit(degrees, (1 + optimum.prob) / 2)
    margin = float(factor * np.sqrt(variance / runs.count[site])) if degrees else np.inf
    return replace(optimum, estimate=estimate, lower=estimate - margin, upper=estimate + margin)


def _optimum(
    appraisal: Appraisal,
    setting: Array,
    intervals: Mapping[str, Array],
    chances: list[float],
    fits: Fits,
    history: pd.DataFrame,
    prob: float,
    noisy: bool,
) -> Optimum:
    """From each output's estimate, lower and upper, and each constraint's chance of holding."""
    formulation = appraisal.formulation
    bounded = zip(formulation.constraints.items(), chances, strict=True)
    constraints = pd.DataFrame(
        [[*ends, *intervals[output], chance] for (output, ends), chance in bounded],
        index=pd.Index(formulation.constraints, name="output"),
        columns=["low", "high", "estimate", "lower", "upper", "p_feasible"],
        dtype=float,
    )
    if isinstance(formulation.objective, str):
        estimate, lower, upper = intervals[formulation.objective].tolist()
    else:
        estimate = lower = upper = formulation.known_objective(appraisal.region, setting).item()
    chance, fit = float(np.prod(chances)), fits[next(iter(appraisal.metamodels))]
    (inputs,), feasible = appraisal.region.records(setting), chance >= formulation.confidence
    optimum = Optimum(
        inputs,
        estimate,
        lower,
        upper,
        prob,
        noisy,
        fit,
        history,
        chance,
        feasible,
        constraints,
        fits,
    )
    if not feasible:
        _warn_of_infeasible(optimum, formulation.confidence)
    return optimum


def _warn_of_infeasible(optimum: Optimum, confidence: float) -> None:
    name = cast(str, optimum.constraints["p_feasible"].idxmin())
    row = optimum.constraints.loc[name]
    remedy = (
        "More runs may settle it." if optimum.p_feasible > 0.1 else "Widen or relax the bounds."
    )
    warn(
        f"No setting is feasible with probability {confidence:g}. The nearest is "
        f"{optimum.setting}, with {chance_text(optimum.p_feasible)}: it needs "
        f"{bounds_text(name, row['low'], row['high'])}, and has {row['estimate']:.4g}. {remedy}"
    )
