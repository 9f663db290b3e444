"""The engine for many sites: the posterior's mode, and a normal distribution around it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.density import Data, log_posterior
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import BLOCK_SITES


@dataclass(frozen=True)
class Laplace:
    """The approximation. Its vectors hold the log noises in the order of `_blocked`."""

    posterior: Posterior

    @property
    def converged(self) -> bool:
        return self._search[1]

    def mode(self) -> dict[str, Array]:
        """The mode, as one draw (1, 1, ...) of each parameter."""
        return self._named(np.zeros((1, 1, len(self._prior_sd))))

    def sample(self, chains: int, draws: int, rng: np.random.Generator) -> dict[str, Array]:
        """Draws (chains, draws, ...) of each parameter.

        The log noises stay at their mode: with many sites, their uncertainty hardly reaches
        the response.
        """
        mode, sd, nudge = self._search[0], self._prior_sd, 1e-3
        gradient = self._density(mode)[1]
        nudged = mode + nudge * sd[:, None] * np.eye(len(sd), len(mode))
        change = np.array([(gradient - self._density(each)[1])[: len(sd)] for each in nudged])
        # In units of the priors' sds, where no direction may be flatter than the prior is.
        curvature = change.reshape(len(sd), len(sd)) * sd / nudge
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        root = vectors / np.sqrt(values.clip(min=1)) @ vectors.T
        return self._named(rng.standard_normal((chains, draws, len(sd))) @ root * sd)

    def _named(self, moves: Array) -> dict[str, Array]:
        kernel, noise = np.split(self._search[0], [len(self._prior_sd)])
        named = self.posterior.named(kernel + moves)
        return named | {"log_noise": noise[np.argsort(self._blocked[0])][None, None]}

    @cached_property
    def _search(self) -> tuple[Array, bool]:
        (order, data), sd = self._blocked, self._prior_sd
        kernel, noise = np.split(self.posterior.start, [len(sd)])
        start = np.r_[kernel, noise[order]]
        # Rough posterior sds, so that the optimiser sees a round problem.
        step = np.r_[sd / np.sqrt(1 + len(order) / 20), 1 / np.sqrt(data.freedom / 2 + 8)]

        def objective(moves: Array) -> tuple[float, Array]:
            value, gradient = self._density(start + step * moves)
            return (-value, -gradient * step) if np.isfinite(value) else (1e10, 0 * moves)

        options = {"maxiter": 300, "maxcor": 30, "ftol": 1e-8, "gtol": 1e-2}
        found = minimize(objective, 0 * start, jac=True, method="L-BFGS-B", options=options)
        return start + step * found.x, found.nit < options["maxiter"] and found.fun < 1e10

    def _density(self, free: Array) -> tuple[float, Array]:
        return log_posterior(free, self.posterior.prior, self._blocked[1], True)

    @cached_property
    def _prior_sd(self) -> Array:
        return self.posterior.prior[1, self.posterior.prior[1] > 0]

    @cached_property
    def _blocked(self) -> tuple[Array, Data]:
        """Parameters are estimated as if blocks of neighbouring sites were independent."""
        few = len(self.posterior.sites) <= 2000
        return _in_blocks(self.posterior.data, BLOCK_SITES if few else 200)


def _in_blocks(data: Data, most: int) -> tuple[Array, Data]:
    """The sites in an order that makes compact blocks of at most `most`, and the data so."""

    def halved(members: Array) -> list[Array]:
        if len(members) <= most:
            return [members]
        sites = data.sites[:, members]
        ordered = members[np.argsort(sites[sites.std(axis=1).argmax()], kind="stable")]
        return [block for half in np.array_split(ordered, 2) for block in halved(half)]

    blocks = halved(np.arange(len(data.replications)))
    order = np.concatenate(blocks)
    return order, Data(
        np.ascontiguousarray(data.sites[:, order]),
        data.log_size[order],
        data.log_smooth_size[order],
        data.replications[order],
        data.freedom[order],
        data.variance[order],
        data.shared[np.ix_(order, order)] if data.shared.size else data.shared,
        data.trend[order],
        np.cumsum([0, *map(len, blocks)]),
        data.constants,
    )
