"""Pictures that set a fit against its own data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gpsim.analysis.checks.whole_numbers import means_mostly_tie, pooled
from gpsim.errors import DataError
from gpsim.models.fit import Fit
from gpsim.plots.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Panels,
    label_output,
    legend,
    literal,
    panels,
    place,
)
from gpsim.plots.slices import Slices, matching
from gpsim.runs import Runs


def noise(
    fit: Fit, *, along: str | None = None, at: Mapping[str, Any] | None = None, ax: Panels = None
) -> Figure:
    """The standard deviation of one run: as fitted, and as seen at the sites on each slice.

    Parameters
    ----------
    fit
        Of any model.
    along, at, ax
        As for `band`.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    DataError
        If `along` or `at` names no input.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> gpsim.plots.noise(gpsim.Polynomial(1).fit(runs)).axes[0].get_ylabel()
    'sd of one run of y'
    """
    runs, slices = fit.runs, Slices.through(fit, at)
    inputs = list(slices.varied.values()) if along is None else [slices.input(along)]
    figure, axes = panels(ax, len(inputs))
    for each, panel in zip(inputs, axes, strict=True):
        x = slices.grid(each.name)
        style = "_" if each.kind == "categorical" else "-"
        position, fitted = place(panel, each, x[each.name]), np.sqrt(fit.noise(x))
        panel.plot(position, fitted, style, color=BLUE, lw=1.8, ms=20, mew=2, label="fitted")
        shown = matching(runs.sites, slices.held(each.name)) & (runs.count > 1)
        if shown.any():
            position, seen = each.encode(runs.sites[each.name][shown]), runs.variance[shown] ** 0.5
            panel.plot(position, seen, "o", color=INK, ms=5, mec="white", label="seen in the runs")
        panel.update_datalim([(0, 0)], updatex=False)
    label_output(axes, f"sd of one run of {runs.output}")
    legend(figure, axes, outside=ax is None)
    return figure


def loo(fit: Fit, *, prob: float = 0.9, ax: Panels = None) -> Figure:
    """Each site's mean against its prediction from the other sites, with the misses marked.

    Where the runs are 0/1 outcomes or small counts and most sites' means tie, it shows up to ten
    groups of sites with like predictions instead.

    Parameters
    ----------
    fit
        Of any model.
    prob
        The probability of each interval.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    DataError
        As `Fit.loo` does.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> (panel,) = gpsim.plots.loo(gpsim.Polynomial(1).fit(runs)).axes
    >>> panel.get_legend_handles_labels()[1][0]
    '3 inside the 90% interval'
    """
    return draw_loo(fit.loo(prob=prob), fit.runs, ax)


def draw_loo(left_out: xr.Dataset, runs: Runs, ax: Panels = None) -> Figure:
    """`loo`, from what `Fit.loo` returned."""
    prob, grouped = left_out.attrs["prob"], means_mostly_tie(runs)
    if grouped:
        left_out = pooled(left_out, runs)
    missed = (left_out.observed < left_out.lower) | (left_out.observed > left_out.upper)
    figure, (panel,) = panels(ax)
    marker = 5 if missed.size < 100 else 2.5
    for chosen, colour, label in ((~missed, BLUE, "inside"), (missed, ORANGE, "outside")):
        part = left_out.isel(site=chosen.values)
        panel.vlines(part.observed, part.lower, part.upper, color=colour, alpha=0.35, lw=marker / 3)
        label = f"{part.sizes['site']:,} {label} the {100 * prob:g}% interval"
        panel.plot(part.observed, part.estimate, "o", color=colour, ms=marker, label=label)
    ends = [left_out.observed.values.min(), left_out.observed.values.max()]
    panel.plot(ends, ends, color=GREY, lw=1, zorder=0, label="a perfect prediction")
    where = ", in groups of sites" if grouped else ""
    panel.set_xlabel(literal(f"mean of the runs of {runs.output}{where}", 70))
    panel.set_ylabel("predicted from the other sites")
    legend(figure, [panel], outside=ax is None)
    return figure


def variogram(fit: Fit, *, ax: Panels = None) -> Figure:
    """The empirical and fitted variograms. A dot's area counts its pairs of sites.

    Parameters
    ----------
    fit
        Of `VariogramKriging`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    DataError
        If the fit has no variogram.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([0, 1, 2, 3], [0, 1, 2, 3])
    >>> fit = gpsim.VariogramKriging(nugget=0).fit(runs)
    >>> gpsim.plots.variogram(fit).axes[0].get_xlabel()
    'lag in x'
    """
    found = getattr(fit, "variogram", None)
    if found is None:
        raise DataError(
            f"Only a fit of VariogramKriging has a variogram; got {getattr(fit, 'model', fit)!r}."
        )
    figure, (panel,) = panels(ax)
    area = 10 + 70 * found.pairs / found.pairs.max()
    panel.scatter(found.lag, found.semivariance, area, color=INK, label="empirical")
    panel.plot(found.lag, found.fitted, color=BLUE, lw=1.8, label="fitted")
    panel.update_datalim([(0, 0)])
    panel.set_xlabel(literal(found.lag.attrs["long_name"], 70))
    panel.set_ylabel(literal(f"semivariance of {fit.runs.output}", 36))
    legend(figure, [panel], outside=ax is None)
    return figure
