"""From rows to sites."""

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.runs.columns import Input, require_finite, rows, snapped


def group(frame: pd.DataFrame, notes: list[str]) -> tuple[tuple[Input, ...], Array, Array]:
    """The inputs, the sorted sites (n, d) and the site of each row."""
    if frame.shape[1] == 0:
        raise DataError("There are no inputs. Name at least one column that was varied.")
    if len(frame) == 0:
        raise DataError("There are no runs.")
    inputs, columns = [], []
    for name in frame:
        inputs.append(Input.of(str(name), frame[name]))
        values = inputs[-1].encode(frame[name])
        columns.append(snapped(str(name), values) if inputs[-1].kind == "real" else values)
        if (columns[-1] != values).any():
            notes.append(f"Values of {name!r} too close to tell apart count as equal.")
    site = pd.DataFrame(dict(enumerate(columns))).groupby(list(range(len(columns)))).ngroup()
    sites = np.empty((site.max() + 1, len(columns)))
    sites[site] = np.column_stack(columns)
    return tuple(inputs), sites, site.to_numpy()


def stream_labels(column: pd.Series, site: Array) -> Array:
    """Each run's replication label, which no site may have twice."""
    name = str(column.name)
    require_finite(name, np.where(column.isna(), np.nan, 0), column.index)
    labels = column.to_numpy() if column.dtype.kind in "iuf" else column.to_numpy(str)
    repeated = pd.DataFrame({"site": site, "label": labels}).duplicated().to_numpy()
    if repeated.any():
        raise DataError(
            f"A label of {name!r} occurs twice at one site, in {rows(column.index[repeated])}. "
            "Give each replication its own label, or name the input that tells them apart."
        )
    return labels


def pool(site: Array, mean: Array, variance: Array, count: Array) -> tuple[Array, Array, Array]:
    """The mean, variance and count of each site, from those of groups sorted by site."""
    first = np.flatnonzero(np.r_[True, np.diff(site) > 0])
    total = np.add.reduceat(count, first)
    # Offsets from a site's first run keep the variance of tied runs exactly zero.
    offset = mean - mean[first][site]
    shift = np.add.reduceat(count * offset, first) / total
    squares = np.add.reduceat((count - 1) * variance + count * (offset - shift[site]) ** 2, first)
    return mean[first] + shift, squares / np.where(total > 1, total - 1, np.nan), total
