"""The support that the user's `family` states, and how runs lie near its edges."""

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option
from gpsim.models.support import (
    ROUNDING,
    Support,
    are_integers,
    extremes,
    mean_squares,
    suggested_support,
    with_results,
)
from gpsim.runs import Runs

ON_EDGE = 1e-12
"""A distance from an edge counts as none if it is under this share of the greatest."""

FAMILIES = {
    "real": Support(),
    "positive": Support(0),
    "count": Support(0, integer=True),
    "share": Support(0, 1),
}


def support_of(runs: Runs, family: str) -> Support:
    """That of the family, which the runs must fit; or for "auto" the one that they suggest."""
    if family == "auto":
        return suggested_support(runs)
    runs = with_results(runs)
    (low, high), integer = extremes(runs), are_integers(runs)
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


def gap(runs: Runs, support: Support, edge: float) -> float:
    """How near to an edge a run can be without lying on it, where runs show that they jump."""
    runs = with_results(runs)
    distance = np.abs((runs.mean if runs.results is None else runs.results) - edge)
    inside = distance > ON_EDGE * distance.max()
    if inside.all() or not inside.any():
        return 0.0
    if runs.results is not None:
        return float(distance[inside].min())
    # Runs that lie on the edge or γ from it, at d on average, have a variance of d (γ − d).
    jump = float((distance[inside] + mean_squares(runs)[inside] / distance[inside]).min())
    span = support.high - support.low
    return span if jump > 0.8 * span else jump  # Rounding must not hide that runs are 0 or 1.


def jump(runs: Runs, support: Support, edge: float) -> float:
    """The usual distance of the few runs that leave an edge on which many lie; at least the gap.

    Each site counts by the share of its runs that lie on the edge.
    """
    least = gap(runs, support, edge)
    if runs.results is None or support.integer or not least:
        return least
    distance = np.abs(runs.results - edge)
    inside = distance > ON_EDGE * distance.max()
    weights = (np.bincount(runs.site_of_run, ~inside) / runs.count)[runs.site_of_run] * inside
    if not weights.any():
        return least
    # A jump across the whole support would mark the runs as all 0 or 1.
    most = max(least, 0.9 * (support.high - support.low))
    return float(np.clip(np.average(distance, weights=weights), least, most))


def unseen_mean(runs: Runs, edge: float, step: float) -> float:
    """How far one run that jumped by `step` would move the mean of those that lie on the edge.

    It is 0 unless all the runs of some replicated site lie there.
    """
    distance = np.abs(runs.mean - edge)
    if not step or not (runs.count[distance <= ON_EDGE * distance.max()] > 1).any():
        return 0.0
    return step / float(runs.count @ (1 - distance / step).clip(min=0))


def resolution(runs: Runs) -> Array:
    """For each site, the width of the values that its mean stands for, whatever the family.

    It is 0 but for the mean of whole numbers, and for a mean that lies on an edge.
    """
    if are_integers(with_results(runs)):
        return 1 / runs.count
    support, width = suggested_support(runs), np.zeros(len(runs.count))
    for edge in filter(np.isfinite, (support.low, support.high)):
        width[abs(runs.mean - edge) <= ROUNDING * np.ptp(runs.mean)] = gap(runs, support, edge)
    return width / runs.count
