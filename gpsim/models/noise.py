"""The variance of one run as a surface over the inputs, and its correlation between sites."""

from collections.abc import Mapping

import numpy as np
from scipy.special import digamma, polygamma

from gpsim.core.arrays import Array, Surface
from gpsim.core.conditioning import MOST_EXACT_SITES
from gpsim.core.estimation import Estimator, default_bounds
from gpsim.core.kernels import Kernel
from gpsim.core.trends import Monomials
from gpsim.errors import DataError
from gpsim.runs import Runs


def estimate_noise(runs: Runs, sites: Array, method: str = "smoothed") -> dict[str, Array]:
    """What `noise_surface` needs: a kernel's parameters, or else one level for everywhere.

    "smoothed" is a Gaussian process through the logarithms of the sample variances, which it
    knows to be noisy. "kriged" interpolates the sample variances, as in section 3.1 of
    Ankenman, Nelson and Staum (2008). "constant" pools them.
    """
    if method == "constant":
        return {"noise_level": pooled_variance(runs, runs.count > 1)}
    if (known := _informative(runs, method)).sum() < 3:
        return {"noise_level": pooled_variance(runs, known)}
    estimator, outputs = _variance_model(runs, sites, method)
    estimate = estimator.fit(outputs)
    return {
        "noise_length_scale": estimate.length_scale,
        "noise_process_variance": np.array(estimate.variance),
    }


def noise_surface(
    runs: Runs, sites: Array, estimates: Mapping[str, Array], method: str = "smoothed"
) -> Surface:
    """The variance of one run, points → (P,)."""
    if "noise_level" in estimates:
        return lambda points: np.full(len(points), estimates["noise_level"])
    estimator, outputs = _variance_model(runs, sites, method)
    predictor = estimator.predictor(
        outputs[None],
        estimates["noise_length_scale"][None],
        estimates["noise_process_variance"][None],
    )
    if method == "smoothed":
        return lambda points: np.exp(predictor.mean(points)[0])
    # Kriging raw variances can go below zero, so stop at the least that was seen.
    floor = outputs[outputs > 0].min() if outputs.any() else 0.0
    return lambda points: predictor.mean(points)[0].clip(min=floor)


def pooled_variance(runs: Runs, chosen: Array) -> Array:
    """The variance of one run if it is the same at all the chosen sites; 0 if there are none."""
    freedom = runs.count[chosen] - 1
    return np.array(freedom @ runs.variance[chosen] / max(freedom.sum(), 1))


def mean_correlation(runs: Runs) -> Array | None:
    """The correlation (n, n) of the site means' noise under common random numbers, else None.

    A few replications cannot fix n² correlations. So the sample correlations are shrunk towards
    their average, by the share of their scatter that sampling error explains (the rule of
    Schäfer and Strimmer, 2005), and then a little towards independence.
    """
    if runs._streams is None:
        return None
    if len(runs.count) > MOST_EXACT_SITES:
        raise DataError(
            f"Common random numbers are modelled for up to {MOST_EXACT_SITES:,} sites; got "
            f"{len(runs.count):,}. Leave out replication= to treat the runs as independent."
        )
    table = runs._by_replication()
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

    # Unequal pairing can leave the matrix indefinite.
    values, vectors = np.linalg.eigh(correlation)
    correlation = vectors * values.clip(min=0) @ vectors.T
    correlation /= np.sqrt(np.outer(correlation.diagonal(), correlation.diagonal()))
    independent = 1 / (1 + shared[known].mean()) ** 2
    return (1 - independent) * correlation + independent * np.eye(len(table))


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
