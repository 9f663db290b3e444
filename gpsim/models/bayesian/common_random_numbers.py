"""Common random numbers in the Bayesian model."""

import numpy as np
from scipy.special import ndtri, stdtrit

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.likelihood.estimation import Estimator, default_bounds
from gpsim.core.numerics.arrays import Array
from gpsim.core.trends import Monomials
from gpsim.models.noise import estimate_noise, mean_correlation, noise_surface
from gpsim.runs import Runs


def split_noise(runs: Runs, sites: Array) -> tuple[float, Array, Array]:
    """The noise of the site means, as a part that is each site's own and a part that they share.

    The shared part rests on smooth surfaces of the noise and of the means. Were it to follow each
    site's own values, a large shared error times their unevenness could pass for the sites' own
    errors, and shift the whole response.

    Returns
    -------
    The fraction of a mean's variance that is its own; the shared covariance (n, n), empty for
    independent runs; and the smooth means (n,), at which that is carried to the learned scale.
    """
    if (correlation := mean_correlation(runs)) is None:
        return 1.0, np.empty((0, 0)), runs.mean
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

    own = values[0] * sd**2
    estimator = Estimator(Kernel("matern52"), sites, Monomials(0), default_bounds(sites), own)
    found = estimator.fit(runs.mean)
    smooth = estimator.predictor(runs.mean[None], found.length_scale[None], np.r_[found.variance])
    return values[0], root @ root.T, smooth.mean(sites)[0].clip(runs.mean.min(), runs.mean.max())
