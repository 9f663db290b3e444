"""The two Gaussian processes of the Bayesian model, at some draws of the parameters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.kernels.covariance import Covariance
from gpsim.core.numerics.arrays import Array, square_root
from gpsim.core.prediction.conditioning import Conditioned, condition
from gpsim.core.prediction.widened import Widened
from gpsim.core.trends import Monomials, Trend
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.field import NUGGET
from gpsim.models.bayesian.priors import CONSTANT_SD, LATENT_JITTER, NOISE_LEVEL_SD, SITE_SD
from gpsim.models.bayesian.scale import Scale
from gpsim.models.trend import basis_of
from gpsim.runs.space import Space


def full_trend(trend: Any, space: Space, sites: Array) -> Trend:
    """Every term, even those that the sites cannot tell apart: the prior settles them."""
    basis = basis_of(trend, space)
    scale = np.abs(basis(sites)).max(axis=0)
    return Trend(basis, np.arange(len(scale)), np.where(scale > 0, scale, 1))


@dataclass(frozen=True)
class Batch:
    """B draws, `chosen` by their positions along the joined chains. Outputs are relative."""

    kernel: Kernel
    trend: Trend
    sites: Array
    estimates: BayesianEstimates
    chosen: Array

    def drawn(self, name: str) -> Array:
        """The values (B, ...) of one of the estimates."""
        values, (chain, draw) = getattr(self.estimates, name), self._positions
        return values[chain % values.shape[0], draw % values.shape[1]]

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.estimates, self.drawn("power")[:, None])

    @cached_property
    def gain(self) -> Array:
        """The link's slope at each fitted mean (B, n)."""
        return self.scale.slope(self.estimates.fitted)

    @cached_property
    def site_log_noise(self) -> Array:
        """At the fitted means (B, n), before `Family.variance`."""
        return self.drawn("log_noise") + self.drawn("noise_level")[:, None]

    @cached_property
    def own_noise(self) -> Array:
        """The variance (B, n) of each working value, less any that it shares."""
        found = self.estimates
        variance = found.family.variance(self.site_log_noise, found.fitted)
        return variance / found.replications * self.gain**2

    @cached_property
    def working_noise(self) -> Array:
        """That variance as kriging takes it."""
        return self.own_noise / self.estimates.weight + NUGGET

    @cached_property
    def response(self) -> Conditioned | Widened:
        """The response, on each draw's own scale: through its values at the sites, if drawn."""
        if self.estimates.linked is not None:
            jitter = np.repeat(self._latent_jitter, len(self.sites), axis=1)
            return self._conditioned(self.drawn("linked"), jitter)
        kriged = self.kriged_working_values
        if self.estimates.common is None:
            return kriged
        common = self.estimates.linked_common(self.gain)
        return Widened(kriged, replace(kriged, outputs=common).mean)

    @cached_property
    def kriged_working_values(self) -> Conditioned:
        """The response given the site means, by Laplace's method."""
        found, scale = self.estimates, self.scale
        values = scale.forward(found.fitted) + (found.observed - found.fitted) * self.gain
        if found.version_1:  # The bias of transforming a noisy mean.
            values += (1 - scale.power) * self.own_noise / (2 * self.gain * found.fitted)
        noise = self.working_noise
        if found.shared is not None:
            own, gain = (
                noise,
                scale.slope(found.fitted if found.shared_at is None else found.shared_at),
            )
            noise = found.shared * gain[:, None] * gain[..., None]
            np.einsum("bii->bi", noise)[...] += own
        return self._conditioned(values, noise)

    def prior_covariance(self) -> Array:
        """Of the trend and the process at the sites (B, n, n)."""
        terms, jitter = self.trend(self.sites), self._latent_jitter
        trend = terms / self._trend_precision[:, None] @ terms.T
        return trend + self._kernel.with_noise(self.sites, jitter)

    def draw_from_prior(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The response and a run's variance at the sites (B, n), given only the parameters."""
        of_noise = self._noise_kernel.with_noise(self.sites, np.full((1, 1), SITE_SD**2))
        linked, surface = (
            np.matvec(square_root(covariance), rng.standard_normal(covariance.shape[:2]))
            for covariance in (self.prior_covariance(), of_noise)
        )
        u, surface = self.scale.back(linked), surface - surface.mean(axis=1, keepdims=True)
        log_noise = self.drawn("noise_level")[:, None] + surface + self.noise_trend(u)
        return u, self.estimates.family.variance(log_noise, u)

    def noise_at(self, u: Array) -> Array:
        """A run's variance at each site (B, n), were the response there u."""
        return self.estimates.family.variance(self._log_noise_less_trend + self.noise_trend(u), u)

    def fitted_noise(self) -> Array:
        """The same at the fitted response; for 0/1 runs, whose noise it fixes, at each draw's."""
        family, u = self.estimates.family, self.estimates.fitted
        if family.binary:
            u = self.scale.back(self.response.mean(self.sites))
        return family.variance(self.site_log_noise, u)

    @cached_property
    def noise_variances(self) -> Array:
        """Of the noise's working values (B, n)."""
        found = self.estimates
        return found.noise_variances + self.drawn("kurtosis")[:, None] * found.by_kurtosis

    @cached_property
    def noise_surface(self) -> Conditioned:
        """The log variance of a run, less its level and `noise_trend`."""
        values = self.drawn("noise_values") - self.noise_trend(self.estimates.fitted)
        variances, precision = self.noise_variances, NOISE_LEVEL_SD**-2
        return condition(self._noise_kernel, self.sites, Monomials(0), values, variances, precision)

    def noise_trend(self, u: Array) -> Array:
        """The part of the log variance that follows the mean.

        Noise that is constant on the link's scale grows with the power 2 (1 − power).
        """
        exponent = 2 * (1 - self.scale.power) + self.drawn("noise_exponent")[:, None]
        return exponent * self.estimates.family.log_base(u, self.estimates.anchors)

    def log_noise(self, points: Array, u: Array) -> tuple[Array, Array]:
        """Mean and variance (B, P) of the log noise, where the response is u."""
        mean, error = self.noise_surface.moments(points)
        own = self.estimates.noise_variances[0] if self.estimates.version_1 else SITE_SD**2
        return mean + self.drawn("noise_level")[:, None] + self.noise_trend(u), error + own

    def paths(self, points: Array, each: int, rng: np.random.Generator) -> Array:
        """That many paths for each draw (B · each, P)."""
        root = square_root(self.response.error_covariance(points, points))
        errors = rng.standard_normal((len(root), each, len(points))) @ root.mT
        values = self.response.mean(points)[:, None] + errors
        return self.scale.back(values.reshape(len(root), -1)).reshape(-1, len(points))

    def _conditioned(self, values: Array, noise: Array) -> Conditioned:
        return condition(self._kernel, self.sites, self.trend, values, noise, self._trend_precision)

    @cached_property
    def _log_noise_less_trend(self) -> Array:
        return self.site_log_noise - self.noise_trend(self.estimates.fitted)

    @cached_property
    def _kernel(self) -> Covariance:
        blend = np.column_stack([self.drawn(n) for n in ("smoothness", "roughness")])
        scales, variance = self.drawn("length_scale"), self.drawn("amplitude") ** 2
        ridge, effects = self.drawn("ridge")[:, None], self._effects
        direction = self.drawn("direction")
        return Covariance(
            self.kernel,
            scales / np.sqrt((1 - ridge).clip(min=1e-12)),
            variance,
            self.drawn("warp"),
            blend,
            direction if direction.any() else None,
            effects if effects.any() else None,
            self.drawn("interaction"),
        )

    @property
    def _effects(self) -> Array:
        return np.stack([self.drawn("effect"), self.drawn("curvature")], axis=2)

    @property
    def _latent_jitter(self) -> Array:
        return LATENT_JITTER * (self._kernel.variance + (self._effects**2).sum((1, 2)))[:, None]

    @property
    def _trend_precision(self) -> Array:
        terms = len(self.trend.kept)
        precision = np.outer((terms - 1) / self.drawn("trend_amplitude") ** 2, np.ones(terms))
        precision[:, 0] = CONSTANT_SD**-2
        return precision

    @cached_property
    def _positions(self) -> tuple[Array, Array]:
        return np.divmod(self.chosen, self.estimates.amplitude.shape[1])

    @property
    def _noise_kernel(self) -> Covariance:
        scales, variance = self.drawn("noise_length_scale"), self.drawn("noise_amplitude") ** 2
        warp = self.drawn("warp") if self.estimates.version_1 else None
        return Covariance(Kernel("matern52"), scales, variance, warp)
