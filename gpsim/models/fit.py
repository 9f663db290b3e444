"""A fit as the user sees it: a metamodel, with their names and units around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from os import PathLike
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import chunks
from gpsim.core.numerics.seeds import Seed
from gpsim.errors import DataError, Message, Option, check_choice, check_flag, check_prob
from gpsim.models import questions
from gpsim.models.bands import pointwise_prob
from gpsim.models.drawing import draw, jointly
from gpsim.models.metamodel import Metamodel
from gpsim.models.results import band_attrs, coordinates, interval_dataset
from gpsim.runs import Runs
from gpsim.runs.frames import Points
from gpsim.runs.runs import as_given
from gpsim.shapes.check import Where
from gpsim.shapes.signs import Shape


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted metamodel, in the user's own units and names.

    `gpsim.fit`, a model's `fit` and `gpsim.load` return one. Wherever a call takes `x`, named
    inputs are matched by name, and points outside the sites' range give an `ExtrapolationWarning`.
    So do points that break a relation which every site keeps, such as shares that sum to 1.

    Attributes
    ----------
    metamodel : Metamodel
        The same fit in arrays, for those who build on gpsim.
    notes : tuple of str
        Choices that were made on the way.
    warnings : tuple of str
        Reasons to doubt the fit. Each was also issued as a `FitWarning`.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> fit = gpsim.Polynomial(1).fit(runs)
    >>> fit.model, fit.runs.output, fit.warnings
    (Polynomial(degree=1), 'y', ())
    >>> fit.parameters["residual_variance"].round(2).item()
    1.5
    """

    metamodel: Metamodel
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def model(self) -> Any:
        """The settings that were fitted."""
        return self.metamodel.model

    @cached_property
    def runs(self) -> Runs:
        """The runs that they were fitted to."""
        return as_given(self.metamodel.runs)

    def predict(
        self,
        x: Points,
        *,
        prob: float = 0.9,
        of: Literal["mean", "run"] = "mean",
        simultaneous: bool = False,
    ) -> xr.Dataset:
        """Estimate the response, with an interval.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.
        prob
            The probability of each interval.
        of
            What the interval is to hold: the expected response, or the result of one new run.
            A run's interval lies between two of its quantiles, as `quantile` estimates them, and
            includes both ends. It follows the runs' shape, so it need not hold `estimate`, their
            mean: where nearly all runs are 0, it is from 0 to 0.
        simultaneous
            Widen the intervals until `prob` is the chance that they all hold, at every point of
            `x` at once. The attribute `pointwise_prob` then has the probability of each.

        Returns
        -------
        xarray.Dataset
            `estimate`, `sd`, `lower` and `upper` over `point`, with the inputs as coordinates.

        Raises
        ------
        DataError
            If `x` lacks an input, or has a value that the input cannot take; or if a simultaneous
            band is asked of runs.

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
        >>> gpsim.Polynomial(1).fit(runs).predict([20]).to_dataframe().round(2)
               estimate   sd  lower  upper   x
        point
        0           4.0  0.5   2.93   5.07  20
        """
        check_prob(prob)
        check_choice("of", of, ("mean", "run"))
        check_flag("simultaneous", simultaneous)
        if simultaneous and of == "run":
            cause = "A simultaneous band holds the curve of the mean, and single runs lie on none. "
            options = Option("simultaneous", True), " or ", Option("of", "run")
            raise DataError(Message(cause, "Leave out ", *options, "."))
        settings = self.metamodel.space.settings(x)
        points = self.metamodel.space.points(settings)
        each = pointwise_prob(self.metamodel, points, prob) if simultaneous else prob
        summary = np.empty((4, len(points)))
        for part in chunks(len(points), 16):
            summary[:, part] = self.metamodel.summary(points[part], each, of == "run")
        if of == "run":
            summary = questions.with_run_interval(self.metamodel, points, prob, summary)
        coords = coordinates(self.metamodel.space.frame(settings))
        band = band_attrs(each) if simultaneous else {}
        return interval_dataset(summary, coords, prob=prob, of=of, output=self.runs.output, **band)

    def probability(
        self,
        x: Points,
        *,
        above: float | None = None,
        below: float | None = None,
        of: Literal["mean", "run"] = "run",
        prob: float = 0.9,
    ) -> xr.Dataset:
        """The chance that one new run lies above a level, below one, or between two.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.
        above, below
            Give either or both. Both are strict: for counts, ``above=2`` means 3 or more,
            ``below=1`` means 0, and ``above=1, below=3`` means exactly 2.
        of
            What is to lie there: the result of one new run, or the expected response. The chance
            for the latter is itself the fit's doubt, so `lower` and `upper` then equal it.
        prob
            The probability of each interval.

        Returns
        -------
        xarray.Dataset
            `estimate`, `lower` and `upper` over `point`. The interval is for the share of all runs
            that would lie there, and allows for doubt about their mean, variance and shape.

        Raises
        ------
        DataError
            If `x` does not suit the inputs, no level is given, or `above` is not under `below`.

        Examples
        --------
        Exponential runs with mean 2 exceed 4 with a chance of e⁻² = 0.135:

        >>> x = np.linspace(1, 3, 10)
        >>> y = np.random.default_rng(0).exponential(x[:, None], (10, 20))
        >>> found = gpsim.StochasticKriging().fit(gpsim.Runs.from_arrays(x, y)).probability(
        ...     [2], above=4
        ... )
        >>> found.lower.item() < 0.135 < found.upper.item()
        True
        """
        return questions.probability(self.metamodel, x, above, below, of, prob)

    def quantile(self, x: Points, q: ArrayLike, *, prob: float = 0.9) -> xr.Dataset:
        """The least value that one new run stays at or under, with chance `q`.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.
        q
            A number between 0 and 1, or a list of them.
        prob
            The probability of each interval.

        Returns
        -------
        xarray.Dataset
            `estimate`, `lower` and `upper` over `point`, and over `q` too for a list. The estimate
            inverts that of `probability`, so the fit's doubt moves it away from the median. The
            interval is for the true quantile, and includes both ends.

        Raises
        ------
        DataError
            If `x` does not suit the inputs, or a `q` is not between 0 and 1.

        Examples
        --------
        The quantiles of counts are counts:

        >>> x = np.linspace(1, 3, 10)
        >>> y = np.random.default_rng(0).poisson(x[:, None], (10, 20))
        >>> fit = gpsim.StochasticKriging().fit(gpsim.Runs.from_arrays(x, y))
        >>> fit.quantile([2], [0.05, 0.5, 0.9]).estimate.values
        array([[0., 2., 4.]])
        """
        return questions.quantile(self.metamodel, x, q, prob)

    def sample(
        self,
        x: Points,
        *,
        draws: int = 1000,
        shape: Shape | None = None,
        shape_at: Where = "region",
        max_tries: int | None = None,
        rng: Seed = None,
    ) -> xr.Dataset:
        """Draw joint paths of the expected response.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.
        draws
            How many paths.
        shape
            Move each path to the nearest one that is "increasing", "decreasing", "convex",
            "concave" or "nonnegative". Give one name or several, for all numeric inputs; or a
            mapping such as ``{"load": ["increasing", "convex"], "servers": "decreasing"}``.
        shape_at
            Where the fit is tested for contradicting the shape: over the "region" that the sites
            span, or at the "sites" only. The paths have the shape at `x` either way.
        max_tries
            With a shape, the most paths to return. None is rejected, so there is no need for it.
        rng
            A seed or a NumPy Generator, to make the result repeat.

        Returns
        -------
        xarray.Dataset
            `response(chain, draw, point)`, for `gpsim.intervals`, the plots or ArviZ. With a shape,
            the attribute `moved` is the share of paths that lacked it.

        Raises
        ------
        DataError
            If `x` does not suit the inputs, or has over 5,000 distinct points.
        ShapeError
            If the fit plainly contradicts the shape. Weaker evidence gives a `ShapeWarning`.

        Examples
        --------
        The chance that the response is higher at 25 than at 15:

        >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
        >>> paths = gpsim.Polynomial(1).fit(runs).sample([15, 25], rng=0).response
        >>> (paths.sel(point=1) > paths.sel(point=0)).mean().item() > 0.95
        True

        Even where the runs are level, every path that is asked to rise does:

        >>> level = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [2, 4], [1, 3]])
        >>> draws = gpsim.Polynomial(1).fit(level).sample([15, 25], shape="increasing", rng=0)
        >>> (draws.response.diff("point") >= 0).all().item(), round(draws.attrs["moved"], 1)
        (True, 0.5)
        """
        return draw(
            self.metamodel,
            x,
            jointly(self.metamodel.sampler),
            draws=draws,
            rng=rng,
            shape=shape,
            shape_at=shape_at,
            max_tries=max_tries,
            project=True,
            method="sample",
        )

    def gradient(self, x: Points) -> xr.DataArray:
        """The estimate's slope along each numeric input that was varied.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.

        Returns
        -------
        xarray.DataArray
            Over `point` and `input`, in the output's units for one of the input's.

        Raises
        ------
        DataError
            If `x` lacks an input, or has a value that the input cannot take.

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
        >>> gpsim.Polynomial(1).fit(runs).gradient([25]).values.round(3)
        array([[0.2]])
        """
        space = self.metamodel.space
        settings, numeric = space.settings(x), space.numeric_columns
        points = space.points(settings)
        slopes = np.concatenate(
            [self.metamodel.gradient(points[part]) for part in chunks(len(points), 256)]
        )
        coords = coordinates(space.frame(settings))
        coords["input"] = np.array(space.column_names)[numeric]
        values = (slopes / space.stretch(settings))[:, numeric]
        return xr.DataArray(values, coords, ("point", "input"), "gradient")

    def noise(self, x: Points) -> xr.DataArray:
        """The variance of one run.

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

        Examples
        --------
        >>> x = np.linspace(0, 3, 7)
        >>> runs = gpsim.Runs.from_arrays(x, np.sin(x)[:, None] + [-0.1, 0, 0.1])
        >>> gpsim.StochasticKriging(noise="constant").fit(runs).noise([1.2]).values.round(3)
        array([0.01])
        """
        settings = self.metamodel.space.settings(x)
        points = self.metamodel.space.points(settings)
        values = np.concatenate(
            [self.metamodel.noise(points[part]) for part in chunks(len(points), 256)]
        )
        return xr.DataArray(
            values, coordinates(self.metamodel.space.frame(settings)), "point", "noise"
        )

    def loo(self, *, prob: float = 0.9) -> xr.Dataset:
        """Leave each site out in turn, and predict its mean from the others.

        Parameters
        ----------
        prob
            The probability of each interval.

        Returns
        -------
        xarray.Dataset
            Over `site`: `observed`; `estimate`, `sd`, `lower` and `upper` for that observed mean,
            its noise included; and `residual`, which is standard normal where the model is right.

        Raises
        ------
        DataError
            If the model needs a new fit for each site, and there are too many for that.

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [4, 6], [5, 7]])
        >>> left_out = gpsim.Polynomial(1).fit(runs).loo()
        >>> left_out.observed.values, left_out.estimate.values.round(2)
        (array([2., 5., 6.]), array([4., 4., 8.]))
        """
        check_prob(prob)
        summary, residual = self.metamodel.leave_one_out(prob)
        coords = coordinates(self.runs.sites, "site")
        result = interval_dataset(summary, coords, prob=prob, output=self.runs.output)
        return result.assign(observed=("site", self.runs.mean.copy()), residual=("site", residual))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its runs to one netCDF file, which `gpsim.load` reads.

        Parameters
        ----------
        path
            A file already there is replaced, once the new one is complete.

        Raises
        ------
        DataError
            If `path` is a folder, or the estimates of a model of your own are not numbers.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
        >>> gpsim.Polynomial(1).fit(runs).save("model.nc")
        >>> gpsim.load("model.nc").model
        Polynomial(degree=1)
        """
        from gpsim.models import storage  # It loads HDF5.

        storage.save(self.metamodel, self.notes, self.warnings, path)

    @property
    def parameters(self) -> xr.Dataset:
        """The estimates, with any notes and warnings about them as attributes.

        The length scale of a log input is in units of its natural logarithm.
        """
        parameters = self.metamodel.parameters().copy(deep=True)
        return parameters.assign_attrs(
            notes="\n".join(self.notes), warnings="\n".join(self.warnings)
        )

    def __repr__(self) -> str:
        lines = [f"{self.model!r}", f"  fitted to {self.runs.headline}"]
        lines += [
            f"  {name}: {_shown(values)}" for name, values in self.metamodel.parameters().items()
        ]
        lines += [f"  Note: {note}" for note in self.notes]
        return "\n".join(lines + [f"  Warning: {each}" for each in self.warnings])

    def _repr_html_(self) -> str:
        rows = [("runs", self.runs.headline)]
        rows += [
            (str(name), _shown(values)) for name, values in self.metamodel.parameters().items()
        ]
        rows += [("note", note) for note in self.notes] + [("warning", w) for w in self.warnings]
        body = "".join(
            f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(text)}</td></tr>'
            for name, text in rows
        )
        return f"<p><code>{escape(repr(self.model))}</code></p><table>{body}</table>"


def check_fit(fit: object) -> None:
    if isinstance(fit, Mapping) and fit:
        raise DataError(f"This takes the fit of one output, such as fits[{next(iter(fit))!r}].")
    if not isinstance(fit, Fit):
        raise DataError(
            f"fit must be a fitted model, such as gpsim.fit(runs) or gpsim.Kriging().fit(runs); "
            f"got {type(fit).__name__}."
        )


def _shown(values: xr.DataArray) -> str:
    if values.ndim == 0:
        return f"{values.item():.4g}"
    labels = values[values.dims[0]].to_numpy()
    shown = [f"{label} {value:.4g}" for label, value in zip(labels, values.to_numpy(), strict=True)]
    return ", ".join(shown[:12]) + (", ..." if len(shown) > 12 else "")
