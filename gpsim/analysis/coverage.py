"""How often intervals hold a known truth, over macro-replications of an experiment."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from gpsim.analysis.limits import check_size
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.errors import DataError, check_choice, check_prob, own_filters, warn
from gpsim.execution.executors import as_executor, described, execute
from gpsim.models.model import Model
from gpsim.runs import Runs
from gpsim.runs.frames import Points
from gpsim.runs.space import Space
from gpsim.simulators.problem import Problem, one_run_each, settings_of

type Method = Model | Callable[[Runs, pd.DataFrame, np.random.Generator], xr.Dataset]
type _Row = dict[str, Any]

_MOST = 1_000_000  # Of macro-replications, of sites and of points.
_BLANK: _Row = dict.fromkeys(("coverage", "width", "squared_error", "interval_score"), np.nan)
_BLANK |= {"failure": "", "warning": ""}
_DIMS = ("metamodel", "macro_replication")  # Not "method": xarray's sel has that keyword.


def coverage(
    problem: Problem,
    methods: Mapping[str, Method],
    *,
    design: int | Points,
    replications: ArrayLike | None = None,
    macro_replications: int = 100,
    points: int | Points = 25,
    prob: float = 0.9,
    of: Literal["mean", "run"] = "mean",
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Repeat an experiment, and score every method's intervals on the same runs and points.

    Parameters
    ----------
    problem
        A `gpsim.simulators.Problem`.
    methods
        From a label to a model, or to a function `(runs, x, rng)` that returns a Dataset with
        `estimate`, `lower` and `upper` at the points `x`, for the same `prob` and `of`.
    design
        The sites, or their number for a fresh Latin hypercube each time.
    replications
        As for `simulate`.
    macro_replications
        How often to repeat the experiment.
    points
        Where to score, or their number for a fresh Latin hypercube within the sites' range, on the
        log scale for an input with `Log` bounds.
    prob
        The probability of each interval.
    of
        Score against the expected response, or against one new run at each point.
    rng
        A seed or a NumPy Generator, to make the result repeat.
    executor
        As for `simulate`. Prefer processes: on threads, the repeats take turns.
    progress
        Whether to show a bar, on a terminal or in a notebook.

    Returns
    -------
    Dataset over `metamodel` and `macro_replication`
        `coverage`, `width`, `squared_error` and `interval_score`, each averaged over the points.
        `failure` and `warning` hold what a method raised or warned of, and are otherwise empty.
        A failure leaves NaN scores, and one `FitWarning` a method gives the counts. Any scalar
        variable that a function adds to its Dataset is kept under its name.

    Raises
    ------
    DataError
        If `problem` is not a `Problem`, a method is neither a model nor a function, or the truth is
        not finite. What a method raises is recorded instead.

    References
    ----------
    Kleijnen and van Beers (2009), *Monotonicity-preserving bootstrapped kriging metamodels for
    expensive simulations*, whose experiment this generalises.

    Examples
    --------
    A straight line seldom covers a curved truth:

    >>> methods = {"line": gpsim.Polynomial(1), "quartic": gpsim.Polynomial(4)}
    >>> scores = gpsim.coverage(gpsim.simulators.quartic(), methods, design=np.linspace(0, 10, 11),
    ...                         replications=5, macro_replications=20, rng=0)
    >>> (scores.coverage.mean("macro_replication") > 0.7).to_series().to_dict()
    {'line': False, 'quartic': True}
    """
    if not isinstance(problem, Problem):
        raise DataError(f"problem must be a gpsim.simulators.Problem; got {problem!r}.")
    _check_methods(methods)
    check_size("macro_replications", macro_replications, 1, _MOST)
    check_prob(prob)
    check_choice("of", of, ("mean", "run"))
    for name, value in {"design": design, "points": points}.items():
        if isinstance(value, numbers.Number):
            check_size(name, value, 1, _MOST)
    seed = seeded(rng)[1]
    trial = _Trial(problem, dict(methods), design, replications, points, prob, of, seed)
    results: dict[int, list[_Row]] = {}

    def receive(index: int, result: list[_Row] | BaseException) -> None:
        if isinstance(result, BaseException):  # No method's fault: the problem's or the executor's.
            raise result
        results[index] = result

    tasks = {index: partial(trial.scores, index) for index in range(macro_replications)}
    execute(tasks, receive, as_executor(executor), "Macro-replications" if progress else None)
    table = pd.DataFrame([results[i][m] for m in range(len(methods)) for i in tasks])
    scores = xr.Dataset(
        {name: (_DIMS, _plain(table[name]).reshape(len(methods), -1)) for name in table},
        dict(zip(_DIMS, (list(methods), list(tasks)), strict=True)),
        {"prob": prob, "of": of, "seed": seed},
    )
    _report(scores)
    return scores


@dataclass(frozen=True)
class _Trial:
    problem: Problem
    methods: dict[str, Method]
    design: Any
    replications: ArrayLike | None
    points: Any
    prob: float
    of: Literal["mean", "run"]
    seed: int

    # For all of it, as pandas too saves and restores the filters, and could keep another thread's.
    @own_filters()
    def scores(self, index: int) -> list[_Row]:
        """One macro-replication: a row a method."""
        problem, sites = self.problem, self.design
        for_runs, for_points = (np.random.default_rng([self.seed, index, k]) for k in (1, 2))
        if isinstance(sites, numbers.Integral):
            sites = problem.design(int(sites), rng=for_runs)
        runs = problem.runs(sites, replications=self.replications, rng=for_runs)
        settings = settings_of(problem, self._points(runs, for_points))
        x = pd.DataFrame(settings, columns=list(problem.bounds))
        target = (
            one_run_each(problem, settings, for_points) if self.of == "run" else problem.truth(x)
        )
        if not np.isfinite(target).all():
            raise DataError(f"The problem's {self.of} is NaN or infinite at some of the points.")
        return [
            self._score(method, runs, x.copy(), target, [self.seed, index, 3])
            for method in self.methods.values()
        ]

    def _points(self, runs: Runs, rng: np.random.Generator) -> Points:
        if not isinstance(self.points, numbers.Integral):
            return self.points
        cube = replace(self.problem, bounds=dict.fromkeys(runs.inputs, (0, 1)))
        return Space.of(runs).at(cube.design(int(self.points), rng=rng).to_numpy())

    def _score(
        self, method: Method, runs: Runs, x: pd.DataFrame, target: Array, seed: list[int]
    ) -> _Row:
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings(record=True) as caught:
            # Other kinds, such as those of a first import, would depend on the worker's past.
            warnings.simplefilter("ignore")
            for kind in (UserWarning, RuntimeWarning):
                warnings.simplefilter("always", kind)
            try:
                if isinstance(method, Model):
                    found = method.fit(runs, rng=rng).predict(x, prob=self.prob, of=self.of)
                else:
                    found = method(runs, x, rng)
                row = _scored(found, target, self.prob)
            except Exception as error:
                row = {"failure": described(error)}
        return _BLANK | row | {"warning": "\n".join(dict.fromkeys(str(w.message) for w in caught))}


def _scored(found: xr.Dataset, target: Array, prob: float) -> _Row:
    parts = ("estimate", "lower", "upper")
    if not isinstance(found, xr.Dataset) or any(
        name not in found or found[name].shape != target.shape for name in parts
    ):
        raise DataError("A method must return a Dataset with estimate, lower and upper a point.")
    if found.attrs.get("prob", prob) != prob:
        raise DataError(f"The intervals are for prob={found.attrs['prob']}, not {prob}.")
    extras = {str(name): each.item() for name, each in found.data_vars.items() if each.ndim == 0}
    if taken := extras.keys() & {*_BLANK, *_DIMS}:
        raise DataError(f"The name {min(taken)!r} is taken. Give the extra result another.")
    estimate, lower, upper = values = np.array([found[name] for name in parts], float)
    if not np.isfinite(values).all() or (lower > upper).any():
        return extras | {"failure": "An estimate or interval is NaN, infinite or reversed."}
    miss = np.maximum(lower - target, target - upper).clip(min=0)
    return extras | {
        "coverage": np.mean(miss == 0),
        "width": np.mean(upper - lower),
        "squared_error": np.mean((estimate - target) ** 2),
        "interval_score": np.mean(upper - lower + 2 / (1 - prob) * miss),
    }


def _check_methods(methods: Mapping[str, Method]) -> None:
    if not isinstance(methods, Mapping) or not methods:
        raise DataError(
            f"methods must map labels to models, as {{'classic': gpsim.Kriging()}} does; "
            f"got {methods!r}."
        )
    for label, method in methods.items():
        if isinstance(method, type) or not (isinstance(method, Model) or callable(method)):
            raise DataError(
                f"Method {label!r} must be a model such as gpsim.Kriging(), or a function "
                f"(runs, x, rng); got {method!r}."
            )


def _plain(column: pd.Series) -> Array:
    """Values that netCDF can hold. Where a method gave none, text is empty and a number NaN."""
    if any(isinstance(value, str) for value in column):
        return np.array(column.fillna("").tolist(), str)
    return column.to_numpy(float if column.dtype == object else None)


def _report(scores: xr.Dataset) -> None:
    events = {"failure": "failed, and has NaN scores,", "warning": "warned"}
    for label, *texts in zip(
        scores.metamodel.values, *(scores[n].values for n in events), strict=True
    ):
        counts = [
            f"{label} {event} in {len(said)} of {len(text)} macro-replications. First: {said[0]}"
            for event, text in zip(events.values(), texts, strict=True)
            if (said := [each for each in text if each])
        ]
        if counts:
            warn("\n".join(counts))
