"""The kriging predictor, for a batch of parameters and outputs on one design.

Equation numbers are those of Ankenman, Nelson and Staum (2008), with their constant mean
widened to any trend.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from gpsim.core.arrays import Array, Surface, chunks
from gpsim.core.kernels import JITTER, Covariance
from gpsim.core.trends import slopes


@dataclass(frozen=True)
class Predictor:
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

    def mean(self, points: Array) -> Array:
        """The predictor (B, P), equation (18)."""
        mean = np.empty((len(self.outputs), len(points)))
        for part in chunks(len(points), self.outputs.size):
            mean[:, part] = self._mean(points[part], self.covariance(points[part], self.sites))
        return mean

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The predictor and its mean squared error, each (B, P); equations (18) and (19)."""
        mean, error = np.empty((2, len(self.outputs), len(points)))
        prior = self.covariance.variance[:, None] * (1 + JITTER)
        for part in chunks(len(points), self.outputs.size):
            cross = self.covariance(points[part], self.sites)
            explained, from_trend = self._error_factors(points[part], cross)
            mean[:, part] = self._mean(points[part], cross)
            error[:, part] = (
                prior - np.vecdot(explained, explained) + np.vecdot(from_trend, from_trend)
            )
        return mean, error.clip(min=0)

    def error_covariance(self, a: Array, b: Array) -> Array:
        """The covariance (B, P, Q) of the prediction errors at two sets of points."""
        left = self._error_factors(a, self.covariance(a, self.sites))
        right = left if b is a else self._error_factors(b, self.covariance(b, self.sites))
        return self.covariance(a, b) - left[0] @ right[0].mT + left[1] @ right[1].mT

    def gradient(self, points: Array) -> Array:
        """The predictor's slopes (B, P, d)."""
        gradient = np.einsum("ptk,bt->bpk", slopes(self.trend, points), self.coefficients)
        for part in chunks(len(points), self.outputs.size):
            gradient[:, part] += self.covariance.gradient(points[part], self.sites, self.weights)
        return gradient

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
        total = self.covariance(self.sites, self.sites)
        if self.noise.ndim == 3:
            total += self.noise
        else:
            np.einsum("bii->bi", total)[...] += self.noise
        return _inverse_cholesky(total)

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

    def _mean(self, points: Array, cross: Array) -> Array:
        return self.coefficients @ self.trend(points).T + np.matvec(cross, self.weights)

    def _error_factors(self, points: Array, cross: Array) -> tuple[Array, Array]:
        """Roots of the two terms of (19): what the sites explain, and the trend's error."""
        explained = cross @ self._whitener.mT
        return explained, (self.trend(points) - explained @ self._basis) @ self._trend_whitener.mT


def _inverse_cholesky(matrices: Array) -> Array:
    return np.stack([lapack.dtrtri(factor, lower=1)[0] for factor in np.linalg.cholesky(matrices)])
