"""The likelihood of a shape: the chance of the cell that each run lies in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array, spread_points
from gpsim.models.run_distribution.outcomes import Outcomes
from gpsim.runs import Runs

_MOST_RUNS, _RUNS_A_SITE = 400, 10
_LEAST_CHANCE, _MOST_PULL = 1e-12, 4


@dataclass(frozen=True)
class Cells:
    """Intervals that hold runs, at n sites.

    Attributes
    ----------
    thresholds : (2, C)
        Below and above each cell.
    site : (C,)
    counts : (C, n)
        How many runs a cell holds, in the column of its site.
    mean, error : (n,)
        The mean of each site's runs, and its variance as the fit took it.
    power
        What a run's evidence is worth: under 1 where sites repeat each other's.
    """

    thresholds: Array
    site: Array
    counts: Array
    mean: Array
    error: Array
    power: float = 1

    @classmethod
    def of(cls, outcomes: Outcomes, runs: Runs, sites: Array, chosen: Array, sd: Array) -> "Cells":
        """For the `sample` of the runs, whose sd (n,) at each site the fit gives."""
        if runs.results is None:  # Of a summary's runs, it is known that none lay beyond an edge.
            slack = 0.5 / outcomes.grid if outcomes.grid else 1e-6 * sd.min()
            edges = np.outer([outcomes.low - slack, outcomes.high + slack], np.ones(len(sd)))
            counts = np.diag(runs.count[sites])
            return cls(edges, np.arange(len(sd)), counts, runs.mean[sites], np.inf * sd)
        values, site = runs.results[chosen], np.searchsorted(sites, runs.site_of_run[chosen])
        count = np.bincount(site)
        mean = np.bincount(site, values) / count
        (site, values), ties = np.unique([site, values], axis=1, return_counts=True)
        site = site.astype(int)
        thresholds = np.array(outcomes.cell(values, 0.02 * sd[site]))
        counts = np.eye(len(sd))[site] * ties[:, None]
        return cls(thresholds, site, counts, mean, sd**2 / count, _independence(runs, chosen))

    def log_ratio(self, cdf: Callable[..., Array], nodes: Array, variance: Array) -> Array:
        """Each site's log likelihood (B, K, n) were its mean at `nodes` (K, n), less the fit's.

        The fit has leaned towards these very runs, so residuals about it are too small and too
        even. Dividing by the normal likelihood that it gave their mean takes that back.
        """
        thresholds = self.thresholds[:, None, None]
        low, high = cdf(thresholds, nodes[:, self.site], variance[..., self.site])
        own = np.log((high - low).clip(min=_LEAST_CHANCE)) @ self.counts
        pull = (self.mean - nodes) ** 2 / self.error / 2
        return own + (pull - pull.min(axis=0)).clip(max=_MOST_PULL)


def sample(runs: Runs) -> tuple[Array, Array]:
    """The sites and the runs to learn from: all, or an even sample of `_MOST_RUNS`."""
    usable = runs.count
    if usable.sum() > _MOST_RUNS:
        usable = usable.clip(max=max(_RUNS_A_SITE, _MOST_RUNS // len(usable)))
    order = runs.mean.argsort(kind="stable")[spread_points(len(usable), 1)[:, 0].argsort()]
    sites = np.sort(order[usable[order].cumsum() <= _MOST_RUNS])
    starts = runs.count.cumsum() - runs.count
    within = [(np.arange(usable[i]) + 0.5) * runs.count[i] // usable[i] for i in sites]
    return sites, (starts[sites].repeat(usable[sites]) + np.concatenate(within)).astype(int)


def _independence(runs: Runs, chosen: Array) -> float:
    """What a run's evidence is worth, where common random numbers tie the sites' runs together."""
    if runs.streams is None or runs.results is None:
        return 1.0
    site = runs.site_of_run[chosen]
    sd = np.sqrt(np.where(runs.variance > 0, runs.variance, np.inf))
    scores = (runs.results[chosen] - runs.mean[site]) / sd[site]
    stream = np.unique(runs.streams[chosen], return_inverse=True)[1]
    others = np.bincount(stream) - 1
    products = (np.bincount(stream, scores) ** 2).sum() - scores @ scores
    expected = float(others @ np.bincount(stream, scores**2))
    correlation = np.clip(products / max(expected, 1e-100), 0, 1)
    # Squares of normal scores have the square of their correlation.
    return float(1 / (1 + others[stream].mean() * correlation**2))
