"""The settings that may be run: each input's bounds, steps or labels."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gpsim.core.numerics.arrays import Array, spread_points
from gpsim.errors import DataError, unknown_name
from gpsim.runs.columns import Input
from gpsim.runs.space import Space

type Bounds = Mapping[str, Any]
"""By input: a pair (low, high), a range, a list or set of values, or one fixed value."""


@dataclass(frozen=True, eq=False)
class Axis:
    """One input's values: all from `low` to `high`, those a `step` apart, or those listed."""

    input: Input
    low: float
    high: float
    step: int = 0
    values: Array | None = None

    @classmethod
    def stated(cls, name: str, given: Any, known: Input | None = None) -> "Axis":
        """The axis that the user's bounds describe, for an input that may be known from runs."""
        if isinstance(given, range) and given and not (known and known.levels):
            ends = given[0], given[-1]
            return cls(Input(name, "integer"), min(ends), max(ends), abs(given.step))
        several = isinstance(given, Collection) and not isinstance(given, str)
        items = list(given) if several else [given]
        kinds = {_is_number(item) for item in items}
        if len(kinds) != 1 or isinstance(given, Mapping) or not all(map(np.isscalar, items)):
            raise DataError(
                f"bounds[{name!r}] must be a pair (low, high), a range of whole numbers, or a "
                f"list of numbers or of labels; got {given!r}."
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

    def fill(self, uniform: Array) -> Array:
        """Values spread over the axis as the numbers are over [0, 1]."""
        if math.isinf(self.size):
            return (self.low + uniform * (self.high - self.low)).clip(self.low, self.high)
        index = np.floor(uniform * self.size).clip(0, self.size - 1)
        return (
            self.low + index * self.step if self.values is None else self.values[index.astype(int)]
        )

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
        """The region that a fit's sites span, but for the inputs that have bounds."""
        bounds = {} if bounds is None else bounds
        _check_mapping(bounds)
        names, axes = [each.name for each in space.inputs], []
        if extra := [name for name in bounds if name not in names]:
            raise unknown_name("input", extra[0], names)
        for each, low, high in zip(space.inputs, space.low, space.high, strict=True):
            axis = Axis.between(each, low, high)
            if each.name in bounds:
                axis = Axis.stated(each.name, bounds[each.name], each)
            if low == high and not axis.low == low == axis.high:
                raise DataError(
                    f"Input {each.name!r} was only run at {low:g}, so the fit cannot tell what it "
                    "does. Run another value first, or leave it out of bounds."
                )
            axes.append(axis)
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
            steps = [(np.arange(axis.size) + 0.5) / axis.size for axis in self.axes]
            return self.fill(pd.MultiIndex.from_product(steps).to_frame().to_numpy())
        uniform = (spread_points(count, len(self.axes)) + rng.random(len(self.axes))) % 1
        return distinct(self.fill((uniform - margin) / (1 - 2 * margin)))

    def around(self, settings: Array, radius: float, rng: np.random.Generator) -> Array:
        """A random neighbour of each setting, about `radius` of each input's range away."""
        columns = []
        for axis, values in zip(self.axes, settings.T, strict=True):
            moved = values + radius * (axis.high - axis.low) * rng.standard_normal(len(values))
            if axis.input.levels:
                moved = np.where(
                    rng.random(len(values)) < radius, axis.fill(rng.random(len(values))), values
                )
            columns.append(axis.nearest(moved))
        return np.column_stack(columns)

    def holds(self, settings: Array) -> Array:
        """Which settings may be run, rounding aside."""
        columns = zip(self.axes, settings.T, strict=True)
        within = [abs(a.nearest(v) - v) <= 1e-9 * (a.high - a.low) for a, v in columns]
        return np.all(within, axis=0) & self.usable(settings)

    def scaled(self, settings: Array) -> Array:
        """In units of each input's range. A fixed input is 1 where it has another value."""
        low, width = np.array([(axis.low, axis.high - axis.low) for axis in self.axes]).T
        return np.divide(settings - low, width, out=1.0 * (settings != low), where=width > 0)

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
