"""Problems made of a mean and a standard distribution of the runs about it."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from gpsim.simulators import Problem
from studies._problems.case import Array

type Bounds = Mapping[str, tuple[float, float]]
type Mean = Callable[[Array], Array]


def unit_cube(inputs: int) -> Bounds:
    return {f"x{i + 1}": (0.0, 1.0) for i in range(inputs)}


def with_normal_noise(bounds: Bounds, mean: Mean, sd: float) -> Problem:
    return Problem(bounds, partial(_normal_run, mean, sd), mean)


def with_lognormal_noise(bounds: Bounds, mean: Mean, log_sd: float) -> Problem:
    return Problem(bounds, partial(_lognormal_run, mean, log_sd), mean)


def with_poisson_noise(bounds: Bounds, mean: Mean) -> Problem:
    return Problem(bounds, partial(_poisson_run, mean), mean)


def with_bernoulli_noise(bounds: Bounds, mean: Mean) -> Problem:
    return Problem(bounds, partial(_bernoulli_run, mean), mean)


def _normal_run(mean: Mean, sd: float, x: Array, rng: np.random.Generator) -> Array:
    return rng.normal(mean(x), sd)


def _lognormal_run(mean: Mean, log_sd: float, x: Array, rng: np.random.Generator) -> Array:
    return mean(x) * rng.lognormal(-(log_sd**2) / 2, log_sd, len(x))


def _poisson_run(mean: Mean, x: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(mean(x)).astype(float)


def _bernoulli_run(mean: Mean, x: Array, rng: np.random.Generator) -> Array:
    return (rng.random(len(x)) < mean(x)).astype(float)
