"""A Bayesian fit: the kriging algebra over a batch of posterior draws."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from gpsim.core.arrays import Array, Surface, chunks
from gpsim.core.posterior.density import PER_INPUT, SCALARS
from gpsim.core.posterior.mixture import quantile, squared_error
from gpsim.core.posterior.scale import Scale
from gpsim.errors import DataError
from gpsim.models.bayesian.batch import Batch
from gpsim.models.fit import Fit, Sampler

_MOST_DRAWS = 200
_MOST_REFITTED_SITES = 100


class BayesianFit(Fit):
    """Each draw of the parameters gives a kriging model, and the fit is their mixture."""

    @property
    def trace(self) -> xr.DataTree:
        """The posterior for ArviZ, with the names and standardised units of the PyMC model."""
        found, draw = self._estimates, ("chain", "draw")
        dims = dict.fromkeys(SCALARS, draw) | dict.fromkeys(PER_INPUT, (*draw, "input"))
        dims["log_noise"] = (*draw, "site")
        index = dict(zip(draw, map(np.arange, found["amplitude"].shape), strict=True))
        posterior = xr.Dataset(
            {name: (dims[name], found[name].copy()) for name in dims if self._varies(name)},
            index | {"input": self._space.column_names, "site": np.arange(len(self._sites))},
        )
        statistics = {n[5:]: (draw, v.copy()) for n, v in found.items() if n.startswith("stat_")}
        groups = {"posterior": posterior, "sample_stats": xr.Dataset(statistics, index)}
        return xr.DataTree.from_dict({name: group for name, group in groups.items() if group})

    def _varies(self, name: str) -> bool:
        return bool(np.ptp(self._estimates[name], axis=(0, 1)).any())

    def _batch(self, count: int, part: slice = slice(None)) -> Batch:
        """A part of `count` draws that are spread evenly along the chains."""
        total = self._estimates["amplitude"].size
        chosen = ((np.arange(count) + 0.5) * total / count).astype(int)[part]
        return Batch(self.model, self.runs, self._estimates, chosen)

    @cached_property
    def _mixture(self) -> Batch:
        """The draws behind every summary: fewer for many sites, where they differ less."""
        affordable = np.clip(8 * 10**6 // len(self._sites) ** 2, 8, _MOST_DRAWS)
        return self._batch(min(affordable, self._estimates["amplitude"].size))

    def _output(self, size: Array) -> Array:
        return self._estimates["origin"] + self._estimates["unit"] * size

    def _summary(self, points: Array, prob: float, of_run: bool) -> Array:
        batch, summary = self._mixture, np.empty((4, len(points)))
        for part in chunks(len(points), 8 * len(batch.chosen)):
            scale, (mean, error) = batch.scale, batch.response.moments(points[part])
            sd = np.sqrt(error)
            if of_run:  # For each draw, a run is taken as normal about the response.
                size = scale.back(mean)
                log_noise, doubt = batch.log_noise(points[part], size)
                # A lognormal mean; capped, as past that it reflects only the far tail.
                noise = np.exp(log_noise + np.minimum(doubt, 2) / 2)
                mean, sd = size - 1, np.sqrt(squared_error(scale, mean, sd, size) + noise)
                scale = Scale.identity(len(mean))
            summary[:, part] = self._mixed(scale, mean, sd, prob)
        return summary

    def _mixed(self, scale: Scale, mean: Array, sd: Array, prob: float) -> Array:
        """Estimate, sd, lower and upper (4, P), from each draw's normal (B, P) on its scale."""
        estimate = scale.back(mean).mean(axis=0)
        error = squared_error(scale, mean, sd, estimate).mean(axis=0)
        ends = [self._output(quantile(scale, mean, sd, (1 + side * prob) / 2)) for side in (-1, 1)]
        spread = np.sqrt(error) * abs(self._estimates["unit"])
        return np.stack([self._output(estimate), spread, *np.sort(ends, axis=0)])

    def _moments(self, points: Array) -> tuple[Array, Array]:
        batch, (estimate, variance) = self._mixture, np.empty((2, len(points)))
        for part in chunks(len(points), 8 * len(batch.chosen)):
            mean, error = batch.response.moments(points[part])
            size = batch.scale.back(mean)
            estimate[part] = size.mean(axis=0)
            variance[part] = (batch.scale.stretch(size) ** 2 * error).mean(axis=0) + size.var(
                axis=0
            )
        return self._output(estimate), variance * self._estimates["unit"] ** 2

    def _covariance(self, a: Array, b: Array) -> Array:
        """Within and between draws, with each draw's scale taken as straight near its mean."""
        count = len(self._mixture.chosen)
        count = int(np.clip(10**8 // (len(a) * len(b)), min(count, 16), count))
        within, sizes = np.zeros((len(a), len(b))), []
        for batch in self._batches(count, len(a) * len(b)):
            left, right = (batch.scale.back(batch.response.mean(x)) for x in (a, b))
            within += np.einsum(
                "bp,bpq,bq->pq",
                batch.scale.stretch(left),
                batch.response.error_covariance(a, b),
                batch.scale.stretch(right),
            )
            sizes.append(np.hstack([left, right]))
        left, right = np.hsplit(np.vstack(sizes) - np.vstack(sizes).mean(axis=0), [len(a)])
        return (within + left.T @ right) / count * self._estimates["unit"] ** 2

    def _batches(self, count: int, elements_each: int) -> Iterator[Batch]:
        return (
            self._batch(count, part)
            for part in chunks(count, elements_each + len(self._sites) ** 2)
        )

    def _slopes(self, points: Array) -> Array:
        batch = self._mixture
        stretch = batch.scale.stretch(batch.scale.back(batch.response.mean(points)))
        slopes = stretch[..., None] * batch.response.gradient(points)
        return slopes.mean(axis=0) * self._estimates["unit"]

    def _noise(self, points: Array) -> Array:
        batch = self._mixture
        log_noise = batch.log_noise(points, batch.scale.back(batch.response.mean(points)))[0]
        return np.exp(log_noise.mean(axis=0)) * self._estimates["unit"] ** 2

    def _left_out(self, prob: float) -> tuple[Array, Array]:
        batch = self._mixture
        mean, variance = batch.response.leave_one_out()
        mean, sd = mean - batch.bias, np.sqrt(variance)
        score = (batch.scale.forward(batch.size) - mean) / sd
        # From the nearer tail, which keeps its precision.
        below, above = (ndtr(side * score).mean(axis=0).clip(min=1e-300) for side in (1, -1))
        residual = np.where(below < above, ndtri(below), -ndtri(above))
        return self._mixed(batch.scale, mean, sd, prob), residual * np.sign(self._estimates["unit"])

    def _sampler(self, points: Array) -> Sampler:
        """Paths in the order of the chains. Where factorising is dear, they share parameters."""
        sites, size = len(self._sites), len(points)
        cost = (sites + size) ** 2 * (1 + (sites + size) / 500)
        most = int(max(5e6 / cost, min(100, 2e8 / cost), 4))

        def sample(draws: int, rng: np.random.Generator) -> Array:
            count = min(draws, most, self._estimates["amplitude"].size)
            each = -(-draws // count)
            paths = [batch.paths(points, each, rng) for batch in self._batches(count, size**2)]
            kept = np.linspace(0, count * each - 1, draws).round().astype(int)
            return self._output(np.vstack(paths)[kept])

        return sample

    def _refit(self, means: Array) -> Surface:
        """Each resample at its own posterior mode; sampling them all would take hours."""
        if self._estimates["pymc_priors"]:
            raise DataError(
                "A fit with PyMC priors cannot be refitted for each resample. Its own posterior "
                "draws already hold the uncertainty: use fit.sample."
            )
        if len(self._sites) > _MOST_REFITTED_SITES:
            raise DataError(
                f"A Bayesian fit is refitted for up to {_MOST_REFITTED_SITES} sites; this one has "
                f"{len(self._sites):,}. Use fit.sample, or resample a StochasticKriging fit."
            )
        batches = []
        for mean in means:
            runs = replace(self.runs, mean=mean.copy())
            batches.append(Batch(self.model, runs, self.model._at_mode(runs), np.zeros(1, int)))
        return lambda points: np.vstack([batch.estimate(points) for batch in batches])

    def _parameters(self) -> xr.Dataset:
        median = {
            name: np.median(self._estimates[name], axis=(0, 1)) for name in (*SCALARS, *PER_INPUT)
        }
        for name in ("length_scale", "noise_length_scale"):
            median[name] = median[name] * self._space.column_widths
        variables = {name: (("input",) * value.ndim, value) for name, value in median.items()}
        return xr.Dataset(variables, {"input": self._space.column_names})
