"""The reference engine: PyMC's own sampler on the model's definition."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.nuts import STATISTICS
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import PER_INPUT, SCALARS


def sample(
    model: pm.Model,
    posterior: Posterior,
    mode: BayesianEstimates,
    chains: int,
    draws: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
) -> BayesianEstimates:
    """Draws of the parameters and the noise. Each then gives a kriging model, as in any engine."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # The fit reports on convergence itself.
    try:
        trace = pm.sample(
            draws,
            tune=tune,
            chains=chains,
            target_accept=target_accept,
            random_seed=rng,
            progressbar=False,
            compute_convergence_checks=False,
            model=model,
        )
    finally:
        logger.setLevel(level)
    found, statistics = trace["posterior"], trace["sample_stats"]
    surface = found["noise_surface"].to_numpy()
    if surface.shape[:2] != (chains, draws) or np.isnan(surface).any():
        raise KeyboardInterrupt  # The sampler swallows it, and returns the draws made so far.
    values: dict[str, Any] = {
        name: found[name].to_numpy()
        if name in found
        else np.broadcast_to(fixed := getattr(mode, name), (chains, draws, *fixed.shape[2:])).copy()
        for name in (*SCALARS, *PER_INPUT)
    }
    stat = {name: statistics[name].to_numpy() for name in STATISTICS if name in statistics}
    drawn = replace(mode, **values, stat=stat)
    trend = posterior.batch(drawn, np.arange(chains * draws)).noise_trend(mode.fitted)
    return replace(
        drawn,
        log_noise=surface - surface.mean(axis=-1, keepdims=True) + trend.reshape(surface.shape),
    )
