"""Unbounded BFGS with a line search, which can start from the curvature of an earlier search."""

from collections.abc import Callable

import numpy as np

from gpsim.core.numerics.arrays import Array

_LONGEST_STEP = 3.0


def ascend(
    function: Callable[[Array], tuple[float, Array]],
    start: Array,
    inverse: Array,
    *,
    steps: int,
    tolerance: float,
) -> tuple[Array, Array, bool]:
    """Go uphill on a function that gives its value and gradient, until little gain is expected.

    `inverse` is a guess at the inverse of minus the Hessian. Gives the position, a better guess,
    and whether the expected gain fell below `tolerance`.
    """
    position, (value, gradient) = start, function(start)
    for count in range(steps):
        step = inverse @ gradient
        if count and gradient @ step < 2 * tolerance or not step.any():
            return position, inverse, True
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(12):
            (new_value, new_gradient), rise = function(position + step), gradient @ step
            if new_value >= value + 1e-4 * rise:
                break
            loss = value + rise - new_value if np.isfinite(new_value) else np.inf
            step *= np.clip(rise / (2 * loss), 0.1, 0.5)
        else:
            return position, inverse, bool(np.isfinite(value))  # Rounding hides any further gain.
        change = gradient - new_gradient
        position, value, gradient = position + step, new_value, new_gradient
        if (bend := change @ step) > 1e-10:
            pulled = inverse @ change / bend
            inverse = inverse + np.outer(step, (1 + change @ pulled) / bend * step - pulled)
            inverse -= np.outer(pulled, step)
    return position, inverse, False
