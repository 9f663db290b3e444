"""`gpsim infer`: the inputs that could have produced what was observed."""

import sys
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import gpsim
from gpsim.cli import terminal
from gpsim.cli.figures import check_plot, save_plot
from gpsim.cli.flags import Observed
from gpsim.cli.folder import write_whole
from gpsim.cli.saved import opened, show_warnings
from gpsim.cli.settings import assignments, bounds_of, read_points, setting_of
from gpsim.cli.spreadsheet import as_csv
from gpsim.errors import DataError, FitWarning, check_prob, listed, message_of, withheld
from gpsim.models.fits import Fits
from gpsim.models.inferred import METHOD, table_of


def infer(
    model: Path,
    given: Observed,
    bounds: list[str],
    plot: Path | None,
    save: Path | None,
    prob: float,
    **options: Any,
) -> bool:
    """Whether some setting produces the observations."""
    check_prob(prob)
    fits, folder = opened(model), model if model.is_dir() else model.parent
    plot, save = plot or folder / "inference.png", save or folder / "inference.nc"
    check_plot(plot)
    for flag, path in ("--plot", plot), ("--save", save):
        _check_free(flag, path)
    observed, table = _observed(fits, given)
    show_warnings(Fits({name: fits[name] for name in observed}))
    first = fits[next(iter(observed))]
    at = {name: table[name] for name in first.runs.inputs if name in table}
    if twice := at.keys() & (typed := setting_of(first, "--at", given.at or [])):
        raise DataError(f"{listed(twice)} is both in --table and in --at. Give it once.")
    options |= {"sd": _sds(observed, table, given.sd or []), "at": at | typed, "of": given.of}
    with terminal.working("Inferring the inputs"), withheld(FitWarning) as held:
        result = gpsim.infer_inputs(fits, observed, priors=bounds_of(first, bounds), **options)
    sys.stdout.write(as_csv(_summary(result, prob)))
    with terminal.spinner("Saving the draws and the plot"):
        write_whole(save, result.to_netcdf(engine="h5netcdf"))
        save_plot(gpsim.plots.inference(result, prob=prob), plot, metadata={"Title": METHOD})
    terminal.say(f"The plot is {plot}, and the draws are in {save}.")
    for warning in held:
        terminal.warning(message_of(warning))
    return not any(hasattr(warning, "outputs") for warning in held)


def saved_posterior(path: Path) -> xr.DataTree:
    """What `infer` saved there, or in that folder."""
    path = path / "inference.nc" if path.is_dir() else path
    if METHOD.encode() not in path.read_bytes():
        raise DataError(f"{path} is not a posterior that `gpsim infer` saved.")
    return xr.load_datatree(path, engine="h5netcdf")


def _check_free(flag: str, path: Path) -> None:
    if not path.parent.is_dir():
        raise DataError(f"{flag} names a file in {path.parent}, which is not a folder.")
    if path.exists() and not (path.is_file() and METHOD.encode() in path.read_bytes()):
        raise DataError(
            f"The result would overwrite {path}, which is not from an earlier `gpsim infer`. "
            f"Move it, or choose another {flag}."
        )


def _observed(fits: Fits, given: Observed) -> tuple[dict[str, Any], pd.DataFrame]:
    """Each output's values, and the --table that they may come from."""
    table = pd.DataFrame()
    if given.table:
        table = read_points(next(iter(fits.values())), given.table, asdict(given.written), fits)
    observed = {name: table[name] for name in fits if name in table}
    for name, texts in assignments("--observed", given.observed or [], fits, "output").items():
        observed[name] = _values("--observed", name, texts, table)
    if not observed:
        raise DataError(
            f"Say what was observed of {listed(fits)}, as --observed NAME=VALUE or in a --table "
            "with a column of that name."
        )
    return observed, table


def _sds(observed: dict[str, Any], table: pd.DataFrame, given: list[str]) -> dict[str, Any]:
    """By output. A text without a name is for all that have none of their own."""
    shared = [text for text in given if "=" not in text]
    own = assignments("--sd", [t for t in given if "=" in t], observed, "observed output")
    found = {}
    for name, values in observed.items():
        if texts := own.get(name, shared):
            shares = [text.endswith("%") and text not in table for text in texts]
            bare = [text[:-1] if share else text for text, share in zip(texts, shares, strict=True)]
            found[name] = _values("--sd", name, bare, table)
            if any(shares):
                if len(texts) > 1:
                    raise DataError(f"--sd takes one percentage for {name!r}; got {listed(texts)}.")
                found[name] = np.abs(pd.to_numeric(values, errors="coerce")) * found[name] / 100
    return found


def _values(flag: str, name: str, texts: Collection[str], table: pd.DataFrame) -> Any:
    """The numbers, or the table's column of that name."""
    if len(texts) == 1 and (column := next(iter(texts))) in table:
        return table[column]
    numbers = pd.to_numeric(pd.Series(list(texts)), errors="coerce").to_numpy(float)
    if not np.isfinite(numbers).all():
        column = f" or one of the columns {listed(table)}" if len(table.columns) else ""
        raise DataError(f"{flag} needs a number{column} for {name!r}; got {listed(texts)}.")
    return numbers


def _summary(result: xr.DataTree, prob: float) -> pd.DataFrame:
    """A row an input, with its median. A label has a row of its own, with its probability."""
    posterior, rows = result.children["posterior"].dataset, []
    for (name, values), variable in zip(
        table_of(posterior).items(), posterior.values(), strict=True
    ):
        for level in variable.attrs.get("levels", []):
            rows.append({"input": f"{name} = {level}", "probability": (values == level).mean()})
        if "levels" not in variable.attrs:
            ends = values.quantile([0.5, (1 - prob) / 2, (1 + prob) / 2], "nearest").tolist()
            numbers = dict(zip(("estimate", "lower", "upper"), ends, strict=True))
            rows.append({"input": name, "sd": values.std()} | numbers)
    table = pd.DataFrame(rows)
    columns = ["input", "estimate", "sd", "lower", "upper"]
    return table.reindex(columns=columns + ["probability"] * ("probability" in table))
