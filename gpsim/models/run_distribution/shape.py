"""Posterior draws of the runs' shape."""

from dataclasses import dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.models.run_distribution.candidates import Candidate
from gpsim.models.run_distribution.scores import quantile_of_draws
from gpsim.models.run_distribution.sharpening import Sharpening
from gpsim.models.run_distribution.spread import PARAMETERS, Spread


@dataclass(frozen=True)
class Part:
    """The draws that have one candidate: their `rows` among all, and their parameters (B, k)."""

    candidate: Candidate
    rows: Array
    theta: Array
    sharpening: Sharpening | None = None

    def steadied(self, variances: Array) -> Array:
        """Its own draws (B, P) of all the fit's variances, nearer together if its tails are short.

        A sample variance's own variance is proportional to the kurtosis less 1. Two even humps
        have far less of that than the normal runs that a fit takes as the best case.
        """
        ends, parameters = np.linspace(-8, 8, 321), self.theta.T[PARAMETERS:, :, None]
        chances = np.diff(self.candidate.cdf(ends, 0, 1, *parameters))
        kurtosis = chances @ ((ends[1:] + ends[:-1]) / 2) ** 4
        kept = np.sqrt(((kurtosis[:, None] - 1) / 2).clip(0, 1))
        return variances[self.rows] ** kept * quantile_of_draws(variances, 0.5) ** (1 - kept)


@dataclass(frozen=True)
class RunShape:
    """All that the runs say about their distribution, beyond the fit.

    Attributes
    ----------
    sites
        The points that they were learned at.
    noiseless
        Whether a run is the response itself, with the fit's doubt about that.
    """

    spread: Spread
    parts: list[Part]
    sites: Array
    noiseless: bool = False

    def cdf(self, threshold: Array, mean: Array, variance: Array) -> Array:
        """For the first B draws (B, P), the chance that the continuous variable is under.

        The threshold is (P,) or (..., B, P).
        """
        threshold = np.broadcast_to(threshold, np.broadcast_shapes(threshold.shape, mean.shape))
        below = np.empty(threshold.shape)
        for part in self.parts:
            rows = part.rows[part.rows < len(mean)]
            own = threshold[..., rows, :], mean[rows], variance[rows]
            below[..., rows, :] = cdf(part.candidate, self.spread, part.theta[: len(rows)], *own)
        return below

    def own_cdf(self, rows: Array, threshold: Array, mean: Array, variance: Array) -> Array:
        """The same (P,), where each point has the one draw in its `rows`. All are (P,)."""
        below = np.empty(len(rows))
        for part in self.parts:
            at = np.isin(rows, part.rows)
            theta = part.theta[np.searchsorted(part.rows, rows[at])]
            own = threshold[at, None], mean[at, None], variance[at, None]
            below[at] = cdf(part.candidate, self.spread, theta, *own)[:, 0]
        return below


def cdf(
    candidate: Candidate,
    spread: Spread,
    theta: Array,
    threshold: Array,
    mean: Array,
    variance: Array,
) -> Array:
    """A candidate's, for parameters along the last axis, and thresholds that may be infinite."""
    parameters, finite = np.moveaxis(theta, -1, 0)[..., None], np.isfinite(threshold)
    mean = mean.clip(spread.outcomes.low, spread.outcomes.high)
    sd = spread.sd(mean, variance, *parameters[:PARAMETERS])
    below = candidate.cdf(np.where(finite, threshold, 0), mean, sd, *parameters[PARAMETERS:])
    return np.where(finite, below, threshold > 0)
