"""What fitting the Bayesian model finds."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.family import Family
from gpsim.models.bayesian.links import BOX_COX
from gpsim.models.bayesian.priors import PER_INPUT, SCALARS


@dataclass(frozen=True, kw_only=True)
class BayesianEstimates:
    """Posterior draws, and the working values that they refer to. Outputs are in relative units."""

    # Draws (chains, draws, ...) of the parameters that docs/model.md describes. An array with one
    # chain and one draw serves them all.
    amplitude: Array
    smoothness: Array
    roughness: Array
    trend_amplitude: Array
    power: Array
    noise_level: Array
    noise_exponent: Array
    noise_amplitude: Array
    kurtosis: Array
    interaction: Array
    ridge: Array
    length_scale: Array
    warp: Array
    noise_length_scale: Array
    effect: Array
    curvature: Array
    direction: Array
    log_noise: Array  # At the sites, less the level, and before `Family.variance`.
    noise_values: Array  # The working values of that.
    linked: Array | None = None  # The response at the sites on its link's scale, if PyMC drew it.
    stat: dict[str, Array] = field(default_factory=dict)  # The sampler's, if there was one.
    prior: dict[str, Array] = field(default_factory=dict)  # Draws of the parameters from it.

    # For each site (n,).
    observed: Array  # Its mean, with the correction for skew of `scoring`.
    fitted: Array  # The response, with any shared error, about which the likelihood is normal.
    anchors: Array  # See `Family.anchors`.
    replications: Array  # A run's variance over this is the mean's own, unshared one.
    weight: Array  # What multiplies its working value's precision: 1, unless `exactness` raised it.
    noise_variances: Array  # Of `noise_values`, were there no excess kurtosis...
    by_kurtosis: Array  # ...and what a unit of it adds.

    # What common random numbers add to the means' noise; see `common_random_numbers.Split`.
    common: Array | None = None
    shared: Array | None = None

    family: Family
    log_inputs: Array  # A mask over the inputs.
    standardize: bool
    floor: float  # The variance of a typical site mean.

    least_draws: int = 8  # That a summary averages over, however many sites there are.
    found_mode: bool = True
    converged: bool = True  # Whether the sampler did.
    exact: bool = True  # Whether the draws passed the check of `exactness`.
    pymc_priors: bool = False  # Or other changes made in PyMC, which a saved model loses.

    # A fit from that format. Its model transformed the site means, warped the noise's inputs too,
    # and carried `shared` to the link's scale at other values than the fitted ones. Its interval
    # for a run is normal.
    version_1: bool = False
    shared_at: Array | None = None

    @property
    def sampled(self) -> bool:
        """Whether a sampler made the draws, and not Laplace's approximation."""
        return bool(self.stat) or self.linked is not None

    def linked_common(self, gain: Any) -> Any:
        """`common` on the link's scale, where the link's slope at the fitted means is `gain`.

        Its size was fixed before the fit. At a site that is then fitted nearly on an edge, where
        the link is steep, it is held to twice the distance from that edge.
        """
        most = np.inf if self.family.link == BOX_COX else 2 * self.family.distance(self.fitted)
        return cast(Array, self.common).clip(-most, most) * gain

    def thinned(self, every: int) -> "BayesianEstimates":
        drawn = {
            name: getattr(self, name) for name in (*SCALARS, *PER_INPUT, "log_noise", "linked")
        }
        draws = {name: each[:, ::every].copy() for name, each in drawn.items() if each is not None}
        stat = {name: values[:, ::every].copy() for name, values in self.stat.items()}
        return replace(self, **draws, stat=stat)
