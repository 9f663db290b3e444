"""The picture of a posterior of the inputs."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, check_prob
from gpsim.models.inferred import check_inferred
from gpsim.plots.canvas import BLUE, GREY, INK, ORANGE, legend, literal, new_figure, set_scale
from gpsim.runs.columns import Input
from gpsim.runs.ranges import Range
from gpsim.runs.spacing import least_positive

_MOST_PAIRED, _MOST_PANELS, _BINS = 5, 24, 40


def inference(result: xr.DataTree, *, prob: float = 0.9) -> Figure:
    """The plausible inputs, and below them what they predict beside what was observed.

    Each input's posterior is drawn over its prior and, for up to five inputs, each pair's too.

    Parameters
    ----------
    result
        From `gpsim.infer_inputs`.
    prob
        The probability of each interval.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    DataError
        If `result` is not from `gpsim.infer_inputs`.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> result = gpsim.infer_inputs(gpsim.Polynomial(1).fit(runs), 4, of="mean", draws=200, rng=0)
    >>> [ax.get_xlabel() for ax in gpsim.plots.inference(result).axes]
    ['x', 'y']
    """
    check_inferred(result)
    check_prob(prob)
    groups = ("posterior", "prior", "posterior_predictive", "observed_data")
    posterior, prior, predicted, observed = (result.children[each].dataset for each in groups)
    inputs = [_Drawn.of(each, prior[key]) for key, each in posterior.items()]
    outputs = list(observed)[:_MOST_PANELS]
    if len(inputs) > _MOST_PANELS:
        raise DataError(f"The plot takes up to {_MOST_PANELS} inputs. Use arviz.plot_dist.")
    paired = len(inputs) <= _MOST_PAIRED
    columns = min(max(len(inputs), len(outputs), 2), 3 + (len(inputs) > 3 or len(outputs) > 6))
    above, below = len(inputs) if paired else -(-len(inputs) // 4), -(-len(outputs) // columns)
    heights = 0.6 + 2 * above, 0.3 + 1.9 * below
    figure = new_figure((1 + 2.7 * columns, 0.4 + sum(heights)))
    halves = figure.add_gridspec(2, 1, height_ratios=heights)
    upper, lower = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    doubts = [each.partition(". ")[0] for each in result.attrs["warnings"].splitlines()]
    title = "\n".join(literal(each, 30 * columns) for each in doubts[:3])
    upper.suptitle(title or "Plausible inputs", color=ORANGE if title else INK)
    lower.suptitle("What they predict, and what was observed", color=INK)
    if paired:
        _pairs(upper, inputs, prob)
    else:
        for ax, each in zip(_row_by_row(upper, len(inputs), 4), inputs, strict=True):
            _marginal(ax, each, prob)
    for ax, key in zip(_row_by_row(lower, len(outputs), columns), outputs, strict=True):
        _predicted(ax, predicted[key], observed[key], prob)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    legend(figure, figure.axes, outside=True)
    return figure


@dataclass(frozen=True)
class _Drawn:
    """An input, with its draws `after` the observations and `before` them."""

    input: Input
    after: Array
    before: Array

    @classmethod
    def of(cls, posterior: xr.DataArray, prior: xr.DataArray) -> "_Drawn":
        attrs, levels = posterior.attrs, tuple(np.atleast_1d(posterior.attrs.get("levels", [])))
        input = Input(attrs["long_name"], log=attrs.get("scale") == "log")
        if prior.dtype.kind != "f":
            input = replace(input, kind="categorical" if levels else "integer", levels=levels)
        return cls(input, posterior.to_numpy().ravel(), prior.to_numpy().ravel())

    @property
    def edges(self) -> Array:
        """Of the bins: over the prior, unless the posterior would then fill only a few."""
        both = np.r_[self.before, self.after]
        if self.input.kind != "real" and np.ptp(both) < 2 * _BINS:
            return np.arange(both.min() - 0.5, both.max() + 1)
        span = Range(both.min(), both.max(), self.input.log, least_positive(both))
        low, high = span.share(np.quantile(self.after, [0.005, 0.995]))
        margin = 1 if high - low > 0.1 else 2 * (high - low) + 1e-12
        return span.at(np.linspace(max(low - margin, 0), min(high + margin, 1), _BINS + 1))

    def label(self, ax: Axes, axis: str) -> None:
        set_scale(ax, "x" if axis == "x" else "y", self.input, np.r_[self.before, self.after])
        ax.set(**{f"{axis}label": literal(self.input.name, 24), f"{axis}lim": self.edges[[0, -1]]})
        if self.input.log and np.ptp(np.log10(self.edges.clip(min=1e-300))) > 3:
            getattr(ax, f"{axis}axis").get_major_locator().set_params(numticks=4)
        if levels := [literal(level, 12) for level in self.input.levels]:
            slant = {"rotation": 40, "ha": "right"} if axis == "x" and len(levels) > 3 else {}
            getattr(ax, f"set_{axis}ticks")(range(len(levels)), levels, **slant)

    def jittered(self, values: Array, seed: int) -> Array:
        spread = 0.35 * (self.input.kind != "real")
        return values + np.random.default_rng(seed).uniform(-spread, spread, len(values))


def _row_by_row(figure: SubFigure, count: int, columns: int) -> list[Axes]:
    columns = min(columns, count)
    return [figure.add_subplot(-(-count // columns), columns, 1 + k) for k in range(count)]


def _pairs(figure: SubFigure, inputs: list[_Drawn], prob: float) -> None:
    for (row, y), (column, x) in product(enumerate(inputs), repeat=2):
        if column > row:
            continue
        ax = figure.add_subplot(len(inputs), len(inputs), 1 + row * len(inputs) + column)
        if column == row:
            _marginal(ax, x, prob)
            continue
        points = x.jittered(x.after, 0), y.jittered(y.after, 1)
        ax.plot(*points, ".", color=BLUE, ms=3, alpha=0.25, mew=0, rasterized=True)
        x.label(ax, "x")
        y.label(ax, "y")


def _marginal(ax: Axes, drawn: _Drawn, prob: float) -> None:
    after, before = (np.histogram(v, drawn.edges)[0] / len(v) for v in (drawn.after, drawn.before))
    ax.stairs(after, drawn.edges, fill=True, color=BLUE, alpha=0.6, label="posterior")
    ax.stairs(before, drawn.edges, color=GREY, baseline=None, label="prior")
    if not drawn.input.levels:
        ends = np.quantile(drawn.after, [(1 - prob) / 2, (1 + prob) / 2], method="nearest")
        style = {"color": INK, "marker": "|", "ms": 9, "lw": 2, "clip_on": False, "zorder": 3}
        ax.plot(ends, [0, 0], label=f"{100 * prob:g}% interval", **style)  # type: ignore[arg-type]
    _without_heights(ax)
    drawn.label(ax, "x")


def _predicted(ax: Axes, predicted: xr.DataArray, observed: xr.DataArray, prob: float) -> None:
    """One observation among the predictions, or a table's against them."""
    seen, name = observed.notnull().to_numpy(), literal(observed.attrs["long_name"], 24)
    values, draws = observed.to_numpy()[seen], predicted.to_numpy()[..., seen]
    if np.ptp(np.median(draws, axis=(0, 1))) <= draws.std() / 2:  # The rows are alike.
        low, high = np.quantile(draws, [0.005, 0.995])
        whole = (draws % 1 == 0).all() and high - low < _BINS
        bins = np.arange(low // 1 - 0.5, high + 1) if whole else _BINS
        ax.hist(draws.ravel(), bins, range=(low, high), color=BLUE, alpha=0.6)  # type: ignore[arg-type]
        height = ax.get_ylim()[1] / (1 if len(values) == 1 else 4)
        ax.vlines(values, 0, height, color=ORANGE, lw=2, label="observed")
        ax.set_xlabel(name)
        _without_heights(ax)
        return
    low, middle, high = np.quantile(draws, [(1 - prob) / 2, 0.5, (1 + prob) / 2], axis=(0, 1))
    ax.vlines(middle, low, high, color=BLUE, alpha=0.4)
    ax.axline((middle[0], middle[0]), slope=1, color=GREY, lw=1)
    ax.plot(middle, values, ".", color=ORANGE, ms=5)
    ax.set(xlabel=f"predicted {name}", ylabel="observed")


def _without_heights(ax: Axes) -> None:
    ax.set(yticks=[], ylim=(0, None))
    ax.spines["left"].set_visible(False)
