"""The forms in which users give input settings, turned into one table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_hashable

from gpsim.errors import DataError, listed, unknown_name

type Points = ArrayLike | Mapping[str, Any] | pd.DataFrame
"""Input settings: an array (P,) or (P, d), a mapping from names to values, or a DataFrame."""


def as_frame(x: Points, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Input settings as a table. Columns of a bare array take `names`, or x, x1, x2 and so on."""
    if isinstance(x, pd.Series):
        if names is not None and set(x.index) & set(names):
            x = x.to_dict()  # One row of a table.
        elif isinstance(x.name, str):
            x = x.to_frame()
    if isinstance(x, np.ndarray) and x.dtype.names:
        x = pd.DataFrame(x)
    if isinstance(x, pd.DataFrame):
        check_roles(x, list(x))
        return x.rename(columns=str)
    if isinstance(x, Mapping):
        columns = {str(name): pd.Series(_flat(name, values)) for name, values in x.items()}
        lengths = {len(column) for column in columns.values()} - {1}
        if len(lengths) > 1:
            sizes = ", ".join(f"{name!r} has {len(column)}" for name, column in columns.items())
            raise DataError(f"Each input needs one value or the same number of them, but {sizes}.")
        length = max(lengths, default=1)
        return pd.DataFrame(
            {
                name: c.array.repeat(length) if len(c) == 1 else c.array
                for name, c in columns.items()
            }
        )
    array = np.asarray(x, dtype=None if isinstance(x, np.ndarray) else object)
    if array.ndim < 2:
        one_point = names is not None and 1 < len(names) == array.size
        array = array.reshape((1, -1) if one_point else (-1, 1))
    if array.ndim > 2 or (names is not None and array.shape[1] != len(names)):
        wanted = "inputs" if names is None else f"{len(names)}: {listed(names)}"
        raise DataError(f"x must have shape (points, {wanted}); got {np.shape(x)}.")
    if names is None:
        names = ["x"] if array.shape[1] == 1 else [f"x{i + 1}" for i in range(array.shape[1])]
    return pd.DataFrame(array, columns=list(names)).infer_objects()


def check_order(name: str, values: object, index: pd.Index) -> None:
    """Rows are paired by position, which pandas' users do not expect of labelled ones."""
    own = values.index if isinstance(values, pd.Series | pd.DataFrame) else index
    if not own.equals(index) and len(own) == len(index) and own.isin(index).all():
        raise DataError(
            f"x and {name} have the same row labels in another order. Sort them alike, or pass "
            f"{name}.to_numpy() to pair the rows as they stand."
        )


def unused_name(name: str, taken: Any) -> str:
    """The name, with underscores added until it is not among those taken."""
    while name in taken:
        name += "_"
    return name


def _flat(name: str, values: Any) -> Any:
    if isinstance(values, pd.Series | pd.Categorical):
        return values
    array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if array.size not in (1, max(array.shape, default=1)):
        raise DataError(f"Input {name!r} must be a value or a list; got shape {array.shape}.")
    return pd.Series(array.ravel()).infer_objects()


def check_roles(frame: pd.DataFrame, names: list[str]) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Expected a pandas DataFrame; got {type(frame).__name__}.")
    columns, roles = Counter(frame.columns.tolist()), Counter(filter(is_hashable, names))
    for name in names:
        if not is_hashable(name) or name not in columns:
            raise unknown_name("column", name, frame)
        if columns[name] > 1:
            raise DataError(f"There are several columns called {name!r}. Rename all but one.")
        if roles[name] > 1:
            raise DataError(f"Column {name!r} is given twice. Each column can have one role.")
