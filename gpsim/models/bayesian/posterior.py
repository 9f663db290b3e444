"""The posterior that the engines explore: the runs, standardised, with the priors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from gpsim.core.arrays import Array
from gpsim.core.kernels import KERNELS, Kernel
from gpsim.core.posterior.density import PER_INPUT, SCALARS, Constants, Data
from gpsim.core.posterior.scale import positive_frame
from gpsim.models.bayesian.priors import Prior
from gpsim.models.noise import mean_correlation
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
        variance = np.nan_to_num(runs.variance) / unit**2
        floor = max(np.median(self._mean_variance) / unit**2, 1e-24)
        spread = self.size.var() + floor
        if runs.count.max() > 1 and not variance.any():
            variance = np.where(runs.count > 1, 1e-10 * spread, 0)  # A deterministic simulator.
        known = variance > 0
        level = (
            np.log(variance[known]).mean() if known.any() else np.log(spread) + _UNREPLICATED_LEVEL
        )
        constants = Constants(
            KERNELS.index(self.kernel.name),
            self.kernel.exponent,
            standardize=self.standardize,
            floor=floor,
            offset=self.frame[0] + 1,
            noise_level=level if self.standardize else 0.0,
            noise_level_sd=_NOISE_LEVEL_SD,
            site_sd=_SITE_SD,
        )
        correlation = _widened_correlation(runs)
        return Data(
            _rounded(self.sites.T, 1),
            _rounded(np.log(self.size), np.abs(np.log(self.size)).max()),
            runs.count.astype(float),
            np.where(known, runs.count - 1.0, 0),
            _rounded(variance, variance),
            np.empty((0, 0)) if correlation is None else _rounded(correlation, 1),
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

    @property
    def fixed(self) -> dict[str, Array]:
        """What a fit needs besides the draws."""
        constants = Constants(*self.data.constants)._asdict()
        del constants["kernel"], constants["exponent"]
        constants |= {"origin": self.frame[0], "unit": self.frame[1], "trend_sd": self.trend_sd}
        if self.data.correlation.size:
            constants["correlation"] = self.data.correlation
        return {name: np.asarray(value) for name, value in constants.items()}

    @property
    def _mean_variance(self) -> Array:
        return np.nan_to_num(self.runs.variance) / self.runs.count


def _widened_correlation(runs: Runs) -> Array | None:
    """The correlation of paired means, with the error that all sites share made larger.

    That error's variance is known from the few replications alone, however many sites there
    are. Widening it by Student's t allows for that: exactly for 90% intervals, roughly for others.
    """
    if (correlation := mean_correlation(runs)) is None:
        return None
    values, vectors = np.linalg.eigh(correlation)
    widening = (stdtrit(max(np.median(runs.count) - 1, 1), 0.95) / ndtri(0.95)) ** 2
    return correlation + (widening - 1) * (values[-1] - 1) * np.outer(
        vectors[:, -1], vectors[:, -1]
    )


def _rounded(values: Array, magnitude: Array | float) -> Array:
    """The values to 28 bits of a magnitude, so that a change of units leaves them identical.

    A sampler is chaotic: it would turn the last bit into a different set of draws.
    """
    step = np.ldexp(1.0, np.frexp(magnitude)[1] - 28)
    return np.ascontiguousarray(np.round(values / step) * step + 0.0)
