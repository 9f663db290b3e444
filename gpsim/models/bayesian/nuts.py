"""The default engine: nutpie's NUTS on the compiled density."""

from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.posterior import Posterior

STATISTICS = ("diverging", "energy", "logp", "n_steps", "step_size")


def sample(
    posterior: Posterior,
    chains: int,
    draws: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Draws (chains, draws, ...) of each parameter, and the sampler's statistics."""
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    from gpsim.models.bayesian import callbacks

    start = posterior.start
    # nutpie's holder of a density with a C interface; nothing in it needs PyMC.
    model = CompiledPyMCModel(
        dims={},
        compiled_logp_func=callbacks.density,
        compiled_expand_func=callbacks.record,
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(start - 1, start + 1),
        shared_data={},
        shared_var_keys={},
        user_data=callbacks.packed(posterior.prior, posterior.data),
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
        adaptation="low_rank",  # The sites' log noises are strongly correlated.
        maxdepth=7,  # Ten steps are usual. This bounds the time that a hard posterior takes.
        progress_bar=False,
        return_raw_trace=True,  # Building a DataTree would take a fifth of a small fit's time.
    )
    values, statistics = trace.get_arrow_trace()
    if any(chain.num_rows < tune + draws for chain in values):
        raise KeyboardInterrupt  # nutpie swallows it, and returns the draws made so far.
    free = _column(values, "free", tune).reshape(chains, draws, -1)
    kept = {name: _column(statistics, name, tune) for name in STATISTICS}
    return posterior.named(free) | {"stat": kept}


def _column(chains: list[Any], name: str, tune: int) -> Array:
    """One column of each chain's Arrow table, after tuning."""
    import pyarrow

    columns = [pyarrow.array(chain.column(name))[tune:] for chain in chains]
    flat = [column.flatten() if hasattr(column, "flatten") else column for column in columns]
    return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])
