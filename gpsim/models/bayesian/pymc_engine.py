"""The reference engine: PyMC's own sampler on the model's definition."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pymc as pm

from gpsim.core.numerics.shared import Shared
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.pymc_trace import estimates_of
from gpsim.models.bayesian.target import Target


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # The fit reports on convergence itself.
    try:
        yield
    finally:
        logger.setLevel(level)


_QUIET = Shared(_quiet)


def sample(
    model: pm.Model,
    target: Target,
    chains: int,
    draws: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
) -> BayesianEstimates:
    """Draws of the parameters, and of the response and the noise at the sites."""
    with _QUIET:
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
    linked = trace["posterior"]["linked_response"]
    if linked.shape[:2] != (chains, draws) or linked.isnull().any():
        raise KeyboardInterrupt  # The sampler swallows it, and returns the draws made so far.
    return estimates_of(trace, target.posterior, target.mode)
