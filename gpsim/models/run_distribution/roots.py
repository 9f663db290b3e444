"""Where each of P rising functions reaches 0, between two ends (2, P).

The root is −∞ for one that has reached it at its low end, and ∞ for one that never does.
"""

from collections.abc import Callable

import numpy as np

from gpsim.core.numerics.arrays import Array

type Rising = Callable[[Array, Array], Array]
"""Their values, from the arguments and the positions among the P of those that are asked for."""

_SECANT_STEPS, _NEAR, _STEP = 7, 1e-5, 1e-5


def bracketed_roots(f: Rising, ends: Array, at: Array) -> Array:
    """For the functions at those positions, which may have jumps and level stretches."""
    from scipy.optimize.elementwise import find_root  # Slow to import, and no fit needs it.

    found = find_root(f, ends[:, at], args=(at,), tolerances={"xatol": 1e-10, "fatol": 1e-7})
    return np.where(found.status == 0, found.x, np.where(found.f_bracket[0] >= 0, -np.inf, np.inf))


def guided_roots(f: Rising, rough: Rising, ends: Array) -> Array:
    """By secant steps from the roots of a cheap likeness of `f`, and by brackets if those fail."""
    at, roots = np.arange(ends.shape[1]), np.full(ends.shape[1], np.nan)
    t = bracketed_roots(rough, ends, at).clip(*ends)
    value, slope = f(t, at), (rough(t + _STEP, at) - rough(t, at)) / _STEP
    for steps_left in reversed(range(_SECANT_STEPS + 1)):
        low, high = ends[:, at]
        with np.errstate(all="ignore"):
            new = (t - value / slope).clip(low, high)
        near = (low < new) & (new < high) & (abs(value) < _NEAR) & (abs(new - t) < _NEAR)
        ended = [(t == low) & (value >= 0), (t == high) & (value < 0), near]
        roots[at] = np.select(ended, [-np.inf, np.inf, new], np.nan)
        going = np.isnan(roots[at]) & (slope > 0) & (new != t)
        if not (steps_left and going.any()):
            break
        at, before, t, earlier = at[going], t[going], new[going], value[going]
        value = f(t, at)
        slope = (value - earlier) / (t - before)
    if len(at := np.flatnonzero(np.isnan(roots))):
        roots[at] = bracketed_roots(f, ends, at)
    return roots
