"""nutpie's NUTS on the compiled density: slower than `hmc`, but it copes with harder posteriors."""

import numpy as np

from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.target import STATISTICS, Target


def sample(
    target: Target, chains: int, draws: int, tune: int, accept: float, rng: np.random.Generator
) -> BayesianEstimates:
    """Draws (chains, draws, ...) of each parameter, and the sampler's statistics."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    start = target.start
    model = from_pyfunc(
        len(start),
        target.density,
        lambda *_: lambda position: {"position": position},
        [np.dtype(float)],
        [start.shape],
        ["position"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(
            start - 0.5, start + 0.5
        ),
    )
    trace = nutpie.sample(
        model,
        chains=chains,
        draws=draws,
        tune=tune,
        target_accept=accept,
        seed=int(rng.integers(2**63)),
        adaptation="low_rank",  # The amplitude and the length scales rise together.
        maxdepth=7,  # Ten steps are usual. This bounds the time that a hard posterior takes.
        progress_bar=False,
        save_warmup=False,
    )
    positions = trace["posterior"]["position"].to_numpy()
    if positions.shape[:2] != (chains, draws) or np.isnan(positions).any():
        raise KeyboardInterrupt  # nutpie swallows it, and returns the draws made so far.
    stat = {name: trace["sample_stats"][name].to_numpy() for name in STATISTICS}
    return target.estimates(positions, stat, rng)
