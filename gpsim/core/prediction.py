"""The kriging predictor, for a batch of parameters and outputs on one design.

Equation numbers are those of Ankenman, Nelson and Staum (2008), with their constant mean
widened to any trend.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpsim.core.arrays import Array, Surface, chunks, inverse_cholesky
from gpsim.core.kernels import JITTER, Covariance
from gpsim.core.trends import slopes


@dataclass(frozen=True)
class Mean:
    """B predicted means, equation (18): a trend, and a weighted sum of covariances with sites."""

    covariance: Covariance
    sites: Array
    trend: Surface
    coefficients: Array
    weights: Array

    def __call__(self, points: Array) -> Array:
        """The means (B, P)."""
        mean = self.covariance.sums(points, self.sites, self.weights)
        for part in chunks(len(points), max(self.coefficients.shape)):
            mean[:, part] += np.einsum("bt,pt->bp", self.coefficients, self.trend(points[part]))
        return mean

    def gradient(self, points: Array) -> Array:
        """Their slopes (B, P, d)."""
        gradient = np.einsum("ptk,bt->bpk", slopes(self.trend, points), self.coefficients)
        return gradient + self.covariance.gradient(points, self.sites, self.weights)


@dataclass(frozen=True)
class Conditions:
    """B Gaussian processes, each conditioned on its outputs at the same n sites.

    Attributes
    ----------
    sites : (n, d)
    trend
        Maps points (P, d) to the p basis functions (P, p).
    outputs : (B, n)
    noise : (B or 1, n) or (B or 1, n, n)
        The variances of the outputs about the response, or their covariance.
    trend_precision : (p,) or float
        Of independent normal priors on the trend's coefficients. Zero is generalised least
        squares; a very large value is a trend known to be zero.
    """

    covariance: Covariance
    sites: Array
    trend: Surface
    outputs: Array
    noise: Array
    trend_precision: Array | float = 0.0


class Predictor(Conditions):
    """The exact algebra."""

    @cached_property
    def mean(self) -> Mean:
        """The predictor, points → (B, P)."""
        return Mean(self.covariance, self.sites, self.trend, self.coefficients, self.weights)

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The predictor and its mean squared error, each (B, P); equations (18) and (19)."""
        weights = np.hstack([self.weights, self.coefficients])
        sums = self.covariance.moments(
            points, self.sites, self.trend(points), self._system, weights
        )
        error = self.covariance.variance[:, None] * (1 + JITTER) - sums[:, 1]
        return sums[:, 0], error.clip(min=0)

    def error_covariance(self, a: Array, b: Array) -> Array:
        """The covariance (B, P, Q) of the prediction errors at two sets of points."""
        left = self._error_factors(a)
        right = left if b is a else self._error_factors(b)
        return self.covariance(a, b) - left[0] @ right[0].mT + left[1] @ right[1].mT

    def gradient(self, points: Array) -> Array:
        """The predictor's slopes (B, P, d)."""
        return self.mean.gradient(points)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each output predicted from the others, and the variance of that error; each (B, n).

        The trend is estimated afresh and the kernel is not (Dubrule's closed form).
        """
        through_trend = self._whitener.mT @ self._basis @ self._trend_whitener.mT
        precision = (self._whitener**2).sum(axis=1) - (through_trend**2).sum(axis=2)
        precision = precision.clip(min=np.finfo(float).tiny)
        return self.outputs - self.weights / precision, 1 / precision

    @cached_property
    def coefficients(self) -> Array:
        """The trend's coefficients β (B, p)."""
        projected = np.matvec(self._basis.mT, np.matvec(self._whitener, self.outputs))
        return np.matvec(self._trend_whitener.mT, np.matvec(self._trend_whitener, projected))

    @cached_property
    def weights(self) -> Array:
        """Σ⁻¹ (outputs − trend), (B, n)."""
        residuals = self.outputs - self.coefficients @ self.trend(self.sites).T
        return np.matvec(self._whitener.mT, np.matvec(self._whitener, residuals))

    @cached_property
    def _whitener(self) -> Array:
        """L⁻¹ (B, n, n), where L Lᵀ = Σ is the outputs' covariance."""
        return inverse_cholesky(self.covariance.with_noise(self.sites, self.noise))

    @cached_property
    def _basis(self) -> Array:
        """L⁻¹ F (B, n, p)."""
        return self._whitener @ self.trend(self.sites)

    @cached_property
    def _trend_whitener(self) -> Array:
        """W (B, p, p), where Wᵀ W is the covariance of the trend's coefficients."""
        batch, _, terms = self._basis.shape
        prior = np.broadcast_to(
            np.sqrt(self.trend_precision) * np.eye(terms), (batch, terms, terms)
        )
        # QR, because forming Fᵀ Σ⁻¹ F would square its condition number.
        return np.linalg.inv(np.linalg.qr(np.hstack([self._basis, prior]), mode="r")).mT

    @cached_property
    def _system(self) -> Array:
        """Takes a point's covariances with the sites, then its basis, to both `_error_factors`."""
        batch, count, terms = self._basis.shape
        size = count + terms
        system = np.zeros((batch, size + 3, size))
        system[:, :count, :count] = self._whitener
        system[:, count:size, :count] = -self._trend_whitener @ self._basis.mT @ self._whitener
        system[:, count:size, count:] = self._trend_whitener
        return system

    def _error_factors(self, points: Array) -> tuple[Array, Array]:
        """Roots of the two terms of (19): what the sites explain, and the trend's error."""
        explained = (self._whitener @ self.covariance(self.sites, points)).mT
        return explained, (self.trend(points) - explained @ self._basis) @ self._trend_whitener.mT
