"""`gpsim predict`, `probability` and `quantile`: a saved model's answers at some settings."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from gpsim.cli import terminal
from gpsim.cli.flags import Settings
from gpsim.cli.saved import load_fit, load_fits
from gpsim.cli.settings import settings_of
from gpsim.cli.spreadsheet import as_csv, with_estimates
from gpsim.errors import DataError, Message, Option, warn
from gpsim.models.fit import Fit
from gpsim.runs.frames import unused_name
from gpsim.runs.outputs import for_each


def predict(
    model: Path,
    outputs: list[str],
    settings: Settings,
    of: Literal["mean", "run"],
    shape: Mapping[str, str],
    prob: float,
    simultaneous: bool,
    seed: int,
) -> None:
    if shape and of == "run":
        raise DataError("A shape describes the mean, not single runs: leave it or --of run out.")

    def table(fit: Fit, x: pd.DataFrame) -> pd.DataFrame:
        for note in fit.notes:
            if Message(note).options.get("shape", shape) != shape:
                warn(note)
        if not shape:
            return with_estimates(x, fit.predict(x, prob=prob, of=of, simultaneous=simultaneous))
        from gpsim.report.predictions import predictions

        return with_estimates(x, predictions(fit, x, shape, prob, seed, simultaneous=simultaneous))

    _print_each(model, outputs, settings, table)


def probability(model: Path, output: str | None, settings: Settings, **options: Any) -> None:
    fit = load_fit(model, output)
    with terminal.spinner("Predicting"):
        x = settings_of(fit, settings)
        text = as_csv(with_estimates(x, fit.probability(x, **options)))
    sys.stdout.write(text)


def quantile(
    model: Path, outputs: list[str], settings: Settings, q: list[float], prob: float
) -> None:
    def table(fit: Fit, x: pd.DataFrame) -> pd.DataFrame:
        found = fit.quantile(x, q, prob=prob)
        named = [x.assign(**{unused_name("q", x): each}) for each in q]
        return pd.concat(with_estimates(rows, found.isel(q=i)) for i, rows in enumerate(named))

    _print_each(model, outputs, settings, table)


def _print_each(
    model: Path,
    outputs: list[str],
    settings: Settings,
    table: Callable[[Fit, pd.DataFrame], pd.DataFrame],
) -> None:
    """Each output's table. If there are several, a first column says whose each row is."""
    fits = load_fits(model, outputs)
    with terminal.spinner("Predicting"):
        tables = for_each(fits, lambda name: table(fits[name], settings_of(fits[name], settings)))
        found = pd.concat(tables, names=[unused_name("output", fits.runs.inputs)])
        text = as_csv(found.reset_index(0, drop=len(fits) == 1).reset_index(drop=True))
    sys.stdout.write(text)


def shape_note(shape: Mapping[str, str]) -> str:
    """What a saved model says about the shape that `gpsim fit` was given."""
    return Message(
        "The predictions and report beside this model were asked for with ",
        Option("shape", dict(shape)),
        ". Predictions match them only if they are given that shape too.",
    )
