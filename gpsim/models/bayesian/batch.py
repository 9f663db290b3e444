"""The two Gaussian processes of the Bayesian model, at some draws of the parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.kernels.covariance import Covariance
from gpsim.core.numerics.arrays import Array, square_root
from gpsim.core.prediction.conditioning import Conditioned, condition
from gpsim.core.trends import Monomials, Trend
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.field import NUGGET
from gpsim.models.bayesian.scale import Scale
from gpsim.models.trend import basis_of
from gpsim.runs import Runs
from gpsim.runs.space import Space


def full_trend(trend: Any, space: Space, sites: Array) -> Trend:
    """Every term, even those that the sites cannot tell apart: the prior settles them."""
    basis = basis_of(trend, space)
    scale = np.abs(basis(sites)).max(axis=0)
    return Trend(basis, np.arange(len(scale)), np.where(scale > 0, scale, 1))


@dataclass(frozen=True)
class Batch:
    """B draws, `chosen` by their positions along the joined chains. Outputs are sizes."""

    model: Any
    runs: Runs
    space: Space
    sites: Array
    estimates: BayesianEstimates
    chosen: Array

    @cached_property
    def size(self) -> Array:
        return (self.runs.mean - self.estimates.origin) / self.estimates.unit

    @cached_property
    def scale(self) -> Scale:
        if not self.estimates.standardize:
            return Scale.identity(len(self.chosen), -self.estimates.offset)
        return Scale.of(self.size, self._drawn("power"), float(self.estimates.floor))

    @cached_property
    def bias(self) -> Array:
        """How far noise pulls each transformed mean below the transformed response (B, n)."""
        scale = self.scale
        return (1 - scale.power) * self._mean_sd**2 * scale.spread * self.size**-scale.power / 2

    @cached_property
    def response(self) -> Conditioned:
        """The response, on each draw's own scale."""
        covariance = Covariance(
            self.model._kernel,
            self._drawn("length_scale"),
            self._drawn("amplitude") ** 2,
            self._drawn("warp"),
            self._drawn("smoothness"),
        )
        noise = self._mean_sd**2 + NUGGET
        if self.estimates.shared is not None and self.estimates.smooth_size is not None:
            gain = 1 / self.scale.stretch(self.estimates.smooth_size)
            own, noise = noise, self.estimates.shared * gain[:, None] * gain[..., None]
            np.einsum("bii->bi", noise)[...] += own
        return condition(
            covariance,
            self.sites,
            full_trend(self.model.trend, self.space, self.sites),
            self.scale.forward(self.size) + self.bias,
            noise,
            self.estimates.trend_sd**-2,
        )

    def estimate(self, points: Array) -> Array:
        """Each draw's median response (B, P), in the output's own units."""
        size = self.scale.back(self.response.mean(points))
        return self.estimates.origin + self.estimates.unit * size

    def log_noise(self, points: Array, size: Array) -> tuple[Array, Array]:
        """Mean and variance (B, P) of a run's log variance, where the response has that size."""
        mean, error = self._noise_field.moments(points)
        log_size = np.log(size.clip(self.size.min() / 2, self.size.max() * 2))
        mean += self.estimates.noise_level + self._noise_slope * log_size
        return mean, error + self.estimates.site_sd**2

    def paths(self, points: Array, each: int, rng: np.random.Generator) -> Array:
        """That many paths for each draw (B · each, P)."""
        root = square_root(self.response.error_covariance(points, points))
        errors = rng.standard_normal((len(root), each, len(points))) @ root.mT
        values = self.response.mean(points)[:, None] + errors
        return self.scale.back(values.reshape(len(root), -1)).reshape(-1, len(points))

    def _drawn(self, name: str) -> Array:
        values = getattr(self.estimates, name)
        chain, draw = np.unravel_index(self.chosen, self.estimates.amplitude.shape)
        # The Laplace approximation keeps one value of the log noises for all its draws.
        return values[chain % values.shape[0], draw % values.shape[1]]

    @cached_property
    def _mean_sd(self) -> Array:
        """The sd of each site mean's own noise on each draw's scale (B, n)."""
        sd = np.exp(self._drawn("log_noise") / 2) / np.sqrt(self.estimates.replications)
        return sd / self.scale.stretch(self.size)

    @cached_property
    def _noise_slope(self) -> Array:
        return 2 * (1 - self.scale.power) + self._drawn("noise_exponent")[:, None]

    @cached_property
    def _noise_field(self) -> Conditioned:
        covariance = Covariance(
            Kernel("matern52"),
            self._drawn("noise_length_scale"),
            self._drawn("noise_amplitude") ** 2,
            self._drawn("warp"),
        )
        expected = self.estimates.noise_level + self._noise_slope * np.log(self.size)
        return condition(
            covariance,
            self.sites,
            Monomials(0),
            self._drawn("log_noise") - expected,
            np.full((1, len(self.sites)), self.estimates.site_sd**2),
            self.estimates.noise_level_sd**-2,
        )
