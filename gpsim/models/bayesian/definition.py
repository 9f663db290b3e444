"""The definition of the Bayesian model, in PyMC. The compiled density only repeats it."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from gpsim.core.kernels.catalogue import JITTER, Kernel
from gpsim.models.bayesian.density import PER_INPUT, Constants
from gpsim.models.bayesian.field import NUGGET
from gpsim.models.bayesian.nuts import STATISTICS
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import Prior, is_distribution
from gpsim.models.bayesian.scale import LEAST_POWER


def build(posterior: Posterior, given: Mapping[str, Any], columns: list[str]) -> pm.Model:
    """The model. `given` may hold PyMC distributions that replace the posterior's priors."""
    data, constants = posterior.data, Constants(*posterior.data.constants)
    count, dimensions = posterior.sites.shape
    with pm.Model(coords={"input": columns, "site": np.arange(count)}) as model:
        p = {
            name: _parameter(name, prior, given.get(name), dimensions)
            for name, prior in posterior.priors.items()
        }
        warp = pt.switch(pt.abs(p["warp"]) < 1e-8, 1e-8, p["warp"])
        sites = pt.log1p(pt.expm1(warp) * data.sites.T) / warp
        power = pt.maximum(p["power"], LEAST_POWER)

        # The log variance of one run: a smooth surface that may grow with the response.
        slope = 2 * (1 - power) + p["noise_exponent"]
        log_noise = pm.gp.Latent(
            mean_func=pm.gp.mean.Constant(constants.noise_level + slope * data.log_size),
            cov_func=_process(Kernel("matern52"), p["noise_amplitude"], p["noise_length_scale"])
            + pm.gp.cov.Constant(constants.noise_level_sd**2)
            + pm.gp.cov.WhiteNoise(constants.site_sd),
        ).prior("log_noise", sites, reparameterize=False, jitter=NUGGET, dims="site")
        if (known := np.flatnonzero(data.freedom)).size:
            shape = data.freedom[known] / 2
            rate = shape * pt.exp(-log_noise[known])
            pm.Gamma("sample_variance", shape, rate, observed=data.variance[known])

        # The site means on the learned scale, with their variances and bias by the delta method.
        value, spread = pt.expm1(power * data.log_size) / power, 1.0
        if posterior.standardize:
            spread = pt.sqrt(value.var() + constants.floor)
            value = (value - value.mean()) / spread
            pm.Potential("jacobian", -count * pt.log(spread))
        else:
            value += constants.offset
        noise_sd = pt.exp(log_noise / 2 + (power - 1) * data.log_size) / (
            data.replications**0.5 * spread
        )
        value += (1 - power) * noise_sd**2 * spread * pt.exp(-power * data.log_size) / 2
        noise = pt.diag(noise_sd**2)
        if data.shared.size:  # Under common random numbers.
            gain = pt.exp((power - 1) * data.log_smooth_size) / spread
            noise += data.shared * pt.outer(gain, gain)

        amplitude, share = p["amplitude"], p["smoothness"]
        response = (1 - share) * _process(posterior.kernel, amplitude, p["length_scale"])
        response += share * _process(Kernel("gaussian"), amplitude, p["length_scale"])
        response += _Given(data.trend @ data.trend.T)
        # Observed values must be constants, so the transformed means enter through the mean.
        pm.gp.Marginal(
            mean_func=pm.gp.mean.Constant(-value), cov_func=response
        ).marginal_likelihood(
            "site_mean", sites, np.zeros(count), _Given(noise), jitter=NUGGET, dims="site"
        )
    return model


def sample(
    model: pm.Model,
    posterior: Posterior,
    chains: int,
    draws: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Draws (chains, draws, ...) of each parameter, and the sampler's statistics."""
    start = posterior.named(posterior.start)
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # The fit reports on convergence itself.
    try:
        trace = pm.sample(
            draws,
            tune=tune,
            chains=chains,
            target_accept=target_accept,
            initvals={"log_noise": start["log_noise"]},
            random_seed=rng,
            progressbar=False,
            compute_convergence_checks=False,
            model=model,
        )
    finally:
        logger.setLevel(level)
    found = trace["posterior"]
    if found["log_noise"].shape[:2] != (chains, draws) or found["log_noise"].isnull().any():
        raise KeyboardInterrupt  # The sampler swallows it, and returns the draws made so far.
    statistics = trace["sample_stats"]
    kept = {name: statistics[name].to_numpy() for name in STATISTICS if name in statistics}
    return {"stat": kept} | {
        name: found[name].to_numpy()
        if name in found
        else np.broadcast_to(fixed, (chains, draws, *fixed.shape)).copy()
        for name, fixed in start.items()
    }


def _parameter(name: str, prior: Prior, given: Any, dimensions: int) -> Any:
    dims, shape = (("input",), (dimensions,)) if name in PER_INPUT else (None, ())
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
    family = pm.LogNormal if prior.link == "log" else pm.Normal
    return family(name, mu=prior.mean, sigma=prior.sd, dims=dims)


def _process(kernel: Kernel, amplitude: Any, length_scale: Any) -> Any:
    dimensions = length_scale.type.shape[0] or int(length_scale.shape.eval()[0])
    correlation = kernel.in_pymc(dimensions, length_scale)
    return amplitude**2 * (correlation + pm.gp.cov.WhiteNoise(JITTER**0.5))


class _Given(pm.gp.cov.BaseCovariance):
    """A covariance that is known at the sites only."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = pt.as_tensor(matrix)

    def full(self, X: Any, Xs: Any = None) -> Any:
        return self.matrix
