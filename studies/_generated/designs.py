"""The designs that people run, drawn at random. Each gives distinct sites (n, d) in [0, 1]."""

from collections.abc import Callable, Iterable
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr
from scipy.stats import qmc

from studies._problems.case import Array

LABELS = "labels over part of the range"


def sweep(rng: Generator) -> Array:
    return np.linspace(0, 1, rng.choice([4, 5, 6, 8, 11, 15, 21, 30]))[:, None]


def grid(rng: Generator) -> Array:
    inputs = rng.choice([2, 2, 3])
    return _crossed(rng.integers(3, 9 if inputs == 2 else 6, inputs))


def factorial(rng: Generator) -> Array:
    return _crossed([2] * rng.integers(2, 6))


def fractional_factorial(rng: Generator) -> Array:
    """Each added input is the product of some of a full factorial's, the longest products first."""
    full = 2 * _crossed([2] * rng.integers(3, 5)) - 1
    count = full.shape[1]
    words = [list(w) for size in range(count, 1, -1) for w in combinations(range(count), size)]
    added = [full[:, word].prod(axis=1) for word in words[: rng.integers(1, 4)]]
    return (np.column_stack([full, *added]) + 1) / 2


def factorial_with_centre(rng: Generator) -> Array:
    corners = (factorial if rng.random() < 0.6 else fractional_factorial)(rng)
    return np.vstack([corners, np.full(corners.shape[1], 0.5)])


def central_composite(rng: Generator) -> Array:
    """Face-centred, or rotatable with its corners drawn inside the box."""
    inputs = rng.integers(2, 5)
    corners = (_crossed([2] * inputs) - 0.5) / rng.choice([1, 2 ** (inputs / 4)])
    return 0.5 + np.vstack([corners, np.eye(inputs) / 2, -np.eye(inputs) / 2, np.zeros(inputs)])


def one_at_a_time(rng: Generator) -> Array:
    """Each input is swept with the others at a base case: the centre, or some other levels."""
    inputs, levels = rng.integers(2, 6), np.linspace(0, 1, rng.choice([3, 5, 7, 9]))
    base = np.full(inputs, 0.5) if rng.random() < 0.7 else rng.choice(levels, inputs)
    arms = [np.where(along, level, base) for along in np.eye(inputs) > 0 for level in levels]
    return np.unique(arms, axis=0)


def hypercube(rng: Generator) -> Array:
    inputs = int(rng.choice([2, 2, 3, 3, 4, 5, 6, 8]))
    return _latin(inputs * int(rng.integers(6, 16)), inputs, rng)


def clustered(rng: Generator) -> Array:
    """A few settings, each with others close beside it."""
    inputs = int(rng.integers(1, 5))
    centres = _latin(3 + 2 * inputs, inputs, rng).repeat(rng.integers(2, 5), axis=0)
    return _reflected(rng.normal(centres, rng.uniform(0.02, 0.08)))


def sequential(rng: Generator) -> Array:
    """A small hypercube, and then sites that close in on one setting, as a search makes them."""
    inputs = int(rng.integers(1, 5))
    spread = np.geomspace(0.3, rng.uniform(0.005, 0.05), rng.integers(8, 30))[:, None]
    closing = _reflected(rng.normal(rng.random(inputs), spread))
    return np.vstack([_latin(2 + 4 * inputs, inputs, rng), closing])


def correlated(rng: Generator) -> Array:
    """Settings as they might be observed, with the first two inputs moving together."""
    inputs, correlation = rng.integers(2, 5), rng.uniform(0.85, 0.99)
    scores = rng.standard_normal((inputs * rng.integers(8, 20), inputs))
    scores[:, 1] = correlation * scores[:, 0] + np.sqrt(1 - correlation**2) * scores[:, 1]
    return ndtr(scores)


def labels_over_part(rng: Generator) -> Array:
    """A grid whose last column stands for a label. One label stops part way along the first."""
    numeric = [rng.integers(6, 12)] if rng.random() < 0.6 else rng.integers(4, 7, 2)
    sites = _crossed([*numeric, rng.integers(2, 4)])
    return sites[(sites[:, -1] < 1) | (sites[:, 0] <= rng.uniform(0.35, 0.6))]


def _crossed(levels: Iterable[Any]) -> Array:
    return np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))


def _latin(count: int, inputs: int, rng: Generator) -> Array:
    return qmc.LatinHypercube(inputs, rng=rng).random(count)


def _reflected(sites: Array) -> Array:
    return 1 - np.abs(1 - np.abs(sites) % 2)


DESIGNS: dict[str, Callable[[Generator], Array]] = {
    "sweep": sweep,
    "grid": grid,
    "two-level factorial": factorial,
    "fractional factorial": fractional_factorial,
    "factorial with a centre": factorial_with_centre,
    "central composite": central_composite,
    "one at a time": one_at_a_time,
    "hypercube": hypercube,
    "clustered": clustered,
    "sequential": sequential,
    "correlated inputs": correlated,
    LABELS: labels_over_part,
}
