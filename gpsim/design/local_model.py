"""Kriging of the sites near a search's best setting, whose runs share random numbers.

In a box scaled to [−1, 1], a run with the stream s at the point u is

    y = f(u) + Σⱼ pⱼ(uⱼ) + Σⱼ p(uⱼ) + σ(u) (eₛ(u) + ε)

f is a Matérn 5/2 process. Each pⱼ is a quartic, which needs few sites even with many inputs, and p
is one that all inputs share. Each stream has its own Matérn 3/2 process eₛ, and ε is independent.
Where streams make no difference, eₛ is found to be nil.

log σ is a quadratic in each input, bent to stay within bounds. Unbounded, it would explain away a
rare penalty as noise. Were it to follow the response's own shape, σ eₛ could pass for the response.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import cho_solve, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from gpsim.core.numerics.arrays import Array

_DEGREES = np.arange(1, 5)
_LEVEL_VARIANCE = 4.0
_MOST_LOG_SD = 1.0
# Normal priors (mean, sd) of logarithms, with the site means standardised.
_AMPLITUDES = [(-0.5, 1.5), (-0.5, 1.5), (-1.2, 1.5), (-1.9, 1.5), (-2.6, 1.5), (-1, 1.5)]
_NOISE = [(-1, 0.7), (0.5, 1), (-1.5, 1)]  # The sd and the range of e, and the sd of ε.
_NOISE_TERM = (0, 0.4)


@dataclass(frozen=True, eq=False)
class LocalSites:
    """What the model is fitted to.

    Attributes
    ----------
    points : (n, columns)
    mean : (n,)
    overlap : (n, n)
        The streams that two sites share, over the product of their numbers of runs.
    """

    points: Array
    mean: Array
    overlap: Array

    @cached_property
    def unit(self) -> float:
        return float(self.mean.std()) or 1.0

    @cached_property
    def terms(self) -> list[Array]:
        return _terms(self.points)

    @cached_property
    def noise_terms(self) -> Array:
        """Those of log σ: the first two degrees, each input's own and the shared."""
        terms = np.hstack([*self.terms[:2], self.terms[-1][:, :2]])
        return terms - terms.mean(axis=0)

    @cached_property
    def products(self) -> Array:
        return np.stack([term @ term.T for term in self.terms])

    @cached_property
    def pairs(self) -> tuple[Array, Array, Array]:
        """The two sites of each pair that shares a stream, and their distance."""
        one, other = np.nonzero(self.overlap)
        return one, other, np.sqrt(((self.points[one] - self.points[other]) ** 2).mean(axis=1))


class LocalModel:
    """The model at one vector of `parameters`: length scales, `_AMPLITUDES`, `_NOISE`, then σ's."""

    def __init__(self, sites: LocalSites, parameters: Array) -> None:
        self.sites, self.parameters = sites, parameters
        ends = np.cumsum([sites.points.shape[1], len(_AMPLITUDES), len(_NOISE)])
        lengths, amplitudes, noise, slopes = np.split(parameters, ends)
        self._lengths, self._variances = np.exp(lengths), np.exp(2 * amplitudes)
        shared_sd, shared_range, own_sd = np.exp(noise[:3])
        one, other, distance = sites.pairs
        self._bent = np.tanh(sites.noise_terms @ slopes / _MOST_LOG_SD)
        scale, self._apart = np.exp(_MOST_LOG_SD * self._bent), np.sqrt(3) * distance / shared_range
        self._shared = shared_sd**2 * sites.overlap[one, other] * scale[one] * scale[other]
        self._shared *= (1 + self._apart) * np.exp(-self._apart)
        self._own = (own_sd * scale) ** 2 * sites.overlap.diagonal()

        self._correlation, self._slope = self._matern(sites.points, sites.points)
        matrix = np.tensordot(self._variances[1:], sites.products, 1)
        matrix += self._variances[0] * self._correlation + _LEVEL_VARIANCE
        matrix[one, other] += self._shared
        matrix[np.diag_indices_from(matrix)] += self._own + 1e-9 * matrix.diagonal()
        self._root = np.linalg.cholesky(matrix)
        self._centred = (sites.mean - sites.mean.mean()) / sites.unit
        self._weights = cho_solve((self._root, True), self._centred, check_finite=False)

    @classmethod
    def fitted(cls, sites: LocalSites, near: Array | None = None) -> "LocalModel":
        """At the parameters' posterior mode. The search starts halfway to those `near`, if any."""
        columns = sites.points.shape[1]
        lengths = [(np.log(columns) / 2, 0.8)] * columns
        slopes = [_NOISE_TERM] * sites.noise_terms.shape[1]
        centre, sd = np.array([*lengths, *_AMPLITUDES, *_NOISE, *slopes]).T

        def loss(parameters: Array) -> tuple[float, Array]:
            value, gradient = cls(sites, parameters).log_likelihood()
            score = (parameters - centre) / sd
            return score @ score / 2 - value, score / sd - gradient

        start = centre if near is None or len(near) != len(centre) else (near + centre) / 2
        bounds, options = np.c_[centre - 4 * sd, centre + 3 * sd], {"maxiter": 25, "ftol": 1e-4}
        return cls(sites, minimize(loss, start, jac=True, bounds=bounds, options=options).x)

    def log_likelihood(self) -> tuple[float, Array]:
        """Its value but for a constant, and its gradient: ½ tr((ααᵀ − K⁻¹) ∂K)."""
        sites, (one, other, _) = self.sites, self.sites.pairs
        inverse = lapack.dpotri(self._root, lower=True)[0]
        surplus = np.outer(self._weights, self._weights) - inverse - np.tril(inverse, -1).T
        pull, scaled = self._variances[0] * surplus * self._slope, sites.points / self._lengths
        shared, own = surplus[one, other] * self._shared, surplus.diagonal() * self._own
        parts = np.r_[np.vdot(surplus, self._correlation), np.tensordot(sites.products, surplus)]
        gradient = np.r_[
            pull.sum(axis=1) @ scaled**2 - (scaled * (pull @ scaled)).sum(axis=0),
            self._variances * parts,
            shared.sum(),
            shared @ (self._apart**2 / (1 + self._apart)) / 2,
            own.sum(),
            (np.bincount(one, shared) + own) * (1 - self._bent**2) @ sites.noise_terms,
        ]
        return -self._centred @ self._weights / 2 - np.log(self._root.diagonal()).sum(), gradient

    def estimate(self, points: Array) -> Array:
        return self.sites.mean.mean() + self.sites.unit * self._with_sites(points) @ self._weights

    def sd(self, points: Array) -> Array:
        """That of the estimate's error."""
        seen = solve_triangular(self._root, self._with_sites(points).T, lower=True)
        squares = [np.ones(len(points)), *((term**2).sum(axis=1) for term in _terms(points))]
        prior = self._variances @ squares + _LEVEL_VARIANCE
        return self.sites.unit * np.sqrt((prior - (seen**2).sum(axis=0)).clip(min=0))

    def difference(self, points: Array, other: Array) -> tuple[Array, Array]:
        """The response at the points less that at one `other` (1, columns): estimate and sd."""
        cross = self._with_sites(points) - self._with_sites(other)
        seen = solve_triangular(self._root, cross.T, lower=True, check_finite=False)
        gaps = [
            ((a - b) ** 2).sum(axis=1) for a, b in zip(_terms(points), _terms(other), strict=True)
        ]
        prior = self._variances @ [2 - 2 * self._matern(points, other)[0][:, 0], *gaps]
        sd = np.sqrt((prior - (seen**2).sum(axis=0)).clip(min=1e-14))
        return self.sites.unit * cross @ self._weights, self.sites.unit * sd

    def _with_sites(self, points: Array) -> Array:
        """The prior covariance (P, n)."""
        variance, *others = self._variances
        parts = zip(others, _terms(points), self.sites.terms, strict=True)
        polynomial = sum(weight * own @ theirs.T for weight, own, theirs in parts)
        return variance * self._matern(points, self.sites.points)[0] + polynomial + _LEVEL_VARIANCE

    def _matern(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The correlation, and −2 times its derivative by the squared distance."""
        s = np.sqrt(5) * cdist(a / self._lengths, b / self._lengths)
        decay = np.exp(-s)
        return (1 + s + s * s / 3) * decay, 5 / 3 * (1 + s) * decay


def _terms(points: Array) -> list[Array]:
    """Legendre polynomials of unit variance: each degree's (P, columns), then the shared ones."""
    own = legvander(points, _DEGREES[-1])[..., 1:] * np.sqrt((2 * _DEGREES + 1) / points.shape[1])
    return [*np.moveaxis(own, -1, 0), own.sum(axis=1) * 0.7 ** (_DEGREES - 1)]
