"""Posterior draws by importance nested sampling (Lange, 2023), as the library nautilus does it.

It starts from the whole prior and closes in on every mode and ridge at once. It asks for many
settings at a time and for no gradients, so it suits every model and kind of input.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpsim.analysis.inference.prior import Prior
from gpsim.core.numerics.arrays import Array

type LogLikelihood = Callable[[Array], Array]
"""From settings (P, inputs) to (P,)."""

CHAINS = 2
_FORBIDDEN = -1e100  # It falls further with the distance, which leads to what is allowed.
_EVALUATIONS_A_DRAW = 10  # For each unknown input, before it gives up.


@dataclass(frozen=True)
class Chain:
    """Equally likely settings (draws, inputs), worth so many `effective` independent ones."""

    settings: Array
    effective: float


def sample(
    log_likelihood: LogLikelihood, prior: Prior, draws: int, rng: np.random.Generator
) -> Chain:
    """One run of the sampler."""
    from nautilus import Sampler  # It takes a second to import.

    unknown = len(prior.quantiles)
    live = int(np.clip(draws // 8, 40, 1000)) + 10 * unknown
    sampler = Sampler(
        lambda uniform: uniform,
        partial(in_unit_cube, log_likelihood, prior),
        n_dim=max(unknown, 2),  # It takes no fewer.
        n_live=live,
        n_update=8 * live,  # Few and large steps: a new bound costs more than many evaluations.
        n_points_min=unknown + 15,
        split_threshold=5,
        n_networks=0,
        n_batch=2 * live,
        vectorized=True,
        seed=int(rng.integers(2**63)),
    )
    most = _EVALUATIONS_A_DRAW * max(unknown, 4) * max(draws, 500)
    sampler.run(f_live=0.4, n_eff=draws, n_like_max=most)
    uniform, log_weights, _ = sampler.posterior()
    weights = np.exp(log_weights - log_weights.max())
    shares = weights.cumsum() / weights.sum()
    chosen = np.searchsorted(shares[:-1], (np.arange(draws) + rng.random()) / draws)
    settings = prior.settings(uniform[rng.permutation(chosen)])[0]
    return Chain(settings, weights.sum() ** 2 / (weights @ weights))


def in_unit_cube(log_likelihood: LogLikelihood, prior: Prior, uniform: Array) -> Array:
    settings, excess = prior.settings(uniform)
    found = _FORBIDDEN * (1 + excess)
    if (allowed := excess == 0).any():
        distinct, position = np.unique(settings[allowed], axis=0, return_inverse=True)
        found[allowed] = log_likelihood(distinct)[position]
    return found
