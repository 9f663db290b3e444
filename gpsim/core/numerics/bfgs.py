"""A bounded quasi-Newton ascent that is fed one evaluation at a time.

The caller owns the loop, so one vector evaluation can serve a different ascent in each SIMD lane.
The method is BFGS with Powell's damping, in a box-shaped trust region.
"""

from typing import NamedTuple

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import entry, inner

_MOST_STEPS = 200
_FIRST_RADIUS, _WIDEST_RADIUS = 0.5, 2.0
_SHORT_STEP = 1e-3


class BFGS(NamedTuple):
    """The state of several ascents within the same bounds, a row for each."""

    low: Array
    high: Array
    tolerance: float  # A gradient below this is flat.
    first_curvature: float  # What an ascent expects along every axis, until it has learned more.
    trial: Array  # Where to evaluate next. To begin an ascent, set it, and set `steps` to 0.
    steps: Array
    position: Array  # The best so far, with its value and gradient.
    value: Array
    gradient: Array
    curvature: Array  # Of minus the function.
    radius: Array
    task: Array  # Two numbers of the caller's for each ascent, at first −1.
    work: Array  # The last row is the caller's.

    @classmethod
    def within(cls, bounds: Array, tolerance: float, count: int, expected: float = 1.0) -> "BFGS":
        size = bounds.shape[1]
        trial, position, gradient = np.zeros((3, count, size))
        steps, value, radius = np.zeros((3, count))
        curvature, work = np.zeros((count, size, size)), np.zeros((size + 4, size))
        (low, high), task = bounds.copy(), np.full((count, 2), -1)
        state = trial, steps, position, value, gradient, curvature, radius
        return cls(low, high, tolerance, float(expected), *state, task, work)


@entry
def advance(bfgs: BFGS, c: int, value: float, gradient: Array) -> bool:
    """Take in the value and gradient at ascent c's trial, and set its next. False at a maximum."""
    position, trial, known = bfgs.position[c], bfgs.trial[c], bfgs.gradient[c]
    size, usable = len(position), np.isfinite(value)
    bfgs.steps[c] += 1
    if bfgs.steps[c] == 1:
        better, bfgs.radius[c] = True, _FIRST_RADIUS
        for i in range(size):
            for j in range(size):
                bfgs.curvature[c, i, j] = bfgs.first_curvature * (i == j)
    elif usable:
        better = _learn(bfgs, c, value, gradient)
    else:
        better, bfgs.radius[c] = False, bfgs.radius[c] / 4
    if better:
        bfgs.value[c] = value if usable else -np.inf
        for i in range(size):
            position[i], known[i] = trial[i], gradient[i] if usable else 0.0

    steepest = 0.0
    for i in range(size):
        if not _blocked(bfgs, c, i):
            steepest = max(steepest, abs(known[i]))
    if steepest < bfgs.tolerance or bfgs.steps[c] >= _MOST_STEPS:
        return False
    return _propose(bfgs, c) > bfgs.tolerance / 100


@inner
def _blocked(bfgs: BFGS, c: int, i: int) -> bool:
    if bfgs.gradient[c, i] > 0:
        return bfgs.position[c, i] >= bfgs.high[i]
    return bfgs.position[c, i] <= bfgs.low[i]


@inner
def _learn(bfgs: BFGS, c: int, value: float, gradient: Array) -> bool:
    """Update the curvature and the radius from the step just tried. True if it went up."""
    curvature, known, size = bfgs.curvature[c], bfgs.gradient[c], len(gradient)
    step, expected, change = bfgs.work[0], bfgs.work[1], bfgs.work[2]
    length = rise = bend = expected_bend = 0.0
    for i in range(size):
        step[i], change[i] = bfgs.trial[c, i] - bfgs.position[c, i], known[i] - gradient[i]
        length = max(length, abs(step[i]))
    for i in range(size):
        expected[i] = 0.0
        for j in range(size):
            expected[i] += curvature[i, j] * step[j]
        rise += known[i] * step[i]
        bend += change[i] * step[i]
        expected_bend += expected[i] * step[i]

    # Over a short step, the slopes give the gain with less rounding error than the values do.
    gain = rise - bend / 2 if length < _SHORT_STEP else value - bfgs.value[c]
    promised = rise - expected_bend / 2
    if gain < 0.1 * promised:
        bfgs.radius[c] = length / (2 if gain > 0 else 3)
    elif gain > 0.6 * promised:
        bfgs.radius[c] = min(max(bfgs.radius[c], 2 * length), _WIDEST_RADIUS)

    if bend < 0.2 * expected_bend:
        share = 0.8 * expected_bend / (expected_bend - bend)
        for i in range(size):
            change[i] = share * change[i] + (1 - share) * expected[i]
        bend = 0.2 * expected_bend
    # A fall off a cliff says little about the curvature at its top.
    if gain > -10 * promised or length < _SHORT_STEP:
        for i in range(size):
            added, removed = change[i] / bend, expected[i] / expected_bend
            for j in range(size):
                curvature[i, j] += added * change[j] - removed * expected[j]
    return gain > 0


@inner
def _propose(bfgs: BFGS, c: int) -> float:
    """Set the trial by maximising the quadratic model within the box. Gives the step's length.

    Each pass heads for the model's maximum, and holds the first coordinate that meets a wall.
    """
    position, trial, radius = bfgs.position[c], bfgs.trial[c], bfgs.radius[c]
    free, heading, size = bfgs.work[0], bfgs.work[1], len(position)
    for i in range(size):
        trial[i], free[i] = position[i], not _blocked(bfgs, c, i)
    for _ in range(size):
        _newton(bfgs, c)
        fraction, held, stop = 1.0, -1, 0.0
        for i in range(size):
            if heading[i] > 0:
                wall = min(bfgs.high[i], position[i] + radius)
            else:
                wall = max(bfgs.low[i], position[i] - radius)
            if abs(wall - trial[i]) < fraction * abs(heading[i]):
                fraction, held, stop = abs((wall - trial[i]) / heading[i]), i, wall
        for i in range(size):
            trial[i] += fraction * heading[i]
        if held < 0:
            break
        trial[held], free[held] = stop, False
    length = 0.0
    for i in range(size):
        length = max(length, abs(trial[i] - position[i]))
    return length


@inner
def _newton(bfgs: BFGS, c: int) -> None:
    """The way from the trial to the model's maximum along the free coordinates, by elimination."""
    free, heading, system = bfgs.work[0], bfgs.work[1], bfgs.work[3:]
    curvature, size = bfgs.curvature[c], len(free)
    for i in range(size):
        slope = bfgs.gradient[c, i]
        for j in range(size):
            slope -= curvature[i, j] * (bfgs.trial[c, j] - bfgs.position[c, j])
            system[i, j] = curvature[i, j] if free[i] and free[j] else 1.0 * (i == j)
        heading[i] = slope * free[i]
    for i in range(size):
        for below in range(i + 1, size):
            ratio = system[i, below] / system[i, i]
            heading[below] -= ratio * heading[i]
            for j in range(below, size):
                system[below, j] -= ratio * system[i, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            heading[i] -= system[i, j] * heading[j]
        heading[i] /= system[i, i]
