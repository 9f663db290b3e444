"""The settings that may be run: an axis for each input."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gpsim.core.numerics.arrays import Array, spread_points
from gpsim.design.axis import Axis
from gpsim.errors import DataError, unknown_name
from gpsim.runs.columns import Input
from gpsim.runs.space import Space

type Bounds = Mapping[str, Any]
"""By input: a pair (low, high), a `Log`, a range, a list or set of values, or one fixed value."""

_SURVEYED, _MOST_SURVEYED, _FEW = 2000, 50_000, 200


@dataclass(frozen=True, eq=False)
class Region:
    """An axis for each input. Settings are (P, inputs), as in `Space`.

    `usable` tells which settings are worth trying, where a simulator fails at some or a rule
    forbids them. If those are few, they are looked for around any usable `anchors`.
    """

    axes: tuple[Axis, ...]
    usable: Callable[[Array], Array] = lambda settings: np.ones(len(settings), bool)
    anchors: Array | None = field(default=None, kw_only=True)

    @classmethod
    def stated(cls, bounds: Bounds) -> "Region":
        _check_mapping(bounds)
        return cls(tuple(Axis.stated(name, given) for name, given in bounds.items()))

    @classmethod
    def of(cls, space: Space, bounds: Bounds | None) -> "Region":
        """The region that a fit's sites span, but for the inputs that have bounds.

        The fit's log inputs stay on the log scale, whatever their bounds.
        """
        bounds = {} if bounds is None else bounds
        _check_mapping(bounds)
        names, axes = [each.name for each in space.inputs], []
        if extra := [name for name in bounds if name not in names]:
            raise unknown_name("input", extra[0], names)
        for each, spanned in zip(space.inputs, space.ranges, strict=True):
            low, high = spanned.low, spanned.high
            axis = Axis.between(each, low, high)
            if each.name in bounds:
                axis = Axis.stated(each.name, bounds[each.name], each)
            if low == high and not axis.low == low == axis.high:
                raise DataError(
                    f"Input {each.name!r} was only run at {low:g}, so the fit cannot tell what it "
                    "does. Run another value first, or leave it out of bounds."
                )
            axes.append(axis.logged(spanned.shift) if each.log else axis)
        return cls(tuple(axes))

    def limited(self, usable: Callable[[Array], Array]) -> Self:
        """The part that is also usable in this further way."""

        def both(settings: Array) -> Array:
            kept = self.usable(settings)
            if kept.any():
                kept[kept] = usable(settings[kept])
            return kept

        return replace(self, usable=both)

    def judged_by(self, space: Space) -> Self:
        """Less the labels that the space lacks, and other values of an input that it has fixed."""

        def seen(settings: Array) -> Array:
            own = self.recoded(settings, space.inputs)
            return (np.isfinite(own) & (space.varied | np.isclose(own, space.low))).all(axis=1)

        return self.limited(seen)

    @property
    def inputs(self) -> list[Input]:
        return [axis.input for axis in self.axes]

    @property
    def size(self) -> float:
        """How many settings there are."""
        return math.prod(axis.size for axis in self.axes)

    @property
    def usable_size(self) -> float:
        """How many of them are usable, if they are few enough to count; or else the `size`."""
        return len(self.survey) if self.size < _SURVEYED else self.size

    @property
    def dimensions(self) -> int:
        return sum(axis.size > 1 for axis in self.axes)

    def fill(self, uniform: Array) -> Array:
        return np.column_stack([a.fill(u) for a, u in zip(self.axes, uniform.T, strict=True)])

    def spread(self, count: int, rng: np.random.Generator, *, margin: float = 0.0) -> Array:
        """Up to `count` evenly spread settings, or all of them if there are no more.

        With a `margin`, that share of each input's values is put on each of its bounds.
        """
        settings = self.cover(count, rng, margin)
        usable = settings[self.usable(settings)]
        if len(usable) > len(settings) / 4:
            return usable
        return distinct(np.vstack([usable, rng.permutation(self.survey)]))[:count]

    @cached_property
    def survey(self) -> Array:
        """Many settings, always the same. They find even a region that is only a corner."""
        rng = np.random.default_rng(0)
        settings = self.cover(_SURVEYED, rng, 0.02)
        if self.anchors is not None:
            settings = distinct(np.vstack([settings, self.anchors]))
        settings = settings[self.holds(settings)]
        if len(settings) >= _FEW or self.size <= _SURVEYED:
            return settings
        if not len(settings):
            settings = self.cover(_MOST_SURVEYED, rng, 0.02)
            settings = settings[self.usable(settings)]
        if len(settings):
            walked = self.walk(settings[np.arange(_FEW) % len(settings)], rng)
            settings = distinct(np.vstack([settings, walked]))
        return settings

    def walk(self, settings: Array, rng: np.random.Generator) -> Array:
        """The settings, spread over the region by redrawing a few inputs at a time."""
        for _ in range(15 + 2 * self.dimensions):
            drawn, shape = self.fill(rng.random(settings.shape)), settings.shape
            moved = np.where(rng.random(shape) * self.dimensions < 1.5, drawn, settings)
            settings = np.where(self.holds(moved)[:, None], moved, settings)
        return settings

    def cover(self, count: int, rng: np.random.Generator, margin: float) -> Array:
        """As `spread`, usable or not."""
        if self.size <= count:
            values = [axis.pick(np.arange(axis.size, dtype=float)) for axis in self.axes]
            return combinations(values)
        uniform = (spread_points(count, len(self.axes)) + rng.random(len(self.axes))) % 1
        return distinct(self.fill((uniform - margin) / (1 - 2 * margin)))

    def around(self, settings: Array, radius: float, rng: np.random.Generator) -> Array:
        """A random neighbour of each setting, about `radius` of each input's range away."""
        columns = []
        for axis, values in zip(self.axes, settings.T, strict=True):
            step = radius * axis.extent.width * rng.standard_normal(len(values))
            moved = axis.extent.invert(axis.extent.transform(values) + step)
            if axis.input.levels:
                moved = np.where(
                    rng.random(len(values)) < radius, axis.fill(rng.random(len(values))), values
                )
            columns.append(axis.nearest(moved))
        return np.column_stack(columns)

    def holds(self, settings: Array) -> Array:
        """Which settings may be run, rounding aside."""
        within = [a.holds(v) for a, v in zip(self.axes, settings.T, strict=True)]
        return np.all(within, axis=0) & self.usable(settings)

    def scaled(self, settings: Array) -> Array:
        """In units of each input's range. A fixed input is 1 where it has another value."""
        return np.column_stack([a.scaled(v) for a, v in zip(self.axes, settings.T, strict=True)])

    def distance(self, settings: Array, others: Array) -> Array:
        """From each setting to the nearest of the others, once they are scaled."""
        return KDTree(self.scaled(others)).query(self.scaled(settings))[0]

    def frame(self, settings: Array) -> pd.DataFrame:
        columns = zip(self.axes, settings.T, strict=True)
        return pd.DataFrame({a.input.name: a.input.decode(a.nearest(v)) for a, v in columns})

    def records(self, settings: Array) -> list[dict[str, Any]]:
        """The settings as a simulator takes them."""
        columns = zip(self.axes, settings.T, strict=True)
        values = [axis.input.decode(axis.nearest(each)).tolist() for axis, each in columns]
        names = [each.name for each in self.inputs]
        return [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]

    def encoded(self, setting: Mapping[str, Any] | None) -> Array:
        """The inverse of `records`, for one setting (1, inputs). Empty for an unknown label."""
        if setting is None:
            return np.empty((0, len(self.axes)))
        values = [(each, setting[each.name]) for each in self.inputs]
        row = np.array(
            [[e.positions(pd.Series([v]))[0] if e.levels else v for e, v in values]], float
        )
        return row[np.isfinite(row).all(axis=1)]

    def recoded(self, settings: Array, inputs: Sequence[Input]) -> Array:
        """For the same inputs in another order or with other labels. NaN for a lost label."""
        own, columns = {each.name: (i, each) for i, each in enumerate(self.inputs)}, []
        for other in inputs:
            index, each = own[other.name]
            values = settings[:, index]
            if each.levels != other.levels:
                values = other.positions(pd.Series(each.levels))[values.astype(int)]
            columns.append(values)
        return np.column_stack(columns)


def combinations(values: Sequence[Array]) -> Array:
    """The settings of a grid, from each input's values."""
    return pd.MultiIndex.from_product(values).to_frame().to_numpy(float)


def distinct(settings: Array) -> Array:
    """The settings in their order, without repeats."""
    return settings[np.sort(np.unique(settings, axis=0, return_index=True)[1])]


def _check_mapping(bounds: object) -> None:
    if not isinstance(bounds, Mapping) or not all(isinstance(name, str) for name in bounds):
        raise DataError(
            f'bounds must map names of inputs to values, as in {{"load": (0.1, 0.9)}}; '
            f"got {bounds!r}."
        )
