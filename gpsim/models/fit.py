"""The calls that every model and every fit answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from html import escape
from os import PathLike
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.special import ndtri

from gpsim.core.arrays import Array, Seed, Surface, chunks, square_root
from gpsim.errors import DataError, check_choice, check_prob, listed, warn
from gpsim.models.drawing import Sampler, draw
from gpsim.models.results import coordinates, interval_dataset, seeded
from gpsim.models.shapes import Shape, Where
from gpsim.runs import Runs
from gpsim.runs.skew import skew
from gpsim.runs.space import Space
from gpsim.runs.tables import Points

MOST_JOINT_POINTS = 5000


class Model(ABC):
    """Frozen settings. Fitting them to runs gives a new `Fit` and changes nothing."""

    def fit(self, runs: Runs, *, rng: Seed = None) -> "Fit":
        """Fit the model. `rng` seeds the sampler of a Bayesian model; the others need none."""
        if not isinstance(runs, Runs):
            raise DataError(
                f"runs must be gpsim.Runs; got {type(runs).__name__}. Build them with "
                "Runs.from_frame, Runs.from_arrays or gpsim.read_runs."
            )
        space = Space.of(runs)
        fit = self._fit(runs, space, seeded(rng)[0])
        notes, doubts = list(runs.notes), list(fit.warnings)
        if constant := [
            n for n, varies in zip(runs.inputs, space.varied, strict=True) if not varies
        ]:
            notes.append(f"Ignored for being constant: {listed(constant)}.")
        if abs(lean := skew(runs)) > 0.5:
            doubts.append(
                f"The runs are strongly skewed, so the means of a few are mostly too "
                f"{'low' if lean > 0 else 'high'}. The fit may be so too, by more than its "
                "intervals allow. Add replications, or make each run longer."
            )
        if np.ptp(runs.mean) == 0:
            doubts = [
                f"{runs.output!r} averages {runs.mean[0]:g} at every site, so the fit is flat. "
                "Check that this is the right column and that the inputs reach the simulator."
            ]
        for doubt in doubts:
            warn(doubt)
        return replace(fit, notes=(*notes, *fit.notes), warnings=tuple(doubts))

    @abstractmethod
    def _fit(self, runs: Runs, space: Space, rng: np.random.Generator) -> "Fit": ...

    def __repr__(self) -> str:
        """The call that builds this model, without the arguments left at their defaults."""
        changed = [
            f"{field.name}={getattr(value, '__name__', None) or repr(value)}"
            for field in fields(self)  # type: ignore[arg-type]
            if repr(value := getattr(self, field.name)) != repr(field.default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def _require_sites(self, runs: Runs, least: int) -> None:
        if len(runs.count) < least:
            raise DataError(
                f"{self!r} needs at least {least} sites (distinct settings of the inputs), and "
                f"these runs have {len(runs.count)}. Run more settings"
                + (", or choose a simpler trend." if least > 2 else ".")
            )


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A fitted metamodel, in the user's own units and names.

    Wherever a call takes `x`, that is an array, a mapping or a DataFrame, and named inputs are
    matched by name.

    Attributes
    ----------
    model
        The settings that were fitted.
    runs : Runs
    notes : tuple of str
        Choices that were made on the way.
    warnings : tuple of str
        Reasons to doubt the fit. Each was also issued as a `FitWarning`.
    """

    model: Any
    runs: Runs
    _estimates: Mapping[str, Array]  # All that fitting found. The rest is derived from it.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def predict(
        self, x: Points, *, prob: float = 0.9, of: Literal["mean", "run"] = "mean"
    ) -> xr.Dataset:
        """`estimate`, `sd`, `lower` and `upper` over `point`.

        The interval holds, with probability `prob`, the expected response (`of="mean"`) or the
        result of one new run (`of="run"`).
        """
        check_prob(prob)
        check_choice("of", of, ("mean", "run"))
        settings = self._space.settings(x)
        points = self._space.points(settings)
        summary = np.empty((4, len(points)))
        for part in chunks(len(points), 16):
            summary[:, part] = self._summary(points[part], prob, of == "run")
        coords = coordinates(self._space.frame(settings))
        return interval_dataset(summary, coords, prob=prob, of=of, output=self.runs.output)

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
        """Joint paths of the expected response, as `response(chain, draw, point)`.

        `shape`, `shape_at` and `max_tries` keep the paths of one shape, as in `gpsim.bootstrap`.
        """
        return draw(
            self,
            x,
            self._paths,
            draws=draws,
            rng=rng,
            shape=shape,
            shape_at=shape_at,
            max_tries=max_tries,
            method="sample",
        )

    def gradient(self, x: Points) -> xr.DataArray:
        """The estimate's slope along each numeric input that was varied, over `point`, `input`."""
        space = self._space
        settings, numeric = space.settings(x), space.numeric_columns
        points = space.points(settings)
        slopes = np.concatenate([self._slopes(points[part]) for part in chunks(len(points), 256)])
        coords = coordinates(space.frame(settings))
        coords["input"] = np.array(space.column_names)[numeric]
        values = (slopes / space.column_widths)[:, numeric]
        return xr.DataArray(values, coords, ("point", "input"), "gradient")

    def noise(self, x: Points) -> xr.DataArray:
        """The variance of one run, over `point`."""
        settings = self._space.settings(x)
        points = self._space.points(settings)
        values = np.concatenate([self._noise(points[part]) for part in chunks(len(points), 256)])
        return xr.DataArray(values, coordinates(self._space.frame(settings)), "point", "noise")

    def loo(self, *, prob: float = 0.9) -> xr.Dataset:
        """Each site's mean, predicted from the other sites.

        Over `site`: `observed`; `estimate`, `sd`, `lower` and `upper` for that observed mean,
        its noise included; and `residual`, which is standard normal where the model is right.
        """
        check_prob(prob)
        summary, residual = self._left_out(prob)
        coords = coordinates(self.runs.sites, "site")
        result = interval_dataset(summary, coords, prob=prob, output=self.runs.output)
        return result.assign(observed=("site", self.runs.mean.copy()), residual=("site", residual))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its runs to one netCDF file, which `gpsim.load` reads."""
        from gpsim.models.storage import save  # It imports every model, and they import this.

        save(self, path)

    @property
    def parameters(self) -> xr.Dataset:
        """The estimates, with any notes and warnings about them as attributes."""
        parameters = self._parameters().copy(deep=True)
        return parameters.assign_attrs(
            notes="\n".join(self.notes), warnings="\n".join(self.warnings)
        )

    def __repr__(self) -> str:
        lines = [f"{self.model!r}", f"  fitted to {self.runs._headline()}"]
        lines += [f"  {name}: {_shown(values)}" for name, values in self._parameters().items()]
        lines += [f"  Note: {note}" for note in self.notes]
        return "\n".join(lines + [f"  Warning: {doubt}" for doubt in self.warnings])

    def _repr_html_(self) -> str:
        rows = [("runs", self.runs._headline())]
        rows += [(str(name), _shown(values)) for name, values in self._parameters().items()]
        rows += [("note", note) for note in self.notes] + [("warning", w) for w in self.warnings]
        body = "".join(
            f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(text)}</td></tr>'
            for name, text in rows
        )
        return f"<p><code>{escape(repr(self.model))}</code></p><table>{body}</table>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the cached factorisations."""
        return type(self), (self.model, self.runs, self._estimates, self.notes, self.warnings)

    # What follows takes points (P, columns) in the unit cube and answers in the output's units.
    # The defaults suit a fit whose errors are normal.

    @cached_property
    def _space(self) -> Space:
        return Space.of(self.runs)

    @cached_property
    def _sites(self) -> Array:
        return self._space.points(self.runs._sites)

    @abstractmethod
    def _moments(self, points: Array) -> tuple[Array, Array]:
        """The estimate and its mean squared error, each (P,)."""

    @abstractmethod
    def _covariance(self, a: Array, b: Array) -> Array:
        """The covariance (P, Q) of the estimate's errors at two sets of points."""

    @abstractmethod
    def _slopes(self, points: Array) -> Array:
        """The estimate's gradient (P, columns)."""

    @abstractmethod
    def _noise(self, points: Array) -> Array:
        """The variance of one run (P,)."""

    @abstractmethod
    def _left_out(self, prob: float) -> tuple[Array, Array]:
        """The summary (4, n) of each site mean given the others, and its normal residual."""

    @abstractmethod
    def _refit(self, means: Array) -> Surface:
        """The responses, points → (B, P), estimated afresh from other site means (B, n)."""

    @abstractmethod
    def _parameters(self) -> xr.Dataset: ...

    def _summary(self, points: Array, prob: float, of_run: bool) -> Array:
        """Estimate, sd, lower and upper (4, P)."""
        mean, error = self._moments(points)
        return normal_summary(mean, error + self._noise(points) if of_run else error, prob)

    def _paths(self, points: Array) -> Sampler:
        """A sampler of the expected response."""
        return jointly(self._sampler, points)

    def _sampler(self, points: Array) -> Sampler:
        mean, root = self._moments(points)[0], square_root(self._covariance(points, points))
        return lambda draws, rng: mean + rng.standard_normal((draws, len(mean))) @ root.T


def check_fit(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise DataError(
            f"fit must be a fitted model, such as gpsim.fit(runs) or gpsim.Kriging().fit(runs); "
            f"got {type(fit).__name__}."
        )


def jointly(sampler_at: Callable[[Array], Sampler], points: Array) -> Sampler:
    """The sampler at these points, with equal values at those that are repeated."""
    distinct, position = np.unique(points, axis=0, return_inverse=True)
    if len(distinct) > MOST_JOINT_POINTS:
        raise DataError(
            f"Joint draws are limited to {MOST_JOINT_POINTS:,} points, those that check a shape "
            f"included; got {len(distinct):,}. Use fewer, or predict, which takes any number."
        )
    sampler = sampler_at(distinct)
    return lambda draws, rng: sampler(draws, rng)[:, position]


def normal_summary(mean: Array, variance: Array, prob: float) -> Array:
    """Estimate, sd, lower and upper (4, P) of normal distributions."""
    sd = np.sqrt(variance)
    half_width = ndtri((1 + prob) / 2) * sd
    return np.stack([mean, sd, mean - half_width, mean + half_width])


def normal_left_out(runs: Runs, mean: Array, variance: Array, prob: float) -> tuple[Array, Array]:
    """`Fit._left_out` for normal errors."""
    summary = normal_summary(mean, variance, prob)
    return summary, (runs.mean - mean) / summary[1].clip(min=np.finfo(float).tiny ** 0.5)


def _shown(values: xr.DataArray) -> str:
    if values.ndim == 0:
        return f"{values.item():.4g}"
    labels = values[values.dims[0]].to_numpy()
    shown = [f"{label} {value:.4g}" for label, value in zip(labels, values.to_numpy(), strict=True)]
    return ", ".join(shown[:12]) + (", ..." if len(shown) > 12 else "")
