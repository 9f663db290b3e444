"""Stochastic kriging: Ankenman, Nelson and Staum (2008), equations (16) to (19)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array, Surface
from gpsim.errors import DataError, check_choice
from gpsim.models.averaging import MOST_AVERAGED_SITES, averaged_covariance
from gpsim.models.kriging import Kriging, KrigingEstimates, KrigingMetamodel
from gpsim.models.noise import NoiseEstimates, estimate_noise, mean_correlation, noise_surface
from gpsim.runs import Runs
from gpsim.runs.space import Space

_METHODS = ("smoothed", "sample", "kriged", "constant")


class StochasticMetamodel(KrigingMetamodel):
    """Classic kriging's algebra, with a nugget for each site."""

    model: "StochasticKriging"
    interpolates = False

    @property
    def noise_is_given(self) -> bool:
        return not isinstance(self.model.noise, str)

    def mean_noise(self) -> Array | None:
        return _mean_noise(self.runs, self.noise(self.sites))

    def averaged_covariance(self, a: Array, b: Array) -> Array:
        """`covariance`, allowing for the doubt that a few noisy sites leave about the kernel."""
        estimator, found = self._estimator, self.estimates
        if estimator.noise is None or not estimator.exact or len(self.sites) > MOST_AVERAGED_SITES:
            return self.covariance(a, b)
        return averaged_covariance(
            estimator, self.runs.mean, found.length_scale, found.process_variance, a, b
        )

    def notes(self) -> list[str]:
        if self.noise_is_given or self.runs.count.max() > 1:
            return super().notes()
        pooled = "No site has two runs, so one constant noise variance was estimated."
        return [pooled, *super().notes()]

    @cached_property
    def _noise_surface(self) -> Surface:
        return self.model._noise_surface(self.runs, self.sites, self.estimates.noise)


@dataclass(frozen=True, repr=False)
class StochasticKriging(Kriging):
    """Kriging that allows for each site mean's noise, with the likeliest parameters plugged in.

    Runs that are paired under common random numbers get a full noise covariance.

    Parameters
    ----------
    kernel, trend, kernel_power, length_scale_bounds, approximate
        As for `Kriging`.
    noise
        Where the variance of one run comes from. "smoothed": a Gaussian process on the log
        sample variances. "sample": each site's own sample variance, and the smoothed surface
        elsewhere. "kriged": the paper's interpolation of the sample variances. "constant": one
        variance for all sites. Or known variances: a number, a value for each row of
        `runs.sites`, or a function of an array of settings (P, inputs). With no replications
        to learn from, one constant variance is estimated by maximum likelihood.

    Raises
    ------
    DataError
        If a setting is unknown, or a known variance is negative or not finite.

    References
    ----------
    Ankenman, Nelson and Staum (2008), *Stochastic kriging for simulation metamodeling*, equations
    (16) to (19).

    Examples
    --------
    The estimate at a site is uncertain too, since its mean is noisy:

    >>> x = np.linspace(0, 3, 7)
    >>> runs = gpsim.Runs.from_arrays(x, np.sin(x)[:, None] + [-0.1, 0, 0.1])
    >>> found = gpsim.StochasticKriging().fit(runs).predict([1.5])
    >>> found.estimate.round(1).item(), found.sd.item() > 0.01
    (1.0, True)
    """

    noise: str | float | Sequence[float] | Callable[[Array], ArrayLike] = "smoothed"

    metamodel = StochasticMetamodel
    description = (
        "Stochastic kriging assumes that nearby settings give similar results, and allows for "
        "each site's noise. It takes the likeliest smoothness as known, so with few sites its "
        "band tends to be too narrow."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.noise, str):
            check_choice("noise", self.noise, _METHODS)
        elif not callable(self.noise):
            known = _variances(self.noise)
            object.__setattr__(self, "noise", tuple(known.tolist()) if known.ndim else float(known))

    def estimate(self, runs: Runs, sites: Array, rng: np.random.Generator) -> KrigingEstimates:
        space = self._checked_space(runs)
        if self.approximate and mean_correlation(runs) is not None:
            raise DataError(
                "The approximation needs independent runs, and these share random numbers. "
                "Leave out approximate=True, or replication=."
            )
        if isinstance(self.noise, tuple) and len(self.noise) != len(runs.count):
            raise DataError(
                f"noise has {len(self.noise)} variances for {len(runs.count)} sites. "
                "Give one for each row of runs.sites, in that order."
            )
        if isinstance(self.noise, str) and runs.count.max() == 1:
            estimator = self._estimator(space, sites, np.ones(len(sites)))
            found = estimator.fit(runs.mean, scale_noise=True)
            return KrigingEstimates.of(found, NoiseEstimates(found.noise_factor))
        noise = NoiseEstimates()
        if isinstance(self.noise, str):
            noise = estimate_noise(runs, sites, _surface_method(self.noise))
        mean_noise = _mean_noise(runs, self._noise_surface(runs, sites, noise)(sites))
        return KrigingEstimates.of(self._estimator(space, sites, mean_noise).fit(runs.mean), noise)

    def _noise_surface(self, runs: Runs, sites: Array, estimates: NoiseEstimates) -> Surface:
        noise = self.noise
        if isinstance(noise, str):
            surface = noise_surface(runs, sites, estimates, _surface_method(noise))
            own = np.where(runs.variance > 0, runs.variance, np.nan)
            return _except_at_sites(surface, sites, own) if noise == "sample" else surface
        if callable(noise):
            space = Space.of(runs)
            return lambda points: _variances(noise(space.settings_at(points)), len(points))
        if isinstance(noise, float):
            return lambda points: np.full(len(points), noise)
        tree = scipy.spatial.KDTree(sites)
        return lambda points: np.array(noise)[tree.query(points)[1]]


def _mean_noise(runs: Runs, noise: Array) -> Array | None:
    """`PlugIn.mean_noise`, from the variance of one run at each site."""
    variance = noise / runs.count
    if not variance.any():
        return None
    correlation = mean_correlation(runs)
    if correlation is None:
        return variance
    return correlation * np.outer(np.sqrt(variance), np.sqrt(variance))


def _except_at_sites(surface: Surface, sites: Array, own: Array) -> Surface:
    """The surface, but for the sites that have a value of their own."""
    tree = scipy.spatial.KDTree(sites)

    def variance(points: Array) -> Array:
        distance, site = tree.query(points)
        return np.where((distance < 1e-9) & np.isfinite(own[site]), own[site], surface(points))

    return variance


def _surface_method(noise: str) -> str:
    return "smoothed" if noise == "sample" else noise


def _variances(given: object, count: int | None = None) -> Array:
    """Known variances, checked, and spread over `count` points if that is given."""
    try:
        values = np.asarray(given, dtype=float).squeeze()
        values = values if count is None else np.broadcast_to(values, count)
    except (TypeError, ValueError):
        raise DataError(f"noise must give one variance a point; got {given!r}.") from None
    if values.ndim > 1 or not (np.isfinite(values) & (values >= 0)).all():
        raise DataError(f"noise must give finite variances that are not negative; got {given!r}.")
    return values
