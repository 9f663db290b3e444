"""Common random numbers in the Bayesian model.

The variance of a difference between two sites is (σᵢ − σⱼ)² + 2 σᵢ σⱼ (1 − ρᵢⱼ). Where ρ is near 1,
that needs the ratios of the sds, and the semivariance 1 − ρ, each with a small *relative* error.
"""

from typing import NamedTuple, cast

import numpy as np
import scipy
from scipy.special import ndtri, polygamma, stdtrit

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.batch import Batch
from gpsim.models.bayesian.family import Family, rounded
from gpsim.models.noise import mean_correlation, paired_variances
from gpsim.runs import Runs

_LEAST_SEMIVARIANCE = 1e-6  # Well above the rounding of the shared covariance.
_MOST_CORRELATION = 0.9  # In `split_by_pilot`, whose evidence cannot show more.


class Split(NamedTuple):
    """The noise of the site means, in three parts.

    The `common` part moves all the sites together, and so looks like a change in the response. A
    model that estimated it would choose the size that left the response smoothest: where the sd
    follows the mean, the size that flattened it. So it is not estimated, and only widens answers.
    """

    own: Array | float = 1.0  # The fraction of each mean's variance that no other shares.
    common: Array | None = None  # Each mean's loading (n,) on the common factor.
    shared: Array | None = None  # The covariance (n, n) that the other factors give.

    @classmethod
    def of(cls, own: Array | float, loadings: Array) -> "Split":
        """From loadings (n, factors). The common factor is the sum of the standardised errors."""
        together = _of_unit_length(_of_unit_length(loadings).sum(axis=0))
        common = loadings @ together
        rest = loadings - np.outer(common, together)
        alone = np.abs(rest).max() <= 1e-9 * np.abs(common).max()
        return cls(own, rounded(common), None if alone else rounded(rest @ rest.T))


def split_noise(runs: Runs, sites: Array) -> Split:
    """The split that the sites' own replications show.

    The shared parts rest on smoothed variances. Were they to follow each site's own, a large shared
    error times their unevenness could pass for the sites' own errors, and shift the whole response.
    """
    rough, table = mean_correlation(runs), runs.by_replication()
    if rough is None or table is None:
        return Split()
    variance, ratio_error = paired_variances(runs, sites, rough)
    sample, overlap = _sample_semivariances((table - runs.mean[:, None]) / variance[:, None] ** 0.5)
    if not (known := np.isfinite(sample)).any():
        return Split()
    correlation = 1 - _shrunk(sample, overlap - 1, scipy.spatial.distance.cdist(sites, sites))
    correlation *= overlap / np.sqrt(np.outer(runs.count, runs.count))
    correlation *= np.exp(-ratio_error / 8)  # An error in σᵢ / σⱼ adds to a difference's variance.
    np.fill_diagonal(correlation, 1)
    own, loadings = _factors(correlation, np.median(overlap[known]) - 1)
    return Split.of(own, np.sqrt(variance / runs.count)[:, None] * loadings)


def needs_pilot(runs: Runs, family: Family) -> bool:
    """Whether sites share streams, but their own replications cannot show the effect in detail.

    Either they share too few, or runs lie on an edge. There a site's sample variance and its
    correlations are often 0 or 1 by chance, and its true variance falls with its mean.
    """
    paired = runs.by_replication() is not None
    return paired and (mean_correlation(runs) is None or bool(family.gaps.any()))


def split_by_pilot(runs: Runs, pilot: Batch, certain: Array) -> Split:
    """`split_noise` for such runs, from one draw of a fit that takes them to be independent.

    That fit gives the variances, and all the runs of a stream get one correlation. A site that was
    `certain` (n,) to lie on an edge has no error to share.
    """
    present = np.isfinite(cast(Array, runs.by_replication())) / np.sqrt(runs.count)[:, None]
    overlap, widening = present @ present.T, 1.0
    if (sample := mean_correlation(runs)) is None:
        correlation = _correlation_of_residuals(overlap, pilot)
    else:
        correlation = np.triu(sample, 1).sum() / np.triu(overlap, 1).sum()
        if not pilot.estimates.family.binary:  # Or the mean fixes the variance.
            widening = _widening(max(np.median(runs.count) - 1, 2))
    if correlation <= 0:
        return Split()
    loading = np.sqrt(min(correlation, _MOST_CORRELATION)) * (1 - certain)
    sd = loading * np.sqrt(pilot.own_noise[0]) / pilot.gain[0]
    values, vectors = np.linalg.eigh(overlap)
    factors = vectors * np.sqrt(widening * values * (values > 1e-9))
    return Split.of(1 - loading**2, sd[:, None] * factors)


def _correlation_of_residuals(overlap: Array, pilot: Batch) -> float:
    """That of the leave-one-out residuals of runs that share a stream, or 0 unless it is clear."""
    kriged = pilot.kriged_working_values
    (value,), (variance,) = kriged.leave_one_out()
    residual = ((kriged.outputs[0] - value) / np.sqrt(variance)).clip(-3, 3)
    share = np.sqrt(pilot.own_noise[0] / variance)  # The rest of a residual is the fit's error.
    weights = np.triu(overlap, 1) * np.outer(share, share)
    information = (weights**2).sum()
    agreement = residual @ weights @ residual / np.mean(residual**2).clip(min=1e-300)
    return agreement / information if agreement > 2 * np.sqrt(information) else 0.0


def _factors(correlation: Array, freedom: float) -> tuple[float, Array]:
    """A correlation matrix as own · I + loadings loadingsᵀ, widened for being an estimate."""
    count = len(correlation)
    values, vectors = np.linalg.eigh(correlation)
    # Estimates made pair by pair can leave it indefinite.
    nearest = np.median((1 - np.abs(correlation) + np.eye(count)).min(axis=1))
    values = values.clip(min=max(nearest / (freedom + 1), _LEAST_SEMIVARIANCE))
    # Only the few replications show the size of the shared errors. The model learns that of the
    # own errors, but counts degrees of freedom for every site, and the pairing has taken one's.
    own = values[0] * _widening((count - 1) * freedom) / _widening(count * freedom)
    return own, vectors * np.sqrt((values - values[0]) * _widening(freedom))


def _sample_semivariances(table: Array) -> tuple[Array, Array]:
    """Var(a − b) / (Var a + Var b) for each two rows (n, n), and how many runs they both have.

    It is NaN on the diagonal, and where either row is constant over those runs.
    """
    present, values = np.isfinite(table).astype(float), np.nan_to_num(table)
    overlap, sums = present @ present.T, values @ present.T
    means = sums / overlap.clip(min=1)
    squares, products = values**2 @ present.T - sums * means, values @ values.T - sums * means.T
    known = (np.minimum(squares, squares.T) > 1e-12) & ~np.eye(len(table), dtype=bool)
    return 1 - 2 * products / np.where(known, squares + squares.T, np.nan), overlap


def _shrunk(sample: Array, freedom: Array, distance: Array) -> Array:
    """Semivariances (n, n), shrunk towards a linear variogram with a nugget.

    They move by the share of their scatter that sampling error explains, as in Schäfer and
    Strimmer (2005), but with both measured on the log scale.
    """
    known = np.isfinite(sample)
    seen, freedom = sample[known].clip(min=_LEAST_SEMIVARIANCE), freedom[known]
    terms = np.column_stack([np.ones(len(seen)), distance[known]])
    line = np.full(sample.shape, seen.mean())
    for _ in range(3):  # Weighted least squares: the larger a semivariance, the larger its error.
        weights = np.sqrt(freedom) / (line[known] + seen.mean() / 10)
        nugget, slope = scipy.optimize.nnls(terms * weights[:, None], seen * weights)[0]
        line = (nugget + slope * distance).clip(_LEAST_SEMIVARIANCE, max(seen.mean(), 1))
    # Two sites whose runs move exactly alike must not pass for scatter among all the others.
    scatter = np.log((seen / line[known]).clip(min=0.01)).var()
    error = np.mean(polygamma(1, freedom / 2) * (1 - line[known] / 2))
    line[known] += (1 - error / max(scatter, error, 1e-12)) * (seen - line[known])
    return line


def _of_unit_length(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True).clip(min=1e-300)


def _widening(freedom: float) -> float:
    """The factor on a variance that makes a normal interval Student's: exactly so at 90%."""
    return float(stdtrit(freedom, 0.95) / ndtri(0.95)) ** 2
