"""What simulators really put out: 0/1 outcomes, counts, long tails, jumps, kinks, many sites."""

from functools import partial

import numpy as np
from scipy.special import expit, lambertw

from gpsim.simulators import Problem
from studies._problems.case import Array, Case
from studies._problems.noise import (
    unit_cube,
    with_bernoulli_noise,
    with_lognormal_noise,
    with_normal_noise,
    with_poisson_noise,
)

POPULATION = 1000
LOADS = dict.fromkeys(("load1", "load2", "load3"), (0.2, 0.92))


def long_tail_mean(x: Array) -> Array:
    return 1 + 4 * x[:, 0] ** 2


def yes_no_mean(x: Array) -> Array:
    a, b = x.T
    return expit(8 * (a + b**2 / 2 - 0.7))


def rare_counts_mean(x: Array) -> Array:
    return 0.02 * np.exp(6 * x[:, 0])


def _outbreak(reproduction: Array) -> tuple[Array, Array]:
    """The chance of a major SIR outbreak, and the share z = 1 − exp(−Rz) that it infects."""
    spreads = reproduction > 1 + 1e-6  # Lambert's W has its branch point at R = 1.
    share = 1 + lambertw(-reproduction * np.exp(-reproduction)).real / reproduction
    return np.where(spreads, 1 - 1 / reproduction, 0), np.where(spreads, share, 0)


def two_humps_mean(x: Array) -> Array:
    chance, share = _outbreak(x[:, 0])
    return 1 + chance * POPULATION * share


def two_humps_run(x: Array, rng: np.random.Generator) -> Array:
    chance, share = _outbreak(x[:, 0])
    major = rng.random(len(x)) < chance
    return (rng.poisson(1, len(x)) + major * rng.binomial(POPULATION, share)).astype(float)


def jump_mean(x: Array) -> Array:
    return x[:, 0] + 2 * (x[:, 0] > 0.57)


def kinks_mean(x: Array) -> Array:
    a, b = x.T
    return np.minimum(a, 1.3 * b).clip(max=0.7)


def decades_mean(x: Array) -> Array:
    return x[:, 0] / (x[:, 0] + 0.05)


def three_of_fifteen_mean(x: Array) -> Array:
    a, b, c = x.T[:3]
    return 3 * b * np.sin(3 * a) + 2 * c**2


def tandem_mean(x: Array) -> Array:
    return (x / (1 - x)).sum(axis=1)


def peak_mean(x: Array) -> Array:
    a, b, c, d, e = x.T[:5]
    return np.sin(3 * a) + b * c + 2 * np.exp(-40 * ((d - 0.4) ** 2 + (e - 0.4) ** 2))


_case = partial(Case, scoring_points=100)
ROUGH = {
    "Long tail": _case(
        with_lognormal_noise(unit_cube(1), long_tail_mean, 1.25), 15, 6, macro_replications=40
    ),
    "Yes/no": _case(with_bernoulli_noise(unit_cube(2), yes_no_mean), 30, 8, macro_replications=30),
    "Rare counts": _case(
        with_poisson_noise(unit_cube(1), rare_counts_mean), 15, 5, macro_replications=40
    ),
    "Two humps": _case(
        Problem({"R": (0.5, 3)}, two_humps_run, two_humps_mean), 14, 10, macro_replications=40
    ),
    "Jump": _case(with_normal_noise(unit_cube(1), jump_mean, 0.1), 20, 5, macro_replications=40),
    "Kinks": _case(
        with_normal_noise(unit_cube(2), kinks_mean, 0.01), 40, 10, macro_replications=30
    ),
    "Decades": _case(
        with_normal_noise({"x": (1e-4, 100)}, decades_mean, 0.04),
        13,
        5,
        macro_replications=40,
        log_inputs=("x",),
    ),
    "3 of 15": _case(
        with_normal_noise(unit_cube(15), three_of_fifteen_mean, 0.3), 70, 2, macro_replications=12
    ),
    "Tandem": _case(with_lognormal_noise(LOADS, tandem_mean, 0.4), 150, 3, macro_replications=12),
    "One run": _case(with_lognormal_noise(LOADS, tandem_mean, 0.5), 400, 1, macro_replications=8),
    "Peak": _case(with_normal_noise(unit_cube(6), peak_mean, 0.2), 2000, 3, macro_replications=2),
}
