"""The shapes of simulators' responses, drawn at random. Each is 0 or more on the unit cube."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from studies._problems.case import Array

type Response = Callable[[Array], Array]


def gentle(inputs: int, rng: Generator) -> Response:
    """Effects of unequal size, each bent a little, with mild interactions."""
    effect, bend = _shares(inputs, rng), rng.normal(0, 0.6, inputs)
    joint = np.triu(rng.normal(0, 0.5, (inputs, inputs)), 1)
    base = rng.uniform(0.6, 3)

    def response(x: Array) -> Array:
        terms = effect * (x + bend * x * (1 - x))
        return (base + terms.sum(axis=1) + np.vecdot(terms @ joint, terms)).clip(min=0)

    return response


def products_and_ratios(inputs: int, rng: Generator) -> Response:
    """A power of each input, or a curve that saturates."""
    ratio = np.exp(rng.uniform(np.log(1.3), np.log(8), inputs))
    power = rng.choice([-1, -0.5, 0.5, 1, 1, 2], inputs) / max(inputs / 3, 1)
    half = np.where(rng.random(inputs) < 0.3, rng.uniform(0.5, 3, inputs), np.inf)

    def response(x: Array) -> Array:
        value = 1 + (ratio - 1) * x
        return ((value / (1 + value / half)) ** power).prod(axis=1)

    return response


def inner_optimum(inputs: int, rng: Generator) -> Response:
    """A tilted bowl, a peak, or costs that fall and rise as a lot size's do."""
    centre, weight = rng.uniform(0.15, 0.85, inputs), _shares(inputs, rng)
    axes = (np.eye(inputs) + rng.normal(0, 0.3, (inputs, inputs))) * np.sqrt(weight)[:, None]
    base, width, offset = rng.uniform(0.05, 0.5), rng.uniform(0.15, 0.4), rng.uniform(0.1, 0.5)

    def bowl(x: Array) -> Array:
        return base + (((x - centre) @ axes) ** 2).sum(axis=1)

    def peak(x: Array) -> Array:
        return base + np.exp((base - bowl(x)) / (2 * width**2))

    def lot_size(x: Array) -> Array:
        ratio = (x + offset) / (centre + offset)
        return (ratio + 1 / ratio) @ weight

    return (bowl, peak, lot_size)[rng.integers(3)]


def blow_up(inputs: int, rng: Generator) -> Response:
    """The wait in a queue whose load the inputs set, or in several queues in series."""
    low, high, share = rng.uniform(0.1, 0.5), rng.uniform(0.8, 0.96), _shares(inputs, rng)
    service, in_series = rng.choice([0, 1]), rng.random() < 0.3

    def response(x: Array) -> Array:
        if in_series:
            load = low + (high - low) * x * (share / share.max()) ** 0.3
            return (load / (1 - load)).sum(axis=1)
        load = low + (high - low) * x @ share
        return service + load / (1 - load)

    return response


def threshold(inputs: int, rng: Generator) -> Response:
    """A tipping point, from a slow one to nearly a jump."""
    index, at = _index(inputs, rng), rng.uniform(-0.8, 0.8)
    steepness, floor = np.exp(rng.uniform(np.log(2), np.log(20))), rng.choice([0.01, 0.1, 1])
    return lambda x: floor + expit(steepness * (index(x) - at))


def hinge(inputs: int, rng: Generator) -> Response:
    """Little happens until a capacity is passed."""
    index, at, rest = _index(inputs, rng), rng.uniform(-0.8, 0.8), gentle(inputs, rng)
    size = rng.uniform(0.02, 0.4)
    return lambda x: size * rest(x) + (index(x) - at).clip(min=0)


def bottleneck(inputs: int, rng: Generator) -> Response:
    """The least of the stages' rates and a fixed one, with a sharp corner or a rounded one."""
    low, gain = rng.uniform(0.3, 1, inputs), rng.uniform(1, 2.5, inputs)
    cap, sharpness = rng.uniform(1.2, 2), rng.choice([3, 8, 100])

    def response(x: Array) -> Array:
        return (cap**-sharpness + ((low + gain * x) ** -sharpness).sum(axis=1)) ** (-1 / sharpness)

    return response


def collapse(inputs: int, rng: Generator) -> Response:
    """Exactly 0 past a boundary, which it reaches by a jump or by a ramp."""
    index, at, rest = _index(inputs, rng), rng.uniform(0.2, 1.2), gentle(inputs, rng)
    ramp = rng.choice([1e-9, 0.5, 2])
    return lambda x: rest(x) * ((at - index(x)) / ramp).clip(0, 1)


def decay(inputs: int, rng: Generator) -> Response:
    """An exponential fall, over a few decades or over 300."""
    share, rate = _shares(inputs, rng), min(3 * rng.random() ** -1.5, 690)
    return lambda x: np.exp(-rate * x @ share)


def rotated_ridge(inputs: int, rng: Generator) -> Response:
    """A curve along one direction that is no input's."""
    direction = rng.standard_normal(inputs)
    direction *= rng.uniform(1.5, 5) / np.linalg.norm(direction)
    curve, shift = (np.tanh, np.sin)[rng.integers(2)], rng.uniform(-0.7, 0.7)
    base = rng.uniform(1.1, 3)
    return lambda x: base + curve((x - 0.5) @ direction + shift)


def idle_inputs(inputs: int, rng: Generator) -> Response:
    """Another of these responses, in at most half of the inputs."""
    active = rng.permutation(inputs)[: rng.integers(1, max(inputs // 2, 1) + 1)]
    kinds = gentle, products_and_ratios, inner_optimum, blow_up, threshold, hinge
    response = kinds[rng.integers(len(kinds))](len(active), rng)
    return lambda x: response(x[:, active])


def _shares(inputs: int, rng: Generator) -> Array:
    return rng.dirichlet(np.full(inputs, 1.5))


def _index(inputs: int, rng: Generator) -> Response:
    """A slightly curved combination of the inputs, with about mean 0 and sd 1 over the cube."""
    share, power = _shares(inputs, rng) ** 1.5, rng.choice([1, 1, 2], inputs)
    return lambda x: (x**power - 1 / (power + 1)) @ share / np.linalg.norm(share) * 12**0.5


RESPONSES: dict[str, Callable[[int, Generator], Response]] = {
    "gentle": gentle,
    "products and ratios": products_and_ratios,
    "inner optimum": inner_optimum,
    "blow-up": blow_up,
    "threshold": threshold,
    "hinge": hinge,
    "bottleneck": bottleneck,
    "collapse to an edge": collapse,
    "decay": decay,
    "rotated ridge": rotated_ridge,
    "idle inputs": idle_inputs,
}
