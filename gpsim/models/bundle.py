"""The fits of several outputs in one dataset. docs/format.md describes it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import xarray as xr

from gpsim.models import container, storage
from gpsim.models.fit import Fit
from gpsim.runs import Runs
from gpsim.runs.runs import JointRuns, outlined


def save(fits: Mapping[str, Fit], runs: Runs, path: str | PathLike[str]) -> None:
    """Each output as it would be saved alone, under a prefix. One without a fit has only runs."""
    outline, table = outlined(runs)
    record, variables = storage.stored_runs(outline)
    if table is not None:
        variables["table"] = ("run", "output"), table
    records: dict[str, Any] = {"model": {}, "runs": {}, "fit": {}}
    for number, name in enumerate(runs.outputs):
        if fit := fits.get(name):
            own, arrays = storage.stored(fit.metamodel, fit.notes, fit.warnings)
        else:
            own = {}
            own["runs"], arrays = storage.stored_runs(runs[name])
        for kind in own:
            records[kind][name] = own[kind]
        prefix = _prefix(number)
        for key, (axes, values) in arrays.items():
            variables[prefix + key] = [prefix + axis for axis in axes], values
    storage.write(records | {"runs": record | {"outputs": records["runs"]}}, variables, path)


def holds_several(records: Mapping[str, Any]) -> bool:
    return "outputs" in records["runs"]


def restore(
    dataset: xr.Dataset,
    records: Mapping[str, Any],
    fit_of: Callable[[str, xr.Dataset, dict[str, Any]], Fit],
) -> tuple[dict[str, Fit], Runs]:
    """What `save` was given. `fit_of` restores an output's fit from its own dataset and records."""
    fits, parts, by_kind = {}, {}, {**records, "runs": records["runs"]["outputs"]}
    for number, (name, record) in enumerate(by_kind["runs"].items()):
        own = _part(dataset, _prefix(number))
        if name in records["model"]:
            fits[name] = fit_of(name, own, {k: by_kind[k][name] for k in container.RECORDS})
        parts[name] = replace(storage.loaded_runs(record, own), output=name)
    if len(parts) == 1:
        return fits, parts[name]
    table = dataset["table"].to_numpy() if "table" in dataset else None
    return fits, JointRuns(storage.loaded_runs(records["runs"], dataset), parts, table)


def _prefix(number: int) -> str:
    return f"output{number}_"


def _part(dataset: xr.Dataset, prefix: str) -> xr.Dataset:
    own = dataset[[name for name in dataset if str(name).startswith(prefix)]]
    return own.rename({name: str(name).removeprefix(prefix) for name in [*own, *own.dims]})
