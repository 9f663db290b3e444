"""The check of the fast engines' draws against the exact likelihood, and the repair if they fail.

Those engines take each site's likelihood as normal on the link's scale, which holds only near the
fitted mean. At a site whose runs are all 0, say, the working value has a huge variance. A response
that passes far above it then costs little, though the exact likelihood rules it out.

The *hidden misfit* of a site is its exact quasi-deviance less that of its working value. It is
minus twice the site's term in the log importance weight of a draw. Where it is large, the site gets
more weight about its fitted mean, which leaves the posterior's mode in place, and the engine runs
again.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.batch import Batch
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.family import quasi_deviance
from gpsim.models.bayesian.field import NUGGET
from gpsim.models.bayesian.posterior import Posterior

INEXACT = (
    "Some of this fit's draws suit a site's own runs far worse than its approximation assumed, so "
    'the intervals may be off there. Compare with engine="pymc", which makes no approximation.'
)
_MOST_MISFIT = 6.0  # In chi-square: a draw whose exact density is a twentieth of the assumed one.
_MOST_SHARE = 0.03  # Of the draws, that may exceed it at any one site.
_REPAIRS, _FIRST_CAP = 3, 12.0
_MOST_DRAWS, _MOST_ELEMENTS = 64, 400_000


def checked(
    posterior: Posterior,
    start: BayesianEstimates,
    engine: Callable[[BayesianEstimates], BayesianEstimates],
) -> BayesianEstimates:
    """The engine's draws for those working values, repaired until the exact likelihood allows them.

    An ascent to the mode is an engine with one draw.
    """
    for repair in range(_REPAIRS + 1):
        found = engine(start)
        total = found.amplitude.size
        count = int(np.clip(_MOST_ELEMENTS // len(found.fitted) ** 2, 1, min(_MOST_DRAWS, total)))
        batch = posterior.batch(found, ((np.arange(count) + 0.5) * total / count).astype(int))
        misfit, moved = hidden_misfit(posterior, batch)
        failed = misfit > _MOST_MISFIT
        failed &= failed.mean(axis=0) > _MOST_SHARE
        if not failed.any():
            return replace(found, exact=True)
        # To match the exact misfit of the farthest draws would hold the nearer ones too tightly.
        excess = misfit.clip(max=_FIRST_CAP * 4**repair) - _MOST_MISFIT / 2
        wanted = excess / moved.clip(min=1e-300)
        factor = 1 + np.where(failed, wanted, 0).sum(axis=0) / failed.sum(axis=0).clip(min=1)
        observed = start.fitted + (start.observed - start.fitted) / factor
        start = replace(start, observed=observed, weight=start.weight * factor)
    return replace(found, exact=False)


def hidden_misfit(posterior: Posterior, batch: Batch) -> tuple[Array, Array]:
    """For each draw's response at each site (B, n), the hidden misfit beyond that of the fitted
    mean, and its squared distance from that mean in sds of the working value."""
    found, kriged, noise = batch.estimates, batch.kriged_working_values, batch.working_noise
    linked = kriged.outputs - noise * kriged.weights  # With any error that the sites share.
    on_edge = found.family.on_edge(posterior.mean)
    if on_edge.any() and len(linked) > 1:
        # There the likelihood is one-sided, so the response's spread within a draw counts too.
        spread = np.sqrt(noise * (1 - noise / kriged.leave_one_out()[1]).clip(min=0))
        scores = ndtri((np.arange(len(linked)) + 0.5) / len(linked))
        linked = linked + scores[:, None] * spread * on_edge
    moved, residual = linked - (at := batch.scale.forward(found.fitted)), kriged.outputs - at

    def variance(u: Array) -> Array:
        return batch.noise_at(u) / found.replications + NUGGET / batch.gain**2

    exact = quasi_deviance(posterior.mean, batch.scale.back(linked), found.fitted, variance)
    return exact - moved * (moved - 2 * residual) / noise, moved**2 / noise
