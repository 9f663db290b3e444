"""How lopsided the runs at a site are."""

import numpy as np

from gpsim.runs.runs import Runs


def skew(runs: Runs) -> float:
    """The average skewness of the sites with a few runs, as a share of the most it could be.

    Exponential runs give about 0.35. It is 0 where normal runs could well have shown as much.
    """
    few = (runs.count > 2) & (runs.count <= 30) & (runs.variance > 0)
    # Paired sites all repeat the chance skew of the same few replications.
    if runs.results is None or runs.streams is not None or few.sum() < 6:
        return 0.0
    site, count = runs.site_of_run, runs.count[few]
    scores = (runs.results - runs.mean[site]) / np.sqrt(np.where(few, runs.variance, np.inf))[site]
    shares = np.bincount(site, scores**3)[few] * np.sqrt(count) / ((count - 1) * (count - 2))
    by_chance = 6 * (count - 1) / ((count - 2) * (count + 1) * (count + 3))
    if shares.sum() ** 2 < 9 * by_chance.sum():
        return 0.0
    return float(shares.sum() / (few.sum() + 1))  # Shrunk, as a few sites say little.
