"""The predictions that the page shows and the command line writes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gpsim.core.numerics.seeds import Seed
from gpsim.errors import DesignWarning, ShapeError, ShapeWarning, check_prob, withheld
from gpsim.models.fit import Fit
from gpsim.plots.curve import Curve
from gpsim.plots.slices import Slices, matching
from gpsim.resampling.intervals import intervals

_DRAWS = 2000


def predictions(
    fit: Fit,
    x: pd.DataFrame,
    shape: Mapping[str, str] | None,
    prob: float,
    rng: Seed,
    *,
    simultaneous: bool = False,
) -> xr.Dataset:
    """The fit's prediction or, given a shape that it does not speak against, its draws' summary."""
    check_prob(prob)
    if not shape:
        return fit.predict(x, prob=prob, simultaneous=simultaneous)
    with withheld(ShapeWarning) as doubts:
        draws = fit.sample(x, draws=_DRAWS, shape=shape, rng=rng)
    if doubts:  # Whoever reads the results later would not see a warning.
        raise ShapeError(*doubts[0].args, **vars(doubts[0]))
    found = intervals(draws, prob=prob, simultaneous=simultaneous)
    return found.assign_attrs(moved=draws.attrs["moved"])


@dataclass(frozen=True, eq=False)
class Response:
    """A fit's `intervals` at `x`: every site, and a slice along each input, in sorted order."""

    fit: Fit
    shape: Mapping[str, str] | None
    slices: Slices
    x: pd.DataFrame
    intervals: xr.Dataset

    @classmethod
    def of(cls, fit: Fit, shape: Mapping[str, str] | None, prob: float, rng: Seed) -> "Response":
        slices, space = Slices.through(fit), fit.metamodel.space
        lines = [space.settings(slices.grid(name), extrapolate=True) for name in slices.varied]
        settings = np.vstack([fit.runs.settings, *lines])
        # Rounded, so that a slice's point gives way to the site that it falls on.
        settings = settings[np.unique(space.points(settings).round(9), True, axis=0)[1]]
        x = space.frame(settings[np.lexsort(settings.T[::-1])])
        with withheld(DesignWarning):  # The verdict gives it, for the whole region.
            return cls(fit, shape, slices, x, predictions(fit, x, shape, prob, rng))

    @property
    def curves(self) -> list[Curve]:
        rows = {name: matching(self.x, self.slices.held(name)) for name in self.slices.varied}
        return [
            Curve(self.slices.input(name), self.x[on], self.intervals.isel(point=on))
            for name, on in rows.items()
        ]
