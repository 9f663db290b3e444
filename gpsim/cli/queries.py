"""`gpsim predict` and `gpsim suggest`: questions to a saved model."""

import itertools
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

import gpsim
from gpsim.cli import terminal
from gpsim.cli.saved import load_fit, load_fits
from gpsim.cli.spreadsheet import as_csv, unguarded, with_estimates
from gpsim.errors import DataError, Message, Option, listed, unknown_name, warn
from gpsim.io.reading import read_table
from gpsim.models.fit import Fit
from gpsim.runs.columns import Input
from gpsim.runs.frames import unused_name
from gpsim.runs.outputs import for_each
from gpsim.runs.ranges import Log


def predict(
    model: Path,
    outputs: list[str],
    at: list[str] | None,
    points: Path | None,
    reading: Mapping[str, Any],
    of: Literal["mean", "run"],
    shape: Mapping[str, str],
    prob: float,
    simultaneous: bool,
    seed: int,
) -> None:
    if (at is None) == (points is None):
        raise DataError("Give the settings either as --at NAME=VALUE or as --points FILE.")
    if shape and of == "run":
        raise DataError("A shape describes the mean, not single runs: leave it or --of run out.")
    fits = load_fits(model, outputs)

    def table(output: str) -> pd.DataFrame:
        fit = fits[output]
        x = _settings(fit, at, points, reading)
        for note in fit.notes:
            if Message(note).options.get("shape", shape) != shape:
                warn(note)
        if not shape:
            return with_estimates(x, fit.predict(x, prob=prob, of=of, simultaneous=simultaneous))
        from gpsim.report.predictions import predictions

        return with_estimates(x, predictions(fit, x, shape, prob, seed, simultaneous=simultaneous))

    tables = for_each(fits, table)
    found = pd.concat(tables, names=[unused_name("output", fits.runs.inputs)])
    sys.stdout.write(as_csv(found.reset_index(0, drop=len(fits) == 1).reset_index(drop=True)))


def suggest(
    model: Path, output: str | None, budget: int, bounds: list[str] | None, **options: Any
) -> None:
    fit = load_fit(model, output)
    region = {
        each.name: _bound(each, texts)
        for each, texts in _assignments(fit, "--bounds", bounds or []).items()
    }
    with terminal.working("Choosing the runs"):
        table = gpsim.suggest(fit, budget, bounds=region or None, **options)
    sys.stdout.write(as_csv(table))


def shape_note(shape: Mapping[str, str]) -> str:
    """What a saved model says about the shape that `gpsim fit` was given."""
    return Message(
        "The predictions and report beside this model were asked for with ",
        Option("shape", dict(shape)),
        ". Predictions match them only if they are given that shape too.",
    )


def _settings(
    fit: Fit, at: list[str] | None, points: Path | None, reading: Mapping[str, Any]
) -> pd.DataFrame:
    """The settings of --at or --points, with a column for every input."""
    space = fit.metamodel.space
    x = _combinations(fit, at or []) if points is None else _read_points(fit, points, reading)
    varied = itertools.compress(fit.runs.inputs, space.varied)
    if missing := [name for name in varied if name not in x]:
        raise DataError(
            f"There is no value for {listed(missing)}. Each input that was varied needs an "
            "--at NAME=VALUE, or a column in the --points file."
        )
    return space.frame(space.settings(x, extrapolate=True))


def _assignments(fit: Fit, flag: str, given: list[str]) -> dict[Input, list[str]]:
    """The values in texts of the form NAME=VALUE, where either side may itself hold an "="."""
    values: dict[Input, list[str]] = {}
    for text in given:
        if "=" not in text:
            raise DataError(f"{flag} takes NAME=VALUE; got {text!r}.")
        named = [each for each in fit.metamodel.space.inputs if text.startswith(f"{each.name}=")]
        if not named:
            raise unknown_name("input", text.rpartition("=")[0], fit.runs.inputs)
        each = max(named, key=lambda each: len(each.name))
        values.setdefault(each, []).append(text[len(each.name) + 1 :])
    return values


def _value(flag: str, each: Input, text: str) -> str | float:
    if each.kind == "categorical":
        return text
    number = pd.to_numeric(text, errors="coerce")
    if not abs(number) < float("inf"):
        raise DataError(f"{flag} needs a number for {each.name!r}, such as 0.5; got {text!r}.")
    return number


def _combinations(fit: Fit, at: list[str]) -> pd.DataFrame:
    values = {
        each.name: [_value("--at", each, text) for text in texts]
        for each, texts in _assignments(fit, "--at", at).items()
    }
    return pd.DataFrame(itertools.product(*values.values()), columns=list(values))


def _read_points(fit: Fit, path: Path, reading: Mapping[str, Any]) -> pd.DataFrame:
    inputs = fit.metamodel.space.inputs
    names = {each.name: each.name for each in inputs} | unguarded(fit.runs.inputs)
    labels = [each.name for each in inputs if any(isinstance(level, str) for level in each.levels)]
    x = read_table(path, names=names, labels=labels, **reading)
    for each in inputs:
        if each.levels and each.name in x:
            # Levels that are numbers match by value, so that 1.0 finds 1.
            texts = {level: str(level) for level in each.levels} | unguarded(each.levels)
            x[each.name] = x[each.name].astype(object).replace(texts)
    return x


def _bound(each: Input, texts: list[str]) -> tuple[Any, ...] | Log | set[Any]:
    """A pair or a `Log` for a range, and a set for the values allowed."""
    if each.kind != "categorical" and len(texts) == 1 and ":" in texts[0]:
        low, high, *scale = texts[0].split(":")
        if scale not in ([], ["log"]):
            raise DataError(
                f"--bounds takes a range as LOW:HIGH or LOW:HIGH:log; got {texts[0]!r}."
            )
        ends = tuple(_value("--bounds", each, end) for end in (low, high))
        return Log(*map(float, ends)) if scale else ends
    return {_value("--bounds", each, text) for text in texts}
