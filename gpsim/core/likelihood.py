"""The Gaussian log likelihood and its gradient, in plain NumPy."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from gpsim.core.arrays import Array
from gpsim.core.kernels import JITTER, Kernel

LEAST_VARIANCE = 1e-14
"""The floor of the process variance, for outputs of order one that the trend fits exactly."""


@dataclass(frozen=True)
class Likelihood:
    """A log likelihood, and its derivatives by the logarithms of the parameters."""

    value: float
    variance: float
    by_length_scale: Array
    by_variance: float
    by_noise: float


def log_likelihood(
    kernel: Kernel,
    sites: Array,
    basis: Array,
    outputs: Array,
    length_scale: Array,
    variance: float | None = None,
    noise: Array | None = None,
) -> Likelihood:
    """Equation (16) of Ankenman, Nelson and Staum (2008), at the best trend.

    Parameters
    ----------
    sites : (n, d)
    basis : (n, p)
    outputs : (n,)
    length_scale : (d,)
    variance
        The process variance. Without noise, None takes its best value, which has a closed form.
    noise : (n,) or (n, n), optional
    """
    count = len(sites)
    scaled = sites / length_scale
    r2 = cdist(scaled, scaled, "sqeuclidean")
    correlation = kernel.correlation(r2) + JITTER * np.eye(count)
    relative_noise = np.zeros((count, count))
    if noise is not None and variance is not None:
        relative_noise = (np.diag(noise) if noise.ndim == 1 else noise) / variance

    factor = cho_factor(correlation + relative_noise, lower=True)
    white = solve_triangular(factor[0], np.column_stack([basis, outputs]), lower=True)
    residuals = outputs - basis @ np.linalg.lstsq(white[:, :-1], white[:, -1])[0]
    weights = cho_solve(factor, residuals)
    misfit = residuals @ weights
    if variance is None:
        variance = max(misfit / count, LEAST_VARIANCE)
    value = -(count * np.log(2 * np.pi * variance) + misfit / variance) / 2
    value -= np.log(factor[0].diagonal()).sum()

    # Every derivative is Σᵢⱼ sensitivityᵢⱼ · ∂(Σᵢⱼ / variance).
    sensitivity = (np.outer(weights, weights) / variance - cho_solve(factor, np.eye(count))) / 2
    pull = sensitivity * kernel.slope(r2)
    by_length_scale = [-2 * np.vdot(pull, np.subtract.outer(x, x) ** 2) for x in scaled.T]
    return Likelihood(
        value,
        variance,
        np.array(by_length_scale),
        np.vdot(sensitivity, correlation),
        np.vdot(sensitivity, relative_noise),
    )
