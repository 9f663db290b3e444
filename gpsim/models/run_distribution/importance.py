"""Adaptive multiple importance sampling of a few parameters with standard normal priors.

Cornuet, Marin, Mira and Robert (2012): each round proposes from the moments of all the draws so
far, which are weighted against the mixture of all the proposals.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, softmax

from gpsim.core.numerics.arrays import Array

_EACH_ROUND, _MOST_ROUNDS = 64, 24
_ENOUGH, _TO_ADAPT, _HOPELESS = 40, 16, 6
_POWERS = 0.7 ** np.arange(30)[:, None]


def importance_sample(
    log_likelihood: Callable[[Array], Array], size: int, rival: float
) -> tuple[Array, Array, float]:
    """Draws (K, size), their weights (K,), and the log evidence.

    It stops early where even the likeliest draw stays far under the log evidence of a `rival`.
    If too few draws share the weight in the end, the weights stay tempered, and so err wide.
    """
    rng, proposals = np.random.default_rng(0), [(np.zeros(size), np.eye(size))]
    theta, values = np.empty((0, size)), np.empty(0)
    for done in range(1, _MOST_ROUNDS + 1):
        centre, root = proposals[-1]
        half = rng.standard_normal((_EACH_ROUND // 2, size)) @ root.T
        new = centre + np.vstack([half, -half])
        theta, values = np.vstack([theta, new]), np.r_[values, log_likelihood(new)]
        densities = np.array([_log_normal(theta, *each) for each in proposals])
        log_prior = densities[0] - logsumexp(densities, axis=0) + np.log(done)
        # The likelihood is tempered until enough draws share the weight to give their moments.
        weights = softmax(log_prior + _POWERS * values, axis=1)
        effective = 1 / (weights**2).sum(axis=1)
        tempered = weights[np.argmax(effective >= min(_TO_ADAPT, effective.max()))]
        hopeless = done >= max(2, size - 3) and values.max() < rival - _HOPELESS
        if effective[0] >= _ENOUGH or hopeless:
            break
        covariance = np.cov(theta.T, aweights=tempered, bias=True) + 0.25 * root @ root.T
        proposals.append((tempered @ theta, np.linalg.cholesky(covariance)))
    return theta, tempered, float(logsumexp(log_prior + values) - np.log(len(values)))


def _log_normal(theta: Array, centre: Array, root: Array) -> Array:
    """The log density, less a constant."""
    scores = np.linalg.solve(root, (theta - centre).T)
    return -(scores**2).sum(axis=0) / 2 - np.log(root.diagonal()).sum()
