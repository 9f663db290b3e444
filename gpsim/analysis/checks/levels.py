"""Leaving out whole levels of an input, where sites share their levels.

A site on a grid is easy to predict from the others in its row and its column, and a user's point
has no such neighbours. The sites of a whole level have none either. In a one-at-a-time design an
input's base level holds the other inputs' arms, and where the time is an input, a level of any
other input holds all the steps of a setting.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import betainc

from gpsim.analysis.checks.finding import CHECKED_PROB, Finding
from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, FitWarning, withheld
from gpsim.models.fit import Fit
from gpsim.models.metamodel import leave_out

_MOST_LEVELS = 24


@dataclass(frozen=True)
class Levels:
    """For each level that was left out, how many sites it has and how many of them were held.

    Both are empty if the fit could leave out none.
    """

    sites: Array
    held: Array

    @property
    def tally(self) -> str:
        shared = "Sites that share a level make that easy"
        if not self.sites.size:
            return f"{shared}, and no whole level could be left out."
        return (
            f"{shared}, so {self.sites.size} whole levels were left out in turn, and "
            f"{self.held.sum():,} of their {self.sites.sum():,} sites fell inside."
        )

    def misses(self) -> Iterator[Finding]:
        """The sites of a level err together, so each level counts as one binomial trial."""
        successes, trials = (self.held / self.sites).sum(), self.sites.size
        if successes >= 0.7 * trials:
            return
        chance = betainc(trials - successes, successes + 1, 1 - CHECKED_PROB)
        if chance < 0.05:
            yield Finding(
                "bad" if chance < 0.01 and successes < 0.5 * trials else "care",
                "Whole levels are missed too often, so the intervals are too narrow between the "
                "levels that were run. Run new levels, and not the same ones again.",
            )


def whole_levels(fit: Fit) -> Levels | None:
    """The check, or None if the sites are scattered and so need none."""
    space, groups, crowded = fit.metamodel.space, dict[bytes, Array](), False
    for each, values in zip(space.inputs, fit.runs.settings.T, strict=True):
        levels, level, count = np.unique(values, return_inverse=True, return_counts=True)
        if each.kind == "categorical" or len(levels) == 1 or count[level].mean() < 2:
            continue
        # Whole numbers with none missing leave no new level to ask about.
        crowded |= not (each.kind == "integer" and np.ptp(levels) == len(levels) - 1)
        for inner in np.flatnonzero(count[1:-1] > 1)[:1000] + 1:  # An end would be extrapolated.
            members = np.flatnonzero(level == inner)
            groups[members.tobytes()] = members
    if not crowded:
        return None
    chosen = list(groups.values())[:: max(-(-len(groups) // _MOST_LEVELS), 1)]
    try:
        with withheld(FitWarning):
            scores = leave_out(fit.metamodel, chosen) if chosen else []
    except DataError:
        scores = []
    inside = [np.abs(each) <= stats.norm.ppf((1 + CHECKED_PROB) / 2) for each in scores]
    return Levels(np.array(list(map(len, inside))), np.array(list(map(np.sum, inside))))
