"""Problems whose runs have a known distribution, of many shapes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from studies._problems.case import Array
from studies._problems.rough import two_humps_run

type Run = Callable[[Array, np.random.Generator], Array]


@dataclass(frozen=True)
class RunProblem:
    """One run at each row of the unit cube, and a design: sites × replications.

    Attributes
    ----------
    given
        What the model is given: the "runs", only their "summary", or runs that are "paired" by
        common random numbers.
    """

    run: Run
    sites: int
    replications: int
    inputs: int = 1
    given: str = "runs"


def rising(x: Array) -> Array:
    return 1 + 4 * x[:, 0] ** 2 + x[:, 1:].sum(axis=1)


def wave(x: Array) -> Array:
    return 2 * np.sin(5 * x[:, 0]) + 2 * x[:, 1:].sum(axis=1)


def normal(x: Array, rng: np.random.Generator) -> Array:
    return rng.normal(wave(x), 0.5)


def uneven_normal(x: Array, rng: np.random.Generator) -> Array:
    return rng.normal(10 + wave(x), 0.3 + x[:, 0])


def exponential(x: Array, rng: np.random.Generator) -> Array:
    return rng.exponential(rising(x))


def lognormal(x: Array, rng: np.random.Generator) -> Array:
    return rising(x) * rng.lognormal(0, 0.8, len(x))


def poisson(x: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(4 * rising(x)).astype(float)


def moving_humps(x: Array, rng: np.random.Generator) -> Array:
    return rng.normal(wave(x), 0.5) + 4 * (rng.random(len(x)) < 0.3)


def changing_weight(x: Array, rng: np.random.Generator) -> Array:
    return rng.normal(10, 1, len(x)) + 8 * (rng.random(len(x)) < 0.15 + 0.7 * x.mean(axis=1))


def outbreak(x: Array, rng: np.random.Generator) -> Array:
    return two_humps_run(0.5 + 2.5 * x, rng)


def zero_inflated(x: Array, rng: np.random.Generator) -> Array:
    return rng.exponential(rising(x)) * (rng.random(len(x)) < 0.3 + 0.6 * x[:, 0])


def left_skewed(x: Array, rng: np.random.Generator) -> Array:
    return wave(x) - rng.exponential(1, len(x))


def shifted_exponential(x: Array, rng: np.random.Generator) -> Array:
    return wave(x) + (0.3 + x[:, 0]) * rng.exponential(1, len(x))


def weibull(x: Array, rng: np.random.Generator) -> Array:
    return (3 + wave(x)) * rng.weibull(1.5, len(x))


def long_lognormal(x: Array, rng: np.random.Generator) -> Array:
    return np.exp(rng.normal(wave(x) / 2, 1.2))


def overdispersed(x: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(rng.gamma(2, 3 * rising(x))).astype(float)


def rare_counts(x: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(0.1 * np.exp(3 * x[:, 0])).astype(float)


def shares(x: Array, rng: np.random.Generator) -> Array:
    return rng.binomial(20, 0.5 + 0.47 * x[:, 0]) / 20


def capped(x: Array, rng: np.random.Generator) -> Array:
    return np.minimum(rng.normal(5 + 6 * x[:, 0], 1.5), 9.5)


def drifting_humps(x: Array, rng: np.random.Generator) -> Array:
    high = rng.random(len(x)) < 0.2 + 0.5 * x[:, 0]
    return np.where(high, rng.normal(12 + 5 * x[:, -1], 1.5), rng.gamma(9, (2 + x[:, 0]) / 9))


def tilted_humps(x: Array, rng: np.random.Generator) -> Array:
    return rng.normal(3 * x[:, 1], 0.8) + 6 * (rng.random(len(x)) < 0.25 + 0.5 * x[:, 0])


def student(x: Array, rng: np.random.Generator) -> Array:
    return wave(x) + 0.5 * rng.standard_t(3, len(x))


def uniform(x: Array, rng: np.random.Generator) -> Array:
    return wave(x) + rng.uniform(-1, 1, len(x))


def three_humps(x: Array, rng: np.random.Generator) -> Array:
    return rng.normal(wave(x), 0.4) + 3 * rng.integers(3, size=len(x))


TUNED = {
    "Normal": RunProblem(normal, 10, 10),
    "Normal, uneven noise": RunProblem(uneven_normal, 8, 5),
    "Exponential": RunProblem(exponential, 10, 10),
    "Exponential, single runs": RunProblem(exponential, 40, 1),
    "Lognormal": RunProblem(lognormal, 8, 5),
    "Poisson": RunProblem(poisson, 20, 5),
    "Two humps that move": RunProblem(moving_humps, 20, 5),
    "Two humps, changing weight": RunProblem(changing_weight, 10, 10),
    "Two humps that drift": RunProblem(drifting_humps, 20, 5, 2),
    "Outbreak": RunProblem(outbreak, 14, 10),
    "Atom at zero": RunProblem(zero_inflated, 10, 10),
    "Shifted exponential": RunProblem(shifted_exponential, 20, 5),
    "Skewed to the left": RunProblem(left_skewed, 8, 5),
}
HELD_OUT = {
    "Normal, single runs": RunProblem(normal, 40, 1, 2),
    "Exponential, 2 inputs": RunProblem(exponential, 20, 5, 2),
    "Exponential, summary": RunProblem(exponential, 10, 10, given="summary"),
    "Exponential, paired": RunProblem(exponential, 10, 20, given="paired"),
    "Weibull": RunProblem(weibull, 8, 5),
    "Long lognormal": RunProblem(long_lognormal, 20, 5, 2),
    "Negative binomial": RunProblem(overdispersed, 10, 10),
    "Rare counts": RunProblem(rare_counts, 40, 1),
    "Shares of 20": RunProblem(shares, 8, 5),
    "Capped": RunProblem(capped, 10, 10),
    "Two humps, 2 inputs": RunProblem(tilted_humps, 20, 5, 2),
    "Two humps, single runs": RunProblem(changing_weight, 40, 1),
    "Student's t": RunProblem(student, 20, 5),
    "Uniform": RunProblem(uniform, 10, 10),
    "Three humps": RunProblem(three_humps, 10, 20),
}
