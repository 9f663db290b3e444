"""Between the user's inputs and the unit cube that the algebra works in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, ExtrapolationWarning, listed, unknown_name, warn
from gpsim.matching import renamed
from gpsim.runs.blind_spots import BlindSpots
from gpsim.runs.columns import Input, settings_frame
from gpsim.runs.frames import Points, as_frame
from gpsim.runs.ranges import Range
from gpsim.runs.relations import Relation, find_relations
from gpsim.runs.runs import Runs
from gpsim.runs.spacing import least_positive

_TYPED = 0.005  # The relative error of a point that was typed with three digits.


@dataclass(frozen=True, eq=False)
class Space:
    """The region that a design spans.

    *Settings* (P, inputs) are in the user's units, with a categorical input as the position of
    its level. *Points* (P, columns) are in the unit cube: a numeric input is one column, a
    constant input none, two levels are one indicator and more levels an indicator each.

    The column of a log input is linear in log(x) or, if its lowest setting is 0, in log(x + shift),
    where `shift` is its smallest positive setting.
    """

    inputs: tuple[Input, ...]
    low: Array
    high: Array
    shift: Array
    site_settings: Array

    @classmethod
    def of(cls, runs: Runs, log: Array | None = None) -> "Space":
        """The space of the sites. A mask `log` (inputs,) overrules the runs' own log inputs."""
        inputs, settings = runs._inputs, runs.settings
        shift = np.array([least_positive(values) for values in settings.T])
        space = cls(inputs, settings.min(axis=0), settings.max(axis=0), shift, settings)
        return space if log is None else space.with_log(log)

    def with_log(self, log: Array) -> "Space":
        """The same region, with just the inputs in the mask (inputs,) on the log scale."""
        pairs = zip(self.inputs, log, strict=True)
        return replace(self, inputs=tuple(replace(each, log=bool(on)) for each, on in pairs))

    @property
    def log(self) -> Array:
        """Which inputs are on the log scale."""
        return np.array([each.log for each in self.inputs])

    @cached_property
    def ranges(self) -> list[Range]:
        """Each input's range, on its scale."""
        return list(map(Range, self.low, self.high, self.log & self.varied, self.shift))

    @cached_property
    def varied(self) -> Array:
        """Which inputs take more than one value."""
        return self.high > self.low

    @cached_property
    def relations(self) -> list[Relation]:
        """The linear relations among the inputs that every site keeps."""
        return find_relations(self.inputs, self.site_settings)

    @cached_property
    def blind_spots(self) -> BlindSpots:
        """What the design cannot show. Inputs in a relation are not meant to fill the region."""
        related = [index for each in self.relations for index in each.members]
        free = np.setdiff1d(np.flatnonzero(self.varied), related).astype(int).tolist()
        return BlindSpots(self.inputs, self.ranges, self.site_settings, free)

    @property
    def relations_text(self) -> str:
        return " and ".join(each.text(self.inputs) for each in self.relations)

    @cached_property
    def columns(self) -> list[tuple[int, int | None]]:
        """For each column, its input's position and the level it indicates, if any."""
        columns: list[tuple[int, int | None]] = []
        for index in np.flatnonzero(self.varied).tolist():
            levels = len(self.inputs[index].levels)
            columns += [(index, k) for k in range(levels)] if levels > 2 else [(index, None)]
        return columns

    @property
    def column_names(self) -> list[str]:
        return [
            self.inputs[i].name + ("" if k is None else f" = {self.inputs[i].levels[k]}")
            for i, k in self.columns
        ]

    @property
    def column_widths(self) -> Array:
        """The length of each side of the cube: in its input's units, or natural-log units."""
        return np.array([self.ranges[i].width if k is None else 1 for i, k in self.columns])

    def stretch(self, settings: Array) -> Array:
        """The derivative (P, columns) of each numeric input with respect to its column."""
        along = [self.ranges[i].stretch(settings[:, i]) for i, _ in self.columns]
        return self.column_widths * np.column_stack(along)

    @property
    def numeric_columns(self) -> Array:
        return np.array([self.inputs[i].kind != "categorical" for i, _ in self.columns])

    def settings(self, x: Points, *, extrapolate: bool = False) -> Array:
        """The user's `x`, checked. Leaving what the sites show warns, unless `extrapolate`."""
        names = [each.name for each in self.inputs]
        varied = [name for name, varies in zip(names, self.varied, strict=True) if varies]
        try:
            frame = as_frame(x, names)
        except DataError:
            if varied == names:
                raise
            frame = as_frame(x, varied)
        if any(name not in frame for name in varied):
            frame = renamed(frame, names)
        for name in varied:
            if name not in frame:
                raise DataError(
                    f"x has no values for input {name!r}. It has {listed(frame) or 'nothing'}, "
                    f"and the fit needs {listed(varied)}."
                )
        # A table may carry other columns, but an extra key of a mapping is a mistake.
        if isinstance(x, dict) and (extra := [name for name in frame if name not in names]):
            raise unknown_name("input", extra[0], names)
        if len(frame) == 0:
            raise DataError("x has no points.")
        settings = np.tile(self.low, (len(frame), 1))
        for index, each in enumerate(self.inputs):
            if each.name in frame:
                settings[:, index] = each.encode(frame[each.name])
        if not extrapolate:
            self.warn_outside(settings)
            self._warn_off_relations(settings)
            self.blind_spots.warn_at(settings)
        return settings

    def points(self, settings: Array) -> Array:
        points = np.empty((len(settings), len(self.columns)))
        for column, (i, level) in enumerate(self.columns):
            if level is None:
                points[:, column] = self.ranges[i].share(settings[:, i])
            else:
                points[:, column] = settings[:, i] == level
        return points

    def settings_at(self, points: Array) -> Array:
        """The inverse of `points`."""
        settings = np.tile(self.low, (len(points), 1))
        for column, (i, level) in enumerate(self.columns):
            if level is None:
                settings[:, i] = self.ranges[i].at(points[:, column])
            else:
                settings[:, i] += points[:, column] * level
        return settings

    def at(self, shares: Array) -> Array:
        """The settings that lie these shares (..., inputs) along the ranges, none rounded."""
        return np.stack([each.at(shares[..., i]) for i, each in enumerate(self.ranges)], axis=-1)

    def fill(self, uniform: Array) -> Array:
        """Settings spread over the region as numbers (P, inputs) are over [0, 1).

        Integer and categorical inputs take each of their values equally often, but for a log
        input, whose integer k stands for all the values from k to k + 1.
        """
        discrete = np.array([each.kind != "real" for each in self.inputs])
        settings = replace(self, high=self.high + discrete).at(uniform)
        return np.where(discrete, np.floor(settings), settings).clip(self.low, self.high)

    def frame(self, settings: Array) -> pd.DataFrame:
        return settings_frame(self.inputs, settings)

    def warn_outside(self, settings: Array) -> None:
        low, high = self.at(np.full((2, len(self.inputs)), [[-1e-6], [1 + 1e-6]]))
        slack = 1e-6 * np.abs(self.low) * ~self.varied
        outside = (settings < low - slack) | (settings > high + slack)
        if outside.any():
            ranges = "; ".join(
                f"{self.inputs[i].name!r} was run from {self.low[i]:g} to {self.high[i]:g}"
                for i in np.flatnonzero(outside.any(axis=0))
            )
            warn(
                f"{outside.any(axis=1).sum():,} of {len(settings):,} points lie outside the "
                f"sites' range ({ranges}). Extrapolation is less reliable than its interval says.",
                ExtrapolationWarning,
                outside=int(outside.any(axis=1).sum()),
            )

    def _warn_off_relations(self, settings: Array) -> None:
        off = np.zeros(len(settings), bool)
        for each in self.relations:
            typed = _TYPED * np.minimum(abs(settings), self.high - self.low)
            off |= ~each.holds(settings, each.in_terms(typed, settings).sum(axis=1))
        if off.any():
            warn(
                f"Every site has {self.relations_text}, and {off.sum():,} of {len(settings):,} "
                "points do not. The runs say nothing of the response there, whatever the interval.",
                ExtrapolationWarning,
                outside=int(off.sum()),
            )
