"""A fit, or those of several outputs, from a saved file."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from os import PathLike
from typing import Any

import xarray as xr

import gpsim
from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, message_of
from gpsim.io.migrations import migrated
from gpsim.models import bundle, container, storage
from gpsim.models.fit import Fit
from gpsim.models.fits import Fits, with_runs
from gpsim.models.model import Model, as_fit
from gpsim.runs.outputs import about

type Function = Callable[[Array], Any]


def load(path: str | PathLike[str], **functions: Function | Mapping[str, Function]) -> Fit | Fits:
    """Read what `Fit.save` or `Fits.save` wrote. It predicts exactly as it did, and no code is run.

    Parameters
    ----------
    path
        The file, from this release or an earlier one. If its model is a class of your own,
        import that first.
    **functions
        A file holds no code, so a setting that was a function is given again by name:
        `trend=`, `detrend=` or `noise=`. It is checked against the values it had at the sites.
        Where it differs among several outputs, give a mapping from output to function.

    Returns
    -------
    Fit or Fits
        Whichever was saved.

    Raises
    ------
    DataError
        If the file is damaged, from another program or from a newer gpsim, or if a function is
        missing or is not the one that was fitted.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> gpsim.Polynomial(1).fit(runs).save("model.nc")
    >>> gpsim.load("model.nc").predict([25]).estimate.values
    array([5.])
    """
    dataset = container.read(path)
    records = {name: json.loads(dataset.attrs[name]) for name in container.RECORDS}

    def restored(dataset: xr.Dataset, records: dict[str, Any], given: Mapping[str, Any]) -> Fit:
        dataset = migrated(dataset, records)
        kind = _model_class(records["model"], path)
        return as_fit(*storage.restore(kind, dataset, records, given))

    if not bundle.holds_several(records):
        return restored(dataset, records, functions)
    needed = {setting for model in records["model"].values() for setting in model["functions"]}
    storage.refuse_others(functions, needed)

    def fit_of(output: str, dataset: xr.Dataset, records: dict[str, Any]) -> Fit:
        own = {setting: functions.get(setting) for setting in records["model"]["functions"]}
        given = {key: f.get(output) if isinstance(f, Mapping) else f for key, f in own.items()}
        try:
            return restored(dataset, records, given)
        except DataError as error:
            raise DataError(about([output], message_of(error))) from None

    return with_runs(*bundle.restore(dataset, records, fit_of))


def _model_class(record: dict[str, Any], path: object) -> type[Model]:
    """The class among gpsim's own, or those already imported. A file makes us import no other."""
    name = record["name"]
    getattr(gpsim, name, None)  # Public names are imported on first use.
    # The last, since a notebook defines a class again each time that its cell is run.
    kind: Any = {storage.stored_name(each): each for each in _subclasses(Model)}.get(name)
    if kind is not None and record["settings"].keys() <= {each.name for each in fields(kind)}:
        return kind
    if "." in name:
        raise DataError(f"{path} holds a {name}. Import that class, as it was then, to read it.")
    raise DataError(f"{path} holds a {name} from a newer gpsim. Upgrade to read it.")


def _subclasses(kind: Any) -> Iterator[type]:
    for each in kind.__subclasses__():
        yield each
        yield from _subclasses(each)
