"""Kriging by maximum likelihood."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpsim.core.arrays import Array, Surface
from gpsim.core.conditioning import MOST_EXACT_SITES, Conditioned
from gpsim.core.estimation import Estimate, Estimator, default_bounds
from gpsim.core.kernels import JITTER, KERNELS, Kernel
from gpsim.core.trends import Trend
from gpsim.errors import DataError, check_choice, listed
from gpsim.models.fit import Fit, Model, normal_left_out
from gpsim.models.noise import estimate_noise, noise_surface
from gpsim.models.trend import Basis, basis_of, check_trend, count_terms, dropped_terms, term_names
from gpsim.runs import Runs
from gpsim.runs.space import Space

_MOST_SITES, _MOST_COLUMNS, _MOST_TERMS = 100_000, 200, 1000


@dataclass(frozen=True, repr=False)
class Kriging(Model):
    """Classic kriging: it interpolates the site means, and plugs in the likeliest parameters.

    Its intervals ignore the noise in those means, so they suit deterministic simulators.

    Parameters
    ----------
    kernel
        "gaussian", "matern52", "matern32", "exponential" or "power_exponential".
    trend
        "constant" (ordinary kriging), "linear", "quadratic", or a function from an array of
        settings (P, inputs) to basis functions (P, p). A constant is always included.
    kernel_power
        The exponent of the "power_exponential" kernel, above 0 and at most 2.
    length_scale_bounds
        The lowest and highest length scale, as fractions of each input's range. The default
        runs from about a quarter of the gap between sites to 20. Equal bounds fix the scale.
    approximate
        Use the approximation that takes over past 2,000 sites, however few there are.
    """

    kernel: str = "gaussian"
    trend: str | Basis = "constant"
    _: KW_ONLY
    kernel_power: float = 1.9
    length_scale_bounds: tuple[float, float] | None = None
    approximate: bool = False

    def __post_init__(self) -> None:
        check_kernel(self.kernel, self.kernel_power)
        check_trend(self.trend)
        if self.approximate not in (True, False):
            raise DataError(f"approximate must be True or False; got {self.approximate!r}.")
        if (bounds := self.length_scale_bounds) is not None:
            if np.shape(bounds) != (2,) or not 0 < bounds[0] <= bounds[1] < np.inf:
                raise DataError(f"length_scale_bounds must be 0 < low <= high; got {bounds!r}.")
            object.__setattr__(self, "length_scale_bounds", (float(bounds[0]), float(bounds[1])))

    def _fit(self, runs: Runs, space: Space, rng: np.random.Generator) -> Fit:
        self._check_size(runs, space)
        return KrigingFit(self, runs, estimate_noise(runs, space.points(runs._sites)))._estimated()

    def _check_size(self, runs: Runs, space: Space) -> None:
        self._require_sites(runs, 2)
        self._require_sites(runs, check_size(runs, space, self.trend) + 1)


def check_size(runs: Runs, space: Space, trend: str | Basis) -> int:
    """Refuse a job that is too large. Gives the number of the trend's terms."""
    sites, columns = len(runs.count), len(space.columns)
    _check_limit(sites, _MOST_SITES, "sites", "Fit a sample of them, or round the inputs.")
    _check_limit(columns, _MOST_COLUMNS, "inputs and levels", "Leave some out.")
    terms = count_terms(basis_of(trend, space), space)
    _check_limit(terms, _MOST_TERMS, "terms in its trend", "Choose a simpler trend.")
    return terms


def _check_limit(count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise DataError(f"Kriging is limited to {most:,} {what}; got {count:,}. {remedy}")


def check_kernel(kernel: str, power: float, choices: tuple[str, ...] = KERNELS) -> None:
    check_choice("kernel", kernel, choices)
    if not 0 < power <= 2:
        raise DataError(f"kernel_power must be above 0 and at most 2; got {power!r}.")


class KrigingFit(Fit):
    """The kriging algebra at one set of parameters."""

    def length_scales(self, means: ArrayLike) -> xr.DataArray:
        """The length scales that a refit finds for other site means, over `draw` and `input`.

        `means` is (draws, sites), in the order of `runs.sites`. These are the refits behind the
        resampling functions, so they show how well the design fixes the kernel.
        """
        sites = len(self.runs.count)
        try:
            values = np.atleast_2d(np.asarray(means, dtype=float))
        except (TypeError, ValueError):
            raise DataError(f"means must be an array of numbers (draws, {sites}).") from None
        if values.shape[1:] != (sites,) or not values.size or not np.isfinite(values).all():
            raise DataError(
                f"means must be finite, with shape (draws, {sites}); got shape {values.shape}."
            )
        found = self._refitted(values)[1] * self._space.column_widths
        coords = {"draw": np.arange(len(found)), "input": self._space.column_names}
        return xr.DataArray(found, coords, ("draw", "input"), "length_scale")

    def _estimated(self) -> Fit:
        """This fit, which so far knows only its noise, with the kernel's parameters too."""
        estimate = self._estimator.fit(self.runs.mean)
        return self._with(estimate)

    def _with(self, estimate: Estimate, *notes: str, **more: Array) -> Fit:
        found = {
            "length_scale": estimate.length_scale,
            "process_variance": np.array(estimate.variance),
            "log_likelihood": np.array(estimate.log_likelihood),
        }
        low, high = self._estimator.bounds
        if self.model.length_scale_bounds is None:
            low = default_bounds(self._sites)[0]
        names, doubts = np.array(self._space.column_names), []
        short = (low < high) & (estimate.length_scale < 1.05 * low) & self._space.numeric_columns
        long = (low < high) & (estimate.length_scale > 0.95 * high)
        if short.any():
            doubts.append(
                f"The length scale of {listed(names[short].tolist())} is at its lower bound: "
                "neighbouring sites look unrelated. Add sites or replications."
            )
        if long.any():
            notes += (
                f"The length scale of {listed(names[long].tolist())} is at its upper bound: "
                "the effect is nearly straight, or absent.",
            )
        if self._mean_noise is None and JITTER * estimate.variance > 1e-4 * self.runs.mean.var():
            doubts.append(
                "The site means are too rough for this kernel, so its jitter is standing in for "
                "noise and the estimate jumps at the sites. Use StochasticKriging, or a rougher "
                'kernel such as "matern32".'
            )
        doubts += dropped_terms(self._trend, self._space)
        if not self._estimator.exact:
            notes += (
                "The fit is approximate: a block Vecchia likelihood, and prediction from inducing "
                "sites and each point's own cell (partially independent conditionals).",
            )
        estimates = {**self._estimates, **found, **more}
        return type(self)(self.model, self.runs, estimates, notes, tuple(doubts))

    @cached_property
    def _trend(self) -> Trend:
        return Trend.at(self._sites, basis_of(self.model.trend, self._space))

    @cached_property
    def _mean_noise(self) -> Array | None:
        """The variances (n,) or covariance (n, n) of the site means that the model allows for."""
        return None

    @cached_property
    def _estimator(self) -> Estimator:
        bounds = default_bounds(self._sites, interpolating=self._mean_noise is None)
        if self.model.length_scale_bounds is not None:
            bounds[:] = np.array(self.model.length_scale_bounds)[:, None]
        kernel = Kernel(self.model.kernel, self.model.kernel_power)
        noise, approximate = self._mean_noise, bool(self.model.approximate)
        return Estimator(kernel, self._sites, self._trend, bounds, noise, approximate)

    @cached_property
    def _predictor(self) -> Conditioned:
        return self._estimator.predictor(
            self.runs.mean[None],
            self._estimates["length_scale"][None],
            self._estimates["process_variance"][None],
        )

    @cached_property
    def _noise_surface(self) -> Surface:
        return noise_surface(self.runs, self._sites, self._estimates)

    def _moments(self, points: Array) -> tuple[Array, Array]:
        mean, error = self._predictor.moments(points)
        return mean[0], error[0]

    def _covariance(self, a: Array, b: Array) -> Array:
        return self._predictor.error_covariance(a, b)[0]

    def _slopes(self, points: Array) -> Array:
        return self._predictor.gradient(points)[0]

    def _noise(self, points: Array) -> Array:
        return self._noise_surface(points)

    def _left_out(self, prob: float) -> tuple[Array, Array]:
        mean, variance = self._predictor.leave_one_out()
        return normal_left_out(self.runs, mean[0], variance[0], prob)

    def _refit(self, means: Array) -> Surface:
        return self._refitted(means)[0]

    def _check_refittable(self) -> None:
        if not self._estimator.exact:
            raise DataError(
                f"Refits need an exact fit, of up to {MOST_EXACT_SITES:,} sites; this one is "
                f"approximate, with {len(self._sites):,}. Use fit.sample: so many sites leave "
                "little doubt about the kernel."
            )

    def _refitted(self, means: Array) -> tuple[Surface, Array]:
        self._check_refittable()
        found = self._estimates
        start = Estimate(
            found["length_scale"],
            float(found["process_variance"]),
            1.0,
            float(found["log_likelihood"]),
        )
        return self._estimator.refit(means, self.runs.mean, start)

    def _parameters(self) -> xr.Dataset:
        found, space, trend = self._estimates, self._space, self._trend
        return xr.Dataset(
            {
                "length_scale": ("input", found["length_scale"] * space.column_widths),
                "process_variance": found["process_variance"],
                "trend": ("term", self._predictor.coefficients[0] / trend.scale),
                "jitter": JITTER * found["process_variance"],
                "log_likelihood": found["log_likelihood"],
            },
            {"input": space.column_names, "term": term_names(trend.basis, space, trend.kept)},
        )
