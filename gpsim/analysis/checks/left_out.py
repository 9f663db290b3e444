"""Checks on each site's prediction from the others. `left_out` is from `Fit.loo`, without NaN.

The `residual` of a mean of whole numbers is less spread than a standard normal, so the tests of it
err towards passing. Bias is tested on (observed − estimate) / sd instead, which has mean 0 and
variance 1 under a right model of any family.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats
from scipy.spatial import KDTree

from gpsim.analysis.checks.finding import CHECKED_PROB, FEW_SITES, Finding
from gpsim.core.numerics.arrays import Array

_NEIGHBOURS, _LEAST_STRETCH = 4, 4


def held(left_out: xr.Dataset) -> int:
    """How many sites fell inside their intervals."""
    return int((np.abs(left_out.residual.values) <= stats.norm.ppf((1 + CHECKED_PROB) / 2)).sum())


def misses(left_out: xr.Dataset) -> Iterator[Finding]:
    """Misses that are both too many or too large to be chance, and bad in practice."""
    sites, inside = left_out.sizes["site"], held(left_out)
    chance = stats.binom.cdf(inside, sites, CHECKED_PROB)
    if chance < 0.01 and inside < 0.75 * sites:
        yield Finding("bad", "That is far too seldom: the intervals are too narrow.")
    elif chance < 0.05 and inside < 0.85 * sites:
        yield Finding("care", "That is too seldom for chance: the intervals are somewhat narrow.")

    residual = left_out.residual.values.clip(-1e9, 1e9)
    worst, squares = np.abs(residual).max(), (residual**2).sum()
    outlier = f"The worst site was missed by {worst:,.1f} standard deviations; 2 or 3 is normal."
    if stats.chi2.sf(squares, sites) < 0.001 and squares > 4 * sites:
        yield Finding("bad", outlier)
    elif 2 * sites * stats.norm.sf(worst) < 0.01 and worst > 3.5:
        yield Finding("care", outlier)


def bias(left_out: xr.Dataset, points: Array) -> Iterator[Finding]:
    """Errors on the same side at like sites. `points` (n, columns) are the sites in the cube."""
    if len(points) < FEW_SITES:
        return
    estimate, sd = left_out.estimate.values, left_out.sd.values
    error = left_out.observed.values - estimate
    # Errors at the level of rounding may line up, and mean nothing.
    sd = sd.clip(min=1e-9 * np.abs(estimate).max() + 1e-100)
    score = max(
        _neighbour_correlation(error / sd, points),
        *(_drift(error, sd, along) for along in (estimate, *points.T) if np.ptp(along)),
        0.0,
    )
    if score > 3.5:
        yield Finding(
            "bad" if score > 5 else "care",
            "It errs on the same side at sites that are alike, so it is too high or too low over "
            "whole regions.",
        )


def skill(left_out: xr.Dataset) -> Iterator[Finding]:
    """Predictions that, in fact or by their own account, tell no more than the average does."""
    observed = left_out.observed.values
    if len(observed) < FEW_SITES or not np.ptp(observed):
        return
    variance = observed.var(ddof=1)
    if ((observed - left_out.estimate.values) ** 2).mean() > 0.95 * variance:
        yield Finding(
            "care",
            "It predicts hardly better than the overall average does: either the inputs do "
            "little, or their effect is hidden by noise or by the gaps between sites.",
        )
    elif np.median(left_out.upper.values - left_out.lower.values) > 5 * np.sqrt(variance):
        yield Finding(
            "care",
            "Most of those intervals are far wider than the spread of the sites' means, so they "
            "hold by saying little. An input that spans decades may need a log scale.",
        )


def _neighbour_correlation(residual: Array, points: Array) -> float:
    """Moran's statistic over nearest neighbours, in standard deviations if they are independent.

    Right kriging makes it negative, since a site that is high pulls its neighbours' estimates up.
    """
    nearest = KDTree(points).query(points, _NEIGHBOURS + 1)[1][:, 1:]
    pairs = np.column_stack([np.arange(len(points)).repeat(_NEIGHBOURS), nearest.ravel()])
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    return float(residual.clip(-2, 2)[pairs].prod(axis=1).sum() / np.sqrt(len(pairs)))


def _drift(error: Array, sd: Array, along: Array) -> float:
    """The largest total error, in standard deviations, in a half, quarter or eighth of the sites.

    Each total leaves out its largest term, so that one rare event cannot pass for bias.
    """
    order, scores = np.argsort(along, kind="stable"), [0.0]
    for parts in (2, 4, 8):
        if len(order) >= parts * _LEAST_STRETCH:
            for stretch in np.array_split(order, parts):
                total = error[stretch].sum()
                rest = abs(total) - (np.sign(total) * error[stretch]).max()
                scores.append(rest / np.linalg.norm(sd[stretch]))
    return max(scores)
