"""Batches of covariance functions: a kernel with its length scales, variance and warp."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpsim.core.kernels import sums
from gpsim.core.kernels.catalogue import Kernel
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
    """

    kernel: Kernel
    length_scale: Array
    variance: Array
    warp: Array | None = None
    blend: Array | None = None

    def __getitem__(self, chosen: Any) -> "Covariance":
        """Part of the batch."""
        arrays = self.length_scale, self.variance, self.warp, self.blend
        parts: list[Any] = [None if each is None else each[chosen] for each in arrays]
        return Covariance(self.kernel, *parts)

    def __call__(self, a: Array, b: Array) -> Array:
        """Covariances (B, P, Q) between points (P, d) and (Q, d)."""
        batch, groups = len(self.variance), -(-len(b) // WIDTH)
        out = np.empty((batch, len(a), groups, WIDTH))
        sums.fill_covariances(self._packed(a), interleaved(self._bent(b)), out)
        return out.reshape(batch, len(a), groups * WIDTH)[..., : len(b)]

    def with_noise(self, sites: Array, noise: Array) -> Array:
        """The covariance (B, n, n) of outputs with noise (B or 1, n) or (B or 1, n, n)."""
        total = self(sites, sites)
        if noise.ndim == 3:
            total += noise
        else:
            np.einsum("bii->bi", total)[...] += noise
        return total

    def scaled(self, points: Array) -> Array:
        """The points (B, P, d) in units of length scales."""
        return self._bent(points) / self.length_scale[:, None]

    def sums(self, points: Array, sites: Array, weights: Array) -> Array:
        """Σᵢ weightᵢ cov(point, siteᵢ), (B, P), for weights (B, n)."""

        def fill(batch: Any, groups: Array, b: slice, _: slice, out: Array) -> None:
            sums.fill_sums(batch, groups, plain(weights[b]), out)

        return self._at_points(fill, points, sites, 1)[:, 0]

    def gradient(self, points: Array, sites: Array, weights: Array) -> Array:
        """The gradient (B, P, d) of those sums."""

        def fill(batch: Any, groups: Array, b: slice, _: slice, out: Array) -> None:
            sums.fill_slopes(batch, groups, plain(weights[b]), out)

        gradient = self._at_points(fill, points, sites, points.shape[1]).mT
        return gradient if self.warp is None else gradient * warped(points, self.warp[:, None])[1]

    def moments(
        self, points: Array, sites: Array, basis: Array, system: Array, weights: Array
    ) -> Array:
        """The two sums (B, 2, P) of `fill_moments`, for the points' basis (P, p)."""

        def fill(batch: Any, groups: Array, b: slice, part: slice, out: Array) -> None:
            work, terms = aligned_zeros(weights.shape[1]), interleaved(basis[part])
            sums.fill_moments(batch, groups, terms, system[b], plain(weights[b]), work, out)

        return self._at_points(fill, points, sites, 2)

    def _at_points(
        self, fill: Callable[..., None], points: Array, sites: Array, results: int
    ) -> Array:
        """What `fill` finds (B, results, P), with the batch or else the points shared out."""
        batch, count = len(self.variance), len(points)
        found = np.empty((batch, results, count))

        def work(b: slice, share: slice) -> None:
            members = self[b]
            packed, size = members._packed(sites), len(members.variance)
            step = max(2**17 // (size * points.shape[1] * WIDTH), 1) * WIDTH
            for start in range(share.start, share.stop, step):
                part = slice(start, min(start + step, share.stop))
                groups = interleaved(members._bent(points[part]))
                out = np.zeros((size, results, groups.shape[1], WIDTH))
                fill(packed, groups, b, part, out)
                found[b, :, part] = out.reshape(size, results, -1)[..., : part.stop - start]

        cost = 4 * len(sites)
        if batch >= WIDTH:
            in_threads(lambda b: work(b, slice(0, count)), batch, count * cost)
        else:
            in_threads(lambda share: work(slice(None), share), count, batch * cost)
        return found

    def _bent(self, points: Array) -> Array:
        """The points (B or 1, P, d) after any warp."""
        return points[None] if self.warp is None else warped(points, self.warp[:, None])[0]

    def _packed(self, sites: Array) -> tuple[Any, ...]:
        blend = np.zeros((len(self.variance), 2)) if self.blend is None else self.blend
        arrays = self._bent(sites), 1 / self.length_scale, self.variance, blend
        return self.kernel.form, *map(plain, arrays)
