"""Stochastic kriging: Ankenman, Nelson and Staum (2008), equations (16) to (19)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gpsim.core.arrays import Array, Surface
from gpsim.errors import DataError, check_choice
from gpsim.models.fit import Fit
from gpsim.models.kriging import Kriging, KrigingFit
from gpsim.models.noise import estimate_noise, mean_correlation, noise_surface
from gpsim.runs import Runs
from gpsim.runs.space import Space

_METHODS = ("smoothed", "sample", "kriged", "constant")


@dataclass(frozen=True, repr=False)
class StochasticKriging(Kriging):
    """Kriging that allows for each site mean's noise, with the likeliest parameters plugged in.

    Runs that are paired under common random numbers get a full noise covariance. The other
    parameters are those of `Kriging`.

    Parameters
    ----------
    noise
        Where the variance of one run comes from. "smoothed": a Gaussian process on the log
        sample variances. "sample": each site's own sample variance, and the smoothed surface
        elsewhere. "kriged": the paper's interpolation of the sample variances. "constant": one
        variance for all sites. Or known variances: a number, a value for each row of
        `runs.sites`, or a function of an array of settings (P, inputs). With no replications
        to learn from, one constant variance is estimated by maximum likelihood.
    """

    noise: str | float | Sequence[float] | Callable[[Array], ArrayLike] = "smoothed"

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.noise, str):
            check_choice("noise", self.noise, _METHODS)
        elif not callable(self.noise):
            known = _variances(self.noise)
            object.__setattr__(self, "noise", tuple(known.tolist()) if known.ndim else float(known))

    def _fit(self, runs: Runs, space: Space, rng: np.random.Generator) -> Fit:
        self._check_size(runs, space)
        if self.approximate and mean_correlation(runs) is not None:
            raise DataError(
                "The approximation needs independent runs, and these share random numbers. "
                "Leave out approximate=True, or replication=."
            )
        if not isinstance(self.noise, str):
            if isinstance(self.noise, tuple) and len(self.noise) != len(runs.count):
                raise DataError(
                    f"noise has {len(self.noise)} variances for {len(runs.count)} sites. "
                    "Give one for each row of runs.sites, in that order."
                )
            return StochasticFit(self, runs, {})._estimated()
        if runs.count.max() > 1:
            noise = estimate_noise(runs, space.points(runs._sites), _surface_method(self.noise))
            return StochasticFit(self, runs, noise)._estimated()
        fit = StochasticFit(self, runs, {"noise_level": np.array(1.0)})
        estimate = fit._estimator.fit(runs.mean, scale_noise=True)
        note = "No site has two runs, so one constant noise variance was estimated."
        return fit._with(estimate, note, noise_level=np.array(estimate.noise_factor))


class StochasticFit(KrigingFit):
    """Classic kriging's algebra, with a nugget for each site."""

    @cached_property
    def _noise_surface(self) -> Surface:
        noise = self.model.noise
        if isinstance(noise, str):
            surface = noise_surface(self.runs, self._sites, self._estimates, _surface_method(noise))
            own = np.where(self.runs.variance > 0, self.runs.variance, np.nan)
            return self._except_at_sites(surface, own) if noise == "sample" else surface
        if callable(noise):
            return lambda points: _variances(noise(self._space.settings_at(points)), len(points))
        if isinstance(noise, float):
            return lambda points: np.full(len(points), noise)
        return lambda points: np.array(noise)[self._site_tree.query(points)[1]]

    @cached_property
    def _mean_noise(self) -> Array | None:
        variance = self._noise(self._sites) / self.runs.count
        if not variance.any():
            return None
        correlation = mean_correlation(self.runs)
        if correlation is None:
            return variance
        return correlation * np.outer(np.sqrt(variance), np.sqrt(variance))

    @cached_property
    def _site_tree(self) -> KDTree:
        return KDTree(self._sites)

    def _except_at_sites(self, surface: Surface, own: Array) -> Surface:
        """The surface, but for the sites that have a value of their own."""

        def variance(points: Array) -> Array:
            distance, site = self._site_tree.query(points)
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
