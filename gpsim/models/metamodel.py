"""What every fit can do, in arrays: all that prediction, resampling, design and plots use."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from gpsim.core.numerics.arrays import Array, Surface, square_root
from gpsim.core.trends import slopes
from gpsim.errors import DataError
from gpsim.models.run_distribution.learning import learn_shape
from gpsim.models.run_distribution.outcomes import Outcomes
from gpsim.models.run_distribution.predictive import RunDistribution
from gpsim.models.run_distribution.scores import MEAN_SCORES, NOISE_SCORES
from gpsim.models.run_distribution.shape import RunShape
from gpsim.models.support import suggested_support
from gpsim.runs import Runs
from gpsim.runs.log_scale import on_log_scale
from gpsim.runs.space import Space

_MOST_REFITTED_SITES = 500

type Sampler = Callable[[int, np.random.Generator], Array]
"""Gives that many joint draws (draws, P) at points fixed beforehand."""


@dataclass(frozen=True, eq=False, repr=False)
class Metamodel(ABC):
    """A fitted model in arrays. `Fit` puts the user's names and units on it, as `fit.metamodel`.

    Its methods take *points* (P, columns) in the unit cube, as `sites` are, and answer in the
    output's units. A subclass gives `moments`, `covariance` and `noise`, and annotates `estimates`
    with its dataclass. The other methods' defaults suit errors that are normal.

    Attributes
    ----------
    model : Model
        The settings.
    runs : Runs
        With each site's `results` sorted, as `Model.estimate` got them.
    estimates : dataclass
        All that `Model.estimate` found. The rest is derived from it, so only this is saved.
    interpolates : bool
        Whether the estimate passes through the site means, noisy or not. `suggest` and `allocate`
        then plan with stochastic kriging, since such a fit sees no use in replications.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> metamodel = gpsim.Polynomial(1).fit(runs).metamodel
    >>> metamodel.sites.ravel()
    array([0. , 0.5, 1. ])
    >>> estimate, error = metamodel.moments(np.array([[0.25]]))
    >>> estimate
    array([3.])

    `Model` has an example of a subclass.
    """

    model: Any
    runs: Runs
    estimates: Any
    interpolates: ClassVar[bool] = False

    @cached_property
    def space(self) -> Space:
        """The map to the unit cube: `space.points(space.settings(x))` for a user's `x`.

        It has the runs' log inputs. A model that chooses its own overrides this.
        """
        return Space.of(self.runs)

    @cached_property
    def sites(self) -> Array:
        """The sites as points (n, columns), in the order of `runs.sites`."""
        return self.space.points(self.runs.settings)

    @abstractmethod
    def moments(self, points: Array) -> tuple[Array, Array]:
        """The estimate of the expected response, and its mean squared error.

        Parameters
        ----------
        points : (P, columns)

        Returns
        -------
        estimate, error : (P,)
        """

    @abstractmethod
    def covariance(self, a: Array, b: Array) -> Array:
        """The covariance of the estimate's errors at two sets of points.

        Parameters
        ----------
        a, b : (P, columns) and (Q, columns)

        Returns
        -------
        covariance : (P, Q)
        """

    @abstractmethod
    def noise(self, points: Array) -> Array:
        """The variance of one run.

        Parameters
        ----------
        points : (P, columns)

        Returns
        -------
        variance : (P,)
        """

    @property
    def noise_is_given(self) -> bool:
        """Whether the user stated the noise, so that it needs no replications to be believed."""
        return False

    @property
    def output_range(self) -> tuple[float, float]:
        """The lowest and highest possible response. Paths moved to a shape stay between them.

        So do the quantiles of a run. If both are infinite, those keep to what the runs suggest.
        """
        return -np.inf, np.inf

    def summary(self, points: Array, prob: float, of_run: bool) -> Array:
        """The numbers behind `Fit.predict`.

        Parameters
        ----------
        points : (P, columns)
        prob
            The probability of each interval.
        of_run
            Whether the intervals are for one new run, and not for the expected response. They
            take it as normal, and `Fit.predict` replaces their bounds by the runs' own quantiles.

        Returns
        -------
        summary : (4, P)
            The estimate, sd, lower and upper.
        """
        mean, error = self.moments(points)
        return normal_summary(mean, error + self.noise(points) if of_run else error, prob)

    def chance_below(self, points: Array, level: float) -> Array:
        """The probability that the expected response is at most `level`.

        Parameters
        ----------
        points : (P, columns)
        level
            In the output's units. It may be infinite.

        Returns
        -------
        probability : (P,)
        """
        return ndtr(standard_score(level, *self.moments(points)))

    def sampler(self, points: Array) -> Sampler:
        """The means to draw joint paths of the expected response.

        Parameters
        ----------
        points : (P, columns)
            No two are the same.

        Returns
        -------
        function (draws, rng) → (draws, P)
        """
        mean, root = self.moments(points)[0], square_root(self.covariance(points, points))
        return lambda draws, rng: mean + rng.standard_normal((draws, len(mean))) @ root.T

    def gradient(self, points: Array) -> Array:
        """The estimate's slopes in the unit cube. By default, central differences.

        Parameters
        ----------
        points : (P, columns)

        Returns
        -------
        slopes : (P, columns)
        """
        return slopes(lambda at: self.moments(at)[0], points)

    def refit(self, means: Array) -> Surface:
        """Estimate the response afresh from other site means. By default, one fit after another.

        Parameters
        ----------
        means : (B, n)
            A row for each refit.

        Returns
        -------
        function points → (B, P)

        Raises
        ------
        DataError
            If this fit is too large to refit, or is of a kind that cannot be.
        """
        refits = [self._afresh(with_means(self.runs, row)) for row in means]
        return lambda points: np.array([each.moments(points)[0] for each in refits])

    def leave_one_out(self, prob: float) -> tuple[Array, Array]:
        """Each site's mean given the others. By default, from a new fit without each site.

        Parameters
        ----------
        prob
            The probability of each interval.

        Returns
        -------
        summary : (4, n)
            As from `summary`, with the noise of the site's mean included.
        residual : (n,)
            The observed mean's normal score.
        """
        each = [self._refitted_without(site) for site in np.arange(len(self.sites))[:, None]]
        return normal_leave_one_out(self.runs, *np.hstack(each), prob=prob)

    def parameters(self) -> xr.Dataset:
        """The estimates as a user should see them. By default, those that are single numbers."""
        values = {each.name: getattr(self.estimates, each.name) for each in fields(self.estimates)}
        return xr.Dataset({n: v for n, v in values.items() if isinstance(v, int | float)})

    def notes(self) -> list[str]:
        """Choices that fitting made, for `Fit.notes`."""
        return []

    def warnings(self) -> list[str]:
        """Reasons to doubt the fit, for `Fit.warnings`."""
        return []

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the cached factorisations."""
        return type(self), (self.model, self.runs, self.estimates)

    def _moment_draws(self, points: Array) -> tuple[Array, Array]:
        """A run's mean and variance (DRAWS, P), with errors at `MEAN_SCORES` and `NOISE_SCORES`."""
        (mean, error), noise = self.moments(points), self.noise(points)
        # No error is stated for the noise: take that of a surface with four free parameters.
        freedom = max(self.runs.count.sum() - len(self.sites), len(self.sites))
        log_error = 0 if self.noise_is_given else min(8 / freedom, 1)
        means = mean + MEAN_SCORES * np.sqrt(error.clip(min=0))
        return means, noise * np.exp(NOISE_SCORES * np.sqrt(log_error))

    def _thinned(self, draws: int) -> Self:
        """A quicker and rougher self, if it averages over more than so many parameter draws."""
        return self

    def _leave_out(self, groups: Sequence[Array]) -> list[Array]:
        """For each group of sites, their means' normal scores given all the sites outside it."""
        if len(self.sites) > _MOST_REFITTED_SITES:
            raise DataError(f"It takes a new fit for each, of up to {_MOST_REFITTED_SITES} sites.")
        each = zip(groups, map(self._refitted_without, groups), strict=True)
        return [standard_score(0, mean - self.runs.mean[own], error) for own, (mean, error) in each]

    def _refitted_without(self, sites: Array) -> Array:
        """The mean and variance (2, sites) of those sites' means, by a new fit to the others."""
        others = self._afresh(_without(self.runs, sites))
        points = others.space.points(self.runs.settings[sites])
        mean, error = others.moments(points)
        return np.array([mean, error + others.noise(points) / self.runs.count[sites]])

    def _outcomes(self) -> Outcomes:
        """The values that a run can take."""
        low, high = self.output_range
        support = suggested_support(self.runs)
        if np.isfinite([low, high]).any():
            support = replace(support, low=low, high=high)
        return Outcomes.of(self.runs, support)

    @cached_property
    def _run_shape(self) -> RunShape:
        return learn_shape(self)

    def _afresh(self, runs: Runs) -> Self:
        """The same model of other runs. Its seed is fixed, so that refits repeat."""
        runs = on_log_scale(runs, self.space.log)
        sites = Space.of(runs).points(runs.settings)
        estimates = self.model.estimate(runs, sites, np.random.default_rng(0))
        return type(self)(self.model, runs, estimates)


def run_distribution(metamodel: Metamodel, points: Array) -> RunDistribution:
    """The distribution of one new run at each point. It holds `DRAWS` numbers for each."""
    return RunDistribution.of(metamodel, metamodel._run_shape, points)


def thinned(metamodel: Metamodel, draws: int) -> Metamodel:
    """A quicker and rougher one, if it averages over more than so many draws of its parameters."""
    return metamodel._thinned(draws)


def leave_out(metamodel: Metamodel, groups: Sequence[Array]) -> list[Array]:
    """For each group of sites, their means' normal scores given all the sites outside it."""
    return metamodel._leave_out(groups)


def standard_score(level: float, mean: Array, variance: Array) -> Array:
    """How many sd the level is above the mean. With no variance, ∞ from the mean up."""
    exact = np.where(mean <= level, np.inf, -np.inf)
    return np.divide(level - mean, np.sqrt(variance.clip(min=0)), out=exact, where=variance > 0)


def normal_summary(mean: Array, variance: Array, prob: float) -> Array:
    """Estimate, sd, lower and upper (4, P) of normal distributions."""
    sd = np.sqrt(variance)
    half_width = ndtri((1 + prob) / 2) * sd
    return np.stack([mean, sd, mean - half_width, mean + half_width])


def normal_leave_one_out(
    runs: Runs, mean: Array, variance: Array, *, prob: float
) -> tuple[Array, Array]:
    """`Metamodel.leave_one_out` for normal errors."""
    summary = normal_summary(mean, variance, prob)
    return summary, (runs.mean - mean) / summary[1].clip(min=np.finfo(float).tiny ** 0.5)


def with_means(runs: Runs, means: Array) -> Runs:
    """The runs, each site's moved together to another mean."""
    if runs.results is None:
        return replace(runs, mean=means.copy())
    moved = runs.results + (means - runs.mean)[runs.site_of_run]
    return replace(runs, mean=means.copy(), results=moved)


def _without(runs: Runs, sites: Array) -> Runs:
    by_site = ("settings", "mean", "variance", "count")
    kept: dict[str, Any] = {name: np.delete(getattr(runs, name), sites, axis=0) for name in by_site}
    for name in ("results", "streams"):
        if (values := getattr(runs, name)) is not None:
            kept[name] = values[~np.isin(runs.site_of_run, sites)]
    return replace(runs, **kept, row_of_run=None)
