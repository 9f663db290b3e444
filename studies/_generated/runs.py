"""The distributions of runs about a response, drawn at random.

Each takes the response (P,), scaled so that its greatest value is 1, and the `noise`: roughly a
run's sd over the mean. It gives the true means, and the quantile function of a run, which maps
uniform numbers (replications, P) to runs. Paired runs then only need dependent uniform numbers.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import stats

from studies._problems.case import Array

type Distribution = tuple[Array, Callable[[Array], Array]]


def exact(response: Array, noise: float, rng: Generator) -> Distribution:
    mean = _unit(rng) * response
    return mean, lambda uniform: mean + 0 * uniform


def normal(response: Array, noise: float, rng: Generator) -> Distribution:
    """Of either sign, with an sd that is constant or changes with the response."""
    sd = noise * response.std() * 2 * np.exp(rng.choice([0, 0, -1, 2]) * (response - 0.5))
    return _shifted(response, sd, stats.norm.ppf, rng)


def heavy_tails(response: Array, noise: float, rng: Generator) -> Distribution:
    return _shifted(response, noise * response.std() * 1.5, stats.t(4).ppf, rng)


def lognormal(response: Array, noise: float, rng: Generator) -> Distribution:
    mean = _unit(rng) * response
    return mean, lambda uniform: mean * np.exp(noise * stats.norm.ppf(uniform) - noise**2 / 2)


def gamma(response: Array, noise: float, rng: Generator) -> Distribution:
    mean = _unit(rng) * response
    return mean, lambda uniform: mean * stats.gamma.ppf(uniform, noise**-2) * noise**2


def often_zero(response: Array, noise: float, rng: Generator) -> Distribution:
    """Zero, or else exponential. Zeros are commoner where the response is low."""
    unit, chance = _unit(rng), 0.9 * np.sqrt(response)

    def quantile(uniform: Array) -> Array:
        return unit * chance * np.log(chance.clip(min=1e-300) / (1 - uniform)).clip(min=0)

    return unit * chance**2, quantile


def counts(response: Array, noise: float, rng: Generator) -> Distribution:
    mean = response / noise**2
    return mean, stats.poisson(mean).ppf


def overdispersed_counts(response: Array, noise: float, rng: Generator) -> Distribution:
    mean, size = 10 * response / noise, noise**-2
    return mean, stats.nbinom(size, size / (size + mean)).ppf


def yes_or_no(response: Array, noise: float, rng: Generator) -> Distribution:
    mean = rng.uniform(0.7, 1) * response
    return mean, lambda uniform: 1.0 * (uniform > 1 - mean)


def proportions(response: Array, noise: float, rng: Generator) -> Distribution:
    """The share of some trials that succeed or, mirrored, that fail."""
    mean, trials = rng.uniform(0.7, 1) * response, np.ceil(2 / noise**2)
    mean = 1 - mean if rng.random() < 0.5 else mean
    return mean, lambda uniform: stats.binom.ppf(uniform, trials, mean) / trials


def shares(response: Array, noise: float, rng: Generator) -> Distribution:
    """Beta. Where the response is 0 so is every run, and near there runs can be tiny."""
    mean, size = rng.uniform(0.7, 0.99) * response, noise**-2
    held = mean.clip(min=1e-12)
    return (
        mean,
        lambda uniform: stats.beta.ppf(uniform, size * held, size * (1 - held)) * (mean / held),
    )


def _shifted(
    response: Array, sd: Array | float, score: Callable[[Array], Array], rng: Generator
) -> Distribution:
    unit = _unit(rng) * rng.choice([1, 1, -1])
    mean = unit * (response + rng.choice([0, 0, -response.mean(), 5]))
    return mean, lambda uniform: mean + unit * sd * score(uniform)


def _unit(rng: Generator) -> float:
    """Mostly an everyday one, and else anything from 1e-300 to near the limit of 1e100."""
    return 10 ** (rng.uniform(-2, 4) if rng.random() < 0.85 else rng.uniform(-300, 98))


RUNS: dict[str, Callable[[Array, float, Generator], Distribution]] = {
    "exact": exact,
    "normal": normal,
    "heavy tails": heavy_tails,
    "lognormal": lognormal,
    "gamma": gamma,
    "often zero": often_zero,
    "counts": counts,
    "overdispersed counts": overdispersed_counts,
    "yes or no": yes_or_no,
    "proportions": proportions,
    "shares": shares,
}
