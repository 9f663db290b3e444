"""The output scale: a Box-Cox power of the site means, made positive and standardised."""

from dataclasses import dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array

LEAST_POWER = 1e-6
"""Stands for the logarithm, so that one formula serves every power."""


def positive_frame(mean: Array, error: Array) -> tuple[float, float]:
    """(origin, unit) that make (mean − origin) / unit positive, with a geometric mean of 1.

    Zero is the natural origin of waits, costs and counts, and mostly negative outputs are
    mirrored. The origin moves until every mean is clear of it by two standard errors, `error`,
    since the delta method fails nearer. The further the means cross zero, the less it is a
    boundary, and the further the origin moves: every power then comes close to a straight line.
    """
    sign = -1.0 if -mean.min() > mean.max() else 1.0
    size = sign * mean
    origin = min(0.0, (size - 2 * error).min()) + 3 * min(0.0, size.min())
    # A mean with no error to stand clear by keeps half its distance to the next one up.
    least = 1e-3 * np.abs(size).max()
    if ((size - origin <= least) & (error <= 1e-6 * least)).any():
        gaps = size[size - size.min() > least] - size.min()
        origin = min(origin, size.min() - (gaps.min() / 2 if gaps.size else 1.0))
    return sign * origin, sign * float(np.exp(np.log(size - origin).mean()))


def box_cox(size: Array, power: Array) -> Array:
    """(sizeᵖ − 1) / p, with the power taken of |size| and its sign kept, so that it is onto."""
    with np.errstate(divide="ignore"):
        grown = np.expm1(power * np.log(np.abs(size)))
    return np.where(size < 0, -2 - grown, grown) / power


@dataclass(frozen=True)
class Scale:
    """A batch of maps from sizes to standardised values: (box_cox − centre) / spread.

    Each attribute is (B, 1).
    """

    power: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, size: Array, power: Array, floor: float) -> "Scale":
        """The maps that standardise the sites' sizes (n,); `floor` is added to their variance."""
        power = power.clip(min=LEAST_POWER)[:, None]
        values = box_cox(size, power)
        variance = values.var(axis=1, keepdims=True) + floor
        return cls(power, values.mean(axis=1, keepdims=True), np.sqrt(variance))

    @classmethod
    def identity(cls, count: int, centre: float | Array = 0.0) -> "Scale":
        """The maps from a size to size − 1 − centre."""
        ones = np.ones((count, 1))
        return cls(ones, centre * ones, ones)

    def forward(self, size: Array) -> Array:
        return (box_cox(size, self.power) - self.centre) / self.spread

    def back(self, values: Array) -> Array:
        base = 1 + self.power * (self.centre + self.spread * values)
        with np.errstate(divide="ignore"):
            log_size = np.log(np.abs(base)) / self.power
        return np.copysign(np.exp(log_size.clip(max=100)), base)

    def stretch(self, size: Array) -> Array:
        """The slope of `back` where it gives `size`."""
        return self.spread * np.abs(size) ** (1 - self.power)
