"""Maximum likelihood: one fit from many starts, and batches of refits from a warm start."""

from dataclasses import dataclass, replace

import numpy as np

from gpsim.core.blocks import spread_sites, vecchia_blocks
from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.kernels.covariance import Covariance
from gpsim.core.likelihood.multistart import Multistart
from gpsim.core.likelihood.single import LEAST_VARIANCE, Block, Likelihood, Setup
from gpsim.core.numerics.arrays import Array, Surface, chunks
from gpsim.core.prediction.conditioning import MOST_EXACT_SITES, Conditioned, condition
from gpsim.core.prediction.exact import Mean

MOST_BATCHED_SITES = 256
"""Past this, eight factorisations at once outgrow the cache and LAPACK is faster."""

_LONGEST = 20.0
_FEW_SITES = 100  # Up to here, ascents are cheap enough to be spent freely.
_PILOT_SITES = 128
_GRID_POINTS, _LINE_POINTS = 96, 64  # The second is for a single parameter.


def default_bounds(sites: Array, *, interpolating: bool = False) -> Array:
    """Lowest and highest length scales (2, d) for sites in the unit cube.

    Below a quarter of the usual gap between sites, neighbours are already independent. Along a
    single input, though, the closest pair can pull an interpolator's likelihood further down.
    """
    gaps = [np.sort(each[each > 0]) for each in np.diff(np.sort(sites.T))]
    usual = np.array([each[len(each) // 2] + each[(len(each) - 1) // 2] for each in gaps]) / 2
    if interpolating and len(gaps) == 1:
        usual = np.maximum(gaps[0][0], usual / 10)
    return np.stack([usual / 4, np.full(len(gaps), _LONGEST)])


@dataclass(frozen=True)
class Estimate:
    """Maximum-likelihood parameters, in the outputs' units."""

    length_scale: Array
    variance: float
    noise_factor: float
    log_likelihood: float


@dataclass(frozen=True)
class Estimator:
    """A kriging model on one design, ready for any outputs.

    Attributes
    ----------
    sites : (n, d)
    trend
        Its basis spans the constant.
    bounds : (2, d)
        On the length scales.
    noise : (n,) or (n, n), optional
        The known variances or covariance of the outputs.
    approximate
        Whether to approximate even where the exact algebra could cope.
    """

    kernel: Kernel
    sites: Array
    trend: Surface
    bounds: Array
    noise: Array | None = None
    approximate: bool = False

    @property
    def exact(self) -> bool:
        return not self.approximate and len(self.sites) <= MOST_EXACT_SITES

    def fit(self, outputs: Array, *, scale_noise: bool = False) -> Estimate:
        """The best of several ascents. With `scale_noise`, a factor on the noise is found too."""
        search, unit = self._search(outputs, scale_noise)
        standard, dimensions = (outputs - outputs.mean()) / unit, self.sites.shape[1]
        if self._batched:
            few = len(outputs) <= _FEW_SITES
            starts = search.starts(standard[None], min(8 + 8 * dimensions, 32) if few else 8, 8)
            logs = search.best(standard, starts[0], 1e-3)
            if few:
                logs = search.best(standard, logs[None], 1e-8)
            value, variance = (each[0] for each in search.solve(standard[None], logs[None])[:2])
        else:
            logs = self._pilot(search, standard)
            blocks = self._blocks(logs)
            logs = search.maximise_large(standard, logs, blocks)
            found = Likelihood(search.setup, standard, logs, blocks)
            value, variance = found.value, found.variance
        return Estimate(
            np.exp(logs[:dimensions]),
            variance * unit**2,
            np.exp(logs[-1]) * variance * unit**2 if scale_noise else 1.0,
            value - len(outputs) * np.log(unit),
        )

    def refit(self, outputs: Array, observed: Array, start: Estimate) -> tuple[Surface, Array]:
        """Estimate afresh for each row of outputs (B, n), given the fit to those `observed`.

        Gives the predicted means, points → (B, P), and the length scales (B, d). It is exact.
        """
        search, unit = self._search(observed, False)
        centre, dimensions = outputs.mean(axis=1, keepdims=True), self.sites.shape[1]
        standard = (outputs - centre) / unit
        warm = np.log(np.r_[start.length_scale, unit**2 / start.variance])[: search.bounds.shape[1]]
        if not self._batched:
            logs = np.array([search.maximise_large(row, warm) for row in standard])
            # Without noise, the mean does not depend on the process variance.
            length_scale, variance = np.exp(logs[:, :dimensions]), unit**2 / np.exp(logs[:, -1])
            means = [
                self.predictor(outputs[[b]], length_scale[[b]], variance[[b]]).mean
                for b in range(len(outputs))
            ]
            return lambda points: np.concatenate([mean(points) for mean in means]), length_scale

        parts = chunks(len(outputs), _GRID_POINTS)
        logs = np.concatenate([self._refitted(search, standard[part], warm) for part in parts])
        _, _, coefficients, weights = search.solve(standard, logs)
        constant = np.linalg.lstsq(search.setup.basis, np.ones(len(self.sites)))[0]
        correlation = Covariance(self.kernel, np.exp(logs[:, :dimensions]), np.ones(len(logs)))
        coefficients = coefficients * unit + centre * constant
        mean = Mean(correlation, self.sites, self.trend, coefficients, weights * unit)
        return mean, correlation.length_scale

    def predictor(self, outputs: Array, length_scale: Array, variance: Array) -> Conditioned:
        """Predictors of outputs (B, n), at length scales (B, d) and process variances (B,)."""
        noise = np.zeros(len(self.sites)) if self.noise is None else self.noise
        covariance = Covariance(self.kernel, length_scale, variance)
        return condition(
            covariance, self.sites, self.trend, outputs, noise[None], approximate=self.approximate
        )

    @property
    def _batched(self) -> bool:
        return self.exact and len(self.sites) <= MOST_BATCHED_SITES

    def _search(self, outputs: Array, scale_noise: bool) -> tuple[Multistart, float]:
        """The search, and the unit of the outputs that it works in."""
        noise, bounds, spread = self.noise, np.log(self.bounds), outputs.var()
        known = noise is not None and not scale_noise
        if noise is not None and known:
            spread += np.median(noise.diagonal() if noise.ndim == 2 else noise)
        level = abs(outputs.mean())
        unit = (max(np.sqrt(spread), 1e-9 * level) if known or np.ptp(outputs) else level) or 1.0
        if noise is not None:
            ratios = (1e-6, 1 / LEAST_VARIANCE) if known else (1e-12, 1e6)
            noise = noise / unit**2 if known else noise
            bounds = np.column_stack([bounds, np.log(ratios)])
        setup = Setup(self.kernel, self.sites, self.trend(self.sites), noise, not known)
        return Multistart(setup, bounds), unit

    def _refitted(self, search: Multistart, outputs: Array, warm: Array) -> Array:
        """The likeliest logs (B, q) for outputs (B, n), given those of the original fit."""
        count, tolerance = len(self.sites), 2e-3
        if len(warm) == 1:
            # The grid's best is then beside the maximum, where the curvature grows with the sites.
            starts = search.starts(outputs, 1, _LINE_POINTS)
            return search.maxima(outputs, starts, tolerance, curvature=count)[0]
        regions = 1 if count > _FEW_SITES else min(len(warm), 3)
        starts = search.starts(outputs, regions, _GRID_POINTS // regions)
        return search.maxima(outputs, np.insert(starts, 0, warm, axis=1), tolerance)[0]

    def _pilot(self, search: Multistart, outputs: Array) -> Array:
        """A start for a large design, from many ascents on a few of its sites.

        A thin sample misses fine detail, so shorter scales are candidates too.
        """
        setup, dimensions = search.setup, self.sites.shape[1]
        chosen = spread_sites(self.sites, _PILOT_SITES)
        few = Multistart(replace(setup.at(chosen), basis=np.ones((len(chosen), 1))), search.bounds)
        trendless = outputs - setup.basis @ np.linalg.lstsq(setup.basis, outputs)[0]
        sample = trendless[chosen]
        best = few.best(sample, few.starts(sample[None], 8, 8)[0], 1e-2)
        # Nor can an ascent leave the plateau where the pilot saw only noise, or no noise at all.
        best[dimensions:] = best[dimensions:].clip(-12, 4)
        even = np.r_[np.full(dimensions, np.log(dimensions) / 2), np.zeros(len(best) - dimensions)]
        shorter = -np.log(2.5) * np.outer(np.arange(6), np.arange(len(best)) < dimensions)
        candidates = np.r_[best + shorter[:3], even + shorter].clip(*search.bounds)
        blocks = self._blocks(best)
        values = [Likelihood(setup, outputs, logs, blocks).value for logs in candidates]
        return candidates[np.argmax(values)]

    def _blocks(self, logs: Array) -> list[Block] | None:
        if self.exact:
            return None
        return vecchia_blocks(self.sites / np.exp(logs[: self.sites.shape[1]]))
