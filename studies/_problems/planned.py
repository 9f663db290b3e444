"""Factorials, grids and other designs with few levels, and responses that those can hide."""

from functools import partial
from itertools import product

import numpy as np
from scipy.special import expit

from gpsim.simulators import Problem
from studies._problems.case import Array, Case
from studies._problems.noise import unit_cube, with_lognormal_noise, with_normal_noise

CELLS = 2500


def line_mean(x: Array) -> Array:
    """The output of three machines in a line, which a larger buffer raises less and less."""
    return (x[:, :3] ** -4).sum(axis=1) ** -0.25 * x[:, 3] / (x[:, 3] + 1.5)


def epidemic_mean(x: Array) -> Array:
    chance, contacts, recovery = x.T
    return 500 * np.maximum(0.01, 1 - recovery / (chance * contacts))


def wait_mean(x: Array) -> Array:
    arrival, service, variability = x.T
    return variability * arrival / (service * (service - arrival))


def lot_mean(x: Array) -> Array:
    return 600 / x[:, 0] + 0.4 * x[:, 0]


def ridge_mean(x: Array) -> Array:
    return np.tanh(1.2 * (x - 0.5) @ np.cos(np.arange(8))) + 0.1 * x[:, 0]


def trucks_mean(x: Array) -> Array:
    """The cost of a unit, where a truck holds 25."""
    return 40 * np.ceil(x[:, 0] / 25) / x[:, 0] + 0.01 * x[:, 0]


def fire_mean(x: Array) -> Array:
    density, damp = x.T
    return 0.005 + 0.99 * expit(25 * (density - 0.35 - 0.3 * damp**2))


def fire_run(x: Array, rng: np.random.Generator) -> Array:
    """The share of the cells that burn: mostly few of them or nearly all."""
    mean = fire_mean(x)
    return np.round(CELLS * rng.beta(0.6 * mean, 0.6 * (1 - mean))) / CELLS


def _grid(*levels: int) -> Array:
    return np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))


def _one_at_a_time(inputs: int, levels: int) -> Array:
    arms = np.eye(inputs)[:, None] * np.linspace(-0.5, 0.5, levels)[:, None]
    return np.unique(0.5 + arms.reshape(-1, inputs), axis=0)


def _on(layout: Array, problem: Problem, replications: int) -> Case:
    return _case(problem, len(layout), replications, layout=layout)


_case = partial(Case, scoring_points=100, macro_replications=20)
_LINE = dict.fromkeys(("rate1", "rate2", "rate3"), (1.0, 3.0)) | {"buffer": (1.0, 10.0)}
_EPIDEMIC = {"chance": (0.2, 0.8), "contacts": (3.0, 8.0), "recovery": (0.2, 1.0)}
_WAIT = {"arrival": (0.3, 0.9), "service": (1.0, 1.6), "variability": (0.5, 2.0)}
PLANNED = {
    "Line, 2⁴ factorial": _on(_grid(2, 2, 2, 2), with_lognormal_noise(_LINE, line_mean, 0.04), 10),
    "Epidemic, one at a time": _on(
        _one_at_a_time(3, 7), with_lognormal_noise(_EPIDEMIC, epidemic_mean, 0.1), 10
    ),
    "Wait, 3 × 3 × 3 grid": _on(_grid(3, 3, 3), with_lognormal_noise(_WAIT, wait_mean, 0.15), 10),
    "Fire, 7 × 4 grid": _on(_grid(7, 4), Problem(unit_cube(2), fire_run, fire_mean), 10),
    "Lot size, 4 levels": _case(
        with_lognormal_noise({"lot": (10.0, 100.0)}, lot_mean, 0.03), 4, 30
    ),
    "Trucks, a sweep": _case(
        with_lognormal_noise({"lot": (20.0, 140.0)}, trucks_mean, 0.02), 25, 10
    ),
    "Ridge in 8 inputs": _case(with_normal_noise(unit_cube(8), ridge_mean, 0.05), 80, 3),
}
