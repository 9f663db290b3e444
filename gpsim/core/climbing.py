"""A bounded quasi-Newton ascent that is fed one evaluation at a time.

The caller owns the loop, so one vector evaluation can serve a different climb in each lane. The
method is BFGS with Powell's damping, in a box-shaped trust region.
"""

from typing import NamedTuple

import numpy as np

from gpsim.core.arrays import Array
from gpsim.core.vector import entry, inner

_MOST_STEPS = 200
_FIRST_RADIUS, _WIDEST_RADIUS = 0.5, 2.0
_SHORT_STEP = 1e-3


class Climbs(NamedTuple):
    """The state of several climbs within the same bounds, a row for each."""

    low: Array
    high: Array
    tolerance: float  # A gradient below this is flat.
    trial: Array  # Where to evaluate next. To begin a climb, set it, and set `steps` to 0.
    steps: Array
    position: Array  # The best so far, with its value and gradient.
    value: Array
    gradient: Array
    curvature: Array  # Of minus the function.
    radius: Array
    task: Array  # The caller's number for each climb, or −1.
    work: Array  # The last row is the caller's.

    @classmethod
    def within(cls, bounds: Array, tolerance: float, count: int) -> "Climbs":
        size = bounds.shape[1]
        trial, position, gradient = np.zeros((3, count, size))
        steps, value, radius = np.zeros((3, count))
        curvature, work = np.zeros((count, size, size)), np.zeros((size + 4, size))
        (low, high), task = bounds.copy(), np.full(count, -1)
        state = trial, steps, position, value, gradient, curvature, radius
        return cls(low, high, tolerance, *state, task, work)


@entry
def advance(climbs: Climbs, c: int, value: float, gradient: Array) -> bool:
    """Take in the value and gradient at climb c's trial, and set its next. False at the top."""
    position, trial, known = climbs.position[c], climbs.trial[c], climbs.gradient[c]
    size, usable = len(position), np.isfinite(value)
    climbs.steps[c] += 1
    if climbs.steps[c] == 1:
        better, climbs.radius[c] = True, _FIRST_RADIUS
        for i in range(size):
            for j in range(size):
                climbs.curvature[c, i, j] = i == j
    elif usable:
        better = _learn(climbs, c, value, gradient)
    else:
        better, climbs.radius[c] = False, climbs.radius[c] / 4
    if better:
        climbs.value[c] = value if usable else -np.inf
        for i in range(size):
            position[i], known[i] = trial[i], gradient[i] if usable else 0.0

    steepest = 0.0
    for i in range(size):
        if not _blocked(climbs, c, i):
            steepest = max(steepest, abs(known[i]))
    if steepest < climbs.tolerance or climbs.steps[c] >= _MOST_STEPS:
        return False
    return _propose(climbs, c) > climbs.tolerance / 100


@inner
def _blocked(climbs: Climbs, c: int, i: int) -> bool:
    if climbs.gradient[c, i] > 0:
        return climbs.position[c, i] >= climbs.high[i]
    return climbs.position[c, i] <= climbs.low[i]


@inner
def _learn(climbs: Climbs, c: int, value: float, gradient: Array) -> bool:
    """Update the curvature and the radius from the step just tried. True if it went up."""
    curvature, known, size = climbs.curvature[c], climbs.gradient[c], len(gradient)
    step, expected, change = climbs.work[0], climbs.work[1], climbs.work[2]
    length = rise = bend = expected_bend = 0.0
    for i in range(size):
        step[i], change[i] = climbs.trial[c, i] - climbs.position[c, i], known[i] - gradient[i]
        length = max(length, abs(step[i]))
    for i in range(size):
        expected[i] = 0.0
        for j in range(size):
            expected[i] += curvature[i, j] * step[j]
        rise += known[i] * step[i]
        bend += change[i] * step[i]
        expected_bend += expected[i] * step[i]

    # Over a short step, the slopes give the gain with less rounding error than the values do.
    gain = rise - bend / 2 if length < _SHORT_STEP else value - climbs.value[c]
    promised = rise - expected_bend / 2
    if gain < 0.1 * promised:
        climbs.radius[c] = length / (2 if gain > 0 else 3)
    elif gain > 0.6 * promised:
        climbs.radius[c] = min(max(climbs.radius[c], 2 * length), _WIDEST_RADIUS)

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
def _propose(climbs: Climbs, c: int) -> float:
    """Set the trial by climbing the quadratic model within the box. Gives the step's length.

    Each pass heads for the model's top, and holds the first coordinate that meets a wall.
    """
    position, trial, radius = climbs.position[c], climbs.trial[c], climbs.radius[c]
    free, heading, size = climbs.work[0], climbs.work[1], len(position)
    for i in range(size):
        trial[i], free[i] = position[i], not _blocked(climbs, c, i)
    for _ in range(size):
        _newton(climbs, c)
        reach, held, stop = 1.0, -1, 0.0
        for i in range(size):
            if heading[i] > 0:
                wall = min(climbs.high[i], position[i] + radius)
            else:
                wall = max(climbs.low[i], position[i] - radius)
            if abs(wall - trial[i]) < reach * abs(heading[i]):
                reach, held, stop = abs((wall - trial[i]) / heading[i]), i, wall
        for i in range(size):
            trial[i] += reach * heading[i]
        if held < 0:
            break
        trial[held], free[held] = stop, False
    length = 0.0
    for i in range(size):
        length = max(length, abs(trial[i] - position[i]))
    return length


@inner
def _newton(climbs: Climbs, c: int) -> None:
    """The way from the trial to the model's top along the free coordinates, by elimination."""
    free, heading, system = climbs.work[0], climbs.work[1], climbs.work[3:]
    curvature, size = climbs.curvature[c], len(free)
    for i in range(size):
        slope = climbs.gradient[c, i]
        for j in range(size):
            slope -= curvature[i, j] * (climbs.trial[c, j] - climbs.position[c, j])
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
