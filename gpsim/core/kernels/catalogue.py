"""Every kernel, in one record each.

A kernel is a correlation as a function of the distance r, where
r² = Σₖ ((xₖ − x'ₖ) / length scaleₖ)². To add one, write its compiled form and list it in `KERNELS`.
"""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import Vector, exp, if_less, inlined, log, sqrt
from gpsim.errors import DataError, check_choice

JITTER = 1e-10
"""Added to the correlation of a point with itself, so that every factorisation succeeds.

It is part of the kernel and not noise, so kriging without noise still interpolates exactly.
"""

COINCIDENT = 1e-24
"""A squared scaled distance below this is zero but for rounding."""

type Form = tuple[int, float]
"""A kernel as compiled code takes it: its position in `KERNELS`, and its power."""


@dataclass(frozen=True)
class KernelDefinition:
    """One kernel in three forms, which a test holds equal. Each takes a power that most ignore.

    Attributes
    ----------
    formula : (r, power) → correlation
        In NumPy.
    compiled : (r², power) → correlation, and its derivative by r²
        On SIMD vectors. At a kink the derivative is taken as 0.
    pymc : (inputs, length scales, power) → a covariance function of `pm.gp.cov`
    """

    formula: Callable[[Array, float], Array]
    compiled: Callable[[Vector, float], tuple[Vector, Vector]]
    pymc: Callable[[int, Any, float], Any]


@inlined
def _decay(s: Vector) -> Vector:
    """e⁻ˢ, kept clear of the subnormal numbers, which are a hundred times slower."""
    return exp(if_less(s, 150.0, 0.0 - s, -150.0))


@inlined
def gaussian(r2: Vector, power: float) -> tuple[Vector, Vector]:
    value = _decay(0.5 * r2)
    return value, -0.5 * value


@inlined
def matern52(r2: Vector, power: float) -> tuple[Vector, Vector]:
    s = sqrt(5.0 * r2)
    decay = _decay(s)
    return (1.0 + s + 5 / 3 * r2) * decay, -5 / 6 * (1.0 + s) * decay


@inlined
def matern32(r2: Vector, power: float) -> tuple[Vector, Vector]:
    s = sqrt(3.0 * r2)
    decay = _decay(s)
    return (1.0 + s) * decay, -1.5 * decay


@inlined
def exponential(r2: Vector, power: float) -> tuple[Vector, Vector]:
    return _kinked(r2, sqrt(r2), 1.0)


@inlined
def power_exponential(r2: Vector, power: float) -> tuple[Vector, Vector]:
    return _kinked(r2, exp(power / 2 * log(r2)), power)


@inlined
def _kinked(r2: Vector, s: Vector, power: float) -> tuple[Vector, Vector]:
    """e⁻ˢ and its derivative by r², for s = r to that power."""
    value = _decay(if_less(r2, COINCIDENT, 0.0, s))
    return value, if_less(r2, COINCIDENT, 0.0, -power / 2 * s / r2 * value)


def _in_pymc(name: str, inputs: int, length_scale: Any, power: float) -> Any:
    """A kernel that PyMC has under that name."""
    import pymc as pm

    return getattr(pm.gp.cov, name)(inputs, ls=length_scale)


def _power_exponential_in_pymc(inputs: int, length_scale: Any, power: float) -> Any:
    import pymc as pm
    import pytensor.tensor as pt

    class PowerExponential(pm.gp.cov.Stationary):
        def full_from_distance(self, dist: Any, squared: bool = False) -> Any:
            r2 = dist if squared else dist**2
            apart = r2 > 1e-12  # The power has no slope at zero.
            return pt.switch(apart, pt.exp(-(pt.switch(apart, r2, 1) ** (power / 2))), 1)

    return PowerExponential(inputs, ls=length_scale)


KERNELS = {
    "gaussian": KernelDefinition(
        lambda r, _: np.exp(-(r**2) / 2), gaussian, partial(_in_pymc, "ExpQuad")
    ),
    "matern52": KernelDefinition(
        lambda r, _: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
        matern52,
        partial(_in_pymc, "Matern52"),
    ),
    "matern32": KernelDefinition(
        lambda r, _: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
        matern32,
        partial(_in_pymc, "Matern32"),
    ),
    "exponential": KernelDefinition(
        lambda r, _: np.exp(-r),
        exponential,
        lambda inputs, length_scale, _: _power_exponential_in_pymc(inputs, length_scale, 1),
    ),
    "power_exponential": KernelDefinition(
        lambda r, power: np.exp(-(r**power)), power_exponential, _power_exponential_in_pymc
    ),
}


@dataclass(frozen=True)
class Kernel:
    """A choice from `KERNELS`. An unknown name is an error."""

    name: str
    power: float = 1.9

    def __post_init__(self) -> None:
        check_choice("kernel", self.name, KERNELS)
        if not isinstance(self.power, numbers.Real) or not 0 < self.power <= 2:
            raise DataError(f"kernel_power must be above 0 and at most 2; got {self.power!r}.")

    @property
    def form(self) -> Form:
        return list(KERNELS).index(self.name), float(self.power)

    def in_pymc(self, inputs: int, length_scale: Any) -> Any:
        return KERNELS[self.name].pymc(inputs, length_scale, self.power)


def _dispatch(position: int) -> Any:
    """The compiled choice among the kernels from that position on. Past the last, all is NaN."""
    if position == len(KERNELS):
        return inlined(lambda form, r2: (r2 * np.nan, r2 * np.nan))
    own, later = list(KERNELS.values())[position].compiled, _dispatch(position + 1)
    return inlined(lambda form, r2: own(r2, form[1]) if form[0] == position else later(form, r2))


correlate: Callable[[Form, Vector], tuple[Vector, Vector]] = _dispatch(0)
"""The compiled form of any kernel: (form, r²) → the correlation, and its derivative by r²."""
