"""A Bayesian metamodel: the kriging algebra over a batch of posterior draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from gpsim.core.numerics.arrays import Array, Surface, chunks
from gpsim.core.numerics.threads import one_blas_thread
from gpsim.core.prediction.conditioning import MOST_EXACT_SITES
from gpsim.core.prediction.exact import Predictor
from gpsim.core.trends import Trend
from gpsim.errors import DataError, Message, Option
from gpsim.models.bayesian import convergence, exactness, laplace
from gpsim.models.bayesian.batch import Batch, full_trend
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.leave_one_out import leave_one_out
from gpsim.models.bayesian.links import BOX_COX
from gpsim.models.bayesian.mixture import quantile, squared_error
from gpsim.models.bayesian.priors import PER_INPUT, SCALARS
from gpsim.models.bayesian.scale import Scale
from gpsim.models.metamodel import Metamodel, Sampler
from gpsim.models.run_distribution.outcomes import Outcomes
from gpsim.models.run_distribution.scores import DRAWS, MEAN_SCORES, NOISE_SCORES
from gpsim.models.support import LEAST_MAGNITUDE
from gpsim.runs.space import Space

_MOST_DRAWS, _MOST_LATENT_DRAWS, _MOST_CHECKED_DRAWS = 200, 2000, 40
_MOST_REFITTED_SITES = 100


class BayesianMetamodel(Metamodel):
    """Each draw of the parameters gives a kriging model, and the fit is their mixture."""

    estimates: BayesianEstimates

    @cached_property
    def space(self) -> Space:
        return Space.of(self.runs, log=self.estimates.log_inputs)

    @property
    def output_range(self) -> tuple[float, float]:
        return self.estimates.family.support.low, self.estimates.family.support.high

    def notes(self) -> list[str]:
        support, notes = self.estimates.family.support, list[str]()
        if self.model.family == "auto":
            chosen = f"The runs suggest {support}, so the family is {support.name!r}. "
            notes.append(Message(chosen, "If that is wrong, give ", Option("family"), "."))
        if not self.estimates.sampled:
            notes.append("The posterior is a Laplace approximation, and was not sampled.")
        return notes

    def warnings(self) -> list[str]:
        found = self.estimates
        unsettled = [] if found.found_mode else [convergence.NO_MODE]
        unsettled += [] if found.exact else [exactness.INEXACT]
        return unsettled + ([] if found.converged else convergence.warnings(found))

    def summary(self, points: Array, prob: float, of_run: bool) -> Array:
        batch, summary = self._mixture, np.empty((4, len(points)))
        for part in chunks(len(points), 8 * len(batch.chosen)):
            scale, (mean, error) = batch.scale, batch.response.moments(points[part])
            sd = np.sqrt(error)
            if of_run:  # For each draw, a run is taken as normal about the response.
                u = scale.back(mean)
                log_noise, log_error = batch.log_noise(points[part], u)
                # A lognormal mean; capped, as past that it reflects only the far tail.
                noise = self.estimates.family.variance(log_noise + np.minimum(log_error, 2) / 2, u)
                mean, sd = u - 1, np.sqrt(squared_error(scale, mean, sd, u) + noise)
                scale = Scale(BOX_COX, 0, np.ones((len(u), 1)), 0, 1)
            estimate = scale.back(mean).mean(axis=0)
            spread = np.sqrt(squared_error(scale, mean, sd, estimate).mean(axis=0))
            ends = [quantile(scale, mean, sd, (1 + side * prob) / 2) for side in (-1, 1)]
            if not of_run:
                ends = self.estimates.family.allowing_unseen(ends[0], ends[1], prob)
            summary[:, part] = self._in_units(np.stack([estimate, spread, *ends]), of_run)
        return summary

    def moments(self, points: Array) -> tuple[Array, Array]:
        batch, (estimate, variance) = self._mixture, np.empty((2, len(points)))
        for part in chunks(len(points), 8 * len(batch.chosen)):
            mean, error = batch.response.moments(points[part])
            u = batch.scale.back(mean)
            estimate[part] = u.mean(axis=0)
            variance[part] = (error / batch.scale.slope(u) ** 2).mean(axis=0) + u.var(axis=0)
        return self.estimates.family.output(estimate), variance * self._squared_unit

    def chance_below(self, points: Array, level: float) -> Array:
        batch, (low, high) = self._mixture, self.output_range
        if not low < level < high:
            return np.full(len(points), float(level >= high))
        linked = batch.scale.forward(self.estimates.family.relative(np.array([level])))
        chance = np.empty(len(points))
        for part in chunks(len(points), 8 * len(batch.chosen)):
            mean, error = batch.response.moments(points[part])
            score = (linked - mean) / np.sqrt(error).clip(min=1e-100)
            chance[part] = ndtr(np.sign(self._unit) * score).mean(axis=0)
        return chance

    def covariance(self, a: Array, b: Array) -> Array:
        """Within and between draws, with each draw's link taken as straight near its mean."""
        count = len(self._mixture.chosen)
        count = int(np.clip(10**8 // (len(a) * len(b)), min(count, 16), count))
        within, means = np.zeros((len(a), len(b))), []
        factorised = count == len(self._mixture.chosen) and count * len(a) * len(b) <= 2**21
        others = self.batches(self._spread(count), len(a) * len(b))
        for batch in [self._mixture] if factorised else others:
            left = batch.scale.back(batch.response.mean(a))
            right = left if b is a else batch.scale.back(batch.response.mean(b))
            within += np.einsum(
                "bp,bpq,bq->pq",
                1 / batch.scale.slope(left),
                batch.response.error_covariance(a, b),
                1 / batch.scale.slope(right),
            )
            means.append(np.hstack([left, right]))
        left, right = np.hsplit(np.vstack(means) - np.vstack(means).mean(axis=0), [len(a)])
        return (within + left.T @ right) / count * self._squared_unit

    def gradient(self, points: Array) -> Array:
        batch, family = self._mixture, self.estimates.family
        u = batch.scale.back(batch.response.mean(points))
        slopes = (batch.response.gradient(points) / batch.scale.slope(u)[..., None]).mean(axis=0)
        estimate = family.origin + family.unit * u.mean(axis=0)
        inside = (family.support.low <= estimate) & (estimate <= family.support.high)
        return slopes * inside[:, None] * family.unit

    def noise(self, points: Array) -> Array:
        batch = self._mixture
        u = batch.scale.back(batch.response.mean(points))
        log_noise = batch.log_noise(points, u)[0].mean(axis=0)
        return self.estimates.family.variance(log_noise, u.mean(axis=0)) * self._squared_unit

    def leave_one_out(self, prob: float) -> tuple[Array, Array]:
        observed = self.estimates.family.relative(self.runs.mean)
        summary, residual = leave_one_out(self._checked_draws, observed, self.runs.count, prob)
        summary = self._in_units(summary, False)
        # An end that is the site's own mean must not miss it by rounding.
        same = np.isclose(summary[2:], self.runs.mean, 1e-12, 1e-12 * abs(self._unit))
        summary[2] = np.minimum(summary[2], np.where(same[0], self.runs.mean, np.inf))
        summary[3] = np.maximum(summary[3], np.where(same[1], self.runs.mean, -np.inf))
        return summary, residual * np.sign(self._unit)

    def sampler(self, points: Array) -> Sampler:
        """Paths in the order of the chains. Where factorising is dear, they share parameters."""
        sites, size = len(self.sites), len(points)
        cost = (sites + size) ** 2 * (1 + (sites + size) / 500)
        most = int(max(5e6 / cost, min(100, 2e8 / cost), 4))

        def sample(draws: int, rng: np.random.Generator) -> Array:
            count = min(draws, most, self.estimates.amplitude.size)
            each = -(-draws // count)
            batches = self.batches(self._spread(count), size**2)
            paths = [batch.paths(points, each, rng) for batch in batches]
            kept = np.linspace(0, count * each - 1, draws).round().astype(int)
            return self.estimates.family.output(np.vstack(paths)[kept])

        return sample

    def refit(self, means: Array) -> Surface:
        """Each resample at its own posterior mode; sampling them all would take hours."""
        if self.estimates.pymc_priors:
            raise DataError(
                "A fit with PyMC priors cannot be refitted for each resample, nor can one from a "
                "PyMC trace. Its own posterior draws already hold the uncertainty: use fit.sample."
            )
        if len(self.sites) > _MOST_REFITTED_SITES:
            raise DataError(
                f"A Bayesian fit is refitted for up to {_MOST_REFITTED_SITES} sites; this one has "
                f"{len(self.sites):,}. Use fit.sample, or resample a StochasticKriging fit."
            )
        posterior = self.model._posterior(self.runs, self.space)
        family = posterior.family
        with one_blas_thread():
            near = laplace.mode(posterior)
            others = [posterior.with_means(mean) for mean in means]
            batches = [each.batch(laplace.mode(each, near)) for each in others]
        return lambda points: family.output(
            np.vstack([batch.scale.back(batch.response.mean(points)) for batch in batches])
        )

    def parameters(self) -> xr.Dataset:
        median = {
            name: np.median(getattr(self.estimates, name), axis=(0, 1))
            for name in (*SCALARS, *PER_INPUT)
        }
        for name in ("length_scale", "noise_length_scale"):
            median[name] = median[name] * self.space.column_widths
        variables = {name: (("input",) * value.ndim, value) for name, value in median.items()}
        return xr.Dataset(variables, {"input": self.space.column_names})

    def batches(self, chosen: Array, elements_each: int = 0) -> Iterator[Batch]:
        """The draws at these positions along the joined chains, a few at a time."""
        parts = chunks(chosen.size, elements_each + len(self.sites) ** 2)
        return (self._batch(chosen.ravel()[part]) for part in parts)

    def _moment_draws(self, points: Array) -> tuple[Array, Array]:
        batch, family = self._mixture, self.estimates.family
        rows = np.arange(DRAWS) * len(batch.chosen) // DRAWS
        # This batch repeats draws, and is only asked what needs no factorisation.
        each, (means, variances) = (
            self._batch(batch.chosen[rows]),
            np.empty((2, DRAWS, len(points))),
        )
        for part in chunks(len(points), 8 * len(batch.chosen)):
            mean, error = batch.response.moments(points[part])
            centre = batch.scale.back(mean)
            log_noise, log_error = batch.log_noise(points[part], centre)
            u = each.scale.back(mean[rows] + MEAN_SCORES * np.sqrt(error[rows]))
            log_noise = (log_noise - batch.noise_trend(centre))[rows] + each.noise_trend(u)
            log_noise += NOISE_SCORES * np.sqrt(log_error[rows].clip(max=2))
            means[:, part], variances[:, part] = family.output(u), family.variance(log_noise, u)
        return means, variances * self._squared_unit

    def _thinned(self, draws: int) -> Self:
        if self.estimates.linked is not None:  # Its draws hold all of the doubt near the sites.
            draws *= 4
        thinned = replace(self)
        vars(thinned)["_mixture"] = self._batch(self._spread(min(draws, len(self._mixture.chosen))))
        return thinned

    def _leave_out(self, groups: Sequence[Array]) -> list[Array]:
        """By the working values, at draws of the parameters that all the sites gave."""
        kriged = self._checked_draws.kriged_working_values
        if not isinstance(kriged, Predictor):
            raise DataError(f"It takes an exact fit, of up to {MOST_EXACT_SITES:,} sites.")
        chances = [ndtr(scores).mean(axis=0) for scores in kriged.leave_out(groups)]
        return [np.sign(self._unit) * ndtri(each) for each in chances]

    def _outcomes(self) -> Outcomes:
        if self.model.family == "auto" or self.estimates.version_1:
            return super()._outcomes()
        continuous = self.model.family in ("real", "positive")
        return Outcomes.of(self.runs, self.estimates.family.support, continuous=continuous)

    def _in_units(self, summary: Array, of_run: bool) -> Array:
        """Estimate, sd, lower and upper (4, P) in the output's units, and within its support."""
        family, (estimate, sd, lower, upper) = self.estimates.family, summary
        if family.gaps[0]:
            lower = np.where(lower < family.unresolved, 0, lower)
        if family.gaps[1]:
            upper = np.where(upper > 1 - family.unresolved, 1, upper)
        estimate, (lower, upper) = (
            family.output(estimate),
            np.sort(family.output(np.array([lower, upper])), axis=0),
        )
        if of_run and family.support.integer:
            lower, upper = lower.round(), upper.round()
        if not self.estimates.version_1:  # A few wide draws can carry an average far.
            lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
        return np.stack([estimate, sd * abs(family.unit), lower, upper])

    @property
    def _unit(self) -> float:
        return self.estimates.family.unit

    @property
    def _squared_unit(self) -> float:
        if (size := np.abs(self.runs.mean).max()) and size < LEAST_MAGNITUDE:
            raise DataError(
                f"This needs the variance of {self.runs.output!r}, whose means are at most "
                f"{size:.0e}: too small to square. Multiply it by a large constant, and fit again."
            )
        return self._unit**2

    @cached_property
    def _trend(self) -> Trend:
        return full_trend(self.model.trend, self.space, self.sites)

    @cached_property
    def _mixture(self) -> Batch:
        """The draws behind every summary: fewer for many sites, where they differ less."""
        found = self.estimates
        most = _MOST_DRAWS if found.sampled or found.version_1 else _MOST_DRAWS // 2
        if found.linked is not None:  # At a site, each draw is then a single value.
            most = _MOST_LATENT_DRAWS
        count = np.clip(8 * 10**6 // len(self.sites) ** 2, found.least_draws, most)
        return self._batch(self._spread(int(count)))

    @property
    def _checked_draws(self) -> Batch:
        few = len(self._mixture.chosen) <= _MOST_CHECKED_DRAWS
        return self._mixture if few else self._batch(self._spread(_MOST_CHECKED_DRAWS))

    def _spread(self, count: int) -> Array:
        """The positions of up to `count` draws, evenly along the joined chains."""
        total = self.estimates.amplitude.size
        count = min(count, total)
        return ((np.arange(count) + 0.5) * total / count).astype(int)

    def _batch(self, chosen: Array) -> Batch:
        return Batch(self.model._kernel, self._trend, self.sites, self.estimates, chosen)
