"""The settings of variogram kriging, and the estimate of its variogram."""

import numbers
from dataclasses import KW_ONLY, dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.semivariance import DetrendedKriging, Lags, Variogram
from gpsim.core.trends import Trend
from gpsim.errors import DataError, check_choice, check_count
from gpsim.models.model import Model, require_sites
from gpsim.models.noise import NoiseEstimates, estimate_noise
from gpsim.models.trend import Basis, basis_of, check_trend, count_terms
from gpsim.models.variogram.fitted import VariogramEstimates, VariogramFit, VariogramMetamodel
from gpsim.runs import Runs
from gpsim.runs.space import Space

_MOST_SITES = 2000


@dataclass(frozen=True, repr=False)
class VariogramKriging(Model):
    """Kriging with a variogram that is fitted by least squares, for up to 2,000 sites.

    The estimate passes through each site's mean, so with a nugget it jumps there. Distances are
    Euclidean, with each input as a fraction of its range. Intervals are for the expected
    response: they leave out the part of the nugget that is noise, and allow for the noise in
    the site means. Without replications the whole nugget counts as noise.

    Parameters
    ----------
    variogram
        "linear" or "exponential". Each lag is weighted by its count of pairs.
    detrend
        A trend to remove first, by ordinary least squares: a polynomial's degree, "linear",
        "quadratic", or a function from an array of settings (P, inputs) to basis functions
        (P, p). A constant is always included. None is ordinary kriging.
    nugget
        Fixes the nugget, in the output's units squared, instead of estimating it.
    bins
        The number of equal classes of distance. By default a regular design has a class for
        each distance, and any other has 15.

    Raises
    ------
    DataError
        If a setting is not one of those above.

    References
    ----------
    Van Beers and Kleijnen (2003), *Kriging for interpolation in random simulation*.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([0, 1, 2, 3], [0, 1, 4, 9])
    >>> gpsim.VariogramKriging(nugget=0).fit(runs).predict([2, 2.5]).estimate.values.round(2)
    array([4. , 6.5])
    """

    variogram: str = "linear"
    detrend: int | str | Basis | None = None
    _: KW_ONLY
    nugget: float | None = None
    bins: int | None = None

    metamodel = VariogramMetamodel
    description = (
        "Variogram kriging weighs the sites by how fast results drift apart with distance, and "
        "passes through each site's mean."
    )
    _fit_class = VariogramFit

    def __post_init__(self) -> None:
        check_choice("variogram", self.variogram, ("linear", "exponential"))
        if isinstance(self.detrend, str):
            check_trend(self.detrend)
        elif self.detrend is not None and not callable(self.detrend):
            check_count("detrend", self.detrend, 0)
            object.__setattr__(self, "detrend", int(self.detrend))
        if self.nugget is not None:
            if not isinstance(self.nugget, numbers.Real) or not 0 <= self.nugget < np.inf:
                raise DataError(f"nugget must be None or a number from 0 up; got {self.nugget!r}.")
            object.__setattr__(self, "nugget", float(self.nugget))
        if self.bins is not None:
            check_count("bins", self.bins, 2)
            object.__setattr__(self, "bins", int(self.bins))

    def estimate(self, runs: Runs, sites: Array, rng: np.random.Generator) -> VariogramEstimates:
        space = Space.of(runs)
        if len(runs.count) > _MOST_SITES:
            raise DataError(
                f"{self!r} takes at most {_MOST_SITES:,} sites; got {len(runs.count):,}. "
                "Fit a subset of the sites, or choose another model."
            )
        require_sites(self, runs, 3)
        require_sites(self, runs, count_terms(basis_of(self.detrend or 0, space), space) + 2)
        kriging = DetrendedKriging(sites, self._trend(space, sites))
        found = self._variogram(Lags.of(sites, self.bins), kriging.residuals(runs.mean[None]))
        replicated = runs.count.max() > 1
        noise = estimate_noise(runs, sites) if replicated else NoiseEstimates(found.nugget.item())
        bounded = self.variogram == "exponential"
        return VariogramEstimates(
            found.nugget, found.slope, noise, found.range if bounded else None
        )

    def _trend(self, space: Space, sites: Array) -> Trend:
        return Trend.at(sites, basis_of(self.detrend or 0, space))

    def _variogram(self, lags: Lags, residuals: Array) -> Variogram:
        return Variogram.fitted(lags, lags.semivariance(residuals), self.variogram, self.nugget)
