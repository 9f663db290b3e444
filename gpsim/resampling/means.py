"""Site means as another set of runs might have given them."""

import numpy as np
import pandas as pd
from scipy import sparse

from gpsim.core.numerics.arrays import Array, square_root
from gpsim.errors import DataError, warn
from gpsim.models.drawing import in_chunks
from gpsim.models.metamodel import Metamodel, Sampler
from gpsim.models.noise import mean_correlation
from gpsim.runs import Runs


def resampled_means(metamodel: Metamodel, resample: str) -> tuple[Sampler, int]:
    """A sampler of the site means (B, n), and at how many sites its noise is normal."""
    runs = metamodel.runs
    if runs.results is None and resample == "runs":
        raise DataError(
            'resample="runs" needs the single runs, and these came from a summary. '
            'Use resample="normal".'
        )
    if runs.results is None or resample == "normal":
        normal = np.ones(len(runs.count), bool)
    else:
        # Resampling two runs gives three possible means, with half the variance they should have.
        normal = runs.count < (3 if resample == "auto" else 2)
    variance = _mean_variance(metamodel)
    parts = [_normal(runs, variance * normal)] if normal.any() else []
    if not normal.all():
        deviations = (runs.results - runs.mean.repeat(runs.count)) * ~normal.repeat(runs.count)
        scheme = _within_sites if runs.streams is None else _whole_replications
        parts.append(scheme(runs, deviations / runs.count.repeat(runs.count)))
    return lambda draws, rng: sum((part(draws, rng) for part in parts), runs.mean), normal.sum()


def _mean_variance(metamodel: Metamodel) -> Array:
    """The variance of each site's mean. A single run borrows the fit's noise."""
    runs, single = metamodel.runs, metamodel.runs.count == 1
    variance = runs.variance / runs.count
    if single.any():
        variance[single] = metamodel.noise(metamodel.sites[single])
        if single.all() and not variance.any():
            raise DataError(
                "No site has two runs and the fit has no noise, so there is nothing to resample. "
                "Use conditional_simulation for a deterministic simulator, and for a random one "
                "add replications or fit StochasticKriging, which estimates the noise."
            )
        warn(
            f"{single.sum():,} of {len(single):,} sites have a single run, which cannot be "
            "resampled. They get normal noise with the variance that fit.noise gives, so the "
            "intervals near them rest on that estimate. Add replications there."
        )
    if not variance.any():
        warn(
            "The runs at each site are all equal, so every resample is the same and intervals "
            "have no width. For a deterministic simulator use conditional_simulation."
        )
    return variance


def _normal(runs: Runs, variance: Array) -> Sampler:
    sd, correlation = np.sqrt(variance), mean_correlation(runs)
    if correlation is None:
        return lambda draws, rng: sd * rng.standard_normal((draws, len(sd)))
    root = square_root(correlation)
    return lambda draws, rng: sd * (rng.standard_normal((draws, len(sd))) @ root.T)


def _within_sites(runs: Runs, shares: Array) -> Sampler:
    """Steps 1 to 6 of Kleijnen and van Beers (2009). `shares` are deviations over counts."""
    first = np.cumsum(runs.count) - runs.count
    start, count = first.repeat(runs.count), runs.count.repeat(runs.count)

    def shifts(draws: int, rng: np.random.Generator) -> Array:
        chosen = start + (rng.random((draws, len(shares))) * count).astype(np.intp)
        return np.add.reduceat(shares[chosen], first, axis=1)

    return in_chunks(shifts, len(shares))


def _whole_replications(runs: Runs, shares: Array) -> Sampler:
    """Each drawn replication brings all its runs, so common random numbers stay common.

    A site that lacks some replications keeps its own count as the divisor. Its mean then has
    the right variance, and is defined even when none of its runs is drawn.
    """
    column, labels = pd.factorize(runs.streams, sort=True)
    table, count = sparse.csr_array((shares, (runs.site_of_run, column))), len(labels)

    def shifts(draws: int, rng: np.random.Generator) -> Array:
        chosen = rng.integers(count, size=(draws, count)) * draws + np.arange(draws)[:, None]
        times = np.bincount(chosen.ravel(), minlength=count * draws).reshape(count, draws)
        return (table @ times).T

    return in_chunks(shifts, count)
