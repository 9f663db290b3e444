"""The engine for many sites: the posterior's mode, and a normal distribution around it."""

import numpy as np
from scipy.optimize import minimize

from gpsim.core.arrays import Array
from gpsim.core.posterior.density import Data
from gpsim.models.bayesian.posterior import Posterior


def sample(
    posterior: Posterior, chains: int, draws: int, rng: np.random.Generator
) -> tuple[dict[str, Array], bool]:
    """Draws (chains, draws, ...) of each parameter, and whether the search for the mode ended.

    The log noise variances stay at their mode: with this many sites, their uncertainty hardly
    reaches the response.
    """
    count = len(posterior.sites)
    order, data = _in_blocks(posterior.data, 500 if count <= 2000 else 200)
    density = posterior.density(data, laplace=True)
    sd = posterior.prior[1, posterior.prior[1] > 0]
    start = np.r_[posterior.start[: len(sd)], posterior.start[len(sd) :][order]]
    # Rough posterior sds, so that the optimiser sees a round problem.
    step = np.r_[sd / np.sqrt(1 + count / 20), 1 / np.sqrt(data.freedom / 2 + 16)]

    def objective(moves: Array) -> tuple[float, Array]:
        value, gradient = density(start + step * moves)
        return (-value, -gradient * step) if np.isfinite(value) else (1e10, np.zeros(len(moves)))

    options = {"maxiter": 300, "maxcor": 30, "ftol": 1e-7, "gtol": 1e-2}
    found = minimize(objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    mode = start + step * found.x

    # In units of the priors' sds, where no direction may be flatter than the prior is.
    gradient, nudge = density(mode)[1], 1e-3
    nudges = nudge * sd[:, None] * np.eye(len(sd), len(mode))
    curvature = np.array([(gradient - density(mode + each)[1])[: len(sd)] for each in nudges])
    curvature = curvature.reshape(len(sd), len(sd)) * sd / nudge
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    root = vectors / np.sqrt(values.clip(min=1)) @ vectors.T

    free = np.empty((chains, draws, len(mode)))
    free[..., : len(sd)] = (
        mode[: len(sd)] + rng.standard_normal((chains, draws, len(sd))) @ root * sd
    )
    free[..., len(sd) + order] = mode[len(sd) :]
    print(found.nfev, found.message) if DEBUG else None
    return posterior.named(free), bool(np.abs(found.jac).max() < 1)


DEBUG = False


def _in_blocks(data: Data, most: int) -> tuple[Array, Data]:
    """The sites in an order that makes compact blocks of at most `most`, and the data so."""

    def halved(members: Array) -> list[Array]:
        if len(members) <= most:
            return [members]
        sites = data.sites[:, members]
        ordered = members[np.argsort(sites[sites.std(axis=1).argmax()], kind="stable")]
        return [block for half in np.array_split(ordered, 2) for block in halved(half)]

    blocks = halved(np.arange(len(data.count)))
    order = np.concatenate(blocks)
    return order, Data(
        np.ascontiguousarray(data.sites[:, order]),
        data.log_size[order],
        data.count[order],
        data.freedom[order],
        data.variance[order],
        data.correlation[np.ix_(order, order)] if data.correlation.size else data.correlation,
        data.trend[order],
        np.cumsum([0, *map(len, blocks)]),
        data.constants,
    )
