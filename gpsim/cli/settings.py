"""Settings and bounds of the inputs, from flags and files."""

import itertools
import math
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from gpsim.cli import terminal
from gpsim.cli.bounds import bound_of, value_of
from gpsim.cli.flags import Format, Settings
from gpsim.cli.spreadsheet import unguarded
from gpsim.errors import DataError, listed, unknown_name
from gpsim.execution.cells import known_label
from gpsim.io.opening import Opener
from gpsim.io.table import Table
from gpsim.models.fit import Fit
from gpsim.runs.columns import Input

_MOST_COMBINATIONS = 1_000_000


def settings_of(fit: Fit, given: Settings) -> pd.DataFrame:
    """The settings of --at or --points, with a column for every input."""
    at, points = given.at, given.points
    if (at is None) == (points is None):
        raise DataError("Give the settings either as --at NAME=VALUE or as --points FILE.")
    space = fit.metamodel.space
    if points is None:
        x = _combinations(fit, at or [])
    else:
        x = values_in(fit, opened_table(fit, points, given.written))
    varied = itertools.compress(fit.runs.inputs, space.varied)
    if missing := [name for name in varied if name not in x]:
        raise DataError(
            f"There is no value for {listed(missing)}. Each input that was varied needs an "
            "--at NAME=VALUE, or a column in the --points file."
        )
    return space.frame(space.settings(x, extrapolate=True))


def setting_of(fit: Fit, flag: str, given: list[str]) -> dict[str, list[str | float]]:
    """The values that a flag gives each input."""
    return {
        each.name: [value_of(flag, each, text) for text in texts]
        for each, texts in _assignments(fit, flag, given).items()
    }


def bounds_of(fit: Fit, given: list[str]) -> dict[str, Any]:
    """The `bounds` of --bounds."""
    assigned = _assignments(fit, "--bounds", given)
    return {each.name: bound_of(each, texts) for each, texts in assigned.items()}


def assignments(
    flag: str, given: list[str], names: Collection[str], what: str
) -> dict[str, list[str]]:
    """The values in texts of the form NAME=VALUE, where either side may itself hold an "="."""
    values: dict[str, list[str]] = {}
    for text in given:
        if "=" not in text:
            raise DataError(f"{flag} takes NAME=VALUE; got {text!r}.")
        named = [name for name in names if text.startswith(f"{name}=")]
        if not named:
            raise unknown_name(what, text.rpartition("=")[0], names)
        name = max(named, key=len)
        values.setdefault(name, []).append(text[len(name) + 1 :])
    return values


def _assignments(fit: Fit, flag: str, given: list[str]) -> dict[Input, list[str]]:
    inputs = {each.name: each for each in fit.metamodel.space.inputs}
    return {inputs[n]: texts for n, texts in assignments(flag, given, inputs, "input").items()}


def _combinations(fit: Fit, at: list[str]) -> pd.DataFrame:
    values = setting_of(fit, "--at", at)
    if (count := math.prod(map(len, values.values()))) > _MOST_COMBINATIONS:
        raise DataError(
            f"The values of --at make {count:,} combinations, and the limit is "
            f"{_MOST_COMBINATIONS:,}. Give fewer, or list the settings in a --points file."
        )
    return pd.DataFrame(itertools.product(*values.values()), columns=list(values))


def opened_table(
    fit: Fit, path: Path, written: Format, others: Collection[str] = (), **options: Any
) -> Table:
    """A file's cells, with the columns of the inputs and of those `others` named as in the fit."""
    known = [*fit.runs.inputs, *others]
    labels = [str(level) for each in fit.metamodel.space.inputs for level in each.levels]
    opener = Opener(known, holds="values", labels=labels, **asdict(written), **options)
    return opener.open(path).renamed(known)


def values_in(fit: Fit, table: Table, texts: Collection[str] = ()) -> pd.DataFrame:
    """The table's numbers and labels by row of the file, but for the columns that stay `texts`.

    Its notes are shown.
    """
    inputs = [each for each in fit.metamodel.space.inputs if each.levels]
    worded = [e.name for e in inputs if any(isinstance(level, str) for level in e.levels)]
    x = table.frame([*worded, *texts])
    for each in inputs:
        if each.name in x:
            x[each.name] = _labels(x[each.name], each.levels)
    terminal.note(*table.notes)
    return x


def _labels(cells: pd.Series, levels: Collection[Any]) -> pd.Series:
    """The cells' labels. Levels that are numbers match by value, so that 1.0 finds 1."""
    texts = {level: str(level) for level in levels} | unguarded(levels)
    words = [level for level in levels if isinstance(level, str)]
    typed = [cell for cell in cells.unique() if isinstance(cell, str) and cell not in texts]
    return cells.astype(object).replace(texts | {cell: known_label(cell, words) for cell in typed})
