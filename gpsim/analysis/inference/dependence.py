"""How observations depart from their fits together, in their normal scores.

Outputs of one run are seldom independent, and neither are the errors of fits to the same runs.
Taken as independent, two outputs that say the same would count twice. A Gaussian copula ties them.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, ndtri, softmax

from gpsim.core.numerics.arrays import Array
from gpsim.models.forecast import Chances

_INDEPENDENT = 0.05  # The chance that the correlations do not hold for an observation.
_BANDWIDTHS, _KEPT = np.r_[np.inf, np.geomspace(0.8, 0.05, 5)], (0.5, 0.8, 0.93, 0.98)
_NODES = np.linspace(-4, 4, 25)
_LEAST_GAIN = 3  # In log likelihood, over independence.


@dataclass(frozen=True)
class Correlations:
    """Among K outputs: a kernel average over the sites, of which a share is `kept`.

    Attributes
    ----------
    sites : (n, columns)
        Points of the unit cube.
    products : (n, K, K)
        The sums of the products of their normal scores.
    """

    sites: Array
    products: Array
    bandwidth: float = np.inf
    kept: float = 0

    @classmethod
    def none(cls, columns: int, outputs: int) -> "Correlations":
        return cls(np.zeros((1, columns)), np.zeros((1, outputs, outputs)))

    @classmethod
    def learned(cls, points: Array, scores: Array) -> "Correlations":
        """From scores (N, K) at points (N, columns), as best predicts each site's from the rest."""
        sites, site = np.unique(points, axis=0, return_inverse=True)
        products = np.zeros((len(sites), scores.shape[1], scores.shape[1]))
        np.add.at(products, site, scores[:, :, None] * scores[:, None])
        best, height = cls.none(points.shape[1], scores.shape[1]), float(_LEAST_GAIN)
        distances = cdist(sites, sites, "sqeuclidean")
        np.fill_diagonal(distances, np.inf)
        standard = scores / np.sqrt((scores**2).mean(axis=0)).clip(min=1e-9)
        for bandwidth, kept in product(_BANDWIDTHS, _KEPT) if len(sites) > 2 else ():
            tried = cls(sites, products, bandwidth, kept)
            if (gain := log_copula(standard, tried._at(distances)[site]).sum()) > height:
                best, height = tried, gain
        return best

    def at(self, points: Array) -> Array:
        """The matrices (P, K, K)."""
        return self._at(cdist(points, self.sites, "sqeuclidean"))

    def _at(self, distances: Array) -> Array:
        left_out = np.isinf(distances)
        closeness = -np.where(left_out, 0, distances) / (2 * self.bandwidth**2)
        weights = softmax(np.where(left_out, -np.inf, closeness), axis=1)
        average = np.tensordot(weights, self.products, 1)
        sd = np.sqrt(np.einsum("pkk->pk", average)).clip(min=1e-9)
        return scaled(average, np.sqrt(self.kept) / sd)


def scaled(matrices: Array, factors: Array) -> Array:
    """Correlations (..., K, K): each entry times its two factors (..., K), and a diagonal of 1."""
    found = matrices * factors[..., None] * factors[..., None, :]
    np.einsum("...kk->...k", found)[...] = 1
    return found


def log_copula(scores: Array, correlations: Array) -> Array:
    """The log density of scores (..., K), less that which they would have if independent."""
    quadratic = np.vecdot(scores, np.linalg.solve(correlations, scores[..., None])[..., 0] - scores)
    dependent = -(np.linalg.slogdet(correlations)[1] + quadratic) / 2
    return np.logaddexp(np.log1p(-_INDEPENDENT) + dependent, np.log(_INDEPENDENT))


def log_shared_scale(scores: Array, shares: Array, doubt: Array) -> Array:
    """The same (P, K) for rows (P, J, K) whose noise is all too large or too small together.

    Noise has those `shares` of their variances, and the sd `doubt` (P, K) in its logarithm. Without
    this, a long table would favour settings where the fit happens to have the noise right.
    """
    growth = 1 + shares * np.expm1(_NODES[:, None, None] * doubt)[:, :, None]
    ratios = -(np.log(growth) + scores**2 * (1 / growth - 1)).sum(axis=2) / 2
    return logsumexp(ratios, axis=0, b=softmax(-(_NODES**2) / 2)[:, None, None])


def normal_scores(chances: Chances) -> tuple[Array, Array]:
    """The mean of a standard normal variable between those quantiles, and that mean's worth.

    The worth is the root of the share of its variance that the interval explains: 1 for a point,
    and 0 for a value that every run has.
    """
    below, within = chances.below, np.exp(chances.log_within)
    low, middle, high = ndtri(
        np.clip([below, below + within / 2, below + within], 1e-15, 1 - 1e-15)
    )
    at_low, at_high = np.exp(-np.square([low, high]) / 2) / np.sqrt(2 * np.pi)
    wide, chance = within > 1e-3, within.clip(min=1e-3)
    mean = (at_low - at_high) / chance
    explained = mean**2 - (low * at_low - high * at_high) / chance
    return np.where(wide, mean, middle), np.where(wide, np.sqrt(explained.clip(1e-12, 1)), 1)
