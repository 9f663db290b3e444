"""The posterior that the engines explore: the runs, standardised, with the priors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpsim.core.arrays import Array
from gpsim.core.kernels import Kernel
from gpsim.core.posterior import field
from gpsim.core.posterior.density import PER_INPUT, SCALARS, Constants, Data, log_posterior
from gpsim.core.posterior.scale import positive_frame
from gpsim.models.bayesian.priors import Prior
from gpsim.models.noise import mean_correlation
from gpsim.runs import Runs

SITE_SD, LEVEL, LEVEL_SD, SLOPE = 0.25, -4.0, 3.0, 1.0


@dataclass(frozen=True)
class Posterior:
    """Everything that defines the posterior density.

    Attributes
    ----------
    sites : (n, d), in the unit cube
    basis : (n, p), the trend's terms, scaled to order one
    means : (n,), the site means to explain
    linked
        Whether the power and the noise's growth with the response go together.
    """

    runs: Runs
    sites: Array
    basis: Array
    kernel: Kernel
    priors: dict[str, Prior]
    numeric: Array
    linked: bool
    standardize: bool

    @cached_property
    def frame(self) -> tuple[float, float]:
        """The origin and unit of the sizes."""
        if not self.standardize:
            return self.runs.mean.min() - 1, 1.0
        return positive_frame(self.runs.mean, np.sqrt(self._mean_variance))

    @cached_property
    def size(self) -> Array:
        return (self.runs.mean - self.frame[0]) / self.frame[1]

    @cached_property
    def trend_sd(self) -> Array:
        """The prior sd of each coefficient. The terms share one budget of variance."""
        others = self.basis.shape[1] - 1
        return np.r_[2.0, np.full(others, SLOPE * 2 / np.sqrt(max(others, 1)))]

    @cached_property
    def data(self) -> Data:
        runs, unit = self.runs, self.frame[1]
        variance = np.nan_to_num(runs.variance) / unit**2
        floor = max(np.median(self._mean_variance) / unit**2, 1e-24)
        spread = self.size.var() + floor
        if runs.count.max() > 1 and not variance.any():
            variance = np.where(runs.count > 1, 1e-10 * spread, 0)  # A deterministic simulator.
        known = variance > 0
        level = np.log(variance[known]).mean() if known.any() else np.log(spread) + LEVEL
        codes = {"gaussian": field.GAUSSIAN, "matern52": field.MATERN52, "matern32": field.MATERN32}
        constants = Constants(
            codes.get(self.kernel.name, field.POWER),
            self.kernel.exponent,
            floor if self.standardize else self.frame[0] + 1,
            self.standardize,
            level if self.standardize else 0.0,
            LEVEL_SD,
            SITE_SD,
            self.linked,
        )
        correlation = mean_correlation(runs)
        return Data(
            self.sites.T.copy(),
            np.log(self.size),
            runs.count.astype(float),
            np.where(known, runs.count - 1.0, 0),
            variance,
            np.empty((0, 0)) if correlation is None else np.ascontiguousarray(correlation),
            np.ascontiguousarray(self.basis * self.trend_sd),
            np.array([0, len(self.sites)]),
            np.array(constants, dtype=float),
        )

    @cached_property
    def prior(self) -> Array:
        """The mean and sd (2, ·) of every unconstrained parameter before the log noises."""
        columns = [(self.priors[name].mean, self.priors[name].sd) for name in SCALARS]
        for name in PER_INPUT:
            for numeric in self.numeric:
                # An indicator takes only the values 0 and 1, which no warp moves.
                unused = name == "warp" and not numeric
                columns.append((0, 0) if unused else (self.priors[name].mean, self.priors[name].sd))
        return np.array(columns, dtype=float).T.copy()

    @cached_property
    def start(self) -> Array:
        """A plausible value of each free parameter."""
        data = self.data
        level = Constants(*data.constants).noise_level
        own = np.log(np.where(data.freedom > 0, data.variance, 1))
        log_noise = level + data.freedom / (data.freedom + 2) * (own - level)
        return np.r_[self.prior[0, self.prior[1] > 0], log_noise]

    def density(self, data: Data, laplace: bool = False) -> Callable[[Array], tuple[float, Array]]:
        """The log posterior of the free parameters, and its gradient."""
        prior = self.prior
        return lambda free: log_posterior(free, prior, data, laplace)

    def named(self, free: Array) -> dict[str, Array]:
        """Every parameter on its own scale, from vectors (..., free parameters)."""
        count, dimensions = self.sites.shape
        full = np.tile(self.prior[0], (*free.shape[:-1], 1))
        full[..., self.prior[1] > 0] = free[..., :-count]
        values = {name: full[..., i] for i, name in enumerate(SCALARS)}
        per_input = np.split(full[..., len(SCALARS) :], len(PER_INPUT), axis=-1)
        values |= dict(zip(PER_INPUT, per_input, strict=True))
        values = {name: self.priors[name].constrained(v) for name, v in values.items()}
        return values | {"log_noise": free[..., -count:]}

    @property
    def _mean_variance(self) -> Array:
        return np.nan_to_num(self.runs.variance) / self.runs.count
