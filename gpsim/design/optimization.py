"""The search for a simulator's best setting."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.allocation import noise_aware
from gpsim.design.improvement import VARIANCES, Variance
from gpsim.design.region import Bounds, Region
from gpsim.design.search import explore
from gpsim.design.sequential import SequentialDesign
from gpsim.design.suggestion import check_noisy, plan, quiet_fit
from gpsim.errors import DataError, check_choice, check_count, check_prob, warn
from gpsim.execution.experiment import Experiment, Simulator
from gpsim.models.bayesian.model import BayesianKriging
from gpsim.models.fit import Fit
from gpsim.models.kriging import Kriging
from gpsim.models.model import Model
from gpsim.models.plug_in import PlugIn
from gpsim.models.stochastic import StochasticKriging
from gpsim.runs import Runs

_BATCHES = {True: 10, False: 50}
_WIDE = 1000  # A ratio of bounds at which the plain scale hides whole decades.


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """What `minimize` found.

    Attributes
    ----------
    setting : dict
        The best inputs, as the simulator takes them.
    estimate, lower, upper : float
        The expected response there, and an interval that holds it with probability `prob`. All
        three are the result of the best run if the simulator is deterministic.
    prob : float
        As given to `minimize`.
    noisy : bool
        Whether the simulator was treated as random.
    fit : Fit
        The metamodel of all the runs.
    history : DataFrame
        A row a run, in order: `batch`, the inputs, and the output `y`, NaN if the run failed.

    Examples
    --------
    >>> def cost(inputs, rng):
    ...     return (inputs["n"] - 3) ** 2
    >>> best = gpsim.minimize(cost, {"n": range(6)}, budget=6, noisy=False, rng=0)
    >>> best.setting, best.estimate, len(best.history)
    ({'n': 3}, 0.0, 6)
    """

    setting: dict[str, Any]
    estimate: float
    lower: float
    upper: float
    prob: float
    noisy: bool
    fit: Fit
    history: pd.DataFrame

    @property
    def runs(self) -> Runs:
        """The runs that succeeded."""
        return self.fit.runs

    def __repr__(self) -> str:
        setting = ", ".join(
            f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value!r}"
            for name, value in self.setting.items()
        )
        interval = f"{100 * self.prob:g}% interval {self.lower:.4g} to {self.upper:.4g}"
        failed = len(self.history) - self.runs.count.sum()
        return (
            f"Optimum at {setting}\n"
            f"  {self.estimate:.6g} ({interval if self.noisy else 'deterministic'})\n"
            f"  from {len(self.history)} runs at {len(self.runs.count)} sites"
            + (f", of which {failed} runs failed" if failed else "")
        )


def minimize(
    simulator: Simulator,
    bounds: Bounds,
    *,
    budget: int,
    noisy: bool | None = None,
    initial: int | None = None,
    batch: int | None = None,
    model: Model | None = None,
    variance: Variance = "classic",
    prob: float = 0.9,
    rng: Seed = None,
    executor: Executor | None = None,
    journal: str | PathLike[str] | None = None,
) -> Optimum:
    """Find the setting with the least expected output, in at most `budget` runs.

    A Latin hypercube comes first. Later batches follow the knowledge gradient if the simulator
    is noisy, and expected improvement (EGO) if it is not. A run that fails counts against the
    budget and is reported, and the search keeps away from settings where all runs failed.
    Any exception that ends it, Ctrl-C included, holds the finished runs as its attribute `runs`.

    Parameters
    ----------
    simulator
        Called as `simulator(inputs, rng)`, with a dict of inputs. To maximise, negate it.
    bounds
        By input. A pair such as (0, 1) or [0, 1] is every real number in between. So is a
        `Log`, but that input is searched and modelled on the log scale. A `range` is integers.
        A list of labels is categorical. Any other list or set of numbers is just those, and a
        single value is held fixed.
    budget
        The most runs to make.
    noisy
        Whether two runs at one setting differ. By default a few repeated runs find that out.
    initial
        The number of sites in the Latin hypercube. By default a fifth of the budget, and at
        most ten an input.
    batch
        The runs between fits, which an executor can make at once. By default the rest of the
        budget goes in 10 batches, or in 50 if the simulator is deterministic.
    model
        For every fit. By default Matérn 5/2 kriging guides the search, stochastic if need be,
        and `gpsim.fit` chooses the best setting of a noisy simulator and gives its interval.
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
        If the bounds leave nothing to choose, the budget is too small for the first design, or
        nearly all of that design fails.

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
    """
    region = Region.stated(bounds)
    check_count("budget", budget)
    check_noisy(noisy)
    check_choice("variance", variance, VARIANCES)
    check_prob(prob)
    if batch is not None:
        check_count("batch", batch)
    if model is not None and not isinstance(model, Model):
        raise DataError(f"model must be a model such as gpsim.Kriging(); got {model!r}.")
    plug_in = model is None or issubclass(model.metamodel, PlugIn)
    if variance != "classic" and (noisy is not False or not plug_in):
        raise DataError(f"variance={variance!r} needs noisy=False, and Kriging as the model.")
    sites = _initial_sites(region, budget, initial, noisy)

    experiment = Experiment(simulator, list(bounds), rng, executor, journal)
    sequential = SequentialDesign(experiment, region, int(budget))
    generator = seeded(experiment.seed)[0]
    with sequential.keeping_runs():
        sequential.begin(sites, generator)
        noisy = sequential.finds_noise() if noisy is None else bool(noisy)
        if noisy:
            sequential.replicate(max(2, budget // (3 * sites)))
        guide = model or (StochasticKriging if noisy else Kriging)("matern52")
        batch = batch or max(math.ceil(sequential.left / _BATCHES[noisy]), 1 + noisy)
        while sequential.left:
            fit = quiet_fit(guide, sequential.runs, generator)
            fit, count = noise_aware(fit) if noisy else fit, min(batch, sequential.left)
            known = sequential.known(fit.metamodel)
            settings, runs = plan(
                fit.metamodel, known, count, "minimize", None, noisy, generator, variance
            )
            if len(runs) == 0:
                break
            sequential.run(known.frame(settings), runs)
        judge = model or (BayesianKriging() if noisy else guide)
        optimum = _best(sequential, judge, noisy, prob, generator)
    _warn_of_hidden_decades(region, optimum.setting)
    return optimum


def _warn_of_hidden_decades(region: Region, best: dict[str, Any]) -> None:
    for axis in region.axes:
        name, low, high = axis.input.name, axis.low, axis.high
        plain = math.isinf(axis.size) and not axis.input.log
        if plain and 0 < _WIDE * low <= high and best[name] < high / 20:
            warn(
                f"The best {name!r} is near the low end of bounds that span "
                f"{math.log10(high / low):.0f} decades, where a search on the plain scale sees "
                f"little. Give its bounds as gpsim.Log({low:g}, {high:g})."
            )


def _initial_sites(region: Region, budget: int, initial: int | None, noisy: bool | None) -> int:
    if region.dimensions == 0:
        raise DataError("bounds leave nothing to choose. Give at least one input a range.")
    levels = max(len(axis.input.levels) for axis in region.axes)
    least = int(min(max(region.dimensions + 2, levels), region.size))
    if initial is not None:
        check_count("initial", initial, least)
    sites = int(min(initial or max(least, min(budget // 5, 10 * region.dimensions)), region.size))
    if budget < (needed := sites + 2 * (noisy is not False)):
        raise DataError(f"budget must be at least {needed}, for the first design; got {budget}.")
    return sites


def _best(
    sequential: SequentialDesign, model: Model, noisy: bool, prob: float, rng: np.random.Generator
) -> Optimum:
    runs = sequential.runs
    fit = model.fit(runs, rng=rng) if noisy else quiet_fit(model, runs, rng)
    region, points = sequential.known(fit.metamodel), fit.metamodel.space.points
    if noisy:
        ranked, _ = explore(
            lambda x: -fit.metamodel.moments(points(x))[0], region, runs.settings, rng
        )
        best = ranked[:1]
        estimate, _, lower, upper = fit.metamodel.summary(points(best), prob, False)[:, 0].tolist()
    else:
        best = runs.settings[runs.mean.argmin(), None]
        estimate = lower = upper = float(runs.mean.min())
    (setting,) = region.frame(best).to_dict("records")
    return Optimum(setting, estimate, lower, upper, prob, noisy, fit, sequential.history)
