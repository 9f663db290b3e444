"""The compiled transitions of one Hamiltonian chain, about a normal approximation to its target.

The chain moves in that approximation's standard scores. There the normal part of the motion is a
rotation, which is followed exactly, and only the force that is left over is taken in steps
(Shahbaba, Lan, Johnson and Neal 2014). Each draw keeps part of the last one's momentum (Horowitz
1991), so that trajectories of two steps do not walk at random.

Where the target has several modes, each has its approximation. Before each trajectory the chain
then tries a jump to the same scores in another, which Metropolis's test accepts or not.
"""

from math import cos, exp, inf, log, sin, sqrt
from typing import NamedTuple

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.simd import compact, entry, inlined
from gpsim.models.bayesian.density import Data, Workspace, log_posterior

_KEPT_MOMENTUM = 0.7
_JITTER = 0.3  # Of the step size.
_ANGLE, _FEWEST_STEPS, _MOST_STEPS = 1.2, 2, 8  # Of a trajectory, in radians and in steps.
_LEAST_STEP_SIZE = 0.1  # Where rounding or a cliff causes the rejections, less would not help.
_MOST_FORCE = 2.0  # Its root mean square. Any force is valid, and a wall's would fling the chain.
_DIVERGENT = 1000.0
SCORES, _MOMENTUM, FORCE, POSITION = range(4)


class Frames(NamedTuple):
    """K normal approximations. By the kth, position = centre[k] + scores @ axes[k]."""

    centre: Array
    axes: Array
    log_volume: Array  # log |det axes[k]|


@entry
def advance(
    prior: Array, data: Data, work: Workspace, frames: Frames, mode: int, step_size: float,
    accept: float, normal: Array, uniform: Array, state: Array, draws: Array, statistics: Array,
) -> tuple[int, float]:  # fmt: skip
    """Make N draws from the scores `state[0, 0]` at that mode. Gives the last mode and step size.

    Parameters
    ----------
    accept
        The acceptance rate to tune the step size for; 0 leaves it as it is.
    normal, uniform : (N + 1, parameters) and (N + 1, moves, 2)
        Random numbers. The moves are a jump, if there are several modes, and a trajectory.
    state : (3, 4, parameters)
        The chain's scores, momentum, force and position; the same of its proposal; room to work.
    draws : (N, 4, parameters)
        Filled with the chain's states.
    statistics : (N, 5)
        Filled with `target.STATISTICS`.
    """
    compact()
    now, trial, gradient = state[0], state[1], state[2, 0]
    modes, moves, value, new_value = len(frames.centre), uniform.shape[1], -inf, -inf
    stretched = modes > 0  # For a literal True, Numba would compile the density a second time.
    for turn in range(-1, len(draws) * moves):  # The first finds the density and the force.
        t, move = turn // moves, turn % moves
        moving, chance, other = turn >= 0 and move == moves - 1, uniform[t, move], mode
        kept, angle, steps = 1.0 * (turn >= 0), 0.0, 1
        if moving:
            kept, angle = _KEPT_MOMENTUM, step_size * (1 + _JITTER * (2 * chance[0] - 1))
            steps = min(max(int(_ANGLE / step_size + 0.25), _FEWEST_STEPS), _MOST_STEPS)
        elif turn >= 0:
            other = (mode + 1 + int(chance[0] * (modes - 1))) % modes
        for i in range(len(gradient)):
            now[_MOMENTUM, i] = kept * now[_MOMENTUM, i] + sqrt(1 - kept**2) * normal[t, i]
        _copy(now, trial)
        for _ in range(steps):
            _rotate(trial, angle, frames.centre[other], frames.axes[other])
            new_value = log_posterior(trial[POSITION], prior, data, 1.0, stretched, work, gradient)
            _pull(trial, angle, frames.axes[other], gradient)
        energy, new_energy = _squares(now[_MOMENTUM]) / 2 - value, _squares(trial[_MOMENTUM]) / 2
        new_energy -= new_value
        loss = new_energy - energy if abs(new_energy) < inf else inf
        if log(chance[1]) < frames.log_volume[other] - frames.log_volume[mode] - loss:
            mode, value, energy = other, new_value, new_energy
            _copy(trial, now)
        elif moving:
            for i in range(len(gradient)):
                now[_MOMENTUM, i] *= -1
        if moving:
            _copy(now, draws[t])
            row = statistics[t]
            row[0], row[1], row[2], row[3], row[4] = loss > _DIVERGENT, energy, value, steps, angle
            if accept > 0:  # Robbins and Monro's rule.
                change = 1.5 * (exp(-max(loss, 0.0)) - accept) / sqrt(t + 9)
                step_size = min(max(step_size * exp(change), _LEAST_STEP_SIZE), _ANGLE)
    return mode, step_size


@inlined
def _rotate(state: Array, angle: float, centre: Array, axes: Array) -> None:
    """Half a step of the force, and a whole one of the normal motion."""
    along, across, position = cos(angle), sin(angle), state[POSITION]
    for i in range(len(position)):
        score, momentum = state[SCORES, i], state[_MOMENTUM, i] + angle / 2 * state[FORCE, i]
        state[SCORES, i] = along * score + across * momentum
        state[_MOMENTUM, i] = along * momentum - across * score
        position[i] = centre[i]
    for i in range(len(position)):
        for j in range(len(position)):
            position[j] += state[SCORES, i] * axes[i, j]


@inlined
def _pull(state: Array, angle: float, axes: Array, gradient: Array) -> None:
    """The force that the normal motion leaves out, and half a step of it."""
    for i in range(len(gradient)):
        force = state[SCORES, i]
        for j in range(len(gradient)):
            force += axes[i, j] * gradient[j]
        state[FORCE, i] = force
    shrink = 1 / max(sqrt(_squares(state[FORCE]) / len(gradient)) / _MOST_FORCE, 1.0)
    for i in range(len(gradient)):
        state[FORCE, i] *= shrink
        state[_MOMENTUM, i] += angle / 2 * state[FORCE, i]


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
