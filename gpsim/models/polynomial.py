"""Polynomial regression, the baseline that kriging is compared with."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtr, stdtrit

from gpsim.core.numerics.arrays import Array, Surface, chunks
from gpsim.core.trends import Monomials, Trend
from gpsim.errors import DataError, check_count, warn
from gpsim.models.metamodel import Metamodel, Sampler, standard_score
from gpsim.models.model import Model, require_sites
from gpsim.models.trend import count_terms, dropped_terms, term_names
from gpsim.runs import Runs
from gpsim.runs.space import Space

_MOST_TERMS = 1000
_MOST_VALUES = 2 * 10**7


@dataclass(frozen=True)
class PolynomialEstimates:
    coefficients: Array
    version_1: bool = False  # A fit from that format, whose interval for a run is normal.


@dataclass(frozen=True)
class _LeastSquares:
    """Least squares on the site means weighted by their counts, which equals that on the runs."""

    trend: Trend
    sites: Array
    count: Array

    @cached_property
    def root(self) -> Array:
        """R (p, p), where R Rᵀ = (Fᵀ F)⁻¹ for the terms F at every run."""
        weighted = np.sqrt(self.count)[:, None] * self.trend(self.sites)
        return np.linalg.inv(np.linalg.qr(weighted, mode="r"))

    def factors(self, points: Array) -> Array:
        return self.trend(points) @ self.root

    def coefficients(self, means: Array) -> Array:
        """For site means (B, n). Taking off a level keeps a flat response exactly flat."""
        level = means[:, :1]
        found = (means - level) * self.count @ self.factors(self.sites) @ self.root.T
        found[:, :1] += level
        return found


class PolynomialMetamodel(Metamodel):
    model: "Polynomial"
    estimates: PolynomialEstimates

    def warnings(self) -> list[str]:
        return list(dropped_terms(self._regression.trend, self.space))

    @cached_property
    def _regression(self) -> _LeastSquares:
        trend = Trend.at(self.sites, Monomials(self.model.degree))
        return _LeastSquares(trend, self.sites, self.runs.count)

    @cached_property
    def _residuals(self) -> Array:
        """Of the site means; zero if they are only rounding."""
        residuals = self.runs.mean - self._estimate(self.sites)
        return residuals * (abs(residuals).max() > 1e-12 * np.ptp(self.runs.mean))

    @cached_property
    def _within(self) -> Array:
        """Each site's sum of squares about its own mean."""
        return np.nan_to_num(self.runs.variance) * (self.runs.count - 1)

    @cached_property
    def _freedom(self) -> int:
        return int(self.runs.count.sum()) - len(self._regression.trend.kept)

    @cached_property
    def _variance(self) -> float:
        return (self._within.sum() + self.runs.count @ self._residuals**2) / self._freedom

    def _estimate(self, points: Array) -> Array:
        return self._regression.trend(points) @ self.estimates.coefficients

    def moments(self, points: Array) -> tuple[Array, Array]:
        mean, leverage = np.empty((2, len(points)))
        for part in chunks(len(points), len(self._regression.root)):
            mean[part] = self._estimate(points[part])
            leverage[part] = (self._regression.factors(points[part]) ** 2).sum(axis=1)
        return mean, self._variance * leverage

    def summary(self, points: Array, prob: float, of_run: bool) -> Array:
        mean, error = self.moments(points)
        return _student_summary(mean, error + of_run * self._variance, self._freedom, prob)

    def chance_below(self, points: Array, level: float) -> Array:
        return stdtr(self._freedom, standard_score(level, *self.moments(points)))

    def covariance(self, a: Array, b: Array) -> Array:
        return self._variance * self._regression.factors(a) @ self._regression.factors(b).T

    def sampler(self, points: Array) -> Sampler:
        """Student t paths, which agree with the intervals."""
        mean, factors = self._estimate(points), self._regression.factors(points)

        def sample(draws: int, rng: np.random.Generator) -> Array:
            variance = self._variance * self._freedom / rng.chisquare(self._freedom, (draws, 1))
            shocks = rng.normal(size=(draws, len(self._regression.root)))
            return mean + np.sqrt(variance) * shocks @ factors.T

        return sample

    def noise(self, points: Array) -> Array:
        return np.full(len(points), self._variance)

    def leave_one_out(self, prob: float) -> tuple[Array, Array]:
        count = self.runs.count
        rest = 1 - count * (self._regression.factors(self.sites) ** 2).sum(axis=1)
        freedom = self._freedom - count
        if (needed := (rest < 1e-10) | (freedom < 1)).any():
            warn(
                f"{self.model!r} cannot be fitted with an interval without {needed.sum()} of its "
                f"{len(count)} sites, so their results are NaN. Add sites or lower the degree."
            )
        error = self._residuals / np.where(needed, np.nan, rest)
        squares = self._variance * self._freedom - self._within - count * self._residuals * error
        variance = squares.clip(min=0) / freedom / count / rest
        summary = _student_summary(self.runs.mean - error, variance, freedom, prob)
        score = error / summary[1].clip(min=np.finfo(float).tiny ** 0.5)
        return summary, -np.sign(score) * ndtri(stdtr(freedom, -abs(score)).clip(min=1e-300))

    def refit(self, means: Array) -> Surface:
        coefficients = self._regression.coefficients(means)
        return lambda points: coefficients @ self._regression.trend(points).T

    def parameters(self) -> xr.Dataset:
        trend = self._regression.trend
        coefficients = self.estimates.coefficients / trend.scale
        return xr.Dataset(
            {"trend": ("term", coefficients), "residual_variance": self._variance},
            {"term": term_names(trend.basis, self.space, trend.kept)},
        )


def _student_summary(mean: Array, variance: Array, freedom: Array | int, prob: float) -> Array:
    """Estimate, standard error, lower and upper (4, P)."""
    sd = np.sqrt(variance)
    half_width = stdtrit(freedom, (1 + prob) / 2) * sd
    return np.stack([mean, sd, mean - half_width, mean + half_width])


@dataclass(frozen=True, repr=False)
class Polynomial(Model):
    """Ordinary least squares on all the runs, with the textbook Student t intervals.

    Those assume that the polynomial is right and that the noise is the same everywhere, so lack
    of fit counts as noise. `gpsim.bootstrap` gives intervals that allow for unequal noise.

    Parameters
    ----------
    degree
        Every product of up to this many inputs is a term. There can be 1,000 terms, and 20
        million sites × terms. The coefficients are for inputs scaled to run from −0.5 to 0.5.

    Raises
    ------
    DataError
        If `degree` is not an integer from 0 up.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([0, 1, 2, 3], [[-1, 1], [0, 2], [3, 5], [8, 10]])
    >>> gpsim.Polynomial(2).fit(runs).predict([2.5]).estimate.round(2).item()
    6.25
    """

    degree: int = 2

    metamodel = PolynomialMetamodel
    description = (
        "A polynomial was fitted by least squares. Its band is right only if the response really "
        "has that form."
    )

    def __post_init__(self) -> None:
        check_count("degree", self.degree, 0)
        object.__setattr__(self, "degree", int(self.degree))

    def estimate(self, runs: Runs, sites: Array, rng: np.random.Generator) -> PolynomialEstimates:
        space = Space.of(runs)
        require_sites(self, runs, 2)
        terms = comb(len(space.columns) + self.degree, self.degree)
        if terms > _MOST_TERMS or terms * len(runs.count) > _MOST_VALUES:
            raise DataError(
                f"{self!r} has {terms:,} terms at {len(runs.count):,} sites. The limits are "
                f"{_MOST_TERMS:,} terms and {_MOST_VALUES:,} sites × terms. Lower the degree."
            )
        # Without replications, one more site is needed to show the noise.
        spare = int(runs.count.max() == 1)
        require_sites(self, runs, count_terms(Monomials(self.degree), space) + spare)
        regression = _LeastSquares(Trend.at(sites, Monomials(self.degree)), sites, runs.count)
        return PolynomialEstimates(regression.coefficients(runs.mean[None])[0])
