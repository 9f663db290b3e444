"""A fit as one netCDF file. The format is described in docs/format.md."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from gpsim.core.arrays import Array
from gpsim.errors import DataError, listed
from gpsim.models.bayesian import BayesianKriging
from gpsim.models.bayesian.fitted import BayesianFit
from gpsim.models.bayesian.priors import is_distribution
from gpsim.models.fit import Fit
from gpsim.models.kriging import Kriging, KrigingFit
from gpsim.models.polynomial import Polynomial, PolynomialFit
from gpsim.models.stochastic import StochasticFit, StochasticKriging
from gpsim.models.variogram import VariogramFit, VariogramKriging
from gpsim.runs import Runs
from gpsim.runs.columns import Input

FORMAT_VERSION = 1

_FITS: dict[type, type[Fit]] = {
    Kriging: KrigingFit,
    StochasticKriging: StochasticFit,
    BayesianKriging: BayesianFit,
    VariogramKriging: VariogramFit,
    Polynomial: PolynomialFit,
}
_RECORDS = ("model", "runs", "fit")
_ESTIMATE, _FUNCTION = "estimate_", "function_"


def save(fit: Fit, path: str | PathLike[str]) -> None:
    """Write the fit. Until that has succeeded, a file already at `path` is left as it is."""
    if type(fit.model) not in _FITS:
        raise DataError(f"Only gpsim's own models can be saved; got {type(fit.model).__name__}.")
    run_record, variables = _stored_runs(fit.runs)
    model_record, notes = _stored_model(fit.model), list(fit.notes)
    if lost := model_record["omitted_priors"]:
        notes.append(
            f"The PyMC prior of {listed(lost)} shaped this fit but was not saved with it. "
            "Give it again to fit the same model afresh."
        )
    arrays = {_ESTIMATE + name: np.asarray(values) for name, values in fit._estimates.items()}
    for name in model_record["functions"]:
        arrays[_FUNCTION + name] = _at_sites(getattr(fit.model, name), fit.runs)
    variables |= {name: (_axes(name, array, fit.model), array) for name, array in arrays.items()}
    records = (model_record, run_record, {"notes": notes, "warnings": fit.warnings})
    texts = {
        name: json.dumps(record, default=_plain)
        for name, record in zip(_RECORDS, records, strict=True)
    }
    dataset = xr.Dataset(variables, attrs={"format": "gpsim", "format_version": FORMAT_VERSION})
    dataset.attrs |= texts
    dataset.attrs["checksum"] = _checksum(dataset)
    _write_atomically(_path(path), dataset.to_netcdf(engine="h5netcdf"))


def load(path: str | PathLike[str], **functions: Callable[[Array], Any]) -> Fit:
    """Read a fit that `Fit.save` wrote. It predicts exactly as it did, and no code is run.

    Parameters
    ----------
    **functions
        A file holds no code, so a setting that was a function is given again by name:
        `trend=`, `detrend=` or `noise=`. It is checked against the values it had at the sites.
    """
    dataset = _checked(_path(path))
    model_record, run_record, remarks = (json.loads(dataset.attrs[name]) for name in _RECORDS)
    runs = _loaded_runs(run_record, dataset)
    _check_functions(model_record["functions"], functions, dataset, runs)
    model = _loaded_model(model_record, functions, path)
    estimates = {
        str(name).removeprefix(_ESTIMATE): variable.to_numpy()
        for name, variable in dataset.items()
        if str(name).startswith(_ESTIMATE)
    }
    notes, doubts = tuple(remarks["notes"]), tuple(remarks["warnings"])
    return _FITS[type(model)](model, runs, estimates, notes, doubts)


def _stored_model(model: Any) -> dict[str, Any]:
    settings = {field.name: getattr(model, field.name) for field in fields(model)}
    functions = {
        n: getattr(f, "__name__", type(f).__name__) for n, f in settings.items() if callable(f)
    }
    priors = settings.get("priors") or {}
    omitted = [name for name, prior in priors.items() if is_distribution(prior) or callable(prior)]
    if omitted:
        settings["priors"] = {name: priors[name] for name in priors if name not in omitted}
    return {
        "name": type(model).__name__,
        "settings": {name: value for name, value in settings.items() if name not in functions},
        "functions": functions,
        "omitted_priors": omitted,
    }


def _loaded_model(record: Mapping[str, Any], functions: Mapping[str, Any], path: object) -> Any:
    kind = next((kind for kind in _FITS if kind.__name__ == record["name"]), None)
    if kind is None or record["settings"].keys() - {field.name for field in fields(kind)}:
        raise DataError(f"{path} holds a {record['name']} from a newer gpsim. Upgrade to read it.")
    return kind(**_with_tuples(record["settings"]), **functions)


def _stored_runs(runs: Runs) -> tuple[dict[str, Any], dict[str, Any]]:
    record: dict[str, Any] = {
        "inputs": [asdict(each) for each in runs._inputs],
        "output": runs.output,
        "replication": None,
        "notes": runs.notes,
    }
    variables: dict[str, Any] = {"sites": (("site", "input"), runs._sites)}
    variables |= {name: ("site", getattr(runs, name)) for name in ("mean", "variance", "count")}
    if runs._values is not None:
        variables["result"] = ("run", runs._values)
    if runs._streams is not None:
        labels, position = np.unique(runs._streams, return_inverse=True)
        described = {"name": runs._replication, "labels": labels, "dtype": labels.dtype.str}
        record["replication"], variables["replication"] = described, ("run", position)
    return record, variables


def _loaded_runs(record: Mapping[str, Any], dataset: xr.Dataset) -> Runs:
    inputs = tuple(Input(**_with_tuples(each)) for each in record["inputs"])
    mean, variance, count = (dataset[name].to_numpy() for name in ("mean", "variance", "count"))
    values = dataset["result"].to_numpy() if "result" in dataset else None
    streams = name = None
    if paired := record["replication"]:
        name = paired["name"]
        streams = np.array(paired["labels"], paired["dtype"])[dataset["replication"].to_numpy()]
    sites, output, notes = dataset["sites"].to_numpy(), record["output"], tuple(record["notes"])
    return Runs(inputs, sites, output, mean, variance, count, values, streams, name, notes)


def _check_functions(
    needed: Mapping[str, str], given: Mapping[str, Any], dataset: xr.Dataset, runs: Runs
) -> None:
    if extra := given.keys() - needed.keys():
        raise DataError(
            f"The saved model has no function for {listed(sorted(extra))}. Leave it out."
        )
    for name, called in needed.items():
        if not callable(given.get(name)):
            raise DataError(
                f"The saved model's {name} is a function ({called}), and a file holds no code. "
                f"Give it again: gpsim.load(path, {name}=...)."
            )
        before, now = dataset[_FUNCTION + name].to_numpy(), _at_sites(given[name], runs)
        slack = 1e-12 * np.abs(before).max(axis=0 if before.ndim else None)
        if before.shape != now.shape or not np.allclose(now, before, 1e-9, slack):
            raise DataError(
                f"{name}= is not the function that the model was fitted with ({called}): "
                "their values at the sites differ."
            )


def _at_sites(function: Callable[[Array], Any], runs: Runs) -> Array:
    return np.asarray(function(runs._sites.copy()), dtype=float)


def _axes(name: str, array: Array, model: Any) -> list[str]:
    axes = [f"{name}_axis_{i}" for i in range(array.ndim)]
    drawn = isinstance(model, BayesianKriging) and array.shape[:2] == (model.chains, model.draws)
    return ["chain", "draw", *axes[2:]] if drawn else axes


def _plain(value: Any) -> Any:
    """For JSON. Levels are matched by their text, so a date, say, can be stored as that."""
    return value.tolist() if isinstance(value, np.ndarray | np.number | np.bool) else str(value)


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_tuples(each) for name, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _checksum(dataset: xr.Dataset) -> str:
    digest = hashlib.sha256("".join(dataset.attrs[name] for name in _RECORDS).encode())
    for name in sorted(map(str, dataset)):
        values = dataset[name].to_numpy().astype("<f8")
        digest.update(f"{name}{list(values.shape)}".encode())
        digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
    return digest.hexdigest()


def _path(path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike):
        raise DataError(f"path must name a file; got {type(path).__name__}.")
    return Path(path).expanduser()


def _checked(path: Path) -> xr.Dataset:
    """The file's contents, if they are a whole fit in a format that this version knows."""
    try:
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    foreign = DataError(f"{path} is not a saved gpsim model, such as fit.save writes.")
    damaged = f"{path} is damaged or was changed. Restore it from a copy, or fit the model again."
    if signature != b"\x89HDF":
        raise foreign if signature else DataError(damaged)
    try:
        # With h5py first: h5netcdf prints a traceback of its own where the header is damaged.
        with h5py.File(path) as stored:
            header = dict(stored.attrs)
        if str(header.get("format")) != "gpsim":
            raise foreign
        if (version := int(np.squeeze(header["format_version"]))) > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {version}, from a newer gpsim; this one reads "
                f"up to version {FORMAT_VERSION}. Upgrade to read it."
            )
        dataset = xr.load_dataset(path.absolute(), engine="h5netcdf")
        if _checksum(dataset) != header["checksum"]:
            raise DataError(damaged)
        return dataset
    except DataError:
        raise
    except Exception as error:  # HDF5 and its wrappers raise all kinds on a damaged file.
        raise DataError(damaged) from error


def _write_atomically(path: Path, content: Any) -> None:
    target = path.resolve()  # Through a link, not over it.
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                partial.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if partial.exists():
            partial.unlink()
