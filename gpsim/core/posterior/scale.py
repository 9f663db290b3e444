"""The output scale: a Box-Cox power of the site means, made positive and standardised."""

from dataclasses import dataclass

import numpy as np

from gpsim.core.arrays import Array

LEAST_POWER = 1e-6
"""Stands for the logarithm, so that one formula serves every power."""

MARGIN, MIXED = 2.0, 0.25


def positive_frame(mean: Array, error: Array) -> tuple[float, float]:
    """(origin, unit) that make (mean − origin) / unit positive, with a geometric mean of 1.

    Zero is the natural origin of waits, costs and counts, so it is kept where every mean lies
    clear of it by two standard errors, `error`; negative outputs are mirrored. The transform
    is only trustworthy where the noise is small beside the distance from the origin.
    """
    sign = -1.0 if mean.max() <= 0 and mean.min() < 0 else 1.0
    size = sign * mean
    reach = np.ptp(size) or np.abs(size).max() or 1.0
    origin = min(0.0, (size - MARGIN * error).min())
    if size.min() < 0:
        origin = min(origin, size.min() - MIXED * reach)
    elif size.min() == 0:
        origin = min(origin, -size[size > 0].min(initial=reach) / 2)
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
