"""The settings that may be run: each input's bounds, steps or labels."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gpsim.core.numerics.arrays import Array, spread_points
from gpsim.errors import DataError, unknown_name
from gpsim.runs.columns import Input
from gpsim.runs.ranges import Log, Range
from gpsim.runs.space import Space

type Bounds = Mapping[str, Any]
"""By input: a pair (low, high), a `Log`, a range, a list or set of values, or one fixed value."""


@dataclass(frozen=True, eq=False)
class Axis:
    """One input's values: all from `low` to `high`, those a `step` apart, or those listed.

    A log input's are spread and compared on the log scale, with the `shift` of `Range`.
    """

    input: Input
    low: float
    high: float
    step: int = 0
    values: Array | None = None
    shift: float = 1.0

    @classmethod
    def stated(cls, name: str, given: Any, known: Input | None = None) -> "Axis":
        """The axis that the user's bounds describe, for an input that may be known from runs."""
        if isinstance(given, Log):
            return cls.between((known or Input(name)).logged(np.array(given)), *given)
        if isinstance(given, range) and given and not (known and known.levels):
            ends = given[0], given[-1]
            return cls(Input(name, "integer"), min(ends), max(ends), abs(given.step))
        several = isinstance(given, Collection) and not isinstance(given, str)
        items = list(given) if several else [given]
        kinds = {_is_number(item) for item in items}
        if len(kinds) != 1 or isinstance(given, Mapping) or not all(map(np.isscalar, items)):
            raise DataError(
                f"bounds[{name!r}] must be a pair (low, high), a Log, a range of whole numbers, "
                f"or a list of numbers or of labels; got {given!r}."
            )
        column = pd.Series(items)
        if not kinds.pop() or (known and known.levels):
            known = known or Input.of(name, column.astype("category"))
            return cls.among(known, known.encode(column))
        if not np.isfinite(column).all():
            raise DataError(f"bounds[{name!r}] must be finite; got {given!r}.")
        if len(items) != 2 or isinstance(given, set | frozenset):
            return cls.among(Input.of(name, column), column.to_numpy(float))
        low, high = map(float, items)
        if low > high:
            raise DataError(f"bounds[{name!r}] must be (low, high), in that order; got {given!r}.")
        return cls.between(known or Input(name), low, high)

    @classmethod
    def between(cls, input: Input, low: float, high: float) -> "Axis":
        if input.kind == "real":
            return cls(input, low, high)
        if input.kind == "categorical":
            return cls.among(input, np.arange(low, high + 1))
        if math.ceil(low) > high:
            raise DataError(
                f"Input {input.name!r} was run at whole numbers, and there is none from {low:g} "
                f"to {high:g}. If it takes any value, make its column in the runs a float."
            )
        return cls(input, math.ceil(low), math.floor(high), 1)

    @classmethod
    def among(cls, input: Input, values: Array) -> "Axis":
        return cls(input, values.min(), values.max(), values=np.unique(values))

    @property
    def size(self) -> float:
        if self.values is not None:
            return len(self.values)
        if self.step:
            return (self.high - self.low) // self.step + 1
        return math.inf if self.high > self.low else 1

    @property
    def extent(self) -> Range:
        return Range(self.low, self.high, self.input.log, self.shift)

    def logged(self, shift: float) -> "Axis":
        """The same values on the log scale."""
        return replace(self, input=replace(self.input, log=True), shift=shift)

    def fill(self, uniform: Array) -> Array:
        """Values spread over the axis as the numbers are over [0, 1]."""
        if math.isinf(self.size):
            return self.extent.at(uniform).clip(self.low, self.high)
        place = uniform * self.size
        if self.step and self.input.log:  # Each value stands for those up to the next.
            beyond = replace(self.extent, high=self.high + self.step)
            place = (beyond.at(uniform) - self.low) / self.step
        return self.pick(np.floor(place).clip(0, self.size - 1))

    def pick(self, index: Array) -> Array:
        """The values at these places in the order of a finite axis."""
        return (
            self.low + index * self.step if self.values is None else self.values[index.astype(int)]
        )

    def holds(self, values: Array) -> Array:
        transform = self.extent.transform
        return abs(transform(self.nearest(values)) - transform(values)) <= 1e-9 * self.extent.width

    def scaled(self, values: Array) -> Array:
        return self.extent.share(values) if self.size > 1 else 1.0 * (values != self.low)

    def nearest(self, values: Array) -> Array:
        if self.values is not None:
            return self.values[np.searchsorted((self.values[1:] + self.values[:-1]) / 2, values)]
        if self.step:
            values = self.low + np.round((values - self.low) / self.step) * self.step
        return values.clip(self.low, self.high)


@dataclass(frozen=True, eq=False)
class Region:
    """An axis for each input. Settings are (P, inputs), as in `Space`.

    `usable` tells which settings are worth trying, where a simulator fails at some.
    """

    axes: tuple[Axis, ...]
    usable: Callable[[Array], Array] = lambda settings: np.ones(len(settings), bool)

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

    @property
    def size(self) -> float:
        """How many settings there are."""
        return math.prod(axis.size for axis in self.axes)

    @property
    def dimensions(self) -> int:
        return sum(axis.size > 1 for axis in self.axes)

    def fill(self, uniform: Array) -> Array:
        return np.column_stack([a.fill(u) for a, u in zip(self.axes, uniform.T, strict=True)])

    def spread(self, count: int, rng: np.random.Generator, *, margin: float = 0.0) -> Array:
        """Up to `count` evenly spread settings, or all of them if there are no more.

        With a `margin`, that share of each input's values is put on each of its bounds.
        """
        if self.size <= count:
            values = [axis.pick(np.arange(axis.size, dtype=float)) for axis in self.axes]
            return pd.MultiIndex.from_product(values).to_frame().to_numpy(float)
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


def distinct(settings: Array) -> Array:
    """The settings in their order, without repeats."""
    return settings[np.sort(np.unique(settings, axis=0, return_index=True)[1])]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _check_mapping(bounds: object) -> None:
    if not isinstance(bounds, Mapping) or not all(isinstance(name, str) for name in bounds):
        raise DataError(
            f'bounds must map names of inputs to values, as in {{"load": (0.1, 0.9)}}; '
            f"got {bounds!r}."
        )
