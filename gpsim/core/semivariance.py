"""Variograms, and kriging with them. Equations are those of van Beers and Kleijnen (2003)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial.distance import cdist, pdist

from gpsim.core.kernels.catalogue import JITTER
from gpsim.core.numerics.arrays import Array, Surface, chunks

_BINS = 15
_SAME_LAG = 1e-7
_SAME_POINT = 1e-12


@dataclass(frozen=True)
class Lags:
    """The pairs of sites in classes by distance: each class's mean lag and its count of pairs."""

    lag: Array
    pairs: Array
    _first: Array
    _second: Array

    @classmethod
    def of(cls, sites: Array, bins: int | None = None) -> "Lags":
        """Equal bins; by default a class for each distance, if the design repeats them."""
        distance = pdist(sites)
        order = distance.argsort(kind="stable")
        distance = distance[order]
        starts = np.diff(distance, prepend=-1) > _SAME_LAG
        if bins is not None or starts.sum() > max(_BINS, 2 * len(sites)):
            position = np.ceil((distance / (distance[-1] or 1) - _SAME_LAG) * (bins or _BINS))
            starts = np.diff(position.clip(min=1), prepend=0) > 0
        label, (first, second) = starts.cumsum() - 1, np.triu_indices(len(sites), 1)
        pairs = np.bincount(label)
        return cls(np.bincount(label, distance) / pairs, pairs, first[order], second[order])

    def semivariance(self, outputs: Array) -> Array:
        """Half the mean squared difference (B, lags) of outputs (B, n), equation (8)."""
        squares = (outputs[:, self._first] - outputs[:, self._second]) ** 2
        return np.add.reduceat(squares, self.pairs.cumsum() - self.pairs, axis=1) / (2 * self.pairs)

    @property
    def ranges(self) -> Array:
        """The ranges that a fit tries: from one too short to see, to one that is a line."""
        return np.geomspace(max(self.lag[0] / 3, 1e-3), 10 * max(self.lag[-1], 1), 400)


@dataclass(frozen=True)
class Variogram:
    """B variograms: nugget + slope · range · (1 − exp(−lag / range)), and 0 at lag 0.

    That is equation (10). An infinite range gives the line (11).
    """

    nugget: Array
    slope: Array
    range: Array

    @classmethod
    def fitted(cls, lags: Lags, values: Array, name: str, nugget: float | None) -> "Variogram":
        """Least squares on semivariances (B, lags), weighted by pairs, with nothing negative."""
        ranges = lags.ranges if name == "exponential" else np.array([np.inf])
        rise, weight = _rise(lags.lag, ranges[:, None]), lags.pairs / lags.pairs.sum()
        level, centre = (values @ weight)[:, None], rise @ weight
        square, product = (rise**2 @ weight).clip(min=1e-300), values @ (rise * weight).T
        if nugget is None:
            spread = square - centre**2
            slope = (product - level * centre) / np.where(spread > 1e-12 * square, spread, np.inf)
            # If either parameter would be negative, the optimum has it at 0.
            intercept = (level - slope.clip(min=0) * centre).clip(min=0)
        else:
            intercept = np.full(product.shape, nugget)
        slope = (product - intercept * centre) / square
        slope = np.where(slope * centre > 1e-9 * level, slope, 0)
        loss = intercept * (intercept - 2 * level) - slope**2 * square
        # Where ranges fit equally well but for rounding, take the longest.
        best = (loss <= loss.min(axis=1, keepdims=True) + 1e-12 * level**2)[:, ::-1].argmax(axis=1)
        chosen = np.arange(len(values)), -1 - best
        return cls(intercept[chosen], slope[chosen], ranges[chosen[1]])

    def __call__(self, lag: Array) -> Array:
        """The semivariance (B, P, Q) at lags (P, Q)."""
        nugget, slope, ranges = (v[:, None, None] for v in (self.nugget, self.slope, self.range))
        return nugget * (lag > _SAME_POINT) + slope * _rise(lag, ranges)

    def without(self, noise: float) -> "Variogram":
        """These variograms with as much of the nugget taken off as the noise accounts for."""
        return replace(self, nugget=(self.nugget - noise).clip(min=0))

    @property
    def scaled(self) -> "Variogram":
        """The same weights from numbers of order one, with jitter against a singular system."""
        total = self.nugget + self.slope
        slope = self.slope / np.where(total > 0, total, 1)
        return Variogram(1 - slope + JITTER, slope, self.range)


@dataclass(frozen=True)
class DetrendedKriging:
    """Ordinary kriging of what a least-squares trend leaves, at sites (n, d)."""

    sites: Array
    trend: Surface

    def residuals(self, outputs: Array) -> Array:
        """Outputs (B, n) less their trend. What is only rounding becomes zero."""
        centred = outputs - outputs[:, :1]
        residuals = centred - centred @ self._regression.T @ self._basis.T
        left, spread = (np.abs(each).max(axis=1, keepdims=True) for each in (residuals, centred))
        return residuals * (left > 1e-12 * spread)

    def surface(self, outputs: Array, variogram: Variogram, *, exact: bool = True) -> Surface:
        """The predictors, points → (B, P). Unless `exact`, without their jumps at the sites."""
        variogram, coefficients = variogram.scaled, outputs @ self._regression.T
        right = np.pad(self.residuals(outputs), ((0, 0), (0, 1)))
        dual = np.linalg.solve(self._system(variogram), right[..., None])[..., 0]
        if not exact:  # The dual weights sum to 0, so elsewhere the nugget cancels.
            variogram = variogram.without(np.inf)

        def predict(points: Array) -> Array:
            values = coefficients @ self.trend(points).T + dual[:, -1:]
            for part in chunks(len(points), outputs.size):
                cross = variogram(cdist(points[part], self.sites))
                values[:, part] += np.matvec(cross, dual[:, :-1])
            return values

        return predict

    def weights(self, variogram: Variogram) -> Surface:
        """For one variogram, points → (P, n): equation (6), and each site's part in the trend."""
        variogram = variogram.scaled
        factors = lu_factor(self._system(variogram)[0])

        def at(points: Array) -> Array:
            right = np.c_[variogram(cdist(points, self.sites))[0], np.ones(len(points))]
            ordinary = lu_solve(factors, right.T)[:-1].T
            return ordinary + (self.trend(points) - ordinary @ self._basis) @ self._regression

        return at

    def error(self, variogram: Variogram, points: Array, weights: Array) -> Array:
        """The mean squared error (P,) of weights (P, n) that sum to 1: (5), or at best (7)."""
        cross, within = variogram(cdist(points, self.sites))[0], variogram(self._distance)[0]
        return np.vecdot(weights, 2 * cross - weights @ within).clip(min=0)

    def error_covariance(
        self, variogram: Variogram, a: Array, b: Array, left: Array, right: Array
    ) -> Array:
        """The same (P, Q) between points a and b, whose weights are left and right."""
        to_a, to_b = (variogram(cdist(points, self.sites))[0] for points in (a, b))
        to_a -= left @ variogram(self._distance)[0]
        return left @ to_b.T + to_a @ right.T - variogram(cdist(a, b))[0]

    @cached_property
    def _distance(self) -> Array:
        apart = 2 * _SAME_POINT * (1 - np.eye(len(self.sites)))  # However close two sites are.
        return np.maximum(cdist(self.sites, self.sites), apart)

    @cached_property
    def _basis(self) -> Array:
        return self.trend(self.sites)

    @cached_property
    def _regression(self) -> Array:
        """Maps outputs to the trend's coefficients, (p, n)."""
        return np.linalg.pinv(self._basis)

    def _system(self, variogram: Variogram) -> Array:
        """Γ, bordered by the constraint that the weights sum to 1, (B, n + 1, n + 1)."""
        system = np.ones((len(variogram.nugget), len(self.sites) + 1, len(self.sites) + 1))
        system[:, :-1, :-1], system[:, -1, -1] = variogram(self._distance), 0
        return system


def _rise(lag: Array, ranges: Array) -> Array:
    """The variogram's shape, with slope 1 at the origin."""
    if np.isinf(ranges).all():
        return lag * np.ones_like(ranges)
    return -ranges * np.expm1(-lag / ranges)
