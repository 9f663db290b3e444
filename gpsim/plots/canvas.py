"""What all pictures share: panels, colours, and labels that show names as typed."""

import re
import textwrap
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, Literal, cast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.runs.columns import Input
from gpsim.runs.spacing import least_positive

type Panels = Axes | Sequence[Axes] | Array | None

BLUE, ORANGE, INK, GREY = "#1f66b0", "#d1541c", "#1d2733", "#7d8894"

OFF_SCREEN = ContextVar("off_screen", default=False)
"""Whether new figures are only for a file, and so are kept from pyplot and its back end."""


def literal(name: object, width: int = 45) -> str:
    """A name as Matplotlib must get it to show it as typed, in lines of at most `width`."""
    printable = re.sub(r"[\x00-\x1f]", " ", str(name))
    return textwrap.fill(printable, width, max_lines=4).replace("$", r"\$")


def new_figure(inches: tuple[float, float]) -> Figure:
    return (Figure if OFF_SCREEN.get() else plt.figure)(figsize=inches, layout="constrained")


def panels(ax: Panels, count: int = 1, *, sharey: bool = True) -> tuple[Figure, list[Axes]]:
    """The caller's axes, or a new figure with `count` of them."""
    if ax is not None:
        axes = list(np.ravel(cast(Any, ax)))
        if len(axes) != count:
            raise DataError(f"This plot has {count} panels, so ax needs as many; got {len(axes)}.")
        return axes[0].get_figure(root=True), axes
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    inches = (7, 4.2) if count == 1 else (9.6, 0.5 + 3 * rows)
    figure = new_figure(inches)
    grid = figure.subplots(rows, columns, sharey=sharey, squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    for each in grid.flat[:count]:
        each.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat[:count])


def place(ax: Axes, along: Input, values: pd.Series) -> Array:
    """Label the horizontal axis with an input, and give the positions of its values."""
    ax.set_xlabel(literal(along.name))
    if along.kind == "categorical":
        labels = [literal(level, 18) for level in along.levels]
        crowded = sum(map(len, labels)) > 45
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if crowded else {}
        ax.set_xticks(range(len(labels)), labels, **slant)
        ax.set_xlim(-0.5, len(labels) - 0.5)
    positions = along.encode(values)
    set_scale(ax, "x", along, positions)
    return positions


def set_scale(ax: Axes, axis: Literal["x", "y"], along: Input, values: Array) -> None:
    """Suit an axis to its input: logarithmic, with a plain stretch at 0, or ticked at integers."""
    scale = getattr(ax, f"set_{axis}scale")
    if along.log and values.min() > 0:
        scale("log")
    elif along.log:
        scale("symlog", linthresh=10 ** np.ceil(np.log10(least_positive(values))), linscale=0.7)
    elif along.kind == "integer":
        ticks = MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        getattr(ax, f"{axis}axis").set_major_locator(ticks)


def label_output(axes: Sequence[Axes], name: str) -> None:
    """Name the vertical axis, once for each row of panels."""
    for ax in axes:
        spec = ax.get_subplotspec()
        if ax is axes[0] or spec is None or spec.is_first_col():
            ax.set_ylabel(literal(name, 36))


def legend(figure: Figure, axes: Sequence[Axes], *, outside: bool) -> None:
    """One key to all the panels: below them, or inside the first."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    handles, labels = list(entries.values()), list(entries)
    if outside:
        figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    else:
        axes[0].legend(handles, labels, frameon=False, fontsize="small")
