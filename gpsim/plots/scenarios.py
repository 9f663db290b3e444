"""The picture of a comparison of scenarios."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.plots.canvas import BLUE, GREY, INK, ORANGE, Panels, legend, literal, panels

_VARIABLES = {"difference", "difference_lower", "difference_upper", "p_best", "in_best_set"}
_ATTRIBUTES = {"prob", "output", "baseline", "goal"}
_MOST_ROWS = 100


def differences(result: xr.Dataset, *, ax: Panels = None) -> Figure:
    """Each scenario's difference from the baseline, and its probability of being the best.

    Parameters
    ----------
    result
        From `gpsim.compare`. The rows keep its order, so sort it or select from it first.
    ax
        Two `Axes` to draw in; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    DataError
        If `result` is not from `gpsim.compare`, or has no points or over 100.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> result = gpsim.compare(gpsim.Polynomial(1).fit(runs), [30, 10, 20], rng=0)
    >>> differences, chances = gpsim.plots.differences(result.sortby("estimate")).axes
    >>> [label.get_text() for label in differences.get_yticklabels()]
    ['10', '20', '30']
    """
    _check(result)
    figure, (left, right) = panels(ax, 2)
    rows, chosen = np.arange(result.sizes["point"]), result["in_best_set"].to_numpy().astype(bool)
    best_set = f"in the {100 * result.attrs['prob']:g}% best set"
    for shown, colour, label in ((chosen, ORANGE, best_set), (~chosen, BLUE, "not in it")):
        if shown.any():
            _draw(left, right, result.isel(point=shown), rows[shown], colour, label)
    left.axvline(0, color=GREY, lw=1, zorder=0)
    if (base := result["point"].to_numpy() == result.attrs["baseline"]).any():
        left.plot(0, rows[base], "D", color=INK, mfc="none", ms=10, label="baseline")

    names, labels = _labels(result)
    left.set_yticks(rows, labels)
    left.set_ylabel(literal(names, max(22, 3 * len(rows))))
    right.set_yticks(rows)
    right.tick_params(labelleft=False)
    for panel in (left, right):
        panel.set_ylim(len(rows) - 0.5, -0.5)
        panel.grid(axis="y", alpha=0.25)
        panel.set_axisbelow(True)
    output, interval = result.attrs["output"], f"{100 * result.attrs['prob']:g}% interval"
    left.set_xlabel(literal(f"difference in {output}, with its {interval}", 70))
    best = "lowest" if result.attrs["goal"] == "minimize" else "highest"
    right.set(xlabel=f"chance it is {best}", xlim=(0, 1.25))
    right.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
    if ax is None:
        lines = max(label.count("\n") for label in labels) + 1
        figure.set_figheight(max(1.3 + len(rows) * (0.08 + 0.17 * lines), 2.8))
        left.get_gridspec().set_width_ratios([3, 1])  # type: ignore[union-attr]
    legend(figure, [left], outside=ax is None)
    return figure


def _draw(left: Axes, right: Axes, part: xr.Dataset, rows: Array, colour: str, label: str) -> None:
    left.hlines(rows, part["difference_lower"], part["difference_upper"], color=colour, lw=1.8)
    left.plot(part["difference"], rows, "o", color=colour, ms=5, label=label)
    chances = part["p_best"].to_numpy()
    bars = right.barh(rows, chances, 0.6, color=colour)
    texts = ["" if p < 0.005 else ">99%" if 0.995 < p < 1 else f"{p:.0%}" for p in chances]
    right.bar_label(bars, texts, padding=3, color=INK, fontsize="small")


def _labels(result: xr.Dataset) -> tuple[str, list[str]]:
    """The names of the inputs that tell the points apart, and each point's values of them."""
    inputs = [each for each in result.coords.values() if "long_name" in each.attrs and each.ndim]
    inputs = [each for each in inputs if np.unique(each).size > 1] or inputs or [result["point"]]
    columns = [_texts(each.values.tolist()) for each in inputs]
    names = ", ".join(each.attrs.get("long_name", "point") for each in inputs)
    return names, [literal(", ".join(row), 36) for row in zip(*columns, strict=True)]


def _texts(values: list[object]) -> list[str]:
    """Numbers get six digits, or as many more as tell them apart."""
    for digits in range(6, 13):
        texts = [f"{each:.{digits}g}" if isinstance(each, float) else str(each) for each in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def _check(result: object) -> None:
    if not (
        isinstance(result, xr.Dataset)
        and _VARIABLES.issubset(result)
        and _ATTRIBUTES.issubset(result.attrs)
    ):
        raise DataError(
            "result must be what gpsim.compare(fit, x) returns, with all its variables and "
            f"attributes; got {type(result).__name__}."
        )
    if not 0 < (count := result.sizes.get("point", 0)) <= _MOST_ROWS:
        raise DataError(
            f"The plot takes a list of 1 to {_MOST_ROWS} points; got {count:,}. Choose some, as in "
            "result.sortby('p_best', ascending=False).head(20)."
        )
