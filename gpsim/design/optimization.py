"""The search for a simulator's best setting."""

import math
from collections.abc import Collection, Mapping
from concurrent.futures import Executor
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.failure_codes import checked_codes
from gpsim.design.formulation import Constraints, Formulation, Objective
from gpsim.design.improvement import VARIANCES, Variance
from gpsim.design.optimum import Optimum
from gpsim.design.region import Bounds, Region
from gpsim.design.rule import Rule, ruled
from gpsim.design.sequential import SequentialDesign
from gpsim.design.strategy import Strategy
from gpsim.design.suggestion import check_noisy
from gpsim.errors import (
    DataError,
    Message,
    Option,
    check_choice,
    check_count,
    check_prob,
    listed,
    unknown_name,
    warn,
)
from gpsim.execution.experiment import Experiment, Simulator
from gpsim.models.model import Model
from gpsim.models.plug_in import PlugIn
from gpsim.runs.ranges import Log

_WIDE = 1000  # A ratio of bounds at which the plain scale hides whole decades.


def minimize(
    simulator: Simulator,
    bounds: Bounds,
    *,
    budget: int,
    objective: Objective = None,
    subject_to: Constraints | None = None,
    confidence: float = 0.9,
    where: Rule | None = None,
    start: Mapping[str, Any] | None = None,
    noisy: bool | None = None,
    initial: int | None = None,
    batch: int | None = None,
    model: Model | None = None,
    failure_codes: Literal["auto"] | float | Collection[float] = "auto",
    variance: Variance = "classic",
    prob: float = 0.9,
    rng: Seed = None,
    executor: Executor | None = None,
    journal: str | PathLike[str] | None = None,
) -> Optimum:
    """Find the setting with the least expected output, in at most `budget` runs.

    A Latin hypercube comes first. Later batches follow expected improvement (EGO) if the simulator
    is deterministic. If it is noisy they follow the knowledge gradient or, with several inputs and
    many runs, a trust region; and the last runs confirm the answer. A run that fails counts against
    the budget and is reported, and the search keeps away from settings where all runs failed.
    Any exception that ends it, Ctrl-C included, holds the finished runs as its attribute `runs`.

    Parameters
    ----------
    simulator
        Called as `simulator(inputs, rng)`, with a dict of inputs. It returns a number, or a dict of
        outputs.
    bounds
        By input. A pair such as (0, 1) or [0, 1] is every real number in between. So is a
        `Log`, but that input is searched and modelled on the log scale. A `range` is integers.
        A list of labels is categorical. Any other list or set of numbers is just those, and a
        single value is held fixed.
    budget
        The most runs to make.
    objective
        The name of the output whose mean is to be least, if there are several. Or a known cost: a
        function of the dict of inputs.
    subject_to
        Bounds (low, high) on outputs' means, with None for no bound: `{"served": (0.8, None)}`.
    confidence
        The least probability of keeping those bounds that the answer should have. If no setting has
        it, the answer is the nearest, with a warning.
    where
        A function of the dict of inputs, true for the settings that may be run.
    start
        A setting to try first, as a dict. Inputs that are held fixed may be left out.
    noisy
        Whether two runs at one setting differ. By default a few repeated runs find that out: at the
        start, beside any jump in the outputs, and at the answer.
    initial
        The number of sites in the Latin hypercube. By default a fifth of the budget, and at
        most ten an input.
    batch
        The runs between fits, which an executor can make at once. By default the rest of the
        budget goes in 10 batches, or in 50 if the simulator is deterministic.
    model
        For every fit. By default quicker models guide the search, and `gpsim.fit` judges the
        answer of a noisy simulator. With a model of your choice, there is no trust region.
    failure_codes
        Outputs such as 9999 that stand for a failed run, or [] if every number is a result. By
        default a value is taken for one, with a warning, if it is customary or recurs exactly, and
        lies far from all the others.
    variance
        As for `expected_improvement`. Only a deterministic simulator can have another.
    prob
        The probability of the interval at the best setting.
    rng
        A seed or a NumPy Generator, for the search and for every run.
    executor, journal
        As for `simulate`. The same call with the same journal resumes where it stopped.

    Returns
    -------
    Optimum

    Raises
    ------
    DataError
        Before any run, if bounds contradict each other, `where` or `start`, or the budget is too
        small for the first design. After the first runs, if an output is unknown, or nearly all
        of them fail.

    References
    ----------
    Jones, Schonlau and Welch (1998), for EGO.

    Frazier, Powell and Dayanik (2009), for the knowledge gradient.

    Examples
    --------
    >>> def cost(inputs, rng):
    ...     return (inputs["x"] - 0.3) ** 2
    >>> best = gpsim.minimize(cost, {"x": (0, 1)}, budget=10, noisy=False, rng=0)
    >>> round(best.setting["x"], 1)
    0.3

    The fewest staff whose mean wait is at most 2:

    >>> def queue(inputs, rng):
    ...     return {"wait": rng.gamma(50, 0.2 / inputs["staff"] ** 2) * 4}
    >>> best = gpsim.minimize(
    ...     queue,
    ...     {"staff": range(1, 10)},
    ...     budget=30,
    ...     objective=lambda inputs: 300 * inputs["staff"],
    ...     subject_to={"wait": (None, 2)},
    ...     batch=10,
    ...     rng=0,
    ... )
    >>> best.setting, best.estimate, best.feasible
    ({'staff': 5}, 1500.0, True)
    """
    return _optimize("minimize", **locals())


def maximize(
    simulator: Simulator,
    bounds: Bounds,
    *,
    budget: int,
    objective: Objective = None,
    subject_to: Constraints | None = None,
    confidence: float = 0.9,
    where: Rule | None = None,
    start: Mapping[str, Any] | None = None,
    noisy: bool | None = None,
    initial: int | None = None,
    batch: int | None = None,
    model: Model | None = None,
    failure_codes: Literal["auto"] | float | Collection[float] = "auto",
    variance: Variance = "classic",
    prob: float = 0.9,
    rng: Seed = None,
    executor: Executor | None = None,
    journal: str | PathLike[str] | None = None,
) -> Optimum:
    """Find the setting with the greatest expected output, in at most `budget` runs.

    It is `minimize` with the goal turned round. All results keep the simulator's own sign.

    Parameters
    ----------
    simulator, bounds, budget, objective, subject_to, confidence, where, start
        As for `minimize`.
    noisy, initial, batch, model, failure_codes, variance, prob, rng, executor, journal
        As for `minimize`.

    Returns
    -------
    Optimum

    Raises
    ------
    DataError
        As for `minimize`.

    Examples
    --------
    >>> def profit(inputs, rng):
    ...     return inputs["price"] * (8 - inputs["price"])
    >>> best = gpsim.maximize(profit, {"price": range(9)}, budget=9, noisy=False, rng=0)
    >>> best.setting, best.estimate
    ({'price': 4}, 16.0)
    """
    return _optimize("maximize", **locals())


def _optimize(
    goal: str,
    simulator: Simulator,
    bounds: Bounds,
    budget: int,
    objective: Objective,
    subject_to: Constraints | None,
    confidence: float,
    where: Rule | None,
    start: Mapping[str, Any] | None,
    noisy: bool | None,
    initial: int | None,
    batch: int | None,
    model: Model | None,
    failure_codes: Literal["auto"] | float | Collection[float],
    variance: Variance,
    prob: float,
    rng: Seed,
    executor: Executor | None,
    journal: str | PathLike[str] | None,
) -> Optimum:
    region = Region.stated(bounds)
    formulation = Formulation.stated(goal, objective, subject_to, confidence)
    formulation.require_runs()
    start = _checked_start(start, region)
    region = ruled(region, where, region.encoded(start))
    if not region.usable(region.encoded(start)).all():
        raise DataError(f"start is a setting that where forbids: {start}.")
    if callable(objective):
        formulation.known_objective(region, region.survey[:20])
    codes = checked_codes(failure_codes)
    check_count("budget", budget)
    check_noisy(noisy)
    check_choice("variance", variance, VARIANCES)
    check_prob(prob)
    if batch is not None:
        check_count("batch", batch)
    if model is not None and not isinstance(model, Model):
        raise DataError(f"model must be a model such as gpsim.Kriging(); got {model!r}.")
    plug_in = model is None or issubclass(model.metamodel, PlugIn)
    if variance != "classic" and (noisy is not False or not plug_in or subject_to):
        raise DataError(
            f"variance={variance!r} needs noisy=False, Kriging as the model, and no subject_to."
        )
    sites = initial_sites(region, budget, initial, noisy)

    experiment = Experiment(simulator, list(bounds), rng, executor, journal)
    sequential = SequentialDesign(experiment, region, where, start, formulation, int(budget), codes)
    strategy = Strategy(sequential, model, batch, variance, seeded(experiment.seed)[0])
    with sequential.keeping_runs():
        optimum = strategy.search(sites, noisy, prob)
    _warn_of_hidden_decades(region, optimum.setting)
    return optimum


def _checked_start(start: Any, region: Region) -> dict[str, Any] | None:
    """The starting point, with the inputs that are held fixed."""
    if start is None:
        return None
    if not hasattr(start, "keys"):
        raise DataError(f"start must map each input's name to a value; got {start!r}.")
    start = dict(start)
    (setting,) = region.records(region.fill(np.zeros((1, len(region.axes)))))
    for name in start.keys() - setting.keys():
        raise unknown_name("input", name, setting)
    varied = [axis.input.name for axis in region.axes if axis.size > 1]
    if missing := [name for name in varied if name not in start]:
        raise DataError(f"start has no value for {listed(missing)}.")
    setting |= start
    for axis in region.axes:
        name, value = axis.input.name, setting[axis.input.name]
        column = pd.Series([value])
        known = (
            axis.input.positions(column)
            if axis.input.levels
            else pd.to_numeric(column, errors="coerce").to_numpy(float)
        )
        if not (np.isfinite(known) & axis.holds(np.nan_to_num(known))).all():
            raise DataError(f"start has {name} = {value!r}, which its bounds do not allow.")
    return setting


def _warn_of_hidden_decades(region: Region, best: dict[str, Any]) -> None:
    for axis in region.axes:
        name, low, high = axis.input.name, axis.low, axis.high
        plain = math.isinf(axis.size) and not axis.input.log
        if plain and 0 < _WIDE * low <= high and best[name] < high / 20:
            cause = (
                f"The best {name!r} is near the low end of bounds that span "
                f"{math.log10(high / low):.0f} decades, where a search on the plain scale sees "
                "little. Put it on the log scale, with "
            )
            warn(Message(cause, Option("bounds", {name: Log(low, high)}), "."))


def initial_sites(region: Region, budget: int, initial: int | None, noisy: bool | None) -> int:
    if region.dimensions == 0:
        raise DataError("bounds leave nothing to choose. Give at least one input a range.")
    if len(region.survey) == 1:
        raise DataError(f"where seems to allow only {region.records(region.survey)[0]}.")
    levels, size = max(len(axis.input.levels) for axis in region.axes), region.usable_size
    least = int(min(max(region.dimensions + 2, levels), size))
    if initial is not None:
        check_count("initial", initial, least)
    sites = int(min(initial or max(least, min(budget // 5, 10 * region.dimensions)), size))
    if budget < (needed := sites + 2 * (noisy is not False)):
        raise DataError(f"budget must be at least {needed}, for the first design; got {budget}.")
    return sites
