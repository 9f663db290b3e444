"""Whether the sampler's draws can be believed, in plain words."""

from dataclasses import replace

import numpy as np

from gpsim.core.blocks import spread_sites
from gpsim.core.numerics.arrays import Array, chunks
from gpsim.core.numerics.mixing import r_hat_and_ess
from gpsim.errors import Message, Option
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import PER_INPUT, SCALARS

NO_MODE = (
    "The search for the posterior's mode did not settle, so the intervals may be off. "
    "Check them with loo(), and compare with StochasticKriging."
)
_MOST_R_HAT = 1.02
_LEAST_ESS = 200
_MOST_DIVERGENT = 0.005
_MOST_RESPONSE_R_HAT = 1.03
_STUCK_R_HAT, _STUCK_ESS = 1.2, 15
_HELD_FOR = 4


def warnings(estimates: BayesianEstimates) -> list[str]:
    """What is wrong with a sampler's draws, if anything."""
    names, r_hat, ess = _mixing(estimates)
    found: list[str] = []
    if not names:
        return ["The sampler never moved. Check the priors."]
    if len(estimates.amplitude) > 1 and r_hat.max() > _MOST_R_HAT:
        found.append(
            Message(
                f"The sampler's chains disagree about {names[r_hat.argmax()]} (R-hat "
                f"{r_hat.max():.3f}), so the intervals may be off. Raise ",
                Option("draws"),
                " and ",
                Option("tune"),
                ".",
            )
        )
    if not ess.min() >= _LEAST_ESS:
        found.append(
            Message(
                f"The draws of {names[ess.argmin()]} are worth only {ess.min():.0f} independent "
                "ones (low ESS), so the intervals are rough. Raise ",
                Option("draws"),
                ".",
            )
        )
    if (diverging := _diverging(estimates)).mean() > _MOST_DIVERGENT:
        found.append(
            Message(
                f"The sampler diverged in {diverging.sum()} of {diverging.size} draws, so it may "
                "have missed part of the posterior. Raise ",
                Option("target_accept"),
                ", or tighten the priors.",
            )
        )
    return found


def aligned(estimates: BayesianEstimates) -> BayesianEstimates:
    """The draws of the direction, all turned the same way. Its opposite gives the same kernel."""
    direction = estimates.direction
    rows = direction.reshape(-1, direction.shape[-1])
    side = direction @ np.linalg.eigh(rows.T @ rows)[1][:, -1:]
    return replace(estimates, direction=np.where(side * side.sum() < 0, -direction, direction))


def stuck(estimates: BayesianEstimates) -> bool:
    """Whether some parameter has hardly mixed, whatever that does to the response."""
    _, r_hat, ess = _mixing(estimates)
    return not ((r_hat <= _STUCK_R_HAT) & (ess >= _STUCK_ESS)).all()


def response_mixed(
    posterior: Posterior, found: BayesianEstimates, rng: np.random.Generator
) -> bool:
    """Whether the chains agree on the response, at ten points between the sites.

    The kernel's parts can explain the same feature: a short length scale, much roughness, a curve
    or a ridge. Chains cross between them slowly, and yet predict alike. One draw stands in for the
    next few, which saves factorising them and can only make the chains look slower.
    """
    sites, (chains, draws), moments = posterior.sites, found.amplitude.shape, []
    own = sites[spread_sites(sites, 10)]
    distances = ((own[:, None] - sites) ** 2).sum(axis=2)
    points = (own + sites[distances.argsort(axis=1)[:, 1]]) / 2
    every = np.arange(chains * draws).reshape(chains, draws)
    held, rows = np.unique(every - every % draws % _HELD_FOR, return_inverse=True)
    for part in chunks(len(held), len(sites) ** 2):
        moments.append(np.stack(posterior.batch(found, held[part]).response.moments(points)))
    mean, error = np.hstack(moments)[:, rows.ravel()]
    scale = posterior.batch(found, held[rows.ravel()]).scale
    series = scale.back(rng.normal(mean, np.sqrt(error))).T.reshape(-1, chains, draws)
    r_hat, ess = r_hat_and_ess(series)
    return bool(
        _diverging(found).mean() <= _MOST_DIVERGENT
        and (chains == 1 or r_hat.max() <= _MOST_RESPONSE_R_HAT)
        and ess.min() >= _LEAST_ESS
    )


def _mixing(estimates: BayesianEstimates) -> tuple[list[str], Array, Array]:
    """For each parameter that moved, its name, its R-hat and its ESS."""
    moved = [
        (name, column)
        for name in (*SCALARS, *PER_INPUT)
        for column in np.moveaxis(np.atleast_3d(getattr(estimates, name)), -1, 0)
        if np.ptp(column) > 0
    ]
    if not moved:
        return [], np.full(1, np.inf), np.zeros(1)
    names, columns = zip(*moved, strict=True)
    return list(names), *r_hat_and_ess(np.array(columns))


def _diverging(estimates: BayesianEstimates) -> Array:
    """Only Hamiltonian samplers can diverge."""
    return estimates.stat.get("diverging", np.zeros(1, bool))
