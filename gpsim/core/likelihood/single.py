"""The Gaussian log likelihood and its gradient on LAPACK, exactly or by blocks.

It is equation (16) of Ankenman, Nelson and Staum (2008), at the best trend, with the outputs'
covariance written as variance · (correlation + ratio · noise). Its parameters, `logs`, are the
logarithms of the length scales and, where there is noise, of that ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.kernels.covariance import Covariance
from gpsim.core.kernels.sums import fill_pulls
from gpsim.core.numerics.arrays import Array, cholesky, inverted
from gpsim.core.numerics.simd import WIDTH, aligned_zeros, interleaved, plain

LEAST_VARIANCE = 1e-14
"""The floor of the process variance, for outputs of order one that the trend fits exactly."""

type Block = tuple[Array, int]
"""Positions of sites, and how many at their front are only conditioned on."""


@dataclass(frozen=True)
class Setup:
    """All that a likelihood depends on, but for the outputs and the parameters.

    Attributes
    ----------
    sites : (n, d)
    basis : (n, p)
    noise : (n,) or (n, n), optional
    free_scale
        Whether the variance takes its best value, which has a closed form. Otherwise it is
        1 / ratio, and the noise is as given.
    """

    kernel: Kernel
    sites: Array
    basis: Array
    noise: Array | None = None
    free_scale: bool = True

    def at(self, chosen: Array) -> "Setup":
        """The same at some of the sites."""
        noise = None if self.noise is None else self.noise[np.ix_(*[chosen] * self.noise.ndim)]
        return replace(self, sites=self.sites[chosen], basis=self.basis[chosen], noise=noise)


class Likelihood:
    """The log likelihood's `value`, at the process `variance`, and on demand its gradient.

    With `blocks`, it is Vecchia's approximation: the product of each block's density given its
    neighbours.
    """

    def __init__(
        self, setup: Setup, outputs: Array, logs: Array, blocks: Sequence[Block] | None = None
    ) -> None:
        count = len(outputs)
        self._setup, self._outputs, self._ratio = setup, outputs, np.exp(logs[-1])
        self._length_scale = np.exp(logs[: setup.sites.shape[1]])
        self._blocks = blocks or [(np.arange(count), 0)]
        self._whiteners = [self._whitener(setup.at(chosen)) for chosen, _ in self._blocks]

        columns, whitened, log_root = np.column_stack([setup.basis, outputs]), [], 0.0
        for (chosen, given), whitener in zip(self._blocks, self._whiteners, strict=True):
            whitened.append(whitener[given:] @ columns[chosen])
            log_root -= np.log(whitener.diagonal()[given:]).sum()
        white = np.concatenate(whitened)
        self._coefficients = np.linalg.lstsq(white[:, :-1], white[:, -1])[0]
        self._misfit = ((white[:, -1] - white[:, :-1] @ self._coefficients) ** 2).sum()
        best = max(self._misfit / count, LEAST_VARIANCE)
        self.variance = best if setup.free_scale else 1 / self._ratio
        spread = count * np.log(2 * np.pi * self.variance)
        self.value = -(spread + self._misfit / self.variance) / 2 - log_root

    def gradient(self) -> Array:
        """Each derivative is ½ Σᵢⱼ sensitivityᵢⱼ ∂Σᵢⱼ, summed here over the lower triangle."""
        setup, by_noise = self._setup, np.zeros(())
        residuals = (self._outputs - setup.basis @ self._coefficients) / np.sqrt(self.variance)
        pulls = aligned_zeros(len(self._length_scale))
        for (chosen, given), whitener in zip(self._blocks, self._whiteners, strict=True):
            part, size = setup.at(chosen), len(chosen)
            lower = _sensitivity(whitener, whitener @ residuals[chosen], given)
            if part.noise is not None and part.noise.ndim == 2:
                by_noise += (
                    np.vdot(lower, part.noise) - lower.diagonal() @ part.noise.diagonal() / 2
                )
            elif part.noise is not None:
                by_noise += lower.diagonal() @ part.noise / 2
            padded = np.zeros((size, -(-size // WIDTH), WIDTH))
            padded.reshape(size, -1)[:, :size] = lower
            scaled = plain(part.sites / self._length_scale)
            fill_pulls(setup.kernel.form, scaled, interleaved(scaled), padded, pulls)
        if setup.noise is None:
            return pulls.sum(axis=1)
        by_variance = 0 if setup.free_scale else self._misfit / self.variance - len(residuals)
        return np.r_[pulls.sum(axis=1), by_noise * self._ratio - by_variance / 2]

    def _whitener(self, part: Setup) -> Array:
        covariance = Covariance(part.kernel, self._length_scale[None], np.ones(1))
        noise = np.zeros(1) if part.noise is None else self._ratio * part.noise
        return inverted(cholesky(covariance.with_noise(part.sites, noise[None]))[0])


def _sensitivity(whitener: Array, white: Array, given: int) -> Array:
    """The lower triangle of w wᵀ − Σ⁻¹, less the same for the given sites alone."""
    own, shared = white[given:] @ whitener[given:], white[:given] @ whitener[:given]
    # BLAS orders by columns, so its upper triangle is our lower one.
    upper = blas.dsyrk(-1.0, whitener[given:].T)
    return blas.dsyr2(1.0, own, own / 2 + shared, a=upper, overwrite_a=True).T
