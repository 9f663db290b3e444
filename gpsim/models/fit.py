"""A fit as the user sees it: a metamodel, with their names and units around it."""

from dataclasses import dataclass
from html import escape
from os import PathLike
from typing import Any, Literal

import numpy as np
import xarray as xr

from gpsim.core.numerics.arrays import chunks
from gpsim.core.numerics.seeds import Seed
from gpsim.errors import DataError, check_choice, check_prob
from gpsim.models import storage
from gpsim.models.drawing import draw, jointly
from gpsim.models.metamodel import Metamodel
from gpsim.models.results import coordinates, interval_dataset
from gpsim.runs import Runs
from gpsim.runs.frames import Points
from gpsim.shapes.check import Shape, Where


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted metamodel, in the user's own units and names.

    Wherever a call takes `x`, that is an array, a mapping or a DataFrame, and named inputs are
    matched by name.

    Attributes
    ----------
    metamodel : Metamodel
        The same fit in arrays, for those who build on gpsim.
    notes : tuple of str
        Choices that were made on the way.
    warnings : tuple of str
        Reasons to doubt the fit. Each was also issued as a `FitWarning`.
    """

    metamodel: Metamodel
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def model(self) -> Any:
        """The settings that were fitted."""
        return self.metamodel.model

    @property
    def runs(self) -> Runs:
        """The runs that they were fitted to."""
        return self.metamodel.runs

    def predict(
        self, x: Points, *, prob: float = 0.9, of: Literal["mean", "run"] = "mean"
    ) -> xr.Dataset:
        """`estimate`, `sd`, `lower` and `upper` over `point`.

        The interval holds, with probability `prob`, the expected response (`of="mean"`) or the
        result of one new run (`of="run"`).
        """
        check_prob(prob)
        check_choice("of", of, ("mean", "run"))
        settings = self.metamodel.space.settings(x)
        points = self.metamodel.space.points(settings)
        summary = np.empty((4, len(points)))
        for part in chunks(len(points), 16):
            summary[:, part] = self.metamodel.summary(points[part], prob, of == "run")
        coords = coordinates(self.metamodel.space.frame(settings))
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
            self.metamodel,
            x,
            jointly(self.metamodel.sampler),
            draws=draws,
            rng=rng,
            shape=shape,
            shape_at=shape_at,
            max_tries=max_tries,
            method="sample",
        )

    def gradient(self, x: Points) -> xr.DataArray:
        """The estimate's slope along each numeric input that was varied, over `point`, `input`."""
        space = self.metamodel.space
        settings, numeric = space.settings(x), space.numeric_columns
        points = space.points(settings)
        slopes = np.concatenate(
            [self.metamodel.gradient(points[part]) for part in chunks(len(points), 256)]
        )
        coords = coordinates(space.frame(settings))
        coords["input"] = np.array(space.column_names)[numeric]
        values = (slopes / space.column_widths)[:, numeric]
        return xr.DataArray(values, coords, ("point", "input"), "gradient")

    def noise(self, x: Points) -> xr.DataArray:
        """The variance of one run, over `point`."""
        settings = self.metamodel.space.settings(x)
        points = self.metamodel.space.points(settings)
        values = np.concatenate(
            [self.metamodel.noise(points[part]) for part in chunks(len(points), 256)]
        )
        return xr.DataArray(
            values, coordinates(self.metamodel.space.frame(settings)), "point", "noise"
        )

    def loo(self, *, prob: float = 0.9) -> xr.Dataset:
        """Each site's mean, predicted from the other sites.

        Over `site`: `observed`; `estimate`, `sd`, `lower` and `upper` for that observed mean,
        its noise included; and `residual`, which is standard normal where the model is right.
        """
        check_prob(prob)
        summary, residual = self.metamodel.leave_one_out(prob)
        coords = coordinates(self.runs.sites, "site")
        result = interval_dataset(summary, coords, prob=prob, output=self.runs.output)
        return result.assign(observed=("site", self.runs.mean.copy()), residual=("site", residual))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its runs to one netCDF file, which `gpsim.load` reads."""
        storage.save(self.metamodel, self.notes, self.warnings, path)

    @property
    def parameters(self) -> xr.Dataset:
        """The estimates, with any notes and warnings about them as attributes."""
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
