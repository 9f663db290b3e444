"""Intervals against the truth, for studies that score one set of draws in several ways."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import gpsim

SCORES = ["coverage", "width", "imse"]


@contextmanager
def quietly() -> Iterator[None]:
    """Without the warnings of single fits: these studies measure the faults they warn of."""
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
        yield


def scored(intervals: Mapping[str, xr.Dataset | None], truth: np.ndarray) -> xr.Dataset:
    """The scores over `approach`, averaged over the points; NaN where there is no interval."""
    scores = np.full((len(SCORES), len(intervals)), np.nan)
    for column, found in enumerate(intervals.values()):
        if found is not None:
            estimate, lower, upper = (found[name].values for name in ("estimate", "lower", "upper"))
            each = (lower <= truth) & (truth <= upper), upper - lower, (estimate - truth) ** 2
            scores[:, column] = np.mean(each, axis=1)
    variables = {name: ("approach", row) for name, row in zip(SCORES, scores, strict=True)}
    return xr.Dataset(variables, {"approach": list(intervals)})


def plot_means(ax: Axes, scores: xr.DataArray, label: str = "", shift: float = 0) -> None:
    """Each approach's mean over the macro-replications, with its 90% confidence interval."""
    table = scores.transpose("macro_replication", "approach").to_pandas()
    rows = np.arange(table.shape[1])
    ax.errorbar(table.mean(), rows + shift, xerr=1.645 * table.sem(), fmt="o", ms=4, label=label)
    ax.set(yticks=rows, yticklabels=list(table), ylim=(len(rows) - 0.5, -0.5))
    ax.grid(axis="x", alpha=0.3)
