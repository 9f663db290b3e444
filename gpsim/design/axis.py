"""The values that one input may take: its bounds, steps or labels."""

import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.runs.columns import LARGEST, Input
from gpsim.runs.ranges import Log, Range, Steps, WholeLog

_LARGEST_WHOLE = 2**53  # Values are held as floats, which skip whole numbers beyond this.


@dataclass(frozen=True, eq=False)
class Axis:
    """One input's values: all from `low` to `high`, those a `step` apart, or those listed.

    Steps with fractions are listed too, since sums of floats would miss their decimal values.

    A log input's are spread and compared on the log scale, with the `shift` of `Range`.
    """

    input: Input
    low: float
    high: float
    step: float = 0
    values: Array | None = None
    shift: float = 1.0

    @classmethod
    def stated(cls, name: str, given: Any, known: Input | None = None) -> "Axis":
        """The axis that the user's bounds describe, for an input that may be known from runs."""
        axis = cls._of(name, given, known)
        largest = _LARGEST_WHOLE if axis.step and axis.values is None else LARGEST
        if max(-axis.low, axis.high) > largest:
            kind = "Whole numbers" if largest == _LARGEST_WHOLE else "Numbers"
            raise DataError(
                f"The bounds of {name!r} are too wide. {kind} can go up to {largest:.0e} in size. "
                "Narrow them, or use larger units."
            )
        if isinstance(given, Log) and math.isinf(given.high / given.low):
            raise DataError(f"The bounds of {name!r} span over 300 decades. Narrow them.")
        return axis

    @classmethod
    def _of(cls, name: str, given: Any, known: Input | None) -> "Axis":
        if isinstance(given, Steps):
            low, second, *_ = values = sorted(given)
            return replace(cls.among(Input(name), np.array(values)), step=second - low)
        if isinstance(given, WholeLog):
            known = Input(name, "integer")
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

    def part(self, low: float, high: float) -> "Axis":
        """The values between these shares of the axis, and if it is finite the next each way."""
        if self.input.levels or self.size == 1:
            return self
        low, high = self.extent.at(np.array([low, high])).clip(self.low, self.high)
        if self.values is not None:
            first, last = np.searchsorted(self.values, [low, high])
            return self.among(self.input, self.values[max(first - 1, 0) : last + 1])
        if self.step:
            low -= (low - self.low) % self.step
            high += (self.low - high) % self.step
            low, high = self.nearest(np.array([low, high]))
        return replace(self, low=low, high=high)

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


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
