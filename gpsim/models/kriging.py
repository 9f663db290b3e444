"""Kriging by maximum likelihood."""

from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpsim.core.kernels.catalogue import JITTER, Kernel
from gpsim.core.kernels.covariance import Covariance
from gpsim.core.likelihood.estimation import Estimate, Estimator, default_bounds
from gpsim.core.numerics.arrays import Array, Surface
from gpsim.core.prediction.conditioning import MOST_EXACT_SITES, Conditioned
from gpsim.core.trends import Trend
from gpsim.errors import DataError, listed
from gpsim.models.fit import Fit
from gpsim.models.limits import check_size
from gpsim.models.metamodel import Metamodel, normal_leave_one_out
from gpsim.models.model import Model, require_sites
from gpsim.models.noise import NoiseEstimates, estimate_noise, noise_surface
from gpsim.models.trend import Basis, basis_of, check_trend, dropped_terms, term_names
from gpsim.runs import Runs
from gpsim.runs.space import Space


@dataclass(frozen=True)
class KrigingEstimates:
    """The likeliest parameters, with length scales (columns,) in the unit cube."""

    length_scale: Array
    process_variance: float
    log_likelihood: float
    noise: NoiseEstimates
    version_1: bool = False  # A fit from that format, whose interval for a run is normal.

    @classmethod
    def of(cls, found: Estimate, noise: NoiseEstimates) -> "KrigingEstimates":
        return cls(found.length_scale, found.variance, found.log_likelihood, noise)


class KrigingMetamodel(Metamodel):
    """The kriging algebra at one set of parameters. It has the methods of `PlugIn`."""

    model: "Kriging"
    estimates: KrigingEstimates
    interpolates = True

    def moments(self, points: Array) -> tuple[Array, Array]:
        mean, error = self._predictor.moments(points)
        return mean[0], error[0]

    def covariance(self, a: Array, b: Array) -> Array:
        return self._predictor.error_covariance(a, b)[0]

    def noise(self, points: Array) -> Array:
        return self._noise_surface(points)

    def gradient(self, points: Array) -> Array:
        return self._predictor.gradient(points)[0]

    def leave_one_out(self, prob: float) -> tuple[Array, Array]:
        mean, variance = self._predictor.leave_one_out()
        return normal_leave_one_out(self.runs, mean[0], variance[0], prob=prob)

    def refit(self, means: Array) -> Surface:
        return self.refit_with_length_scales(means)[0]

    def refit_with_length_scales(self, means: Array) -> tuple[Surface, Array]:
        self.require_exact()
        found = self.estimates
        start = Estimate(found.length_scale, found.process_variance, 1.0, found.log_likelihood)
        return self._estimator.refit(means, self.runs.mean, start)

    def process(self) -> Covariance:
        return self._predictor.covariance

    def mean_noise(self) -> Array | None:
        return None

    def kriging_settings(self) -> dict[str, Any]:
        return {each.name: getattr(self.model, each.name) for each in fields(Kriging)}

    def require_exact(self) -> None:
        if not self._estimator.exact:
            raise DataError(
                f"Refits need an exact fit, of up to {MOST_EXACT_SITES:,} sites; this one is "
                f"approximate, with {len(self.sites):,}. Use fit.sample: so many sites leave "
                "little doubt about the kernel."
            )

    def parameters(self) -> xr.Dataset:
        found, space, trend = self.estimates, self.space, self._trend
        return xr.Dataset(
            {
                "length_scale": ("input", found.length_scale * space.column_widths),
                "process_variance": found.process_variance,
                "trend": ("term", self._predictor.coefficients[0] / trend.scale),
                "jitter": JITTER * found.process_variance,
                "log_likelihood": found.log_likelihood,
            },
            {"input": space.column_names, "term": term_names(trend.basis, space, trend.kept)},
        )

    def notes(self) -> list[str]:
        notes = []
        if long := self._at_bounds[1]:
            notes.append(
                f"The length scale of {listed(long)} is at its upper bound: "
                "the effect is nearly straight, or absent."
            )
        if not self._estimator.exact:
            notes.append(
                "The fit is approximate: a block Vecchia likelihood, and prediction from inducing "
                "sites and each point's own cell (partially independent conditionals)."
            )
        return notes

    def warnings(self) -> list[str]:
        warnings, jitter = [], JITTER * self.estimates.process_variance
        if short := self._at_bounds[0]:
            warnings.append(
                f"The length scale of {listed(short)} is at its lower bound: "
                "neighbouring sites look unrelated. Add sites or replications."
            )
        if self._estimator.noise is None and jitter > 1e-4 * self.runs.mean.var():
            warnings.append(
                "The site means are too rough for this kernel, so its jitter is standing in for "
                "noise and the estimate jumps at the sites. Use StochasticKriging, or a rougher "
                'kernel such as "matern32".'
            )
        return [*warnings, *dropped_terms(self._trend, self.space)]

    @cached_property
    def _at_bounds(self) -> tuple[list[str], list[str]]:
        """The columns whose length scale is at its lower bound, and those at the upper."""
        (low, high), found = self._estimator.bounds, self.estimates.length_scale
        if self.model.length_scale_bounds is None:
            low = default_bounds(self.sites)[0]
        names = np.array(self.space.column_names)
        short = (low < high) & (found < 1.05 * low) & self.space.numeric_columns
        return names[short].tolist(), names[(low < high) & (found > 0.95 * high)].tolist()

    @property
    def _trend(self) -> Trend:
        return cast(Trend, self._estimator.trend)

    @cached_property
    def _estimator(self) -> Estimator:
        return self.model._estimator(self.space, self.sites, self.mean_noise())

    @cached_property
    def _predictor(self) -> Conditioned:
        found = self.estimates
        return self._estimator.predictor(
            self.runs.mean[None], found.length_scale[None], np.array([found.process_variance])
        )

    @cached_property
    def _noise_surface(self) -> Surface:
        return noise_surface(self.runs, self.sites, self.estimates.noise)


class KrigingFit(Fit):
    """A fit of `Kriging` or `StochasticKriging`, which also shows what refits find.

    It answers all that a `Fit` does.

    Examples
    --------
    >>> x = np.linspace(0, 3, 7)
    >>> runs = gpsim.Runs.from_arrays(x, np.sin(x))
    >>> gpsim.Kriging().fit(runs).length_scales([runs.mean]).dims
    ('draw', 'input')
    """

    metamodel: KrigingMetamodel

    def length_scales(self, means: ArrayLike) -> xr.DataArray:
        """The length scales that a refit finds for other site means.

        These are the refits behind the resampling functions, so they show how well the design fixes
        the kernel.

        Parameters
        ----------
        means : (draws, sites)
            In the order of `runs.sites`.

        Returns
        -------
        xarray.DataArray
            Over `draw` and `input`, in each input's units.

        Raises
        ------
        DataError
            If `means` has another shape or is not finite, or if the fit is approximate.

        Examples
        --------
        A faster wave has a shorter length scale:

        >>> x = np.linspace(0, 3, 7)
        >>> runs = gpsim.Runs.from_arrays(x, np.sin(x))
        >>> slow, fast = gpsim.Kriging().fit(runs).length_scales([np.sin(x), np.sin(3 * x)])
        >>> (fast < slow).item()
        True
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
        metamodel = self.metamodel
        found = metamodel.refit_with_length_scales(values)[1] * metamodel.space.column_widths
        coords = {"draw": np.arange(len(found)), "input": metamodel.space.column_names}
        return xr.DataArray(found, coords, ("draw", "input"), "length_scale")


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

    Raises
    ------
    DataError
        If a setting is not one of those above.

    References
    ----------
    Mehdad, *Bootstrapping and conditional simulation in kriging: better confidence interval and
    optimization?* Its classic kriging is this model.

    Examples
    --------
    >>> x = np.linspace(0, 3, 7)
    >>> runs = gpsim.Runs.from_arrays(x, np.sin(x))
    >>> found = gpsim.Kriging().fit(runs).predict([1.0, 1.25])
    >>> found.estimate.values.round(2), np.sin([1.0, 1.25]).round(2)
    (array([0.84, 0.95]), array([0.84, 0.95]))
    """

    kernel: str = "gaussian"
    trend: str | Basis = "constant"
    _: KW_ONLY
    kernel_power: float = 1.9
    length_scale_bounds: tuple[float, float] | None = None
    approximate: bool = False

    metamodel = KrigingMetamodel
    description = (
        "Classic kriging passes exactly through each site's mean. It suits simulators without "
        "noise."
    )
    _fit_class = KrigingFit

    def __post_init__(self) -> None:
        Kernel(self.kernel, self.kernel_power)
        check_trend(self.trend)
        if self.approximate not in (True, False):
            raise DataError(f"approximate must be True or False; got {self.approximate!r}.")
        if (bounds := self.length_scale_bounds) is not None:
            if np.shape(bounds) != (2,) or not 0 < bounds[0] <= bounds[1] < np.inf:
                raise DataError(f"length_scale_bounds must be 0 < low <= high; got {bounds!r}.")
            object.__setattr__(self, "length_scale_bounds", (float(bounds[0]), float(bounds[1])))

    def estimate(self, runs: Runs, sites: Array, rng: np.random.Generator) -> KrigingEstimates:
        found = self._estimator(self._checked_space(runs), sites, None).fit(runs.mean)
        return KrigingEstimates.of(found, estimate_noise(runs, sites))

    def _checked_space(self, runs: Runs) -> Space:
        space = Space.of(runs)
        require_sites(self, runs, 2)
        require_sites(self, runs, check_size(runs, space, self.trend) + 1)
        return space

    def _estimator(self, space: Space, sites: Array, mean_noise: Array | None) -> Estimator:
        bounds = default_bounds(sites, interpolating=mean_noise is None)
        if self.length_scale_bounds is not None:
            bounds[:] = np.array(self.length_scale_bounds)[:, None]
        kernel = Kernel(self.kernel, self.kernel_power)
        trend = Trend.at(sites, basis_of(self.trend, space))
        return Estimator(kernel, sites, trend, bounds, mean_noise, bool(self.approximate))
