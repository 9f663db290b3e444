"""What fitting the Bayesian model finds."""

from dataclasses import dataclass

from gpsim.core.numerics.arrays import Array


@dataclass(frozen=True)
class BayesianEstimates:
    """Posterior draws, and the constants that they refer to."""

    # Draws (chains, draws, ...). The Laplace engine has one value of `log_noise` for all.
    amplitude: Array
    smoothness: Array
    power: Array
    noise_exponent: Array
    noise_amplitude: Array
    length_scale: Array
    warp: Array
    noise_length_scale: Array
    log_noise: Array
    stat: dict[str, Array]  # The sampler's statistics, if there was one.

    # Constants: see `density.Constants`, `density.Data` and `scale.positive_frame`.
    standardize: bool
    floor: float
    offset: float
    noise_level: float
    noise_level_sd: float
    site_sd: float
    origin: float
    unit: float
    trend_sd: Array
    replications: Array
    shared: Array | None = None
    smooth_size: Array | None = None

    pymc_priors: bool = False  # Recorded here, because a saved model loses the priors themselves.
    found_mode: bool = True
