"""`gpsim infer`: the inputs that could have produced what was observed."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import gpsim
from gpsim.cli import terminal
from gpsim.cli.figures import check_plot, save_plot
from gpsim.cli.flags import Observed
from gpsim.cli.folder import write_whole
from gpsim.cli.observed import observations_of
from gpsim.cli.saved import opened, show_doubts
from gpsim.cli.settings import bounds_of
from gpsim.cli.spreadsheet import as_csv
from gpsim.errors import DataError, FitWarning, check_prob, message_of, withheld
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
    observed, sd, at = observations_of(fits, given)
    show_doubts(model, Fits({name: fits[name] for name in observed}))
    first = fits[next(iter(observed))]
    options |= {"sd": sd, "at": at, "of": given.of}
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
