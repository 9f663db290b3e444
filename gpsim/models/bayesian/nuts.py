"""The default engine: nutpie's NUTS on the compiled density."""

import numpy as np
import xarray as xr

from gpsim.core.arrays import Array
from gpsim.models.bayesian.posterior import Posterior

_STATISTICS = ("diverging", "energy", "logp", "n_steps", "step_size")
ADAPT = {"adaptation": "low_rank"}


def sample(
    posterior: Posterior,
    chains: int,
    draws: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Draws (chains, draws, ...) of each parameter, and the sampler's statistics."""
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    from gpsim.core.posterior import callbacks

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
        save_warmup=False,
        progress_bar=False,
        **ADAPT,
    )
    free = trace["posterior"]["free"].to_numpy()
    if free.shape[1] < draws or np.isnan(free).any():
        raise KeyboardInterrupt  # nutpie swallows it, and returns the draws made so far.
    return posterior.named(free) | statistics(trace)


def statistics(trace: xr.DataTree) -> dict[str, Array]:
    found = trace["sample_stats"]
    return {f"stat_{name}": found[name].to_numpy() for name in _STATISTICS if name in found}
