"""Maximum likelihood: one fit from many starts, and batches of refits from a warm start."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from gpsim.core.arrays import Array, Surface, spread_points
from gpsim.core.kernels import Covariance, Kernel
from gpsim.core.likelihood import LEAST_VARIANCE, log_likelihood
from gpsim.core.prediction import Predictor

_LONGEST = 20.0
_LOG_VARIANCE_BOUNDS = (np.log(LEAST_VARIANCE), np.log(1e6))


def default_bounds(sites: Array) -> Array:
    """Lowest and highest length scales (2, d) for sites in the unit cube.

    Below a quarter of the usual gap between sites, neighbours are already independent.
    """
    gaps = np.array([np.median(np.diff(np.unique(column))) for column in sites.T])
    return np.stack([gaps / 4, np.full(len(gaps), _LONGEST)])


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
    bounds : (2, d)
        On the length scales.
    noise : (n,) or (n, n), optional
        The known variances or covariance of the outputs.
    """

    kernel: Kernel
    sites: Array
    trend: Surface
    bounds: Array
    noise: Array | None = None

    def fit(self, outputs: Array, *, scale_noise: bool = False) -> Estimate:
        """The best of several climbs. With `scale_noise`, a factor on the noise is found too."""
        dimensions = self.sites.shape[1]
        shortest = np.log(len(self.sites) ** (-1 / dimensions) / 2)
        unit = spread_points(4 + 2 * dimensions, dimensions)
        starts = np.exp(shortest + unit * (np.log(2) - shortest))
        climbs = (self._climb(outputs, start, None, scale_noise) for start in starts)
        return max(climbs, key=lambda estimate: estimate.log_likelihood)

    def refit(self, outputs: Array, start: Estimate) -> Predictor:
        """Predictors of outputs (B, n), each with its own estimate of the kernel parameters."""
        climbs = [self._climb(row, start.length_scale, start.variance, False) for row in outputs]
        length_scale = np.array([climb.length_scale for climb in climbs])
        return self.predictor(outputs, length_scale, np.array([c.variance for c in climbs]))

    def predictor(self, outputs: Array, length_scale: Array, variance: Array) -> Predictor:
        """Predictors of outputs (B, n), at length scales (B, d) and process variances (B,)."""
        noise = np.zeros(len(self.sites)) if self.noise is None else self.noise
        covariance = Covariance(self.kernel, length_scale, variance)
        return Predictor(covariance, self.sites, self.trend, outputs, noise[None])

    def _climb(
        self, outputs: Array, length_scale: Array, variance: float | None, scale_noise: bool
    ) -> Estimate:
        dimensions, basis = self.sites.shape[1], self.trend(self.sites)
        unit = max(outputs.std(), 1e-9 * abs(outputs.mean())) or 1.0
        standard = (outputs - outputs.mean()) / unit
        noise = None if self.noise is None else self.noise / (1 if scale_noise else unit**2)
        extras = 0 if noise is None else 1 + scale_noise

        def evaluate(logs: Array):  # type: ignore[no-untyped-def]
            scales, (process, factor) = np.exp(logs[:dimensions]), _extras(logs[dimensions:])
            scaled_noise = None if noise is None else noise * factor
            return log_likelihood(
                self.kernel, self.sites, basis, standard, scales, process, scaled_noise
            )

        def objective(logs: Array) -> tuple[float, Array]:
            found = evaluate(logs)
            gradient = np.r_[found.by_length_scale, found.by_variance, found.by_noise]
            return -found.value, -gradient[: len(logs)]

        start = np.r_[length_scale, variance / unit**2 if variance else 1.0, 0.1]
        bounds = [*np.log(self.bounds).T, *[_LOG_VARIANCE_BOUNDS] * extras]
        logs = minimize(objective, np.log(start[: len(bounds)]), jac=True, bounds=bounds).x
        best = evaluate(logs)
        return Estimate(
            np.exp(logs[:dimensions]),
            best.variance * unit**2,
            _extras(logs[dimensions:])[1] * unit**2 if scale_noise else 1.0,
            best.value - len(outputs) * np.log(unit),
        )


def _extras(logs: Array) -> tuple[float | None, float]:
    """The process variance and the noise factor, where they are among the parameters."""
    return np.exp(logs[0]) if len(logs) else None, np.exp(logs[1]) if len(logs) > 1 else 1.0
