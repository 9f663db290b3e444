"""The links from a mean u to the scale of its Gaussian process. Each has a power to be learned.

At power 0 a link is the logarithm or the logit, and at power 1 it is straight or nearly so. The
formulas take `xp`, NumPy or `pytensor.tensor`, so that the PyMC model shares them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

LEAST_POWER = 1e-6
"""Stands for 0, so that one formula serves every power."""

_TINY = 1e-100

type Formula = Callable[[Any, Any, float, Any], Any]
"""Of the argument, the power, the knee and `xp`."""


@dataclass(frozen=True)
class Link:
    """A link, its slope and its inverse; and the `base` of which the noise variance is a power."""

    forward: Formula
    slope: Formula
    inverse: Formula
    base: Callable[[Any], Any]


def _box_cox(u: Any, power: Any, knee: float, xp: Any) -> Any:
    grown = xp.expm1(power * xp.log(xp.maximum(xp.abs(u), _TINY)))
    return xp.where(u < 0, -2 - grown, grown) / power


def _box_cox_slope(u: Any, power: Any, knee: float, xp: Any) -> Any:
    return xp.exp((power - 1) * xp.log(xp.maximum(xp.abs(u), _TINY)))


def _box_cox_inverse(value: Any, power: Any, knee: float, xp: Any) -> Any:
    grown = 1 + power * value
    log_u = xp.log(xp.maximum(xp.abs(grown), _TINY)) / power
    return xp.sign(grown) * xp.exp(xp.minimum(log_u, 100))


def _soft_box_cox(u: Any, power: Any, knee: float, xp: Any) -> Any:
    box_cox = xp.expm1(power * xp.log1p(xp.maximum(u / knee, _TINY))) / power
    return box_cox + xp.log(-xp.expm1(-box_cox))


def _soft_box_cox_slope(u: Any, power: Any, knee: float, xp: Any) -> Any:
    log_u = xp.log1p(xp.maximum(u / knee, _TINY))
    return xp.exp((power - 1) * log_u) / knee / -xp.expm1(-xp.expm1(power * log_u) / power)


def _soft_box_cox_inverse(value: Any, power: Any, knee: float, xp: Any) -> Any:
    return knee * xp.expm1(xp.minimum(xp.log1p(power * _softplus(value, xp)) / power, 100))


def _soft_logit(u: Any, power: Any, knee: float, xp: Any) -> Any:
    below, above = _both_sides(u, straightness(power, xp), xp)
    return xp.log(xp.sinh(below) / xp.sinh(above))


def _soft_logit_slope(u: Any, power: Any, knee: float, xp: Any) -> Any:
    below, above = _both_sides(u, a := straightness(power, xp), xp)
    return a / xp.tanh(below) + a / xp.tanh(above)


def _soft_logit_inverse(value: Any, power: Any, knee: float, xp: Any) -> Any:
    a, lower = straightness(power, xp), -xp.abs(value)  # The lower half keeps its precision.
    nearer = (_softplus(lower + a, xp) - _softplus(lower - a, xp)) / (2 * a)
    return xp.where(value < 0, nearer, 1 - nearer)


def straightness(power: Any, xp: Any = np) -> Any:
    """The a of the soft logit."""
    return xp.exp(3 * power) - 0.99


def _softplus(x: Any, xp: Any) -> Any:
    return xp.maximum(x, 0) + xp.log1p(xp.exp(-xp.abs(x)))


def _both_sides(u: Any, a: Any, xp: Any) -> tuple[Any, Any]:
    return a * xp.maximum(u, _TINY), a * xp.maximum(1 - u, _TINY)


BOX_COX, SOFT_BOX_COX, SOFT_LOGIT = range(3)

LINKS = (
    # (uᵖ − 1) / p, with the power taken of |u| and its sign kept, so that it is onto.
    Link(_box_cox, _box_cox_slope, _box_cox_inverse, lambda u: u),
    # A power above the knee and a logarithm below it, so that u stays above 0.
    Link(_soft_box_cox, _soft_box_cox_slope, _soft_box_cox_inverse, lambda u: u),
    # log(sinh(a u) / sinh(a (1 − u))): the logit for small a, and else straight but for its ends.
    Link(_soft_logit, _soft_logit_slope, _soft_logit_inverse, lambda u: u * (1 - u)),
)
