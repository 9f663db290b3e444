"""The posterior that the engines explore: the runs, standardised, with the priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.common_random_numbers import split_noise
from gpsim.models.bayesian.density import PER_INPUT, SCALARS, Constants, Data
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.priors import Prior
from gpsim.models.bayesian.scale import positive_frame
from gpsim.runs import Runs

_SITE_SD = 0.35
"""Lets each site's log noise stray from the surface. That allows for runs with heavier tails
than the normal's, and spares the sampler a funnel."""

_NOISE_LEVEL_SD = 3.0
_UNREPLICATED_LEVEL = -4.0  # With nothing to go on: noise of about a seventh of the spread.


@dataclass(frozen=True)
class Posterior:
    """Everything that defines the posterior density.

    Attributes
    ----------
    sites : (n, d), in the unit cube
    basis : (n, p), the trend's terms, scaled to order one
    numeric : (d,), False for the indicator of a category
    """

    runs: Runs
    sites: Array
    basis: Array
    kernel: Kernel
    priors: dict[str, Prior]
    numeric: Array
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
        return np.r_[2.0, np.full(others, 2 / np.sqrt(max(others, 1)))]

    @cached_property
    def data(self) -> Data:
        runs, unit = self.runs, self.frame[1]
        variance = self._variance / unit**2
        floor = max(np.median(self._mean_variance) / unit**2, 1e-24)
        spread = self.size.var() + floor
        if runs.count.max() > 1 and not variance.any():
            variance = np.where(runs.count > 1, 1e-10 * spread, 0)  # A deterministic simulator.
        known = variance > 0
        level = (
            np.log(variance[known]).mean() if known.any() else np.log(spread) + _UNREPLICATED_LEVEL
        )
        constants = Constants(
            *self.kernel.form,
            standardize=self.standardize,
            floor=floor,
            offset=self.frame[0] + 1,
            noise_level=level if self.standardize else 0.0,
            noise_level_sd=_NOISE_LEVEL_SD,
            site_sd=_SITE_SD,
        )
        own, shared, smooth = split_noise(runs, self.sites)
        log_sizes = np.log([self.size, (smooth - self.frame[0]) / unit])
        log_size, log_smooth_size = _rounded(log_sizes, np.abs(log_sizes).max())
        return Data(
            _rounded(self.sites.T, 1),
            log_size,
            log_smooth_size,
            runs.count / own,
            np.where(runs.variance > 0, runs.count - 1.0, known),
            _rounded(variance, variance),
            _rounded(shared / unit**2, shared / unit**2),
            _rounded(self.basis * self.trend_sd, 1),
            np.array([0, len(self.sites)]),
            _rounded(np.array(constants), np.array(constants)),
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

    def named(self, free: Array) -> dict[str, Array]:
        """Each parameter on its own scale, from vectors (..., ·) of the free ones."""
        sampled = self.prior[1] > 0
        full = np.tile(self.prior[0], (*free.shape[:-1], 1))
        full[..., sampled] = free[..., : sampled.sum()]
        values = {name: full[..., i] for i, name in enumerate(SCALARS)}
        per_input = np.split(full[..., len(SCALARS) :], len(PER_INPUT), axis=-1)
        values |= dict(zip(PER_INPUT, per_input, strict=True))
        values = {name: self.priors[name].constrained(v) for name, v in values.items()}
        return values | {"log_noise": free[..., sampled.sum() :]}

    def estimates(self, found: Mapping[str, Any]) -> BayesianEstimates:
        """What an engine found, with the constants that it refers to."""
        constants = Constants(*self.data.constants)._asdict()
        del constants["kernel"], constants["exponent"]
        constants |= {"origin": self.frame[0], "unit": self.frame[1], "trend_sd": self.trend_sd}
        constants["replications"] = self.data.replications
        if self.data.shared.size:
            constants["shared"] = self.data.shared
            constants["smooth_size"] = np.exp(self.data.log_smooth_size)
        return BayesianEstimates(**{"stat": {}} | constants | dict(found))

    @property
    def _variance(self) -> Array:
        """The sample variances, 0 for a single run.

        Tied runs count as one weak sight of a variance below any that was seen. With nothing to
        hold it up, their noise would fall to zero and drag the whole response flat with it.
        """
        variance, count = self.runs.variance, self.runs.count
        least = variance[variance > 0].min() if (variance > 0).any() else 0.0
        return np.where(variance == 0, least / count, np.nan_to_num(variance))

    @property
    def _mean_variance(self) -> Array:
        return self._variance / self.runs.count


def _rounded(values: Array, magnitude: Array | float) -> Array:
    """The values to 28 bits of a magnitude, so that a change of units leaves them identical.

    A sampler is chaotic: it would turn the last bit into a different set of draws.
    """
    step = np.ldexp(1.0, np.frexp(magnitude)[1] - 28)
    return np.ascontiguousarray(np.round(values / step) * step + 0.0)
