"""Common random numbers in the Bayesian model."""

import numpy as np
from scipy.special import ndtri, stdtrit

from gpsim.core.numerics.arrays import Array
from gpsim.models.noise import estimate_noise, mean_correlation, noise_surface
from gpsim.runs import Runs


def split_noise(runs: Runs, sites: Array) -> tuple[float, Array]:
    """The noise of the site means, as a part that is each site's own and a part that they share.

    The shared part rests on a smooth surface of the noise. Were it to follow each
    site's own values, a large shared error times their unevenness could pass for the sites' own
    errors, and shift the whole response.

    Returns
    -------
    The fraction of a mean's variance that is its own, and the shared covariance (n, n), empty for
    independent runs.
    """
    if (correlation := mean_correlation(runs)) is None:
        return 1.0, np.empty((0, 0))
    surface = noise_surface(runs, sites, estimate_noise(runs, sites))(sites)
    known = runs.variance > 0
    sd = np.sqrt(surface * np.mean(runs.variance[known] / surface[known]) / runs.count)

    # The size of the error that all sites share is known from the few replications alone.
    # Student's t allows for that: exactly for 90% intervals, and roughly for others.
    values, vectors = np.linalg.eigh(correlation)
    widening = (stdtrit(max(np.median(runs.count) - 1, 1), 0.95) / ndtri(0.95)) ** 2
    shared = values - values[0]
    shared[-1] += (widening - 1) * (values[-1] - 1)
    root = sd[:, None] * vectors * np.sqrt(shared)

    return values[0], root @ root.T
