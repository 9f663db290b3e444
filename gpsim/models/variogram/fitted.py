"""Prediction and cross-validation from a fitted variogram."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gpsim.core.kernels.catalogue import JITTER
from gpsim.core.numerics.arrays import Array, Surface, chunks
from gpsim.core.semivariance import DetrendedKriging, Lags, Variogram
from gpsim.core.trends import Trend, slopes
from gpsim.errors import DataError, listed
from gpsim.models.drawing import MOST_DRAWN_VALUES
from gpsim.models.fit import Fit
from gpsim.models.metamodel import Metamodel, normal_leave_one_out
from gpsim.models.noise import NoiseEstimates, noise_surface
from gpsim.models.results import coordinates
from gpsim.models.trend import basis_of, dropped_terms
from gpsim.runs.frames import Points

_MOST_REFITTING = 500**4  # Each site left out costs a factorisation of its own.


@dataclass(frozen=True)
class VariogramEstimates:
    """A `Variogram`'s parameters, each (1,). A linear one has no range."""

    nugget: Array
    slope: Array
    noise: NoiseEstimates
    range: Array | None = None
    version_1: bool = False  # A fit from that format, whose interval for a run is normal.


class VariogramMetamodel(Metamodel):
    estimates: VariogramEstimates
    interpolates = True

    def notes(self) -> list[str]:
        notes = []
        if self.runs.count.max() == 1 and self.estimates.nugget[0] == 0:
            notes.append("No site has two runs and the nugget is 0, so the runs count as exact.")
        if self._flat and len(self._trend.kept) > 1:
            notes.append(self._flat + "the trend leaves nothing that neighbouring sites share.")
        elif not self._flat and self._variogram.range[0] == self._lags.ranges[-1]:
            notes.append("The range is at its upper bound: the variogram shows no sill.")
        return notes

    def warnings(self) -> list[str]:
        warnings = list(dropped_terms(self._trend, self.space))
        if self._flat and len(self._trend.kept) == 1:
            warnings.append(self._flat + "neighbouring sites look unrelated. Add sites or runs.")
        return warnings

    @property
    def _flat(self) -> str:
        """The start of a remark if the variogram is flat, and otherwise empty."""
        found = self._variogram
        flat = found.slope[0] == 0 or found.range[0] == self._lags.ranges[0]
        return f"The variogram is flat along {listed(self.space.column_names)}: " if flat else ""

    @cached_property
    def _trend(self) -> Trend:
        return self.model._trend(self.space, self.sites)

    @cached_property
    def _kriging(self) -> DetrendedKriging:
        return DetrendedKriging(self.sites, self._trend)

    @cached_property
    def _lags(self) -> Lags:
        return Lags.of(self.sites, self.model.bins)

    @property
    def _lag_unit(self) -> float:
        widths = self.space.column_widths
        return widths[0] if len(widths) == 1 else 1.0

    @cached_property
    def _variogram(self) -> Variogram:
        found = self.estimates
        range_ = np.array([np.inf]) if found.range is None else found.range
        return Variogram(found.nugget, found.slope, range_)

    @cached_property
    def _weights(self) -> Surface:
        return self._kriging.weights(self._variogram)

    @cached_property
    def _noise_surface(self) -> Surface:
        return noise_surface(self.runs, self.sites, self.estimates.noise)

    @cached_property
    def _mean_noise(self) -> Array:
        return self.noise(self.sites) / self.runs.count

    @cached_property
    def _signal(self) -> Variogram:
        """The variogram of the expected response."""
        return self._variogram.without(self._mean_noise.mean())

    def moments(self, points: Array) -> tuple[Array, Array]:
        mean, error = np.empty((2, len(points)))
        level = self.runs.mean[0]
        for part in chunks(len(points), len(self.sites)):
            weights = self._weights(points[part])
            mean[part] = level + weights @ (self.runs.mean - level)
            error[part] = self._kriging.error(self._signal, points[part], weights)
            error[part] += weights**2 @ self._mean_noise
        return mean, error

    def covariance(self, a: Array, b: Array) -> Array:
        left, right = self._weights(a), self._weights(b)
        signal = self._kriging.error_covariance(self._signal, a, b, left, right)
        return signal + left * self._mean_noise @ right.T

    def gradient(self, points: Array) -> Array:
        smooth = self._kriging.surface(self.runs.mean[None], self._variogram, exact=False)
        return slopes(smooth, points)[0]

    def noise(self, points: Array) -> Array:
        return self._noise_surface(points)

    def leave_one_out(self, prob: float) -> tuple[Array, Array]:
        mean, variance = self._without(np.arange(len(self.sites)), refit=True)
        return normal_leave_one_out(self.runs, mean, variance, prob=prob)

    def _without(self, chosen: Array, refit: bool) -> Array:
        """The mean and variance (2, chosen) of each chosen site's mean, given the others."""
        count, means = len(self.sites), self.runs.mean
        if len(chosen) * count**3 > _MOST_REFITTING:
            raise DataError(
                f"With {count:,} sites, {self.model!r} can leave out {_MOST_REFITTING // count**3} "
                "in turn, since each needs a new fit. Choose them with fit.cross_validate(sites)."
            )
        values = means - means[0] if refit else self._kriging.residuals(means[None])[0]
        basis = self._trend.basis if refit else basis_of(0, self.space)
        variogram, moments = self._variogram, []
        # Without replications the noise is the nugget, which each fit finds for itself.
        noise = self._mean_noise * (self.runs.count.max() > 1)
        for site in chosen:
            sites, others = np.delete(self.sites, site, axis=0), np.delete(values, site)
            kriging, point = DetrendedKriging(sites, Trend.at(sites, basis)), self.sites[[site]]
            if refit:
                lags = Lags.of(sites, self.model.bins)
                variogram = self.model._variogram(lags, kriging.residuals(others[None]))
            weights = kriging.weights(variogram)(point)
            mean = means[site] - values[site] + weights[0] @ others
            variance = kriging.error(variogram.without(noise.mean()), point, weights)[0]
            variance += noise[site] + weights[0] ** 2 @ np.delete(noise, site)
            moments.append((mean, max(variance, (1e-12 * np.ptp(means)) ** 2)))
        return np.array(moments).T

    def refit(self, means: Array) -> Surface:
        surfaces = []
        for part in chunks(len(means), max(len(self.sites) ** 2, 400)):
            variogram = self.model._variogram(self._lags, self._kriging.residuals(means[part]))
            surfaces.append(self._kriging.surface(means[part], variogram))
        return lambda points: np.vstack([surface(points) for surface in surfaces])

    def parameters(self) -> xr.Dataset:
        found = self._variogram
        nugget, slope, range_ = found.nugget[0], found.slope[0], found.range[0]
        if self.model.variogram == "linear":
            shape = {"slope": slope / self._lag_unit}
        else:
            shape = {"sill": nugget + slope * range_, "range": range_ * self._lag_unit}
        return xr.Dataset({"nugget": nugget, **shape, "jitter": JITTER * (nugget + slope)})


class VariogramFit(Fit):
    """A fit that also shows its variogram, its weights and the paper's cross-validation.

    `VariogramKriging.fit` returns it. It answers all that a `Fit` does.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([0, 1, 2, 3], [0, 1, 2, 3])
    >>> fit = gpsim.VariogramKriging(nugget=0).fit(runs)
    >>> fit.variogram[["semivariance", "pairs"]].to_dataframe()
         semivariance  pairs
    lag
    1.0           0.5      3
    2.0           2.0      2
    3.0           4.5      1
    """

    metamodel: VariogramMetamodel

    @property
    def variogram(self) -> xr.Dataset:
        """`semivariance` of the detrended site means, `pairs` and `fitted`, over `lag`."""
        metamodel = self.metamodel
        lags, names = metamodel._lags, metamodel.space.column_names
        seen = lags.semivariance(metamodel._kriging.residuals(self.runs.mean[None]))[0]
        fitted = metamodel._variogram(lags.lag[None])[0, 0]
        along = f"ln({names[0]})" if metamodel.space.log[metamodel.space.varied][0] else names[0]
        label = f"lag in {along}" if len(names) == 1 else "lag, in ranges of the inputs"
        columns = {"semivariance": seen, "pairs": lags.pairs.copy(), "fitted": fitted}
        return xr.Dataset(
            {name: ("lag", values) for name, values in columns.items()},
            {"lag": ("lag", lags.lag * metamodel._lag_unit, {"long_name": label})},
        )

    def weights(self, x: Points) -> xr.DataArray:
        """Each site mean's weight in the estimate.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.

        Returns
        -------
        xarray.DataArray
            Over `point` and `site`. A point's weights sum to 1.

        Raises
        ------
        DataError
            If `x` does not suit the inputs, or there would be over 100 million weights.

        References
        ----------
        Van Beers and Kleijnen (2003), equation (6), plus the site's part in any trend.

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([0, 1, 2, 3], [0, 1, 2, 3])
        >>> fit = gpsim.VariogramKriging(nugget=0).fit(runs)
        >>> fit.weights([1.25]).sel(site=[1, 2]).values.round(2)
        array([[0.75, 0.25]])
        """
        metamodel = self.metamodel
        settings = metamodel.space.settings(x)
        if len(settings) * len(metamodel.sites) > MOST_DRAWN_VALUES:
            raise DataError(f"That is over {MOST_DRAWN_VALUES:,} weights. Ask for fewer points.")
        coords = coordinates(metamodel.space.frame(settings))
        coords["site"] = np.arange(len(metamodel.sites))
        weights = metamodel._weights(metamodel.space.points(settings))
        return xr.DataArray(weights, coords, ("point", "site"))

    def kriging_variance(self, x: Points) -> xr.DataArray:
        """The kriging variance: nugget included, 0 at the sites, and with a trend's error.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.

        Returns
        -------
        xarray.DataArray
            Over `point`.

        Raises
        ------
        DataError
            If `x` lacks an input, or has a value that the input cannot take.

        References
        ----------
        Van Beers and Kleijnen (2003), equation (7).

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([0, 1, 2, 3], [0, 1, 2, 3])
        >>> fit = gpsim.VariogramKriging(nugget=0).fit(runs)
        >>> fit.kriging_variance([1, 1.5]).values.round(1)
        array([0. , 0.6])
        """
        metamodel = self.metamodel
        settings = metamodel.space.settings(x)
        points, variance = metamodel.space.points(settings), np.empty(len(settings))
        for part in chunks(len(points), len(metamodel.sites)):
            weights = metamodel._weights(points[part])
            variance[part] = metamodel._kriging.error(metamodel._variogram, points[part], weights)
        return xr.DataArray(variance, coordinates(metamodel.space.frame(settings)), "point")

    def cross_validate(
        self, sites: Sequence[int] | None = None, *, refit: bool = True
    ) -> xr.Dataset:
        """Leave sites out one at a time, and predict each from the others.

        Parameters
        ----------
        sites
            Row numbers of `runs.sites`; all of them by default.
        refit
            Estimate the trend and variogram afresh each time, as `loo` does. False keeps those
            from all the sites, which lets the site left out flatter its own prediction.

        Returns
        -------
        xarray.Dataset
            Each `error`, predicted less observed, over `site`; and its norms `l1`, `l2` and `linf`.

        Raises
        ------
        DataError
            If `sites` are not row numbers, or are too many for a design of this size.

        References
        ----------
        Van Beers and Kleijnen (2003), who score their predictions by `l2`.

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([0, 1, 2, 3], [0, 1, 2, 3])
        >>> fit = gpsim.VariogramKriging(nugget=0).fit(runs)
        >>> fit.cross_validate([0, 3]).error.values.round(2)
        array([ 1., -1.])
        """
        metamodel = self.metamodel
        every = np.arange(len(metamodel.sites))
        chosen = every if sites is None else np.ravel(sites)
        if chosen.dtype.kind not in "iu" or not len(chosen) or not np.isin(chosen, every).all():
            raise DataError(f"sites must be row numbers from 0 to {every[-1]}; got {sites!r}.")
        error = metamodel._without(chosen, refit)[0] - self.runs.mean[chosen]
        norms = {"l1": abs(error).sum(), "l2": np.linalg.norm(error), "linf": abs(error).max()}
        coords = coordinates(self.runs.sites.iloc[chosen], "site") | {"site": chosen}
        return xr.Dataset({"error": ("site", error), **norms}, coords)
