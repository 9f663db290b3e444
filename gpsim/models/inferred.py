"""Draws of inputs as the groups of a DataTree, in the user's names, and back as a table."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, warn
from gpsim.runs.columns import Input
from gpsim.runs.frames import unused_name

METHOD = "gpsim.infer_inputs"
DIMS = ("chain", "draw", "observation")
_RESERVED = (*DIMS, "sample")  # ArviZ stacks chains and draws into the last.


def labelled(columns: dict[str, Array], dims: Sequence[str]) -> xr.Dataset:
    """A variable for each column. Its `long_name` is the name as typed, which a key may not be."""
    variables: dict[str, xr.Variable] = {}
    for name, values in columns.items():
        variables[_key(name, variables)] = xr.Variable(dims, values, {"long_name": name})
    dataset = xr.Dataset(variables)
    return dataset.assign_coords({dim: np.arange(size) for dim, size in dataset.sizes.items()})


def inputs_dataset(inputs: Sequence[Input], settings: Array, dims: Sequence[str]) -> xr.Dataset:
    """Settings (..., inputs) along the dims.

    ArviZ takes only numbers. So a label is its position in the attribute `levels`, and is
    spelled out in a coordinate.
    """
    columns = dict(zip(inputs, np.moveaxis(settings, -1, 0), strict=True))
    values = {e.name: v.astype(int) if e.levels else e.decode(v) for e, v in columns.items()}
    # ArviZ's plots fail on integers that never vary, and take floats that do not.
    dataset = labelled({n: v if np.ptp(v) else v.astype(float) for n, v in values.items()}, dims)
    for key, each in zip(list(dataset), inputs, strict=True):
        if each.log:
            dataset[key].attrs["scale"] = "log"
        if each.levels:
            levels = dataset[key].attrs["levels"] = [str(level) for level in each.levels]
            # netCDF would turn a coordinate with a space in its name into a variable.
            label = unused_name(re.sub(r"\s", "_", f"{key}_label"), dataset.variables)
            dataset.coords[label] = dims, np.array(levels)[values[each.name]]
    return dataset


def table_of(group: xr.Dataset | xr.DataTree) -> pd.DataFrame:
    """A row for each draw or observation, and a column for each variable that has one a row."""
    columns = {}
    for key, each in group.data_vars.items():
        if each.dims in (DIMS[:2], DIMS[2:], ()):
            values = each.to_numpy().ravel()
            if "levels" in each.attrs:
                values = np.atleast_1d(each.attrs["levels"])[values.astype(int)]
            columns[str(each.attrs.get("long_name", key))] = values
    return pd.DataFrame(columns)


def posterior_and_known(result: xr.DataTree) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The draws of the inputs; and the inputs that were known, with a row for each observation."""
    if "posterior" not in result.children:
        raise DataError("This DataTree has no group `posterior`. Pass the whole result.")
    known = result.children.get("constant_data", xr.Dataset())
    return table_of(result["posterior"].dataset), table_of(known)


def repeat_warnings(result: xr.DataTree) -> None:
    """What is built on a doubtful posterior is doubtful too."""
    for doubt in result.attrs.get("warnings", "").splitlines():
        warn(doubt)


def check_inferred(result: object) -> None:
    if not isinstance(result, xr.DataTree) or result.attrs.get("method") != METHOD:
        raise DataError(f"Expected the whole result of infer_inputs; got {type(result).__name__}.")


def _key(name: str, taken: Collection[str]) -> str:
    return unused_name(name.replace("/", "∕"), [*_RESERVED, *taken])
