"""An estimate and its band along one input, from a fit or from a Dataset."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from gpsim.errors import DataError
from gpsim.models.fit import Fit
from gpsim.plots.canvas import BLUE, GREY, INK, ORANGE, place
from gpsim.plots.slices import Slices, matching, only
from gpsim.runs import Runs
from gpsim.runs.columns import Input, described
from gpsim.runs.spacing import log_spaced

type Truth = Callable[[pd.DataFrame], ArrayLike]

_MOST_DOTS = 3000


@dataclass(frozen=True, eq=False)
class Curve:
    """`intervals` at the rows of `x`, which differ in the input `along` alone."""

    along: Input
    x: pd.DataFrame
    intervals: xr.Dataset

    @classmethod
    def of_fit(
        cls, fit: Fit, slices: Slices, along: str, prob: float, simultaneous: bool
    ) -> "Curve":
        x = slices.grid(along)
        return cls(slices.input(along), x, fit.predict(x, prob=prob, simultaneous=simultaneous))

    @classmethod
    def of_dataset(
        cls,
        data: xr.Dataset,
        along: str | None,
        at: Mapping[str, Any] | None,
        prob: float,
        simultaneous: bool,
    ) -> "Curve":
        data = _as_intervals(data, prob, simultaneous)
        named = [c for name, c in data.coords.items() if name != "point" and c.dims == ("point",)]
        x = pd.DataFrame({c.attrs.get("long_name", c.name): c.to_numpy() for c in named})
        held = {name: value for name, value in (at or {}).items() if name != along}
        x = x[matching(x, held)]
        if x.empty:
            raise DataError(f"None of these points has {described(held)}.")
        varied = [name for name in x if x[name].nunique() > 1 or x.shape[1] == 1]
        along = only(varied if along is None else list(dict.fromkeys([along, *varied])))
        if along not in x:
            raise DataError(f"These points have no input {along!r}.")
        x = x.sort_values(along)
        each = Input.of(along, x[along])
        log = not each.levels and log_spaced(each.encode(x[along]))
        return cls(replace(each, log=log), x, data.isel(point=x.index.to_numpy()))

    def draw(self, ax: Axes, runs: Runs | None, truth: Truth | None) -> None:
        position = place(ax, self.along, self.x[self.along.name])
        estimate, lower, upper = (self.intervals[n].values for n in ("estimate", "lower", "upper"))
        prob = self.intervals.attrs.get("prob")
        kind = "simultaneous band" if self.intervals.attrs.get("simultaneous") else "interval"
        label = kind if prob is None else f"{100 * prob:g}% {kind}"
        separate = self.along.kind == "categorical" or len(position) == 1
        if separate:  # Beside the runs, and not joined: nothing lies between two levels.
            beside = position + 0.12 * (runs is not None and self.along.kind == "categorical")
            ax.vlines(beside, lower, upper, color=BLUE, alpha=0.35, lw=6, label=label)
            ax.plot(beside, estimate, "_", color=BLUE, ms=14, mew=2, label="estimate")
        else:
            ax.fill_between(position, lower, upper, color=BLUE, alpha=0.22, lw=0, label=label)
            ax.plot(position, estimate, color=BLUE, lw=1.8, label="estimate")
        if truth is not None:
            style = "x" if separate else "--"
            ax.plot(position, truth(self.x), style, color=ORANGE, lw=1.6, label="truth")
        if runs is not None:
            self._draw_runs(ax, runs)

    def _draw_runs(self, ax: Axes, runs: Runs) -> None:
        sites, name = runs.sites, self.along.name
        if name not in sites:
            raise DataError(f"These runs have no input {name!r}.")
        held = {
            other: self.x[other].iloc[0] for other in self.x if other in sites and other != name
        }
        shown = matching(sites, held)
        if self.along.kind == "categorical":
            shown &= sites[name].astype(str).isin(list(map(str, self.along.levels))).to_numpy()
        if not shown.any():
            return
        position = self.along.encode(sites[name][shown])
        if runs.results is not None and runs.count[shown].max() > 1:
            x, y = position.repeat(runs.count[shown]), runs.results[shown[runs.site_of_run]]
            dots: dict[str, Any] = {"alpha": 0.5, "mew": 0, "rasterized": len(x) > _MOST_DOTS}
            ax.plot(x, y, "o", color=GREY, ms=3.5, zorder=1.5, label="runs", **dots)
        ax.plot(position, runs.mean[shown], "o", color=INK, ms=5, mec="white", label="mean of runs")


def _as_intervals(data: xr.Dataset, prob: float, simultaneous: bool) -> xr.Dataset:
    if isinstance(data, xr.Dataset) and "point" in data.dims:
        if "response" in data:
            from gpsim.resampling.intervals import intervals

            return intervals(data, prob=prob, simultaneous=simultaneous)
        if {"estimate", "lower", "upper"} <= data.keys():
            if simultaneous and not data.attrs.get("simultaneous"):
                raise DataError(
                    "These intervals are pointwise, and cannot be widened here. Give "
                    "simultaneous=True to predict or gpsim.intervals, or plot the fit or the draws."
                )
            return data
    raise DataError(
        "Give a fit, draws, or the result of predict or gpsim.intervals; "
        f"got {type(data).__name__}."
    )
