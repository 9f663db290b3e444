"""A Bayesian fit: the kriging algebra over a batch of posterior draws."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from gpsim.core.numerics.arrays import Array, Surface, chunks
from gpsim.errors import DataError
from gpsim.models.bayesian import convergence
from gpsim.models.bayesian.batch import Batch
from gpsim.models.bayesian.density import PER_INPUT, SCALARS
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.mixture import quantile, squared_error
from gpsim.models.bayesian.scale import Scale
from gpsim.models.fit import Fit
from gpsim.models.metamodel import Metamodel, Sampler

_MOST_DRAWS = 200
_MOST_REFITTED_SITES = 100


class BayesianMetamodel(Metamodel):
    """Each draw of the parameters gives a kriging model, and the fit is their mixture."""

    estimates: BayesianEstimates

    def notes(self) -> list[str]:
        approximate = "The posterior is a Laplace approximation, not sampled by NUTS."
        return [] if self.estimates.stat else [approximate]

    def warnings(self) -> list[str]:
        return convergence.warnings(self.estimates)

    def _batch(self, count: int, part: slice = slice(None)) -> Batch:
        """A part of `count` draws that are spread evenly along the chains."""
        total = self.estimates.amplitude.size
        chosen = ((np.arange(count) + 0.5) * total / count).astype(int)[part]
        return Batch(self.model, self.runs, self.space, self.sites, self.estimates, chosen)

    @cached_property
    def _mixture(self) -> Batch:
        """The draws behind every summary: fewer for many sites, where they differ less."""
        affordable = np.clip(8 * 10**6 // len(self.sites) ** 2, 8, _MOST_DRAWS)
        return self._batch(min(affordable, self.estimates.amplitude.size))

    def _output(self, size: Array) -> Array:
        return self.estimates.origin + self.estimates.unit * size

    def summary(self, points: Array, prob: float, of_run: bool) -> Array:
        batch, summary = self._mixture, np.empty((4, len(points)))
        for part in chunks(len(points), 8 * len(batch.chosen)):
            scale, (mean, error) = batch.scale, batch.response.moments(points[part])
            sd = np.sqrt(error)
            if of_run:  # For each draw, a run is taken as normal about the response.
                size = scale.back(mean)
                log_noise, log_error = batch.log_noise(points[part], size)
                # A lognormal mean; capped, as past that it reflects only the far tail.
                noise = np.exp(log_noise + np.minimum(log_error, 2) / 2)
                mean, sd = size - 1, np.sqrt(squared_error(scale, mean, sd, size) + noise)
                scale = Scale.identity(len(mean))
            summary[:, part] = self._mixed(scale, mean, sd, prob)
        return summary

    def _mixed(self, scale: Scale, mean: Array, sd: Array, prob: float) -> Array:
        """Estimate, sd, lower and upper (4, P), from each draw's normal (B, P) on its scale."""
        estimate = scale.back(mean).mean(axis=0)
        error = squared_error(scale, mean, sd, estimate).mean(axis=0)
        ends = [self._output(quantile(scale, mean, sd, (1 + side * prob) / 2)) for side in (-1, 1)]
        spread = np.sqrt(error) * abs(self.estimates.unit)
        return np.stack([self._output(estimate), spread, *np.sort(ends, axis=0)])

    def moments(self, points: Array) -> tuple[Array, Array]:
        batch, (estimate, variance) = self._mixture, np.empty((2, len(points)))
        for part in chunks(len(points), 8 * len(batch.chosen)):
            mean, error = batch.response.moments(points[part])
            size = batch.scale.back(mean)
            estimate[part] = size.mean(axis=0)
            variance[part] = (batch.scale.stretch(size) ** 2 * error).mean(axis=0) + size.var(
                axis=0
            )
        return self._output(estimate), variance * self.estimates.unit**2

    def covariance(self, a: Array, b: Array) -> Array:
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
        return (within + left.T @ right) / count * self.estimates.unit**2

    def _batches(self, count: int, elements_each: int) -> Iterator[Batch]:
        return (
            self._batch(count, part) for part in chunks(count, elements_each + len(self.sites) ** 2)
        )

    def gradient(self, points: Array) -> Array:
        batch = self._mixture
        stretch = batch.scale.stretch(batch.scale.back(batch.response.mean(points)))
        slopes = stretch[..., None] * batch.response.gradient(points)
        return slopes.mean(axis=0) * self.estimates.unit

    def noise(self, points: Array) -> Array:
        batch = self._mixture
        log_noise = batch.log_noise(points, batch.scale.back(batch.response.mean(points)))[0]
        return np.exp(log_noise.mean(axis=0)) * self.estimates.unit**2

    def leave_one_out(self, prob: float) -> tuple[Array, Array]:
        batch = self._mixture
        mean, variance = batch.response.leave_one_out()
        mean, sd = mean - batch.bias, np.sqrt(variance)
        score = (batch.scale.forward(batch.size) - mean) / sd
        # From the nearer tail, which keeps its precision.
        below, above = (ndtr(side * score).mean(axis=0).clip(min=1e-300) for side in (1, -1))
        residual = np.where(below < above, ndtri(below), -ndtri(above))
        return self._mixed(batch.scale, mean, sd, prob), residual * np.sign(self.estimates.unit)

    def sampler(self, points: Array) -> Sampler:
        """Paths in the order of the chains. Where factorising is dear, they share parameters."""
        sites, size = len(self.sites), len(points)
        cost = (sites + size) ** 2 * (1 + (sites + size) / 500)
        most = int(max(5e6 / cost, min(100, 2e8 / cost), 4))

        def sample(draws: int, rng: np.random.Generator) -> Array:
            count = min(draws, most, self.estimates.amplitude.size)
            each = -(-draws // count)
            paths = [batch.paths(points, each, rng) for batch in self._batches(count, size**2)]
            kept = np.linspace(0, count * each - 1, draws).round().astype(int)
            return self._output(np.vstack(paths)[kept])

        return sample

    def refit(self, means: Array) -> Surface:
        """Each resample at its own posterior mode; sampling them all would take hours."""
        if self.estimates.pymc_priors:
            raise DataError(
                "A fit with PyMC priors cannot be refitted for each resample. Its own posterior "
                "draws already hold the uncertainty: use fit.sample."
            )
        if len(self.sites) > _MOST_REFITTED_SITES:
            raise DataError(
                f"A Bayesian fit is refitted for up to {_MOST_REFITTED_SITES} sites; this one has "
                f"{len(self.sites):,}. Use fit.sample, or resample a StochasticKriging fit."
            )
        batches = []
        for mean in means:
            runs = replace(self.runs, mean=mean.copy())
            mode, only = self.model._at_mode(runs), np.zeros(1, int)
            batches.append(Batch(self.model, runs, self.space, self.sites, mode, only))
        return lambda points: np.vstack([batch.estimate(points) for batch in batches])

    def parameters(self) -> xr.Dataset:
        median = {
            name: np.median(getattr(self.estimates, name), axis=(0, 1))
            for name in (*SCALARS, *PER_INPUT)
        }
        for name in ("length_scale", "noise_length_scale"):
            median[name] = median[name] * self.space.column_widths
        variables = {name: (("input",) * value.ndim, value) for name, value in median.items()}
        return xr.Dataset(variables, {"input": self.space.column_names})


class BayesianFit(Fit):
    """A fit of `BayesianKriging`, which also has its posterior draws.

    `gpsim.fit` and `BayesianKriging.fit` return it. It answers all that a `Fit` does.

    Examples
    --------
    >>> runs = gpsim.simulators.mm1_wait().runs([0.2, 0.4, 0.6, 0.8], replications=5, rng=0)
    >>> fit = gpsim.BayesianKriging(engine="laplace").fit(runs, rng=0)
    >>> fit.trace.posterior["length_scale"].dims
    ('chain', 'draw', 'input')
    """

    metamodel: BayesianMetamodel

    @property
    def trace(self) -> xr.DataTree:
        """The posterior for ArviZ, with the names and standardised units of the PyMC model.

        It has the group `posterior`, less any fixed parameter, and after NUTS `sample_stats`.
        """
        found, draw = self.metamodel.estimates, ("chain", "draw")
        dims = dict.fromkeys(SCALARS, draw) | dict.fromkeys(PER_INPUT, (*draw, "input"))
        dims["log_noise"] = (*draw, "site")
        index = dict(zip(draw, map(np.arange, found.amplitude.shape), strict=True))
        posterior = xr.Dataset(
            {
                name: (dims[name], getattr(found, name).copy())
                for name in dims
                if self._varies(name)
            },
            index
            | {"input": self.metamodel.space.column_names, "site": np.arange(len(self.runs.count))},
        )
        statistics = {name: (draw, values.copy()) for name, values in found.stat.items()}
        groups = {"posterior": posterior, "sample_stats": xr.Dataset(statistics, index)}
        return xr.DataTree.from_dict({name: group for name, group in groups.items() if group})

    def _varies(self, name: str) -> bool:
        return bool(np.ptp(getattr(self.metamodel.estimates, name), axis=(0, 1)).any())
