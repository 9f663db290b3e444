"""Settings and bounds of the inputs, from flags and files."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from gpsim.cli.bounds import bound_of, value_of
from gpsim.cli.flags import Settings
from gpsim.cli.spreadsheet import unguarded
from gpsim.errors import DataError, listed, unknown_name
from gpsim.io.reading import read_table
from gpsim.models.fit import Fit
from gpsim.runs.columns import Input


def settings_of(fit: Fit, given: Settings) -> pd.DataFrame:
    """The settings of --at or --points, with a column for every input."""
    at, points, reading = given.at, given.points, asdict(given.written)
    if (at is None) == (points is None):
        raise DataError("Give the settings either as --at NAME=VALUE or as --points FILE.")
    space = fit.metamodel.space
    x = _combinations(fit, at or []) if points is None else read_points(fit, points, reading)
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
    return pd.DataFrame(itertools.product(*values.values()), columns=list(values))


def read_points(
    fit: Fit, path: Path, reading: Mapping[str, Any], others: Collection[str] = ()
) -> pd.DataFrame:
    """A file's table, with the columns of the inputs and of those `others` named as in the fit."""
    inputs, known = fit.metamodel.space.inputs, [*fit.runs.inputs, *others]
    names = dict(zip(known, known, strict=True)) | unguarded(known)
    labels = [each.name for each in inputs if any(isinstance(level, str) for level in each.levels)]
    x = read_table(path, names=names, labels=labels, **reading)
    for each in inputs:
        if each.levels and each.name in x:
            # Levels that are numbers match by value, so that 1.0 finds 1.
            texts = {level: str(level) for level in each.levels} | unguarded(each.levels)
            x[each.name] = x[each.name].astype(object).replace(texts)
    return x
