"""A table whose columns have their roles, but whose rows may not all be runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.runs.columns import rows
from gpsim.runs.structure import names

FEW = 4  # So many rows under one label are as likely runs as parts of one.


@dataclass(frozen=True)
class Rows:
    """The table, with the output as floats and NaN in empty cells.

    `run` and `time` are the columns that the user named for those roles. `declared` has the inputs
    according to the file itself, if it says. Whatever is decided or left out goes in `notes`.
    """

    frame: pd.DataFrame
    inputs: Sequence[str]
    output: str
    replication: str | None = None
    run: Sequence[str] = ()
    time: str | None = None
    declared: Sequence[str] | None = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def results(self) -> Array:
        return self.frame[self.output].to_numpy(float)

    @cached_property
    def site(self) -> Array:
        return self.codes(*self.inputs)

    @cached_property
    def others(self) -> list[str]:
        """The columns that are neither an input nor the output."""
        return [name for name in self.frame if name not in (*self.inputs, self.output)]

    @cached_property
    def labels(self) -> list[str]:
        """The columns that tell runs apart."""
        hinted = [name for name in self.others if names.labels_runs(name) and name != self.time]
        given = [] if self.replication is None else [self.replication]
        varied = [name for name in [*hinted, *given] if self.codes(name).any()]
        return list(dict.fromkeys(self.run or varied))

    @cached_property
    def identifiers(self) -> list[str]:
        """The columns that say which run a row belongs to."""
        return [*self.inputs, *self.labels, *filter(names.is_scenario, self.others)]

    @cached_property
    def key(self) -> Array:
        """Equal for the rows of one run, and for those of runs that no label tells apart."""
        return self.codes(*self.identifiers)

    @property
    def identified(self) -> pd.DataFrame:
        """The output, beside the identifiers and any replication label."""
        kept = [*self.identifiers, self.replication, self.output]
        return self.frame[[name for name in self.frame if name in kept]].rename(columns=str)

    def codes(self, *columns: str) -> Array:
        """From 0 up, in order of appearance: equal for rows that agree in all these columns."""
        if columns not in self._codes:
            parts = (self.frame[name] for name in columns)
            hashable = [part.astype(str) if part.dtype == object else part for part in parts]
            self._codes[columns] = joint(*hashable or [np.zeros(len(self.frame))])
        return self._codes[columns]

    def keeping(self, kept: Array) -> "Rows":
        return replace(self, frame=self.frame.iloc[kept])

    def cited(self, which: Array) -> str:
        return rows(self.frame.index[which].unique())

    @cached_property
    def _codes(self) -> dict[tuple[str, ...], Array]:
        return {}


def joint(*columns: Array | pd.Series) -> Array:
    """From 0 up, in order of appearance: a number for each combination of values."""
    codes = pd.factorize(columns[0], use_na_sentinel=False)[0]
    for column in columns[1:]:
        own, levels = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(levels) + own)[0]
    return codes


def repeats(*columns: Array) -> Array:
    """Whether each row has the values of an earlier one."""
    codes = joint(*columns)
    return codes <= np.r_[-1, np.maximum.accumulate(codes)][:-1]  # A new one is the highest yet.


def varies_within(groups: Array, column: Array) -> bool:
    return bool((repeats(groups) & ~repeats(groups, column)).any())


def changes(groups: Array, column: Array) -> Array:
    """The difference between each row and the one before it in its group, where there is one."""
    return pd.Series(column).groupby(groups).diff().dropna().to_numpy()


def serially_dependent(groups: Array, column: Array) -> bool:
    """Whether neighbours in a group are more alike than chance allows, by von Neumann's ratio."""
    known = np.isfinite(column)
    groups, column = groups[known], column[known]
    steps = changes(groups, column)
    spread = ((column - pd.Series(column).groupby(groups).transform("mean")) ** 2).sum()
    return bool(len(steps) and (steps**2).sum() < 2 * spread * (1 - 2.5 / np.sqrt(len(steps))))
