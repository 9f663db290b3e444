"""What was observed, how exactly, and at which known inputs: checked, and as one table."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gpsim.analysis.summaries import without_summaries
from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option, listed, unknown_name
from gpsim.matching import new_names, rekeyed
from gpsim.models.fits import Fits
from gpsim.models.run_distribution.outcomes import Outcomes
from gpsim.models.support import Support
from gpsim.runs.columns import numbers, rows
from gpsim.runs.frames import as_frame
from gpsim.runs.outputs import check_output

MOST_ROWS = 1000
_FALSE_ALARM = 0.002


@dataclass(frozen=True)
class Observations:
    """J rows, in the user's order.

    Attributes
    ----------
    values, sd
        A column for each observed output. A value is NaN where it was not observed.
    known
        A column for each input that was given.
    """

    values: pd.DataFrame
    sd: pd.DataFrame
    known: pd.DataFrame

    @classmethod
    def stated(cls, fits: Fits, observed: Any, sd: Any, at: Any) -> "Observations":
        inputs = next(iter(fits.values())).runs.inputs
        names = [*fits, *inputs]
        observed = _by_output(fits, observed, names)
        known = _columns("at", {} if at is None else at, names)
        if isinstance(at, pd.DataFrame):  # It may be the table of the observations itself.
            known = {name: each for name, each in known.items() if name not in observed}
        for name in known:
            if name not in inputs:
                raise unknown_name("input", name, inputs)
        for name in [name for name in observed if name in inputs]:
            if name in known:
                raise DataError(f"Input {name!r} is both in observed and in at. Give it once.")
            known[name] = observed.pop(name)
        for name in observed:
            check_output(name, fits)
        if not observed:
            raise DataError(f"observed has no output. Give a value for any of {listed(fits)}.")
        table = _aligned(observed, known | {f"sd of {n}": v for n, v in _sds(sd, observed).items()})
        spaces = [fit.metamodel.space for fit in fits.values()]
        table = without_summaries(table, [v for s in spaces for e in s.inputs for v in e.levels])
        values = pd.DataFrame({name: numbers(name, table[name]) for name in observed})
        errors = pd.DataFrame({n: numbers(f"sd of {n}", table[f"sd of {n}"]) for n in observed})
        _check_finite(values, errors, table.index)
        return cls(values, errors, table[list(known)])

    @property
    def outputs(self) -> list[str]:
        return list(self.values)

    @property
    def counts(self) -> Array:
        """How many observations each output has."""
        return self.values.count().to_numpy()

    def check_possible(self, output: str, outcomes: Outcomes) -> None:
        """Refuse values that the output never takes, and that no observation error explains."""
        seen = self.values[output].notna()
        values, sd = self.values[output][seen].to_numpy(), self.sd[output][seen].to_numpy()
        reach = ndtri(1 - _FALSE_ALARM / len(values)) * sd + 1e-9 * abs(values)
        beyond = abs(values - values.clip(outcomes.low, outcomes.high)) > reach
        if beyond.any():
            error = ", and its sd is too small to explain that" if sd[beyond].any() else ""
            raise DataError(
                f"{output!r} cannot be {listed(values[beyond].tolist(), 3)}: the fit has it take "
                f"{Support(outcomes.low, outcomes.high)}{error}. Check the observation and its "
                "units. If the output can lie there, fit it with another family."
            )
        nearest = outcomes.nearest(values)
        if outcomes.binary:
            nearest = np.where(2 * values < sum(outcomes.edges), *outcomes.edges)
        if (between := abs(nearest - values) > reach + 1e-6 / (outcomes.grid or 1e100)).any():
            steps = "whole numbers" if outcomes.grid == 1 else f"multiples of 1/{outcomes.grid}"
            taken = " or ".join(f"{e:g}" for e in outcomes.edges) if outcomes.binary else steps
            cause = f"One run cannot give {output!r} = {values[between][0]:g}: all give {taken}. "
            raise DataError(Message(cause, "If it is a mean, pass ", Option("of", "mean"), "."))


def _by_output(fits: Fits, observed: Any, names: list[str]) -> dict[str, Any]:
    if _is_by_name(observed, fits):
        return _columns("observed", observed, names)
    if len(fits) == 1:
        return {next(iter(fits)): observed}
    if not (found := new_names([getattr(observed, "name", None)], fits)):
        raise DataError(
            f"observed must say which outputs it is of, as in {{{next(iter(fits))!r}: 1.5}}; "
            f"got {observed!r}."
        )
    return dict.fromkeys(found.values(), observed)


def _is_by_name(given: Any, outputs: Collection[str]) -> bool:
    """A Series is, if it is one row of a table."""
    if isinstance(given, pd.Series):
        return given.index.isin(list(outputs)).any()
    return isinstance(given, Mapping | pd.DataFrame)


def _columns(argument: str, given: Any, known: Collection[str]) -> dict[str, Any]:
    if isinstance(given, pd.DataFrame):
        given = as_frame(given)
    if not isinstance(given, Mapping | pd.DataFrame | pd.Series):
        raise DataError(f"{argument} must map names to values, or be a DataFrame; got {given!r}.")
    return rekeyed({str(name): values for name, values in given.items()}, known)


def _sds(sd: Any, outputs: Collection[str]) -> dict[str, Any]:
    if not _is_by_name(sd, outputs):
        return dict.fromkeys(outputs, 0 if sd is None else sd)
    given = _columns("sd", sd, outputs)
    for name in given:
        if name not in outputs:
            raise unknown_name("observed output", name, outputs)
    return {name: given.get(name, 0) for name in outputs}


def _aligned(observed: dict[str, Any], others: dict[str, Any]) -> pd.DataFrame:
    """All as one table, with the others' single values repeated and any labels of the rows."""
    columns, count = observed | others, max(map(np.size, observed.values()))
    for name, each in columns.items():
        if not count or np.squeeze(each).ndim > 1:
            raise DataError(f"{name!r} must be a value or a list; got shape {np.shape(each)}.")
        if np.size(each) != count and (name in observed or np.size(each) != 1):
            remedy = "NaN for a gap" if name in observed else "one value for all, by its name"
            raise DataError(
                f"The observations have {count} row{'s' * (count > 1)}, and {name!r} has "
                f"{np.size(each)}. Give a value for each row, or {remedy}."
            )
    indexes = {name: each.index for name, each in columns.items() if isinstance(each, pd.Series)}
    for (first, labels), (name, own) in pairwise(indexes.items()):
        if not own.equals(labels) and len(own) == len(labels) and own.isin(labels).all():
            raise DataError(
                f"{first!r} and {name!r} have the same row labels in another order. Sort both."
            )
    table = as_frame(columns)
    if len(table) > MOST_ROWS:
        raise DataError(
            f"A table can have {MOST_ROWS:,} rows of observations; got {len(table):,}. Average "
            'those that are alike, and pass their standard errors as sd, with of="mean".'
        )
    return table.set_axis(next((own for own in indexes.values() if len(own) == count), table.index))


def _check_finite(values: pd.DataFrame, sd: pd.DataFrame, index: pd.Index) -> None:
    for name in values:
        seen = values[name].notna()
        if (unusable := np.isinf(values[name]) | (not seen.any())).any():
            got = f"{listed(values[name][unusable], 3)} in {rows(index[unusable])}"
            raise DataError(f"The observed {name!r} must be finite; got {got}.")
        wrong = sd[name][seen & ~sd[name].between(0, np.inf, inclusive="left")]
        if len(wrong):
            cause = f" must be finite and not negative, but for {name!r} is {listed(wrong, 3)}"
            where = f" in {rows(index[wrong.index])}" if sd[name].nunique(False) > 1 else ""
            raise DataError(Message(Option("sd"), cause, where, "."))
