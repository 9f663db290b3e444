"""The definition of the Bayesian model, in PyMC. The other engines only approximate it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.transforms import Transform

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.kernels.effects import LINE
from gpsim.core.kernels.sums import SHORTER
from gpsim.core.numerics.arrays import Array, square_root
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.family import quasi_deviance
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import (
    CONSTANT_SD,
    LATENT_JITTER,
    NUMERIC_ONLY,
    PER_INPUT,
    PRIOR_DRAWS,
    SITE_SD,
    is_distribution,
)
from gpsim.models.bayesian.scale import Scale
from gpsim.models.bayesian.site_means import SiteMean


def build(posterior: Posterior, mode: BayesianEstimates) -> pm.Model:
    """The model. The `mode` chooses the coordinates in which a sampler moves, and it carries any
    shared error to the link's scale."""
    family, runs = posterior.family, posterior.runs
    with _empty_model(posterior) as model:
        p = {name: _parameter(posterior, name) for name in posterior.priors}
        scale = Scale.of(mode, p["power"], pt)
        shared = 0.0
        if mode.shared is not None:  # Errors that common random numbers give several means.
            error = square_root(mode.shared) @ pm.Normal("shared_error", dims="site")
            shared = error * scale.slope(mode.fitted)

        # The response: a Gaussian process on the link of the true mean.
        covariance = _covariance(posterior, p)
        pm.Deterministic("mean_covariance", covariance.mean())  # It tells the model of a trace.
        linked = _process("linked_response", covariance, mode, scale, shared, p["noise_level"])
        expected = linked
        if mode.common is not None:  # The process is the response under these seeds' common error.
            common = mode.linked_common(scale.slope(mode.fitted))
            expected = linked - pm.Normal("common_error") * common
        response = family.origin + family.unit * scale.back(expected)
        pm.Deterministic("response", response, dims="site")
        mean = scale.back(linked + shared)  # What the runs scatter about, given their seeds.

        # The noise: a power of the mean, times a smooth surface.
        correlation = Kernel("matern52").in_pymc(posterior.sites.shape[1], p["noise_length_scale"])
        rough = p["noise_amplitude"] ** 2 * correlation + pm.gp.cov.WhiteNoise(SITE_SD)
        surface = pm.gp.Latent(cov_func=rough).prior("noise_surface", posterior.sites, dims="site")
        exponent = 2 * (1 - scale.power) + p["noise_exponent"]
        level, means = p["noise_level"] + surface - surface.mean(), _SiteMeans(mode, runs.count)
        log_noise = pt.log(means.run_variance(mean, level, exponent, pt))
        noise = pt.exp(pm.Deterministic("log_noise", log_noise, dims="site"))
        noise_sd = pm.Deterministic("noise_sd", pt.sqrt(noise) * abs(family.unit), dims="site")

        # The runs, in the output's own units.
        if (known := np.flatnonzero(posterior.variance)).size:
            model.add_coord("replicated_site", known)
            shape = 1 / (2 / (runs.count[known] - 1) + p["kurtosis"] / runs.count[known])
            pm.Gamma(
                "sample_variance",
                shape,
                shape / noise_sd[known] ** 2,
                observed=posterior.variance[known] * family.unit**2,
                dims="replicated_site",
            )
        pm.CustomDist(
            "site_mean",
            mean,
            level,
            exponent,
            logp=means.log_density,
            random=means.draw,
            class_name="QuasiLikelihood",
            observed=runs.mean.copy(),
            dims="site",
        )
    return model


def prior_draws(posterior: Posterior) -> dict[str, Array]:
    """Draws (1, PRIOR_DRAWS, ...) of the parameters whose priors are PyMC distributions."""
    with _empty_model(posterior):
        given = [name for name, prior in posterior.given.items() if is_distribution(prior)]
        variables = [_parameter(posterior, name) for name in given]
    drawn = pm.draw(variables, PRIOR_DRAWS, random_seed=0, mode="FAST_COMPILE")
    return {name: values[None] for name, values in zip(given, drawn, strict=True)}


@dataclass(frozen=True)
class _SiteMeans:
    """The site means, given their expectations in relative units and the noise's parameters."""

    mode: BayesianEstimates
    count: Array

    def log_density(self, means: Any, centre: Any, level: Any, exponent: Any) -> Any:
        """The extended quasi-likelihood of Nelder and Pregibon (1987)."""
        family = self.mode.family
        y = family.relative(means)
        deviance = quasi_deviance(y, centre, y, lambda u: self._variance(u, level, exponent, pt))
        own = self._variance(self.mode.anchors, level, exponent, pt) * family.unit**2
        return -(deviance + pt.log(2 * np.pi * own)) / 2

    def draw(self, centre: Array, level: Array, exponent: Array, rng: Any, size: Any) -> Array:
        variance = self._variance(centre, level, exponent, np)
        return SiteMean(self.mode.family, centre, variance).draw(self.count, rng)

    def run_variance(self, u: Any, level: Any, exponent: Any, xp: Any) -> Any:
        family = self.mode.family
        log_noise = level + exponent * family.log_base(u, self.mode.anchors, xp)
        return family.variance(log_noise, u, xp)

    def _variance(self, u: Any, level: Any, exponent: Any, xp: Any) -> Any:
        return self.run_variance(u, level, exponent, xp) / self.mode.replications


def _empty_model(posterior: Posterior) -> pm.Model:
    coords = {"input": posterior.space.column_names, "site": np.arange(len(posterior.sites))}
    return pm.Model(coords=coords, model=None)


def _process(
    name: str, covariance: Any, mode: BayesianEstimates, scale: Scale, shared: Any, level: Any
) -> Any:
    """A normal vector with mean 0. The arguments after its covariance only steer the sampler."""
    gain = scale.slope(mode.fitted)
    working = scale.forward(mode.fitted) + (mode.observed - mode.fitted) * gain - shared
    spread = mode.family.variance(mode.log_noise[0, 0] + level, mode.fitted, pt)
    return pm.CustomDist(
        name,
        covariance,
        working,
        spread / mode.replications * gain**2,
        logp=lambda value, cov, *_: pm.logp(pm.MvNormal.dist(0 * value, cov), value),
        random=_draw_process,
        support_point=lambda rv, size, cov, working, _: working,
        class_name="GaussianProcess",
        signature="(n,n),(n),(n)->(n)",
        default_transform=_Whitened(),
        dims="site",
    )


def _draw_process(covariance: Any, *_: Any, rng: np.random.Generator, size: Any) -> Any:
    return rng.multivariate_normal(np.zeros(covariance.shape[-1]), covariance, size)


def _covariance(posterior: Posterior, p: dict[str, Any]) -> Any:
    """Of the trend and the Gaussian process at the sites."""
    warp = pt.switch(pt.abs(p["warp"]) < 1e-8, 1e-8, p["warp"])
    bent = pt.log1p(pt.expm1(warp) * posterior.sites) / warp
    terms = posterior.trend(posterior.sites)[:, 1:]
    trend = CONSTANT_SD**2 + p["trend_amplitude"] ** 2 * (terms @ terms.T / max(terms.shape[1], 1))
    variance = p["amplitude"] ** 2 + (p["effect"] ** 2 + p["curvature"] ** 2).sum()
    jitter = LATENT_JITTER * variance * np.eye(len(terms))
    return trend + _effects(posterior.sites, bent, p) + _blend(posterior, bent, p) + jitter


def _effects(sites: Array, bent: Any, p: dict[str, Any]) -> Any:
    """Each input's line and curve, and the products of those of every two inputs."""
    line = LINE * p["effect"] ** 2 * (bent[:, None] - 0.5) * (bent - 0.5)
    square, gap = sites**2 - sites + 1 / 6, np.abs(sites[:, None] - sites)
    spline = 90 * square[:, None] * square - 15 * (gap - gap**2) ** 2 + 0.5
    each = line + p["curvature"] ** 2 * spline
    pairs = (each.sum(axis=2) ** 2 - (each**2).sum(axis=2)) / 2
    return each.sum(axis=2) + p["interaction"] ** 2 * pairs


def _blend(posterior: Posterior, bent: Any, p: dict[str, Any]) -> Any:
    """The stationary part, whose distance has one more coordinate along the ridge."""
    across = pt.sqrt(1 - p["ridge"]) * bent / p["length_scale"]
    along = (bent * p["direction"]).sum(axis=1, keepdims=True)
    columns = posterior.sites.shape[1] + 1
    smooth = (1 - p["smoothness"]) * posterior.kernel.in_pymc(columns, 1.0)
    smooth += p["smoothness"] * Kernel("gaussian").in_pymc(columns, 1.0)
    rough = Kernel("matern52").in_pymc(columns, 1 / SHORTER)
    blend = (1 - p["roughness"]) * smooth + p["roughness"] * rough
    return p["amplitude"] ** 2 * blend(pt.concatenate([across, along], axis=1))


def _parameter(posterior: Posterior, name: str) -> Any:
    prior, space = posterior.priors[name], posterior.space
    given: Any = posterior.given.get(name)
    dims, shape = (("input",), (len(space.columns),)) if name in PER_INPUT else (None, ())
    if is_distribution(given):
        variable = given if given.ndim else change_dist_size(given, shape)
        return pm.modelcontext(None).register_rv(
            variable.owner.clone().default_output(), name, dims=dims
        )
    if prior.sd == 0:
        return pt.as_tensor(np.full(shape, prior.constrained(np.array(prior.mean))))
    if prior.link == "logit":  # PyMC gives this one no transform of its own.
        transform = pm.distributions.transforms.logodds
        return pm.LogitNormal(name, prior.mean, prior.sd, default_transform=transform)
    kind = pm.LogNormal if prior.link == "log" else pm.Normal
    if dims is None or space.numeric_columns.all():
        return kind(name, prior.mean, prior.sd, dims=dims)
    # The levels of a categorical input share their parameters, and some of those are 0.
    inputs, owner = np.unique([index for index, _ in space.columns], return_inverse=True)
    values = kind(f"{name}_by_input", prior.mean, prior.sd, shape=len(inputs))[owner]
    return pm.Deterministic(
        name, values * space.numeric_columns if name in NUMERIC_ONLY else values, dims=dims
    )


class _Whitened(Transform):
    """Coordinates in which the process, given normal working values, would be standard normal.

    They change no probability. In its own, a sampler could hardly move where runs are precise.
    """

    name = "whitened"
    ndim_supp = 1

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, root = self._normal(inputs)
        return mean + root @ value

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, root = self._normal(inputs)
        return pt.linalg.solve_triangular(root, value - mean, lower=True)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.diagonal(self._normal(inputs)[1])).sum()

    @staticmethod
    def _normal(inputs: Any) -> tuple[Any, Any]:
        covariance, working, variances = inputs[-3:]
        gain = pt.linalg.solve(covariance + pt.diag(variances), covariance, assume_a="pos").T
        left = gain * variances
        return gain @ working, pt.linalg.cholesky((left + left.T) / 2)
