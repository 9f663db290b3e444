"""Prediction from many sites: the partially independent conditional approximation.

The process is the part that some inducing sites explain, plus a remainder that keeps its exact
covariance within each cell of space and is independent between cells (Snelson and Ghahramani,
2007). The first part is a trend with a standard normal prior, so what is left is kriging with a
block-diagonal covariance. It is a Gaussian process in its own right: it interpolates where there
is no noise, and its joint draws agree with its intervals.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from gpsim.core.blocks import Cells, spread_sites
from gpsim.core.kernels.covariance import Covariance
from gpsim.core.numerics.arrays import Array, Surface, cholesky, chunks, inverted, solved
from gpsim.core.prediction.exact import Conditions, Mean

_INDUCING_SITES, _CELL_SITES = 512, 400
_INDUCING_JITTER = 1e-8  # Keeps the remainder's covariance positive despite rounding.


class ApproximatePredictor(Conditions):
    """The calls of `Predictor`, in time and memory proportional to n. The noise is independent."""

    @cached_property
    def mean(self) -> Surface:
        means = [member.mean for member in self._members]
        return lambda points: np.stack([mean(points) for mean in means])

    def moments(self, points: Array) -> tuple[Array, Array]:
        return self.mean(points), np.stack([member.error(points) for member in self._members])

    def error_covariance(self, a: Array, b: Array) -> Array:
        return np.stack([member.error_covariance(a, b) for member in self._members])

    def gradient(self, points: Array) -> Array:
        return np.stack([member.mean.gradient(points) for member in self._members])

    def leave_one_out(self) -> tuple[Array, Array]:
        weights, precision = np.stack([member.left_out() for member in self._members], axis=1)
        precision = precision.clip(min=np.finfo(float).tiny)
        return self.outputs - weights / precision, 1 / precision

    @property
    def weights(self) -> Array:
        return np.stack([member.weights() for member in self._members])

    @property
    def coefficients(self) -> Array:
        return np.stack([member.coefficients[: member.terms] for member in self._members])

    @cached_property
    def _members(self) -> list["_Member"]:
        noise = np.broadcast_to(self.noise, self.outputs.shape)
        terms = self.trend(self.sites[:1]).shape[1]
        precision = np.broadcast_to(self.trend_precision, (len(noise), terms))
        return [
            _Member(self.covariance[[b]], self.sites, self.trend, row, noise[b], precision[b])
            for b, row in enumerate(self.outputs)
        ]


@dataclass(frozen=True)
class _CellMeans:
    """A mean for each cell. It holds none of the large factors."""

    cells: Cells
    means: list[Mean]

    def __call__(self, points: Array) -> Array:
        values = np.empty(len(points))
        for mean, inside in self._occupied(points):
            values[inside] = mean(points[inside])[0]
        return values

    def gradient(self, points: Array) -> Array:
        slopes = np.empty(points.shape)
        for mean, inside in self._occupied(points):
            slopes[inside] = mean.gradient(points[inside])[0]
        return slopes

    def _occupied(self, points: Array) -> list[tuple[Mean, Array]]:
        pairs = zip(self.means, self.cells.sort(points), strict=True)
        return [(mean, inside) for mean, inside in pairs if len(inside)]


class _Member:
    """One process of the batch.

    Its basis is the trend's, then the covariances with the inducing sites. That is quick to
    compute again, so all that a cell keeps is the whitener of its remainder and noise.
    """

    def __init__(
        self,
        covariance: Covariance,
        sites: Array,
        trend: Surface,
        outputs: Array,
        noise: Array,
        trend_precision: Array,
    ) -> None:
        self.covariance, self.sites, self.trend, self.outputs = covariance, sites, trend, outputs
        self.inducing = sites[spread_sites(covariance.scaled(sites)[0], _INDUCING_SITES)]
        jitter = _INDUCING_JITTER * covariance.diagonal(self.inducing)
        self.inducing_root = cholesky(covariance.with_noise(self.inducing, jitter))
        self.cells = Cells.of(sites, covariance.length_scale[0], _CELL_SITES)
        self.own, self.terms = self.cells.sort(sites), trend(sites[:1]).shape[1]

        # Least squares by QR, a cell at a time, with the outputs as a last column. Here the
        # inducing sites' covariances are whitened, so that their prior is standard normal.
        prior = np.r_[trend_precision, np.ones(len(self.inducing)), 0]
        triangle, self.whiteners = np.diag(np.sqrt(prior)), []
        for own in self.own:
            explained = self._by_inducing(covariance(self.inducing, sites[own])[0])
            remainder = covariance.with_noise(sites[own], noise[None, own])
            self.whiteners.append(inverted(cholesky(remainder - explained.T @ explained)[0]))
            columns = np.vstack([trend(sites[own]).T, explained, outputs[own]]).T
            white = _lower_times(self.whiteners[-1], columns)
            triangle = lapack.dtpqrt(0, min(32, len(prior)), triangle, white, overwrite_b=True)[0]
        self.root = lapack.dtrtri(triangle[:-1, :-1])[0]  # Of the coefficients' covariance.
        self.root[self.terms :] = self._by_inducing(self.root[self.terms :], transposed=True)
        self.coefficients = self.root @ triangle[:-1, -1]

    @cached_property
    def mean(self) -> _CellMeans:
        means, (trend, broad) = [], np.split(self.coefficients, [self.terms])
        for cell, own in enumerate(self.own):
            basis = self._basis(self.sites[own])
            local = self._weights(cell, basis)
            counted = self._by_inducing(basis[:, self.terms :].T @ local[:, None])
            shared = broad - self._by_inducing(counted, transposed=True)[:, 0]
            sites, weights = np.r_[self.inducing, self.sites[own]], np.r_[shared, local]
            means.append(Mean(self.covariance, sites, self.trend, trend[None], weights[None]))
        return _CellMeans(self.cells, means)

    def error(self, points: Array) -> Array:
        error = self.covariance.diagonal(points)[0]
        for cell, inside in enumerate(self.cells.sort(points)):
            for part in chunks(len(inside), len(self.root)):
                known, unknown = self._error_factors(cell, points[inside[part]])
                error[inside[part]] += np.vecdot(unknown, unknown) - np.vecdot(known, known)
        return error.clip(min=0)

    def error_covariance(self, a: Array, b: Array) -> Array:
        within = np.zeros((len(a), len(b)))
        left, right = np.empty((len(a), len(self.root))), np.empty((len(b), len(self.root)))
        for cell, (i, j) in enumerate(zip(self.cells.sort(a), self.cells.sort(b), strict=True)):
            if len(i):
                known_a, left[i] = self._error_factors(cell, a[i])
            if len(j):
                known_b, right[j] = self._error_factors(cell, b[j])
            if len(i) and len(j):
                within[np.ix_(i, j)] = self.covariance(a[i], b[j])[0] - known_a @ known_b.T
        return within + left @ right.T

    def weights(self) -> Array:
        """Σ⁻¹ (outputs − trend), (n,)."""
        result = np.empty(len(self.sites))
        for cell, own in enumerate(self.own):
            result[own] = self._weights(cell, self._basis(self.sites[own]))
        return result

    def left_out(self) -> Array:
        """The weights, and the precision of each output given the others (2, n)."""
        result = np.empty((2, len(self.sites)))
        for cell, (own, whitener) in enumerate(zip(self.own, self.whiteners, strict=True)):
            basis = self._basis(self.sites[own])
            result[0, own] = self._weights(cell, basis)
            white = _lower_times(whitener, blas.dtrmm(1.0, self.root, basis, side=1))
            through_trend = _lower_times(whitener, white, transposed=True)
            result[1, own] = (whitener**2).sum(axis=0) - (through_trend**2).sum(axis=1)
        return result

    def _basis(self, points: Array) -> Array:
        return np.vstack([self.trend(points).T, self.covariance(self.inducing, points)[0]]).T

    def _weights(self, cell: int, basis: Array) -> Array:
        """The part of Σ⁻¹ (outputs − trend) at a cell's sites, which have that basis."""
        whitener = self.whiteners[cell]
        return whitener @ (self.outputs[self.own[cell]] - basis @ self.coefficients) @ whitener

    def _by_inducing(self, columns: Array, *, transposed: bool = False) -> Array:
        """L⁻¹ or L⁻ᵀ times the columns, where L Lᵀ is the inducing sites' covariance."""
        return solved(self.inducing_root, columns[None], transposed=transposed)[0]

    def _error_factors(self, cell: int, points: Array) -> tuple[Array, Array]:
        """Roots of what the inducing and the cell's sites explain, and of the trend's error."""
        sites, whitener = self.sites[self.own[cell]], self.whiteners[cell]
        basis, at_sites = self._basis(points), self._basis(sites)
        broad = self._by_inducing(basis[:, self.terms :].T)
        shared = at_sites[:, self.terms :] @ self._by_inducing(broad, transposed=True)
        local = whitener @ (self.covariance(sites, points)[0] - shared)
        return np.vstack([broad, local]).T, (basis - local.T @ whitener @ at_sites) @ self.root


def _lower_times(lower: Array, columns: Array, *, transposed: bool = False) -> Array:
    """A lower triangular matrix or its transpose times the columns, which may be overwritten."""
    return blas.dtrmm(1.0, lower.T, columns, trans_a=not transposed, overwrite_b=True)
