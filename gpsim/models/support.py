"""The values that a run can take, as the runs show them."""

from dataclasses import dataclass, replace

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.runs import Runs

ROUNDING = 1e-9

LEAST_MAGNITUDE = 1e-130
"""Of an output whose variances floating point can still hold."""


@dataclass(frozen=True)
class Support:
    """Runs lie from `low` to `high`, and are whole numbers if `integer`."""

    low: float = -np.inf
    high: float = np.inf
    integer: bool = False

    @property
    def name(self) -> str:
        """The nearest family. An output with other edges is one of them, rescaled."""
        edges = int(np.isfinite([self.low, self.high]).sum())
        return ("real", "count" if self.integer else "positive", "share")[edges]

    def __str__(self) -> str:
        values = "whole numbers" if self.integer else "values"
        if self.name == "real":
            return "any value"
        if self.name == "share":
            return f"{values} from {self.low:g} to {self.high:g}"
        return f"{values} " + (
            f"from {self.low + 0:g} up" if np.isfinite(self.low) else f"up to {self.high + 0:g}"
        )


def suggested_support(runs: Runs) -> Support:
    runs = with_results(runs)
    (low, high), integer = extremes(runs), are_integers(runs)
    # Outputs that stay under a half do not show that 1 means anything to them.
    floor, cap = 0 if low >= 0 else -np.inf, 1 if low >= 0 and 0.5 < high <= 1 else np.inf
    if low < high:
        floor = low if _pile_up(runs, low) else floor
        cap = high if _pile_up(runs, high) else cap
    return Support(floor, cap, integer and bool(np.isfinite([floor, cap]).any()))


def with_results(runs: Runs) -> Runs:
    """A summary of single runs holds the runs themselves."""
    return replace(runs, results=runs.mean) if runs.count.max() == 1 else runs


def extremes(runs: Runs) -> tuple[float, float]:
    """The lowest and highest run; for a summary, as far as its variances prove them.

    Runs from a to b with mean ȳ have squared deviations that average at most (ȳ − a)(b − ȳ).
    """
    if runs.results is not None:
        return float(runs.results.min()), float(runs.results.max())
    mean, count, slack = runs.mean, runs.count, _rounding(runs.mean)
    variance = np.nan_to_num(runs.variance)
    sd = (np.sqrt(variance) - _rounding(np.sqrt(variance))).clip(min=0)
    squares = np.minimum(variance - _rounding(variance), sd**2) * (count - 1) / count / 1.02
    if mean.min() < 0 or (squares > (count - 1) * (mean + slack) ** 2).any():
        return min(float(mean.min()), -ROUNDING), float(mean.max())
    reached = mean - slack + squares / np.where(mean + slack > 0, mean + slack, 1)
    return float(mean.min()), float(max(mean.max(), reached.max()))


def mean_squares(runs: Runs) -> Array:
    """Each site's mean squared deviation."""
    return np.nan_to_num(runs.variance) * (runs.count - 1) / runs.count


def _rounding(values: Array) -> float:
    """Half a unit in the last decimal of a table's column, or 0 if it has many."""
    return next((0.5 / 10**k for k in range(1, 7) if _whole(values * 10**k)), 0.0)


def are_integers(runs: Runs) -> bool:
    if runs.results is not None:
        return bool((runs.results % 1 == 0).all())
    total = runs.count * runs.mean
    squares = runs.count * mean_squares(runs) + total * runs.mean
    # A number and its square are both odd or both even.
    return _whole(total) and _whole((squares - total) / 2)


def _whole(values: Array) -> bool:
    return bool((np.abs(values - values.round()) < 1e-3).all())


def _pile_up(runs: Runs, extreme: float) -> bool:
    """Whether so many runs equal their extreme that it must be a cap or a floor.

    A deterministic simulator repeats its extreme along idle inputs, but hardly in most runs. And
    a coarsely rounded output repeats every value, not only that one.
    """
    if runs.results is None:
        near = 1e-9 * np.ptp(runs.mean)
        there = runs.count * (abs(runs.mean - extreme) <= near) * ~(runs.variance > near**2)
        beside = 0
    else:
        there = np.bincount(runs.site_of_run, runs.results == extreme)
        beside = np.unique(abs(runs.results - extreme), return_counts=True)[1][1]
    share, partly = there.sum() / runs.count.sum(), ((there > 0) & (there < runs.count)).sum()
    most = share > 0.5 and np.count_nonzero(there) >= 5
    return bool(there.sum() > 2 * beside and (most or (share > 0.2 and partly >= 3)))
