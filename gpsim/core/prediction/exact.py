"""The kriging predictor, for a batch of parameters and outputs on one design.

Equation numbers are those of Ankenman, Nelson and Staum (2008), with their constant mean
widened to any trend.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpsim.core.kernels.covariance import Covariance
from gpsim.core.numerics.arrays import Array, Surface, cholesky, chunks, inverted, solved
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
    trend_precision : (B, p), (p,) or float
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
        return sums[:, 0], sums[:, 1].clip(min=0)

    def error_covariance(self, a: Array, b: Array) -> Array:
        """The covariance (B, P, Q) of the prediction errors at two sets of points."""
        if len(a) < len(b):
            return self.error_covariance(b, a).mT
        explained, of_trend = self._error_factors(b)
        if b is a:
            return self.covariance(a, a) - explained @ explained.mT + of_trend @ of_trend.mT
        # With the kriging weights of the fewer points, nothing is solved for the others.
        multipliers = solved(self._trend_root, of_trend.mT, transposed=True)
        weights = solved(self._root, explained.mT + self._basis @ multipliers, transposed=True)
        total = self.trend(a) @ multipliers
        total += self.covariance(a, b)
        total -= self.covariance(a, self.sites) @ weights
        return total

    def gradient(self, points: Array) -> Array:
        """The predictor's slopes (B, P, d)."""
        return self.mean.gradient(points)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each output predicted from the others, and the variance of that error; each (B, n).

        The trend is estimated afresh and the kernel is not (Dubrule's closed form).
        """
        whitener, through_trend = self._precision_factors()
        precision = (whitener**2).sum(axis=1) - (through_trend**2).sum(axis=1)
        precision = precision.clip(min=np.finfo(float).tiny)
        return self.outputs - self.weights / precision, 1 / precision

    def leave_out(self, groups: Sequence[Array]) -> list[Array]:
        """For each group of sites, the normal scores (B, ·) of its outputs given all the others."""
        factors, scores = self._precision_factors(), []
        for group in groups:
            whitener, through_trend = (each[..., group] for each in factors)
            covariance = np.linalg.inv(whitener.mT @ whitener - through_trend.mT @ through_trend)
            variance = np.einsum("bii->bi", covariance).clip(min=np.finfo(float).tiny)
            scores.append(np.matvec(covariance, self.weights[:, group]) / np.sqrt(variance))
        return scores

    @cached_property
    def coefficients(self) -> Array:
        """The trend's coefficients β (B, p)."""
        projected = self._basis.mT @ solved(self._root, self.outputs[..., None])
        return _solved_twice(self._trend_root, projected)

    @cached_property
    def weights(self) -> Array:
        """Σ⁻¹ (outputs − trend), (B, n)."""
        residuals = self.outputs - self.coefficients @ self.trend(self.sites).T
        return _solved_twice(self._root, residuals[..., None])

    @cached_property
    def _root(self) -> Array:
        """L (B, n, n), where L Lᵀ = Σ is the outputs' covariance."""
        return cholesky(self.covariance.with_noise(self.sites, self.noise))

    @cached_property
    def _basis(self) -> Array:
        """L⁻¹ F (B, n, p)."""
        return solved(self._root, self.trend(self.sites)[None])

    @cached_property
    def _trend_root(self) -> Array:
        """T (B, p, p), where T Tᵀ is the precision of the trend's coefficients."""
        batch, _, terms = self._basis.shape
        prior = np.broadcast_to(np.sqrt(self.trend_precision), (batch, terms))[:, None] * np.eye(
            terms
        )
        # QR, because forming Fᵀ Σ⁻¹ F would square its condition number.
        return np.linalg.qr(np.hstack([self._basis, prior]), mode="r").mT

    @cached_property
    def _system(self) -> Array:
        """The one triangular system that gives both `_error_factors`, for `fill_moments`."""
        batch, count, terms = self._basis.shape
        size = count + terms
        system = np.zeros((batch, size + 3, size))
        system[:, :count, :count] = self._root
        system[:, count:size] = np.concatenate([self._basis.mT, self._trend_root], axis=2)
        diagonal = np.einsum("bii->bi", system[:, :size])
        np.reciprocal(diagonal, out=diagonal)
        return system

    def _precision_factors(self) -> tuple[Array, Array]:
        """W and T, where WᵀW − TᵀT is the outputs' precision with the trend integrated out."""
        whitener = np.stack([inverted(root) for root in self._root])
        return whitener, solved(self._trend_root, self._basis.mT @ whitener)

    def _error_factors(self, points: Array) -> tuple[Array, Array]:
        """Roots of the two terms of (19): what the sites explain, and the trend's error."""
        explained = solved(self._root, self.covariance(self.sites, points))
        unexplained = self.trend(points).T - self._basis.mT @ explained
        return explained.mT, solved(self._trend_root, unexplained).mT


def _solved_twice(roots: Array, columns: Array) -> Array:
    """(L Lᵀ)⁻¹ times columns (B, n, 1), as (B, n)."""
    return solved(roots, solved(roots, columns), transposed=True)[..., 0]
