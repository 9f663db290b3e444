"""The variance of one run as a surface over the inputs, and its correlation between sites."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, polygamma

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.likelihood.estimation import Estimator, default_bounds
from gpsim.core.numerics.arrays import Array, Surface
from gpsim.core.prediction.conditioning import MOST_EXACT_SITES
from gpsim.core.trends import Monomials
from gpsim.errors import DataError, Message, Option
from gpsim.runs import Runs


@dataclass(frozen=True)
class NoiseEstimates:
    """The variance of one run: one `level` everywhere, or else a Gaussian process's parameters."""

    level: float | None = None
    length_scale: Array | None = None
    process_variance: float | None = None


def estimate_noise(runs: Runs, sites: Array, method: str = "smoothed") -> NoiseEstimates:
    """What `noise_surface` needs.

    "smoothed" is a Gaussian process through the logarithms of the sample variances, which it
    knows to be noisy. "kriged" interpolates the sample variances, as in section 3.1 of
    Ankenman, Nelson and Staum (2008). "constant" pools them.
    """
    if method == "constant":
        return NoiseEstimates(pooled_variance(runs, runs.count > 1))
    if (known := _informative(runs, method)).sum() < 3:
        return NoiseEstimates(pooled_variance(runs, known))
    estimator, outputs = _variance_model(runs, sites, method)
    estimate = estimator.fit(outputs)
    return NoiseEstimates(None, estimate.length_scale, estimate.variance)


def noise_surface(
    runs: Runs, sites: Array, estimates: NoiseEstimates, method: str = "smoothed"
) -> Surface:
    """The variance of one run, points → (P,)."""
    if estimates.length_scale is None:
        return lambda points: np.full(len(points), estimates.level)
    estimator, outputs = _variance_model(runs, sites, method)
    predictor = estimator.predictor(
        outputs[None], estimates.length_scale[None], np.array([estimates.process_variance])
    )
    if method == "smoothed":
        return lambda points: np.exp(predictor.mean(points)[0])
    # Kriging raw variances can go below zero, so stop at the least that was seen.
    floor = outputs[outputs > 0].min() if outputs.any() else 0.0
    return lambda points: predictor.mean(points)[0].clip(min=floor)


def pooled_variance(runs: Runs, chosen: Array) -> float:
    """The variance of one run if it is the same at all the chosen sites; 0 if there are none."""
    freedom = runs.count[chosen] - 1
    return float(freedom @ runs.variance[chosen] / max(freedom.sum(), 1))


def mean_correlation(runs: Runs) -> Array | None:
    """The correlation (n, n) of the site means' noise under common random numbers, else None.

    A few replications cannot fix n² correlations. So the sample correlations are shrunk towards
    their average, by the share of their scatter that sampling error explains (the rule of
    Schäfer and Strimmer, 2005), and then a little towards independence.
    """
    if runs.streams is None:
        return None
    if len(runs.count) > MOST_EXACT_SITES:
        raise DataError(
            Message(
                f"Common random numbers are modelled for up to {MOST_EXACT_SITES:,} sites; got "
                f"{len(runs.count):,}. Leave out ",
                Option("replication"),
                " to treat the runs as independent.",
            )
        )
    table = runs.by_replication()
    if table is None:
        return None
    present = np.isfinite(table).astype(float)
    shared = present @ present.T
    deviations = np.nan_to_num(table - runs.mean[:, None])
    squares = deviations**2 @ present.T
    known = (shared > 1) & (squares * squares.T > 0) & ~np.eye(len(table), dtype=bool)
    if not known.any():
        return None
    sample = (deviations @ deviations.T)[known] / np.sqrt(squares * squares.T)[known]
    average = sample.mean()
    error = ((1 - average**2) ** 2 / (shared[known] - 1)).mean()
    shrinkage = error / max(sample.var(), error, 1e-12)
    correlation = np.full(shared.shape, average)
    correlation[known] += (1 - shrinkage) * (sample - average)
    correlation *= shared / np.sqrt(np.outer(runs.count, runs.count))
    np.fill_diagonal(correlation, 1)

    # Sites that share different replications can leave the matrix indefinite.
    values, vectors = np.linalg.eigh(correlation)
    correlation = vectors * values.clip(min=0) @ vectors.T
    correlation /= np.sqrt(np.outer(correlation.diagonal(), correlation.diagonal()))
    independent = 1 / (1 + shared[known].mean()) ** 2
    return (1 - independent) * correlation + independent * np.eye(len(table))


def paired_variances(runs: Runs, sites: Array, correlation: Array) -> tuple[Array, Array]:
    """The "smoothed" variances at the sites (n,), and the error variances of their log ratios.

    Runs with this `correlation` (n, n) give sample variances whose errors have its square. So the
    closer it is to 1, the more of their unevenness is real, and is kept.
    """
    known = _informative(runs, "smoothed")
    estimator, outputs = _variance_model(runs, sites, "smoothed")
    sd = np.sqrt(polygamma(1, (runs.count[known] - 1) / 2))
    estimator = replace(estimator, noise=correlation[np.ix_(known, known)] ** 2 * np.outer(sd, sd))
    found = estimator.fit(outputs)
    process = estimator.predictor(
        outputs[None], found.length_scale[None], np.array([found.variance])
    )
    variance, error = np.exp(process.mean(sites)[0]), process.error_covariance(sites, sites)[0]
    variance *= np.mean(runs.variance[known] / variance[known])
    return variance, (error.diagonal()[:, None] + error.diagonal() - 2 * error).clip(min=0)


def _informative(runs: Runs, method: str) -> Array:
    """Sites whose sample variance counts. On a log scale, tied runs borrow from neighbours."""
    return runs.variance > 0 if method == "smoothed" else runs.count > 1


def _variance_model(runs: Runs, sites: Array, method: str) -> tuple[Estimator, Array]:
    known = _informative(runs, method)
    bounds, variance = default_bounds(sites), runs.variance[known]
    if method != "smoothed":
        return Estimator(Kernel("gaussian"), sites[known], Monomials(0), bounds), variance
    # log s² has a known bias and variance when the runs are normal.
    shape = (runs.count[known] - 1) / 2
    bounds[0] = np.maximum(4 * bounds[0], 0.1)
    estimator = Estimator(
        Kernel("matern52"), sites[known], Monomials(0), bounds, polygamma(1, shape)
    )
    return estimator, np.log(variance) - digamma(shape) + np.log(shape)
