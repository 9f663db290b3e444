"""What a metamodel expects of observations: how likely given ones are, and random ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, log_expit, ndtr

from gpsim.core.numerics.arrays import Array, square_root
from gpsim.models.metamodel import Metamodel
from gpsim.models.run_distribution.outcomes import Outcomes
from gpsim.models.run_distribution.predictive import RunDistribution
from gpsim.models.run_distribution.scores import (
    MEAN_SCORES,
    OBSERVATION_SCORES,
    WEIGHTS,
    nearest_draws,
)
from gpsim.models.run_distribution.shape import RunShape

_DRAWS = 64  # The first of the fixed draws. They are spread as evenly as all.
_WEIGHTS = WEIGHTS[:_DRAWS] / WEIGHTS[:_DRAWS].sum()
_KERNEL_SHARE = 0.25  # Of the error's variance, which smooths those draws into a density.
# The chance of an observation from a logistic distribution instead. Its tails are long, yet its log
# density is concave, so that they lead a sampler to the posterior and not along the axes.
_OUTLIERS = 0.002
_POINTS_TOGETHER = 48


@dataclass(frozen=True)
class Forecaster:
    """A metamodel, and the `shape` of its runs if it is they that are observed, not their mean."""

    metamodel: Metamodel
    shape: RunShape | None

    @classmethod
    def of(cls, metamodel: Metamodel, of_run: bool, draws: int | None = None) -> "Forecaster":
        """With `draws`, it averages over no more draws of the parameters, to be quick."""
        shape = metamodel._run_shape if of_run and not metamodel._run_shape.noiseless else None
        return cls(metamodel._thinned(draws) if draws else metamodel, shape)

    @cached_property
    def outcomes(self) -> Outcomes:
        """The values that can be observed without error."""
        if self.shape:
            return self.shape.spread.outcomes
        of_runs = self.metamodel._outcomes()
        return Outcomes(of_runs.low, of_runs.high)

    def interval(self, values: Array, sd: Array) -> tuple[Array, Array]:
        """The ends (2, n) of a small one around each value, and what it leaves (n,) of the `sd`."""
        outcomes, least = self.outcomes, self.resolution(values)
        half = np.maximum(sd / 2, 0.5 / outcomes.grid if outcomes.grid else least)
        ends = np.array([values - half, values + half])
        if self.shape:
            ends = np.where(sd > 0, ends, outcomes.cell(values, 2 * half * (outcomes.grid == 0)))
        return ends, np.sqrt((sd**2 - half**2 / 3).clip(min=0))

    def resolution(self, values: Array) -> Array:
        """A difference from each that is too small to matter, even where outputs span decades."""
        mean, outcomes = self.metamodel.runs.mean, self.outcomes
        span = np.ptp(mean) or abs(mean[0]) or 1
        room = np.minimum(values - outcomes.low, outcomes.high - values)
        return 1e-6 * np.where(room > 0, room, 1e-3 * span).clip(max=span) + 1e-14 * abs(values)

    def at(self, points: Array) -> "Forecast":
        """For P tables of J observations each, at points (P, J, columns)."""
        flat, table = points.reshape(-1, points.shape[2]), points.shape[:2]
        if self.shape:
            run = RunDistribution.of(self.metamodel, self.shape, flat)
            means, variances = run.mean, run.variance
        else:
            means = self.metamodel._moment_draws(flat)[0]
            variances = np.zeros(means.shape)
        estimate, error = (each.reshape(table) for each in self.metamodel.moments(flat))
        covariance = error[..., None] if table[1] == 1 else self._covariances(points)
        return Forecast(self, estimate, covariance, means, variances)

    def _covariances(self, points: Array) -> Array:
        """Within each table (P, J, J). Small ones share a call, which costs more than they do."""
        size, blocks = points.shape[1], []
        step = max(1, _POINTS_TOGETHER // size)
        for start in range(0, len(points), step):
            flat = points[start : start + step].reshape(-1, points.shape[2])
            joint = self.metamodel.covariance(flat, flat).reshape((len(flat) // size, size) * 2)
            blocks.append(np.einsum("pipj->pij", joint))
        return np.concatenate(blocks)


@dataclass(frozen=True)
class Chances:
    """Of each observation in P tables (P, J), given those before it.

    Attributes
    ----------
    below, log_within
        The chance of lying below a small interval around it, and the log chance of lying within.
        The interval is the same at every point, so the latter serves as the log likelihood.
    error, noise
        The shares of its variance that are the metamodel's and a run's.
    doubt
        The sd of the logarithm of that run's variance.
    """

    below: Array
    log_within: Array
    error: Array
    noise: Array
    doubt: Array


@dataclass(frozen=True)
class Forecast:
    """For P tables of J observations.

    Attributes
    ----------
    estimate : (P, J)
        Of the expected response.
    covariance : (P, J, J)
        Of its errors.
    means, variances : (DRAWS, P · J)
        The fixed draws of the expected response, and of the variance about it of what is observed.
    """

    forecaster: Forecaster
    estimate: Array
    covariance: Array
    means: Array
    variances: Array

    @cached_property
    def noise(self) -> Array:
        """The variance (P, J) of what is observed, about the expected response."""
        return (WEIGHTS @ self.variances).reshape(self.estimate.shape)

    def moments_of_draws(self) -> tuple[Array, Array]:
        """The mean and variance (P, J) of the expected response, with the skew of its error."""
        mean = WEIGHTS @ self.means
        variance = WEIGHTS @ (self.means - mean) ** 2
        return mean.reshape(self.estimate.shape), variance.reshape(self.estimate.shape)

    def chances(self, values: Array, sd: Array) -> Chances:
        """Of these values (J,) or (P, J), observed with normal errors of that sd (J,).

        Earlier rows move the metamodel's error at later ones by the best linear update. Were all
        normal, the chances would so multiply to the multivariate normal likelihood.
        """
        table, forecaster = self.estimate.shape, self.forecaster
        values, sd = np.broadcast_to(values, table), np.broadcast_to(sd, table)
        centre, total, error = (each.ravel() for each in self._given_earlier(values, sd))
        kept = np.sqrt(error / self._error.ravel()).clip(max=1)
        deviations, noise = kept * (self.means[:_DRAWS] - self.estimate.ravel()), self.noise.ravel()
        ends, blur = forecaster.interval(values.ravel(), sd.ravel())

        below = self._below_if_normal(ends - centre, deviations, error, kept, blur)
        if forecaster.shape:
            # Errors far wider than a run's noise hide its shape, which so few draws could not blur
            # anyway. This share is an eighth where the two variances are equal.
            wide = sd.ravel() ** 2 + error / 10
            hidden = (wide / (wide + noise)) ** 3
            own = self._below_in_shape(
                forecaster.shape, ends, centre + deviations, sd.ravel(), blur
            )
            below = hidden * below + (1 - hidden) * own
        lower, log_within = _with_outliers(below, (ends - centre) / np.sqrt(total))
        found = lower, log_within, error / total, noise / total, self._doubt
        return Chances(*(each.reshape(table) for each in found))

    def drawn(self, error_scores: Array, run_scores: Array) -> Array:
        """A value (P, J) for each pair of standard normal scores, before any observation error."""
        errors = np.matvec(square_root(self.covariance), error_scores)
        scores, sd = (errors / np.sqrt(self._error)).ravel(), np.sqrt(self._error).ravel()
        rows, shape, outcomes = (
            nearest_draws(scores),
            self.forecaster.shape,
            self.forecaster.outcomes,
        )
        if shape:
            run = RunDistribution(shape, self.means, self.variances)
            return run.drawn(rows, run_scores.ravel()).reshape(errors.shape)
        means = self.means[rows, np.arange(len(rows))] + (scores - MEAN_SCORES[rows, 0]) * sd
        return outcomes.nearest(means).reshape(errors.shape)

    @cached_property
    def _error(self) -> Array:
        """Its variance (P, J), kept above 0."""
        return np.einsum("pjj->pj", self.covariance).clip(min=1e-250)

    @property
    def _doubt(self) -> Array:
        """None where the mean fixes the variance."""
        logs = np.log(self.variances[:_DRAWS].clip(min=1e-250))
        return logs.std(axis=0) * (not self.forecaster.outcomes.binary)

    def _below_if_normal(
        self, gaps: Array, deviations: Array, error: Array, kept: Array, blur: Array
    ) -> Array:
        """The chances (2, n) of lying under the mean plus `gaps`, with a run taken as normal.

        The error is the draws' `deviations`, smoothed. The less of its sd the earlier rows have
        `kept`, the less of their skew is left too.
        """
        drawn = (1 - _KERNEL_SHARE) * kept**2
        width = np.sqrt(blur**2 + (1 - drawn) * error + self.variances[:_DRAWS])
        return _WEIGHTS @ ndtr((gaps[:, None] - np.sqrt(drawn) * deviations) / width)

    def _below_in_shape(
        self, shape: RunShape, ends: Array, means: Array, sd: Array, blur: Array
    ) -> Array:
        """The same under the `ends`, with each draw's own run and error of observation."""
        levels = ends[:, None] - blur * OBSERVATION_SCORES[:_DRAWS]
        thresholds = np.where(sd > 0, shape.spread.outcomes.at_most(levels), levels)
        return _WEIGHTS @ shape.cdf(thresholds, means, self.variances[:_DRAWS])

    def _given_earlier(self, values: Array, sd: Array) -> tuple[Array, Array, Array]:
        """Each observation's mean and variance, and the error's part of that variance (P, J)."""
        own, joint = self.noise + sd**2, self.covariance.copy()
        least = 1e-6 * self._error + self.forecaster.resolution(values) ** 2
        np.einsum("pjj->pj", joint)[...] = self._error + least + own
        root = np.linalg.cholesky(joint)
        spread, surprise = np.einsum("pjj->pj", root), np.empty(values.shape)
        for row, residual in enumerate((values - self.estimate).T):
            expected = np.vecdot(root[:, row, :row], surprise[:, :row])
            surprise[:, row] = (residual - expected) / spread[:, row]
        return values - spread * surprise, spread**2, np.maximum(spread**2 - own, least)


def _with_outliers(below: Array, scores: Array) -> tuple[Array, Array]:
    """`Chances.below` and `log_within`, from the chances (2, n) under the ends and their scores."""
    low, high = scores
    outlying = log_expit(high) + log_expit(-low) + np.log(-np.expm1(low - high).clip(max=-1e-300))
    with np.errstate(divide="ignore"):
        usual = np.log((1 - _OUTLIERS) * (below[1] - below[0]).clip(min=0))
    lower = (1 - _OUTLIERS) * below[0] + _OUTLIERS * expit(low)
    return lower, np.logaddexp(usual, np.log(_OUTLIERS) + outlying)
