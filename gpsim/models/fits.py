"""A fit for each of several outputs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from itertools import repeat
from os import PathLike
from typing import Any, Literal

import numpy as np
import xarray as xr
from numba import config

from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.errors import DataError, FitWarning, Message, listed, message_of, warn, withheld
from gpsim.models.fit import Fit, check_fit
from gpsim.models.model import Model, check_runs
from gpsim.runs import Runs
from gpsim.runs.frames import Points, as_frame, unused_name
from gpsim.runs.outputs import about, attributed, check_output, for_each
from gpsim.runs.runs import combined


class Fits(Mapping[str, Fit]):
    """A read-only mapping from each output's name to its `Fit`.

    `gpsim.fit_all` and `gpsim.load` return one. The outputs are modelled independently.

    Parameters
    ----------
    fits
        By the output's name. They must have the same inputs, but need not have the same sites.

    Raises
    ------
    DataError
        If there is no fit, or their inputs differ.

    Examples
    --------
    >>> wait = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays([1, 2, 3], [9, 6, 4]))
    >>> cost = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays([1, 2, 3], [10, 21, 29]))
    >>> gpsim.Fits({"wait": wait, "cost": cost})
    Fits to 3 runs of 'wait', 'cost' at 3 sites (1 each); inputs 'x'
      wait: Polynomial(degree=1)
      cost: Polynomial(degree=1)
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        if not isinstance(fits, Mapping) or not fits or not all(isinstance(n, str) for n in fits):
            raise DataError(f"fits must map outputs' names to their fits; got {fits!r:.80}.")
        self._fits = dict(fits)
        first = next(iter(fits))
        for name, fit in fits.items():
            check_fit(fit)
            if set(fit.runs.inputs) != set(fits[first].runs.inputs):
                raise DataError(
                    f"The fits must have the same inputs, but {first!r} has "
                    f"{listed(fits[first].runs.inputs)} and {name!r} has {listed(fit.runs.inputs)}."
                )
            if name in fit.runs.inputs:
                raise DataError(f"{name!r} is an input. Give the output another name.")

    def __getitem__(self, output: str) -> Fit:
        check_output(output, self._fits)
        return self._fits[output]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @cached_property
    def runs(self) -> Runs:
        """The runs that were fitted, with all their outputs."""
        parts = {name: replace(fit.runs, output=name) for name, fit in self.items()}
        labels = {part.replication for part in parts.values()}
        if len(labels) > 1 or None in labels or labels & parts.keys():
            return combined(parts, None)
        return combined(parts, {name: part.to_frame() for name, part in parts.items()})

    def predict(
        self,
        x: Points,
        *,
        prob: float = 0.9,
        of: Literal["mean", "run"] = "mean",
        simultaneous: bool = False,
    ) -> xr.Dataset:
        """Estimate every output, with intervals.

        Parameters
        ----------
        x, prob, of, simultaneous
            As for `Fit.predict`. The probability holds for each output by itself.

        Returns
        -------
        xarray.Dataset
            `estimate`, `sd`, `lower` and `upper` over `output` and `point`.

        Raises
        ------
        DataError
            If any of the fits does.

        Examples
        --------
        >>> table = pd.DataFrame({"staff": [1, 2, 3], "wait": [9, 5, 4], "cost": [10, 21, 29]})
        >>> runs = gpsim.Runs.from_frame(table, inputs=["staff"], outputs=["wait", "cost"])
        >>> found = gpsim.fit_all(runs, model=gpsim.Polynomial(1)).predict({"staff": [2, 3]})
        >>> found.estimate.sel(output="cost").values.round(1)
        array([20. , 29.5])
        """
        if not isinstance(x, Mapping):  # Each fit would take an array's columns in its own order.
            orders = {fit.runs.inputs for fit in self.values()}
            x = as_frame(x, self.runs.inputs) if len(orders) > 1 else x
        each = for_each(
            self, lambda name: self[name].predict(x, prob=prob, of=of, simultaneous=simultaneous)
        )
        parts = list(each.values())
        found = parts[0].drop_vars(list(parts[0])).drop_attrs(deep=False)
        if "output" in found.coords:
            found = found.rename(output=unused_name("output (input)", found.coords))
        found = found.assign({n: (("output", "point"), [p[n] for p in parts]) for n in parts[0]})
        found.attrs = {"prob": prob, "of": of}
        if simultaneous:
            widened = np.array([part.attrs["pointwise_prob"] for part in parts])
            found.attrs |= {"simultaneous": 1, "pointwise_prob": widened}
        return found.assign_coords(output=list(self))

    def save(self, path: str | PathLike[str]) -> None:
        """Write all the fits and their runs to one netCDF file, which `gpsim.load` reads.

        Parameters
        ----------
        path
            A file already there is replaced, once the new one is complete.

        Raises
        ------
        DataError, OSError
            As for `Fit.save`.

        Examples
        --------
        >>> table = pd.DataFrame({"staff": [1, 2, 3], "wait": [9, 5, 4], "cost": [10, 21, 29]})
        >>> runs = gpsim.Runs.from_frame(table, inputs=["staff"], outputs=["wait", "cost"])
        >>> gpsim.fit_all(runs, model=gpsim.Polynomial(1)).save("model.nc")
        >>> list(gpsim.load("model.nc"))
        ['wait', 'cost']
        """
        from gpsim.models import bundle  # It loads HDF5.

        bundle.save(self, self.runs, path)

    def __repr__(self) -> str:
        lines = [f"Fits to {self.runs.headline}"]
        for name in self.runs.outputs:
            lines.append(f"  {name}: {self[name].model if name in self else 'not fitted'}")
        notes = attributed({name: fit.notes for name, fit in self.items()})
        warnings = attributed({name: fit.warnings for name, fit in self.items()})
        lines += [f"  Note: {note}" for note in notes]
        return "\n".join(lines + [f"  Warning: {each}" for each in warnings])


def fit_all(
    runs: Runs,
    *,
    model: Model | Mapping[str, Model] | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
) -> Fits:
    """Fit a model to each output, in parallel.

    Each fit is the one that `model.fit(runs[output], rng=rng)` gives for the same whole-number
    seed. An output that cannot be fitted, as when too few sites have it, is left out with a
    warning. Each warning says which of several outputs it concerns, also as its attribute `output`.

    Parameters
    ----------
    runs
        With one output or several.
    model
        One model for all, or a mapping from output to model. The default, also for an output
        that the mapping lacks, is `BayesianKriging()`.
    rng
        A seed or a NumPy Generator, to make the fits repeat.
    executor
        Any `concurrent.futures.Executor`. By default, a thread for each core. It changes no result.

    Returns
    -------
    Fits

    Raises
    ------
    DataError
        If `model` names an unknown output, or no output can be fitted.

    Examples
    --------
    >>> table = pd.DataFrame({"staff": [1, 2, 3], "wait": [9, 5, 4], "cost": [10, 21, 29]})
    >>> runs = gpsim.Runs.from_frame(table, inputs=["staff"], outputs=["wait", "cost"])
    >>> fits = gpsim.fit_all(runs, model=gpsim.Polynomial(1))
    >>> fits["wait"].predict({"staff": 2}).estimate.values.round(1)
    array([6.])
    """
    check_runs(runs, several=True)
    if not isinstance(executor, Executor | None):
        raise DataError(f"executor must be a concurrent.futures.Executor; got {executor!r}.")
    parts = [runs[name] for name in runs.outputs]
    outcomes = fit_each(parts, _models(model, runs.outputs), seeded(rng)[1], executor)
    fits = {name: each for name, each in outcomes.items() if isinstance(each, Fit)}
    errors = {name: each for name, each in outcomes.items() if isinstance(each, Exception)}
    for error in errors.values():
        if not isinstance(error, DataError):
            raise error
    if not fits:
        raise DataError(attributed({name: [message_of(each)] for name, each in errors.items()})[0])
    for name, error in errors.items():
        left_out = f"{name!r} is left out, as it cannot be fitted. "
        warn(Message(left_out, message_of(error)), output=name)
    return with_runs(fits, runs)


def fit_each(
    parts: Sequence[Runs], models: Iterable[Model], seed: int, executor: Executor | None = None
) -> dict[str, Fit | Exception]:
    """Each output's fit, or what stopped it. Warnings are issued in the order of the outputs."""
    workers = min(len(parts), config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    with ExitStack() as stack:
        if executor is None and workers > 1:
            executor = ThreadPoolExecutor(workers)
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)  # Ctrl-C is prompt.
        done = list((executor.map if executor else map)(_fitted, models, parts, repeat(seed)))
    outcomes = {}
    for part, (outcome, warnings) in zip(parts, done, strict=True):
        outcomes[part.output] = outcome
        for each in warnings:
            text = about([part.output] if len(parts) > 1 else [], message_of(each))
            warn(text, type(each), **vars(each), output=part.output)
    return outcomes


def with_runs(fits: Mapping[str, Fit], runs: Runs) -> Fits:
    """The fits, with runs that know more than theirs: which results are of one run, say."""
    together = Fits(fits)
    vars(together)["runs"] = runs
    return together


def _models(model: object, outputs: tuple[str, ...]) -> list[Model]:
    given: dict[str, Any] = (
        dict(model) if isinstance(model, Mapping) else dict.fromkeys(outputs, model)
    )
    for name, each in given.items():
        check_output(name, outputs)
        if not isinstance(each, Model | None):
            raise DataError(
                "model must be a model, such as gpsim.StochasticKriging(), or a mapping from "
                f"outputs to models; got {each!r}."
            )
    return [given.get(name) or _default() for name in outputs]


def _default() -> Model:
    from gpsim.models.bayesian.model import BayesianKriging  # Only the default needs it.

    return BayesianKriging()


def _fitted(model: Model, runs: Runs, seed: int) -> tuple[Fit | Exception, list[FitWarning]]:
    """The fit or its error, and the warnings, which the caller's thread is to issue."""
    with withheld(FitWarning) as warnings:
        try:
            return model.fit(runs, rng=seed), warnings
        except Exception as error:
            return error, warnings
