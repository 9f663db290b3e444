"""An input's range, on the plain scale or the log scale."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError

_KNEE = 1e-6
"""As a share of `Range.origin`: below this, the logarithm gives way to a finite continuation."""


class Log(tuple[float, float]):
    """Bounds that are searched and sampled on the log scale, so that each decade counts the same.

    It is a pair (low, high), and serves as one in `minimize`, `suggest`, `sensitivity` and
    `simulators.Problem`. An input that was run at integers stays an integer.

    Parameters
    ----------
    low, high
        In the input's own units, with 0 < low < high.

    Raises
    ------
    DataError
        If the ends are not finite positive numbers, the lower first.

    Examples
    --------
    >>> def loss(inputs, rng):
    ...     return (np.log10(inputs["rate"]) + 4) ** 2
    >>> best = gpsim.minimize(loss, {"rate": gpsim.Log(1e-6, 1)}, budget=10, noisy=False, rng=0)
    >>> round(best.setting["rate"], 5)
    0.0001
    """

    __slots__ = ()

    def __new__(cls, low: float, high: float) -> Self:
        real = all(
            isinstance(end, numbers.Real) and not isinstance(end, bool) for end in (low, high)
        )
        if not (real and 0 < low < high < math.inf):
            raise DataError(
                f"A log scale needs numbers with 0 < low < high; got {low!r} and {high!r}. "
                "In place of 0, give the smallest value that could matter."
            )
        return super().__new__(cls, (float(low), float(high)))

    @property
    def low(self) -> float:
        """The lower end."""
        return self[0]

    @property
    def high(self) -> float:
        """The upper end."""
        return self[1]

    def __getnewargs__(self) -> tuple[float, float]:
        return self.low, self.high

    def __repr__(self) -> str:
        return f"Log({self.low!r}, {self.high!r})"


class WholeLog(Log):
    """Bounds on the log scale that hold only whole numbers."""

    __slots__ = ()


class Steps(set[float]):
    """Bounds that hold two or more equally spaced numbers, as a `range` does for whole ones."""

    __slots__ = ()


@dataclass(frozen=True)
class Range:
    """The values from `low` to `high`, and the scale on which distances between them are taken.

    The log scale is log(x), or log(x + shift) if `low` is 0. A range that starts below 0 has none.
    """

    low: float
    high: float
    log: bool = False
    shift: float = 1.0

    @classmethod
    def stated(cls, bounds: tuple[float, float]) -> "Range":
        """From a `Log` or a pair that has been checked."""
        low, high = map(float, bounds)
        return cls(low, high, isinstance(bounds, Log))

    @property
    def origin(self) -> float | None:
        """The logarithm's argument at `low`. None on the plain scale."""
        return (self.low or self.shift) if self.log and self.low >= 0 else None

    @property
    def width(self) -> float:
        """In the input's units, or on the log scale in those of the natural logarithm."""
        return float(self.transform(self.high) - self.transform(self.low))

    def transform(self, values: Any) -> Array:
        """The values on the range's scale: finite and increasing, at 0 and below it too."""
        if self.origin is None:
            return values
        ratio = self._ratio(values, self.origin)
        return np.log(np.maximum(ratio, _KNEE)) + np.arcsinh(np.minimum(ratio / _KNEE - 1, 0))

    def invert(self, transformed: Array) -> Array:
        """The inverse of `transform`."""
        if self.origin is None:
            return transformed
        below = np.minimum(transformed - np.log(_KNEE), 0)
        ratio = np.exp(transformed - below) + _KNEE * np.sinh(below)
        return self.origin * (ratio - (self.low == 0))

    def stretch(self, values: Array) -> Array:
        """The input's units for one of the scale's, at these values: 1 / transform′."""
        if self.origin is None:
            return np.ones(np.shape(values))
        ratio = self._ratio(values, self.origin)
        return self.origin * np.where(ratio > _KNEE, ratio, np.hypot(_KNEE, ratio - _KNEE))

    def share(self, values: Array) -> Array:
        """How far along the range the values lie: 0 at `low` and 1 at `high`."""
        return (self.transform(values) - self.transform(self.low)) / self.width

    def at(self, share: Array) -> Array:
        """The inverse of `share`."""
        values = self.invert(self.transform(self.low) + share * self.width)
        return values if self.origin is None else np.where(share == 1, self.high, values)

    def _ratio(self, values: Any, origin: float) -> Array:
        return values / origin + (self.low == 0)
