"""The default engine: nutpie's NUTS on the compiled density."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array, chunks, square_root
from gpsim.models.bayesian.density import POWER
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.working_values import density_data

STATISTICS = ("diverging", "energy", "logp", "n_steps", "step_size")


def sample(
    posterior: Posterior,
    mode: BayesianEstimates,
    chains: int,
    draws: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
) -> BayesianEstimates:
    """Draws (chains, draws, ...) of each parameter, and the sampler's statistics."""
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    from gpsim.models.bayesian import callbacks

    start = posterior.vector.free(mode)
    if (at := int(posterior.vector.prior[2, POWER])) >= 0:
        start[at] = np.arcsinh(start[at])  # See `callbacks._stretched`.
    # nutpie's holder of a density with a C interface; nothing in it needs PyMC.
    model = CompiledPyMCModel(
        dims={},
        compiled_logp_func=callbacks.density,
        compiled_expand_func=callbacks.record,
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(
            start - 0.5, start + 0.5
        ),
        shared_data={},
        shared_var_keys={},
        user_data=callbacks.packed(posterior.vector.prior, density_data(posterior, mode)[0]),
        n_expanded=len(start),
        shape_info=(["free"], [slice(len(start))], [start.shape]),
        logp_func=None,
        expand_func=None,
        _n_dim=len(start),
        _shapes={"free": start.shape},
        _coords={},
    )
    trace = nutpie.sample(
        model,
        chains=chains,
        draws=draws,
        tune=tune,
        target_accept=target_accept,
        seed=int(rng.integers(2**63)),
        adaptation="low_rank",  # The amplitude and the length scales rise together.
        maxdepth=7,  # Ten steps are usual. This bounds the time that a hard posterior takes.
        progress_bar=False,
        return_raw_trace=True,  # Building a DataTree would take a fifth of a small fit's time.
    )
    values, statistics = trace.get_arrow_trace()
    if any(chain.num_rows < tune + draws for chain in values):
        raise KeyboardInterrupt  # nutpie swallows it, and returns the draws made so far.
    free = _column(values, "free", tune).reshape(chains, draws, -1)
    kept = {name: _column(statistics, name, tune) for name in STATISTICS}
    drawn = replace(mode, **posterior.vector.named(free), stat=kept)
    return replace(drawn, log_noise=_log_noise(posterior, mode, drawn, rng))


def _log_noise(
    posterior: Posterior,
    mode: BayesianEstimates,
    drawn: BayesianEstimates,
    rng: np.random.Generator,
) -> Array:
    """For each draw of the parameters, a draw of the noise at the sites (chains, draws, n)."""
    sites, every, values = posterior.sites, np.arange(drawn.amplitude.size), []
    for part in chunks(len(every), len(sites) ** 2):
        batch = posterior.batch(drawn, every[part])
        mean, covariance = batch.noise_at_sites()
        errors = np.matvec(square_root(covariance), rng.standard_normal(mean.shape))
        values.append(mean + errors)
    # The level has its own draws, so take out the part of each deviation that would repeat them.
    log_noise, weight = np.vstack(values), 1 / posterior.batch(mode).noise_variances[0]
    log_noise -= ((log_noise - mode.log_noise[0, 0]) @ weight / weight.sum())[:, None]
    return log_noise.reshape(*drawn.amplitude.shape, -1)


def _column(chains: list[Any], name: str, tune: int) -> Array:
    """One column of each chain's Arrow table, after tuning."""
    import pyarrow

    columns = [pyarrow.array(chain.column(name))[tune:] for chain in chains]
    flat = [column.flatten() if hasattr(column, "flatten") else column for column in columns]
    return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])
