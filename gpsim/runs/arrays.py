"""Results and summaries that are given as arrays, checked against the rows of x."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.runs.columns import numbers, require_finite, rows
from gpsim.runs.frames import check_order


def checked_results(y: ArrayLike, index: pd.Index) -> Array:
    """One a row (N,), or m replications a row (N, m). A masked one is NaN."""
    check_order("y", y, index)
    try:
        outputs = np.ma.filled(y.astype(float), np.nan) if np.ma.isMA(y) else np.asarray(y)
    except ValueError:
        raise DataError(
            "y has rows of different lengths. Give one run a row, repeating x as needed."
        ) from None
    if outputs.ndim not in (1, 2) or len(outputs) != len(index):
        raise DataError(
            f"x has {len(index)} rows, so y must have shape ({len(index)},) or "
            f"({len(index)}, replications); got {outputs.shape}."
        )
    return outputs


def checked_summary(
    mean: ArrayLike, variance: ArrayLike, count: ArrayLike, index: pd.Index
) -> tuple[Array, Array, Array]:
    """The three (N,). A single run that has no variance gets 0."""
    means = _per_row("mean", mean, index)
    variances = _per_row("variance", variance, index)
    counts = _per_row("count", count, index)
    variances = np.where((counts == 1) & np.isnan(variances), 0, variances)
    for name, values in {"mean": means, "variance": variances, "count": counts}.items():
        require_finite(name, values, index)
    if (negative := variances < 0).any():
        raise DataError(f"Column 'variance' is negative in {rows(index[negative])}.")
    if (odd := (counts < 1) | (counts % 1 != 0) | (counts > 1e15)).any():
        raise DataError(f"Column 'count' must be a whole number from 1 up; see {rows(index[odd])}.")
    return means, variances, counts


def _per_row(name: str, values: ArrayLike, index: pd.Index) -> Array:
    check_order(name, values, index)
    array = np.asarray(values)
    if array.shape not in ((), (len(index),)):
        raise DataError(f"x has {len(index)} rows, but {name} has shape {array.shape}.")
    return numbers(name, pd.Series(np.broadcast_to(array, len(index)), index=index))
