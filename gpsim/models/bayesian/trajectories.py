"""The compiled transitions of one Hamiltonian chain, about a normal approximation to its target.

The chain moves in that approximation's standard scores. There the normal part of the motion is a
rotation, which is followed exactly, and only the force that is left over is taken in steps
(Shahbaba, Lan, Johnson and Neal 2014). Each draw keeps part of the last one's momentum (Horowitz
1991), so that trajectories of two steps do not walk at random.
"""

from math import cos, exp, inf, log, sin, sqrt
from typing import NamedTuple

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import compact, entry, inlined
from gpsim.models.bayesian.density import Data, Workspace, log_posterior

_KEPT_MOMENTUM = 0.7
_JITTER = 0.3  # Of the step size.
_ANGLE, _FEWEST_STEPS, _MOST_STEPS = 1.2, 2, 8  # Of a trajectory, in radians and in steps.
_MOST_FORCE = 2.0  # Its root mean square. Any force is valid, and a wall's would fling the chain.
_DIVERGENT = 1000.0
_SCORES, _MOMENTUM, _FORCE = range(3)


class Frame(NamedTuple):
    """The normal approximation, by which position = centre + scores @ axes."""

    centre: Array
    axes: Array


@entry
def advance(
    prior: Array, data: Data, work: Workspace, frame: Frame, step_size: float, accept: float,
    normal: Array, uniform: Array, state: Array, draws: Array, statistics: Array,
) -> float:  # fmt: skip
    """Make N draws from the scores in `state[0, 0]`, and give the last step size.

    Parameters
    ----------
    accept
        The acceptance rate to tune the step size for; 0 leaves it as it is.
    normal, uniform : (N + 1, parameters) and (N + 1, 2)
        Random numbers.
    state : (3, 3, parameters)
        The chain's scores, momentum and force; the same of its proposal; and room for working.
    draws : (N, 2, parameters)
        Filled with the scores, and the gradient by them.
    statistics : (N, 5)
        Filled with `target.STATISTICS`.
    """
    compact()
    now, trial, position, gradient = state[0], state[1], state[2, 0], state[2, 1]
    size, value, new_value = len(position), -inf, -inf
    stretched = size > 0  # For a literal True, Numba would compile the density a second time.
    for t in range(-1, len(draws)):  # The first pass stands still, to find the density and force.
        kept = _KEPT_MOMENTUM * (t >= 0)
        angle = step_size * (1 + _JITTER * (2 * uniform[t, 0] - 1)) * (t >= 0)
        steps = min(max(int(_ANGLE / step_size + 0.25), _FEWEST_STEPS), _MOST_STEPS)
        for i in range(size):
            now[_MOMENTUM, i] = kept * now[_MOMENTUM, i] + sqrt(1 - kept**2) * normal[t, i]
        _copy(now, trial)
        for _ in range(steps if t >= 0 else 1):
            _rotate(trial, angle, frame, position)
            new_value = log_posterior(position, prior, data, 1.0, stretched, work, gradient)
            _pull(trial, angle, frame, gradient)
        energy, new_energy = _squares(now[_MOMENTUM]) / 2 - value, _squares(trial[_MOMENTUM]) / 2
        new_energy -= new_value
        loss = new_energy - energy if abs(new_energy) < inf else inf
        if log(uniform[t, 1]) < -loss:
            value, energy = new_value, new_energy
            _copy(trial, now)
        else:
            for i in range(size):
                now[_MOMENTUM, i] *= -1
        if t >= 0:
            for i in range(size):
                draws[t, 0, i], draws[t, 1, i] = now[_SCORES, i], now[_FORCE, i] - now[_SCORES, i]
            row = statistics[t]
            row[0], row[1], row[2], row[3], row[4] = loss > _DIVERGENT, energy, value, steps, angle
            if accept > 0:  # Robbins and Monro's rule.
                change = 1.5 * (exp(-max(loss, 0.0)) - accept) / sqrt(t + 9)
                step_size = min(step_size * exp(change), _ANGLE)
    return step_size


@inlined
def _rotate(state: Array, angle: float, frame: Frame, position: Array) -> None:
    """Half a step of the force, and a whole one of the normal motion. It sets the position."""
    along, across = cos(angle), sin(angle)
    for i in range(len(position)):
        score, momentum = state[_SCORES, i], state[_MOMENTUM, i] + angle / 2 * state[_FORCE, i]
        state[_SCORES, i] = along * score + across * momentum
        state[_MOMENTUM, i] = along * momentum - across * score
        position[i] = frame.centre[i]
    for i in range(len(position)):
        for j in range(len(position)):
            position[j] += state[_SCORES, i] * frame.axes[i, j]


@inlined
def _pull(state: Array, angle: float, frame: Frame, gradient: Array) -> None:
    """The force that the normal motion leaves out, and half a step of it."""
    for i in range(len(gradient)):
        force = state[_SCORES, i]
        for j in range(len(gradient)):
            force += frame.axes[i, j] * gradient[j]
        state[_FORCE, i] = force
    shrink = 1 / max(sqrt(_squares(state[_FORCE]) / len(gradient)) / _MOST_FORCE, 1.0)
    for i in range(len(gradient)):
        state[_FORCE, i] *= shrink
        state[_MOMENTUM, i] += angle / 2 * state[_FORCE, i]


@inlined
def _squares(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] ** 2
    return total


@inlined
def _copy(source: Array, to: Array) -> None:
    for row in range(len(source)):
        for i in range(source.shape[1]):
            to[row, i] = source[row, i]
