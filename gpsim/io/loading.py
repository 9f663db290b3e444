"""A fit from the file that `Fit.save` wrote."""

import json
from collections.abc import Callable, Iterator
from dataclasses import fields
from os import PathLike
from typing import Any

import gpsim
from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.io.migrations import migrated
from gpsim.models import container, storage
from gpsim.models.fit import Fit
from gpsim.models.model import Model, as_fit


def load(path: str | PathLike[str], **functions: Callable[[Array], Any]) -> Fit:
    """Read a fit that `Fit.save` wrote. It predicts exactly as it did, and no code is run.

    Parameters
    ----------
    path
        The file, from this release or an earlier one. If its model is a class of your own,
        import that first.
    **functions
        A file holds no code, so a setting that was a function is given again by name:
        `trend=`, `detrend=` or `noise=`. It is checked against the values it had at the sites.

    Returns
    -------
    Fit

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
    dataset = migrated(dataset, records)
    kind = _model_class(records["model"], path)
    return as_fit(*storage.restore(kind, dataset, records, functions))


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
