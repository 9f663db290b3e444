"""The posterior of the parameters as the samplers move through it, and estimates from its draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpsim.core.numerics.arrays import Array, chunks
from gpsim.core.numerics.simd import plain
from gpsim.core.numerics.threads import in_threads
from gpsim.models.bayesian.density import NOISE_KERNEL, POWER, Data, Workspace, log_posterior
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.field import draw_errors
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import NOISE_LEVEL_SD
from gpsim.models.bayesian.working_values import density_data

STATISTICS = ("diverging", "energy", "logp", "n_steps", "step_size")


@dataclass(frozen=True)
class Target:
    """A *position* is the free parameters, but with the arcsinh of the power's logit.

    That shortens its flat tails, in which the chains would otherwise linger.
    """

    posterior: Posterior
    mode: BayesianEstimates

    @cached_property
    def data(self) -> Data:
        return density_data(self.posterior, self.mode)[0]

    @property
    def start(self) -> Array:
        """The mode's position."""
        return self.position(self.mode)

    def position(self, estimates: BayesianEstimates) -> Array:
        """Of estimates with one draw."""
        free = self.posterior.vector.free(estimates)
        return np.where(self._is_power, np.arcsinh(free), free)

    @property
    def prior_sd(self) -> Array:
        """Roughly, of each coordinate of the position."""
        sd = self.posterior.vector.free_sd
        return np.where(self._is_power, sd.clip(max=1), sd)

    def workspace(self) -> Workspace:
        return Workspace.for_sites(*self.posterior.sites.shape)

    def density(self) -> Callable[[Array], tuple[float, Array]]:
        """The log density at a position, and its gradient. Each thread needs its own."""
        prior, data, work = self.posterior.vector.prior, self.data, self.workspace()

        def density(position: Array) -> tuple[float, Array]:
            gradient = np.empty(len(position))
            return log_posterior(plain(position), prior, data, 1.0, True, work, gradient), gradient

        return density

    def parameters(self, positions: Array) -> BayesianEstimates:
        """The mode's working values, with the parameters at positions (chains, draws, ·)."""
        free = positions.copy()
        free[..., self._is_power] = np.sinh(free[..., self._is_power])
        return replace(self.mode, **self.posterior.vector.named(free))

    def estimates(
        self, positions: Array, stat: dict[str, Array], rng: np.random.Generator
    ) -> BayesianEstimates:
        """From positions (chains, draws, ·), with a draw of the noise at the sites for each."""
        drawn = replace(self.parameters(positions), stat=stat)
        every, sites = np.arange(drawn.amplitude.size), len(self.posterior.sites)
        parts = chunks(len(every), sites**2 // 16)
        log_noise = np.vstack([self._log_noise(drawn, every[part], rng) for part in parts])
        # The level has its own draws, so take out the part of each error that would repeat them.
        weight = 1 / self.posterior.batch(self.mode).noise_variances[0]
        log_noise -= ((log_noise - self.mode.log_noise[0, 0]) @ weight / weight.sum())[:, None]
        return replace(drawn, log_noise=log_noise.reshape(*drawn.amplitude.shape, sites))

    def _log_noise(self, drawn: BayesianEstimates, some: Array, rng: np.random.Generator) -> Array:
        batch, sites = self.posterior.batch(drawn, some), self.data.sites
        values = batch.drawn("noise_values")
        errors, scores = np.empty(values.shape), rng.standard_normal((len(some), 2, sites.shape[1]))
        arrays = (
            batch.drawn("noise_length_scale"),
            batch.drawn("noise_amplitude") ** 2,
            values - batch.noise_trend(drawn.fitted),
            batch.noise_variances,
            scores,
        )

        def work(part: slice) -> None:
            field, own = self.workspace().field, (plain(each[part]) for each in arrays)
            draw_errors(field, NOISE_KERNEL, sites, NOISE_LEVEL_SD**2, *own, errors[part])

        in_threads(work, len(some), sites.shape[1] ** 2)
        return values - errors

    @property
    def _is_power(self) -> Array:
        vector = self.posterior.vector
        return np.arange(len(vector.free_sd)) == vector.prior[2, POWER]
