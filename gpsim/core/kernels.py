"""Correlation functions, and batches of covariance functions built on them."""

from dataclasses import dataclass

import numpy as np

from gpsim.core.arrays import Array

KERNELS = ("gaussian", "matern52", "matern32", "exponential", "power_exponential")

JITTER = 1e-10
"""Added to the correlation of a point with itself, so that every factorisation succeeds.

It is part of the kernel and not noise, so kriging without noise still interpolates exactly.
"""

COINCIDENT = 1e-24
"""A squared scaled distance below this is zero but for rounding."""


@dataclass(frozen=True)
class Kernel:
    """Correlation as a function of r² = Σₖ ((xₖ − x'ₖ) / length scaleₖ)²."""

    name: str
    power: float = 1.9

    def correlation(self, r2: Array) -> Array:
        match self.name:
            case "gaussian":
                return np.exp(-r2 / 2)
            case "matern52":
                s = np.sqrt(5 * r2)
                return (1 + s + s * s / 3) * np.exp(-s)
            case "matern32":
                s = np.sqrt(3 * r2)
                return (1 + s) * np.exp(-s)
            case _:
                return np.exp(-(r2**self.exponent))

    def slope(self, r2: Array) -> Array:
        """The derivative of the correlation by r²; taken as 0 at a kink."""
        match self.name:
            case "gaussian":
                return -np.exp(-r2 / 2) / 2
            case "matern52":
                s = np.sqrt(5 * r2)
                return -5 / 6 * (1 + s) * np.exp(-s)
            case "matern32":
                return -3 / 2 * np.exp(-np.sqrt(3 * r2))
            case _:
                apart = np.where(r2 > COINCIDENT, r2, np.inf)
                return -self.exponent * r2**self.exponent / apart * self.correlation(r2)

    @property
    def exponent(self) -> float:
        """The power of r² in the two exponential kernels."""
        return 0.5 if self.name == "exponential" else self.power / 2


_GAUSSIAN = Kernel("gaussian")


def warped(points: Array, warp: Array) -> tuple[Array, Array]:
    """log(1 + (eᶜ − 1) x) / c and its slope: a bend of [0, 1], continued straight outside it.

    c > 0 stretches the low end, c < 0 the high end, and c = 0 changes nothing.
    """
    warp = np.where(np.abs(warp) < 1e-8, 1e-8, warp)
    inside, growth = points.clip(0, 1), np.expm1(warp)
    slope = growth / (warp * (1 + growth * inside))
    return np.log1p(growth * inside) / warp + slope * (points - inside), slope


@dataclass(frozen=True)
class Covariance:
    """A batch of B covariance functions.

    Attributes
    ----------
    length_scale : (B, d)
    variance : (B,)
        The process variance.
    warp : (B, d), optional
        Bends each input before distances are taken; see `warped`.
    smoothness : (B,), optional
        The share of the correlation that comes from the Gaussian kernel instead of `kernel`.
    """

    kernel: Kernel
    length_scale: Array
    variance: Array
    warp: Array | None = None
    smoothness: Array | None = None

    def __call__(self, a: Array, b: Array) -> Array:
        """Covariances (B, P, Q) between points (P, d) and (Q, d)."""
        r2 = _squared_distances(self.scaled(a), self.scaled(b))
        correlation = self._blend(r2, "correlation") + JITTER * (r2 < COINCIDENT)
        return self.variance[:, None, None] * correlation

    def scaled(self, points: Array) -> Array:
        """The points (B, P, d) in units of length scales."""
        if self.warp is not None:
            points = warped(points, self.warp[:, None])[0]
        return points / self.length_scale[:, None]

    def gradient(self, points: Array, sites: Array, weights: Array) -> Array:
        """The gradient (B, P, d) of Σᵢ weightᵢ cov(point, siteᵢ), for weights (B, n)."""
        a, b = self.scaled(points), self.scaled(sites)
        pull = self._blend(_squared_distances(a, b), "slope") * weights[:, None]
        gradient = 2 * (pull.sum(axis=-1, keepdims=True) * a - pull @ b)
        if self.warp is not None:
            gradient *= warped(points, self.warp[:, None])[1]
        return gradient * (self.variance[:, None] / self.length_scale)[:, None]

    def _blend(self, r2: Array, quantity: str) -> Array:
        own = getattr(self.kernel, quantity)(r2)
        if self.smoothness is None:
            return own
        return own + self.smoothness[:, None, None] * (getattr(_GAUSSIAN, quantity)(r2) - own)


def _squared_distances(a: Array, b: Array) -> Array:
    # Differences, since |a|² + |b|² − 2ab loses the short distances that matter most.
    r2 = np.zeros((len(a), a.shape[1], b.shape[1]))
    for column in range(a.shape[2]):
        r2 += (a[:, :, None, column] - b[:, None, :, column]) ** 2
    return r2
