"""The values that a run can take: as the user states them, or as the runs show."""

from dataclasses import dataclass, replace

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option
from gpsim.runs import Runs

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Support:
    """Runs lie from `low` to `high`, and are whole numbers if `integer`."""

    low: float = -np.inf
    high: float = np.inf
    integer: bool = False

    @property
    def name(self) -> str:
        """The nearest of `FAMILIES`. An output with other edges is one of them, rescaled."""
        edges = int(np.isfinite([self.low, self.high]).sum())
        return ("real", "count" if self.integer else "positive", "share")[edges]

    def __str__(self) -> str:
        values = "whole numbers" if self.integer else "values"
        if self.name == "real":
            return "any value"
        if self.name == "share":
            return f"{values} from {self.low:g} to {self.high:g}"
        return f"{values} " + (
            f"from {self.low:g} up" if np.isfinite(self.low) else f"up to {self.high:g}"
        )


FAMILIES = {
    "real": Support(),
    "positive": Support(0),
    "count": Support(0, integer=True),
    "share": Support(0, 1),
}


def support_of(runs: Runs, family: str) -> Support:
    """That of the family, which the runs must fit; or for "auto" the one that they suggest."""
    runs = _with_results(runs)
    (low, high), integer = _extremes(runs), _are_integers(runs)
    if family == "auto":
        # Outputs that stay under a half do not show that 1 means anything to them.
        floor, cap = 0 if low >= 0 else -np.inf, 1 if low >= 0 and 0.5 < high <= 1 else np.inf
        if low < high:
            floor = low if _pile_up(runs, low) else floor
            cap = high if _pile_up(runs, high) else cap
        return Support(floor, cap, integer and bool(np.isfinite([floor, cap]).any()))
    stated = FAMILIES[family]
    if runs.results is None:  # A table's rounded variances must not refuse what the user knows.
        low, high, integer = runs.mean.min(), runs.mean.max(), integer or stated.integer
    if low < stated.low or high > stated.high or (stated.integer and not integer):
        raise DataError(
            Message(
                Option("family", family),
                f" is for {stated}, but {runs.output!r} runs from {low:g} to {high:g}"
                f"{'' if integer else ', with fractions'}. Choose another family, or rescale it.",
            )
        )
    return Support(stated.low, stated.high, integer and family in ("count", "share"))


def gap(runs: Runs, edge: float, integer: bool) -> float:
    """How near to an edge a run can be without lying on it, where runs show that they jump."""
    runs = _with_results(runs)
    values = runs.mean if runs.results is None else runs.results
    distance = np.abs(values - edge)
    if not np.isfinite(edge) or distance.all() or not distance.any():
        return 0.0
    return 1.0 if integer and runs.results is None else float(distance[distance > 0].min())


def _with_results(runs: Runs) -> Runs:
    """A summary of single runs holds the runs themselves."""
    return replace(runs, results=runs.mean) if runs.count.max() == 1 else runs


def _extremes(runs: Runs) -> tuple[float, float]:
    """The lowest and highest run; for a summary, as far as its variances prove them.

    Runs from a to b with mean ȳ have squared deviations that average at most (ȳ − a)(b − ȳ).
    """
    if runs.results is not None:
        return float(runs.results.min()), float(runs.results.max())
    mean, count = runs.mean, runs.count
    squares = np.nan_to_num(runs.variance) * (count - 1) / count / 1.02  # Tables are rounded.
    if mean.min() < 0 or (squares > (count - 1) * mean**2).any():
        return min(float(mean.min()), -_ROUNDING), float(mean.max())
    return float(mean.min()), float((mean + squares / np.where(mean > 0, mean, 1)).max())


def _are_integers(runs: Runs) -> bool:
    if runs.results is not None:
        return bool((runs.results % 1 == 0).all())
    total = runs.count * runs.mean
    squares = np.nan_to_num(runs.variance) * (runs.count - 1) + total * runs.mean
    # A number and its square are both odd or both even.
    return _whole(total) and _whole((squares - total) / 2)


def _whole(values: Array) -> bool:
    return bool((np.abs(values - values.round()) < 1e-3).all())


def _pile_up(runs: Runs, extreme: float) -> bool:
    """Whether so many runs equal their extreme that it must be a cap or a floor.

    A deterministic simulator repeats its extreme along idle inputs, but hardly in most runs.
    """
    if runs.results is None:
        there = runs.count * (runs.mean == extreme) * ~(runs.variance > 0)
    else:
        there = np.bincount(runs.site_of_run, runs.results == extreme)
    share, partly = there.sum() / runs.count.sum(), ((there > 0) & (there < runs.count)).sum()
    return bool(share > 0.5 and np.count_nonzero(there) >= 5 or share > 0.2 and partly >= 3)
