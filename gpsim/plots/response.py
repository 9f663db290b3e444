"""The response and its uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpsim.errors import DataError, check_choice, listed
from gpsim.models.fit import Fit
from gpsim.plots.canvas import INK, Panels, label_output, legend, literal, panels, place, set_scale
from gpsim.plots.curve import Curve, Truth
from gpsim.plots.slices import Slices, only
from gpsim.runs import Runs
from gpsim.runs.columns import described


def band(
    source: Fit | xr.Dataset,
    *,
    runs: Runs | None = None,
    truth: Truth | None = None,
    along: str | None = None,
    at: Mapping[str, Any] | None = None,
    prob: float = 0.9,
    simultaneous: bool = False,
    ax: Panels = None,
) -> Figure:
    """The runs, the estimate and its band; for a categorical input, a bar at each level.

    Parameters
    ----------
    source
        A fit; draws; or the result of `predict` or `gpsim.intervals`, which keeps its own `prob`.
    runs
        By default a fit's own. Only those that lie on a slice are shown in it.
    truth
        A function from a DataFrame of inputs to the true response, drawn dashed.
    along
        The input on the horizontal axis. By default a fit gets a panel for each varied input.
    at
        Values for the other inputs. For a fit, the default is those of a central site.
    prob
        The probability of the band.
    simultaneous
        Whether that is the chance of holding a panel's whole curve, and not each point of it. For
        draws, the band holds at all their points, shown or not.
    ax
        Where to draw: one `Axes` for each panel. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    DataError
        If `along` or `at` names no input, or `source` is none of those above.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> figure = gpsim.plots.band(gpsim.Polynomial(1).fit(runs))
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('x', 'y')
    """
    if isinstance(source, Fit):
        slices = Slices.through(source, at)
        names = list(slices.varied) if along is None else [along]
        curves = [Curve.of_fit(source, slices, name, prob, simultaneous) for name in names]
        return draw_curves(curves, runs or source.runs, truth, ax, slices.held(along or ""))
    return draw_curves(
        [Curve.of_dataset(source, along, at, prob, simultaneous)], runs, truth, ax, at
    )


def compare(
    sources: Mapping[str, Fit | xr.Dataset],
    *,
    runs: Runs | None = None,
    truth: Truth | None = None,
    along: str | None = None,
    at: Mapping[str, Any] | None = None,
    prob: float = 0.9,
    simultaneous: bool = False,
    ax: Panels = None,
) -> Figure:
    """Methods side by side on one scale: a `band` for each.

    Parameters
    ----------
    sources
        From a panel's title to a fit, draws or intervals.
    runs, truth, along, at, prob, simultaneous, ax
        As for `band`, but all panels are along one input.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    DataError
        If `sources` is not such a mapping, or several inputs vary and `along` is not given.

    Examples
    --------
    >>> x = np.linspace(0, 3, 7)
    >>> runs = gpsim.Runs.from_arrays(x, np.sin(x)[:, None] + [-0.1, 0, 0.1])
    >>> fits = {"line": gpsim.Polynomial(1).fit(runs), "parabola": gpsim.Polynomial(2).fit(runs)}
    >>> [panel.get_title() for panel in gpsim.plots.compare(fits).axes]
    ['line', 'parabola']
    """
    if not isinstance(sources, Mapping) or not sources:
        raise DataError('Give a label for each fit or set of draws, as in {"classic": fit}.')
    if fits := [source for source in sources.values() if isinstance(source, Fit)]:
        slices, runs = Slices.through(fits[0], at), runs or fits[0].runs
        along = along or only([name for name in slices.varied if name not in (at or {})])
        at = slices.held(along)
    curves = [
        Curve.of_fit(source, Slices.through(source, at), str(along), prob, simultaneous)
        if isinstance(source, Fit)
        else Curve.of_dataset(source, along, at, prob, simultaneous)
        for source in sources.values()
    ]
    log = {curve.along.name: curve.along for curve in curves if curve.along.log}
    curves = [replace(curve, along=log.get(curve.along.name, curve.along)) for curve in curves]
    return draw_curves(curves, runs, truth, ax, at, titles=list(sources))


def draw_curves(
    curves: Sequence[Curve],
    runs: Runs | None,
    truth: Truth | None = None,
    ax: Panels = None,
    held: Mapping[str, Any] | None = None,
    titles: Sequence[str] = (),
) -> Figure:
    """A panel for each curve, headed by the values that other inputs are `held` at."""
    figure, axes = panels(ax, len(curves))
    for curve, panel in zip(curves, axes, strict=True):
        curve.draw(panel, runs, truth)
    for title, panel in zip(titles, axes, strict=False):
        panel.set_title(literal(title, 36), fontsize="medium")
    label_output(axes, curves[0].intervals.attrs.get("output", "response"))
    legend(figure, axes, outside=ax is None)
    if ax is None and any(curve.along.name != name for curve in curves for name in held or {}):
        figure.suptitle(literal(f"Through {described(held or {})}", 100), fontsize="medium")
    return figure


def contour(
    fit: Fit,
    *,
    along: tuple[str, str] | None = None,
    at: Mapping[str, Any] | None = None,
    of: Literal["estimate", "sd"] = "estimate",
    ax: Panels = None,
) -> Figure:
    """A map of the estimate, or of its standard deviation, with the sites seen from above.

    Parameters
    ----------
    fit
        Of any model.
    along
        Two numeric inputs, by default the first two.
    at
        Values for the other inputs, as for `band`.
    of
        What the colours show.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    DataError
        If there are not two numeric inputs that vary.

    Examples
    --------
    >>> x = pd.DataFrame({"a": np.repeat([0, 0.5, 1], 3), "b": np.tile([0, 0.5, 1], 3)})
    >>> fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, 2 * x.a + x.b))
    >>> panel, colour_bar = gpsim.plots.contour(fit).axes
    >>> panel.get_xlabel(), panel.get_ylabel(), colour_bar.get_ylabel()
    ('a', 'b', 'y')
    """
    check_choice("of", of, ("estimate", "sd"))
    slices = Slices.through(fit, at)
    numeric = [name for name, each in slices.varied.items() if each.kind != "categorical"]
    pair = [name for name in numeric if name not in (at or {})][:2] if along is None else along
    if not len(pair) == len(set(pair) & set(numeric)) == 2:
        raise DataError(
            f"A contour needs two numeric inputs that vary; got {along or pair!r}, and this fit "
            f"has {listed(numeric) or 'none'}. gpsim.plots.band draws any input."
        )
    figure, (panel,) = panels(ax)
    draw_contours(fit, slices, pair, {of: panel})
    return figure


def draw_contours(fit: Fit, slices: Slices, pair: Sequence[str], axes: Mapping[str, Axes]) -> None:
    """`contour` in each of the axes, which are keyed by what they show, from one prediction."""
    across, up = pair
    x, sites = slices.grid(across, up, most=41), fit.runs.sites[[across, up]].drop_duplicates()
    predicted = fit.predict(x)
    dots: dict[str, Any] = {"mec": "white", "mew": 0.6, "ms": 4 if len(sites) < 200 else 2.5}
    for of, panel in axes.items():
        mesh = [place(panel, slices.input(across), x[across]), x[up], predicted[of]]
        filled = panel.contourf(
            *(np.reshape(np.asarray(values), (x[across].nunique(), -1)) for values in mesh),
            levels=12,
            cmap="viridis" if of == "estimate" else "Oranges",
        )
        panel.plot(sites[across], sites[up], "o", color=INK, clip_on=False, **dots)
        panel.set_ylabel(literal(up, 36))
        set_scale(panel, "y", slices.input(up), x[up].to_numpy())
        name = fit.runs.output if of == "estimate" else f"sd of the estimate of {fit.runs.output}"
        panel.figure.colorbar(filled, ax=panel, label=literal(name, 40))
        if held := slices.held(across, up):
            panel.set_title(literal(f"At {described(held)}", 50), fontsize="small")
