"""The main effects of the inputs and their interactions: a smoothing-spline ANOVA kernel.

    eⱼ = 12 sⱼ² (wⱼ − ½)(w′ⱼ − ½) + gⱼ² S(xⱼ, x′ⱼ)          k = Σⱼ eⱼ + τ² Σⱼ₍ₖ eⱼ eₖ

An input's effect is a line in its warped value w, with sd s over [0, 1], and a curve with sd g.
An interaction is the product of two effects, so only inputs that matter interact (effect heredity).

S is the kernel of a cubic spline (Wahba 1990, chapter 10), scaled to an average variance of 1. It
is 30 |x − x′|³, less the mean over [0, 1] and the slope between the ends in each argument. Written
so, it also holds outside [0, 1], where a fitted curve goes on straight.
"""

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import Vector, if_less, inlined

LINE = 12.0
"""One over the variance of a uniform input."""


def spline_terms(x: Array) -> Array:
    """What S needs of each value (..., 4): x − ½, the mean and slope to take out, and the
    derivative of that slope."""
    y, centred = 1 - x, x - 0.5
    left, right = np.abs(x), np.abs(y)
    mean = 7.5 * (x * left**3 + y * right**3) - 1.5
    slope = 30 * (right**3 - left**3 + centred)
    return np.stack([centred, mean, slope, 30 - 90 * (x * left + y * right)], axis=-1)


@inlined
def spline(a: Array, b: Array) -> Vector:
    """S, from the `spline_terms` of its two arguments."""
    gap = a[0] - b[0]
    cube = gap * gap * if_less(gap, 0.0, 0.0 - gap, gap)
    return 30.0 * cube - a[1] - b[1] - a[0] * b[2] - b[0] * a[2]


@inlined
def spline_slope(a: Array, b: Array) -> Vector:
    """The derivative of S by its first argument."""
    gap = a[0] - b[0]
    square = gap * if_less(gap, 0.0, 0.0 - gap, gap)
    return 90.0 * square - 30.0 * a[0] + a[2] - b[2] - b[0] * a[3]


@inlined
def with_interactions(total: Vector, squares: Vector, interaction: float) -> Vector:
    """k, from the sum of the effects, the sum of their squares, and τ²."""
    return total + interaction / 2 * (total * total - squares)
