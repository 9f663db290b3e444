"""Batches of covariance functions: a kernel with its length scales, variance, warp and effects."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gpsim.core.kernels import sums
from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.kernels.effects import spline_terms
from gpsim.core.kernels.sums import Packed, Points
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import WIDTH, aligned_zeros, interleaved, plain
from gpsim.core.numerics.threads import in_threads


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
    blend : (B, 2), optional
        Smoothness s and roughness r, for the correlation
        (1 − r) ((1 − s) kernel + s Gaussian) + r Matérn 5/2 at five times the distance.
    direction : (B, d), optional
        The warped points' coordinate along it adds to their distance, as one more input with a
        length scale of 1. That suits a ridge that lies across the inputs.
    effects : (B, d, 2), optional
        The sds of each input's line and curve, in a kernel that is added; see `effects`.
    interaction : (B,), optional
        The τ of that kernel.
    """

    kernel: Kernel
    length_scale: Array
    variance: Array
    warp: Array | None = None
    blend: Array | None = None
    direction: Array | None = None
    effects: Array | None = None
    interaction: Array | None = None

    def __getitem__(self, chosen: Any) -> "Covariance":
        """Part of the batch."""
        arrays = [getattr(self, each.name) for each in fields(self)[1:]]
        parts: list[Any] = [None if each is None else each[chosen] for each in arrays]
        return Covariance(self.kernel, *parts)

    def __call__(self, a: Array, b: Array) -> Array:
        """Covariances (B, P, Q) between points (P, d) and (Q, d)."""
        batch, groups = len(self.variance), -(-len(b) // WIDTH)
        out = np.empty((batch, len(a), groups, WIDTH))
        sums.fill_covariances(self._packed(), self._sites(a), self._groups(b), out)
        return out.reshape(batch, len(a), groups * WIDTH)[..., : len(b)]

    def diagonal(self, points: Array) -> Array:
        """The variance (B, P) at each point."""

        def fill(batch: Packed, _: Any, groups: Points, *rest: Any) -> None:
            sums.fill_variances(batch, groups, rest[-1])

        return self._at_points(fill, points, points[:1], 1)[:, 0]

    def with_noise(self, sites: Array, noise: Array) -> Array:
        """The covariance (B, n, n) of outputs with noise (B or 1, n) or (B or 1, n, n)."""
        total = self(sites, sites)
        if noise.ndim == 3:
            total += noise
        else:
            np.einsum("bii->bi", total)[...] += noise
        return total

    def scaled(self, points: Array) -> Array:
        """The points (B, P, D) in units of length scales, with any coordinate along the ridge."""
        return self._bent(points) * self._rates[:, None]

    def sums(self, points: Array, sites: Array, weights: Array) -> Array:
        """Σᵢ weightᵢ cov(point, siteᵢ), (B, P), for weights (B, n)."""

        def fill(batch: Any, there: Any, here: Any, b: slice, _: slice, out: Array) -> None:
            sums.fill_sums(batch, there, here, plain(weights[b]), out)

        return self._at_points(fill, points, sites, 1)[:, 0]

    def gradient(self, points: Array, sites: Array, weights: Array) -> Array:
        """The gradient (B, P, d) of those sums."""

        def fill(batch: Any, there: Any, here: Any, b: slice, _: slice, out: Array) -> None:
            sums.fill_slopes(batch, there, here, plain(weights[b]), out)

        inputs, bent = points.shape[1], self._rates.shape[1]
        found = self._at_points(fill, points, sites, bent + inputs).mT
        by_warped, along_ridge, by_curves = np.split(found, [inputs, bent], axis=2)
        if self.direction is not None:
            by_warped = by_warped + along_ridge * self.direction[:, None]
        if self.warp is not None:
            by_warped = by_warped * warped(points, self.warp[:, None])[1]
        return by_warped + by_curves

    def moments(
        self, points: Array, sites: Array, basis: Array, system: Array, weights: Array
    ) -> Array:
        """The two results (B, 2, P) of `fill_moments`, for the points' basis (P, p)."""

        def fill(batch: Any, there: Any, here: Any, b: slice, part: slice, out: Array) -> None:
            work, terms = aligned_zeros(weights.shape[1]), interleaved(basis[part])
            sums.fill_moments(batch, there, here, terms, system[b], plain(weights[b]), work, out)

        return self._at_points(fill, points, sites, 2)

    def _at_points(
        self, fill: Callable[..., None], points: Array, sites: Array, results: int
    ) -> Array:
        """What `fill` finds (B, results, P), with the batch or else the points shared out."""
        batch, count = len(self.variance), len(points)
        found = np.empty((batch, results, count))

        def work(b: slice, share: slice) -> None:
            members = self[b]
            packed, there, size = members._packed(), members._sites(sites), len(members.variance)
            step = max(2**17 // (size * points.shape[1] * WIDTH), 1) * WIDTH
            for start in range(share.start, share.stop, step):
                part = slice(start, min(start + step, share.stop))
                here = members._groups(points[part])
                out = np.zeros((size, results, len(here.terms), WIDTH))
                fill(packed, there, here, b, part, out)
                found[b, :, part] = out.reshape(size, results, -1)[..., : part.stop - start]

        cost = 4 * len(sites)
        if batch >= WIDTH:
            in_threads(lambda b: work(b, slice(0, count)), batch, count * cost)
        else:
            in_threads(lambda share: work(slice(None), share), count, batch * cost)
        return found

    def _bent(self, points: Array) -> Array:
        """The points (B or 1, P, D) after any warp, with any coordinate along the ridge."""
        bent = points[None] if self.warp is None else warped(points, self.warp[:, None])[0]
        if self.direction is None:
            return bent
        along = bent @ self.direction[..., None]
        return np.concatenate([np.broadcast_to(bent, (len(along), *points.shape)), along], axis=2)

    @property
    def _rates(self) -> Array:
        ridge = np.ones((len(self.variance), int(self.direction is not None)))
        return np.hstack([1 / self.length_scale, ridge])

    def _sites(self, points: Array) -> Points:
        none = np.empty((len(points), 0, 4))
        terms = none if self.effects is None else spline_terms(points)
        return Points(plain(self._bent(points)), plain(terms))

    def _groups(self, points: Array) -> Points:
        bent, terms = self._sites(points)
        groups, inputs = interleaved(bent), terms.shape[1]
        lanes = interleaved(terms.reshape(len(points), 4 * inputs))
        return Points(groups, lanes.reshape(groups.shape[1], inputs, 4, WIDTH))

    def _packed(self) -> Packed:
        size = len(self.variance)
        arrays = (
            self._rates,
            self.variance,
            np.zeros((size, 2)) if self.blend is None else self.blend,
            np.zeros((size, 0, 2)) if self.effects is None else self.effects**2,
            np.zeros(size) if self.interaction is None else self.interaction**2,
        )
        return Packed(self.kernel.form, *map(plain, arrays))
