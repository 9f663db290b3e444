"""Rough problems that no model is tuned on, so that they test what was tuned on the others.

Choose no prior, kernel or threshold by these scores. A problem that has guided such a choice
belongs in rough.py, and a new one here.
"""

from functools import partial

import numpy as np
from scipy.special import ndtr

from gpsim.simulators import Problem
from studies._problems.case import Array, Case
from studies._problems.noise import (
    unit_cube,
    with_bernoulli_noise,
    with_lognormal_noise,
    with_normal_noise,
    with_poisson_noise,
)

REPAIR_TIME = 15
TIME_LIMIT, TIME_LOG_SD = 60, 0.5
ORDERS = 200


def _lead_time(x: Array) -> tuple[Array, Array]:
    """The mean time of an undisturbed job, and the chance that a breakdown delays it."""
    return 3 + 2 * np.sin(2.5 * x[:, 0]), 0.04 + 0.08 * x[:, 0]


def breakdowns_mean(x: Array) -> Array:
    usual, chance = _lead_time(x)
    return usual + chance * REPAIR_TIME


def breakdowns_run(x: Array, rng: np.random.Generator) -> Array:
    usual, chance = _lead_time(x)
    delay = (rng.random(len(x)) < chance) * rng.gamma(3, REPAIR_TIME / 3, len(x))
    return rng.gamma(40, usual / 40) + delay


def failure_mean(x: Array) -> Array:
    """The chance that a part with a Weibull life fails within its mission."""
    mission, stress = x.T
    return -np.expm1(-((mission * stress**1.5 / 6) ** 2.5))


def pests_mean(x: Array) -> Array:
    warmth, food = x.T
    return 0.5 + 40 * food / (food + 0.4) * np.exp(-(((warmth - 0.6) / 0.3) ** 2))


def pests_run(x: Array, rng: np.random.Generator) -> Array:
    """Negative binomial, with variance μ + μ²/2."""
    return rng.poisson(rng.gamma(2, pests_mean(x) / 2)).astype(float)


def _stockouts(x: Array) -> tuple[Array, Array]:
    """The chance of running out, and the mean number of sales that are then lost."""
    return ndtr(1 - 2.4 * x[:, 0]), 14 * np.exp(-1.1 * x[:, 0])


def lost_sales_mean(x: Array) -> Array:
    chance, lost = _stockouts(x)
    return chance * lost


def lost_sales_run(x: Array, rng: np.random.Generator) -> Array:
    chance, lost = _stockouts(x)
    return ((rng.random(len(x)) < chance) * rng.poisson(lost)).astype(float)


def _log_median_time(x: Array) -> Array:
    return np.log(6) + 3.4 * x[:, 0]


def time_limit_mean(x: Array) -> Array:
    """The mean of a lognormal time that is cut off at the limit."""
    centre = _log_median_time(x)
    z = (np.log(TIME_LIMIT) - centre) / TIME_LOG_SD
    return np.exp(centre + TIME_LOG_SD**2 / 2) * ndtr(z - TIME_LOG_SD) + TIME_LIMIT * ndtr(-z)


def time_limit_run(x: Array, rng: np.random.Generator) -> Array:
    return rng.lognormal(_log_median_time(x), TIME_LOG_SD).clip(max=TIME_LIMIT)


def fill_rate_mean(x: Array) -> Array:
    stock, lead_time = x.T
    return 1 - 0.2 * np.exp(-stock / np.sqrt(lead_time))


def fill_rate_run(x: Array, rng: np.random.Generator) -> Array:
    """Beta-binomial: the orders of one run are filled or missed together."""
    mean = fill_rate_mean(x)
    return rng.binomial(ORDERS, rng.beta(150 * mean, 150 * (1 - mean))) / ORDERS


def overload_mean(x: Array) -> Array:
    """The time in a fluid queue over a shift: service alone until arrivals outrun it."""
    arrival, service = x.T
    return 1 / service + 12 * (arrival / service - 1).clip(min=0)


def overload_run(x: Array, rng: np.random.Generator) -> Array:
    return rng.gamma(16, overload_mean(x) / 16)


def second_shift_mean(x: Array) -> Array:
    """A cost that steps up where the work no longer fits into one shift."""
    volume, variety = x.T
    return 20 + 12 * volume + 6 * variety**2 + 9 * (volume + 0.5 * variety > 0.85)


def learning_rate_mean(x: Array) -> Array:
    """An error that is least at a middling rate, which falls as the momentum grows."""
    rate, momentum = x.T
    return 0.3 + 0.2 * momentum + np.log1p((np.log10(rate) + 2.5 + momentum) ** 2)


def bottleneck_mean(x: Array) -> Array:
    """The parts that a line makes in a shift: its slower stage's, less those lost to blocking."""
    first, second, buffer, wear = x.T
    return np.minimum(10 + 50 * first, 15 + 35 * second) * (1 - 0.5 * wear * np.exp(-2 * buffer))


_case = partial(Case, scoring_points=100, macro_replications=30)
HELD_OUT = {
    "Breakdowns": _case(Problem(unit_cube(1), breakdowns_run, breakdowns_mean), 18, 10),
    "Single trials": _case(
        with_bernoulli_noise({"mission": (1, 6), "stress": (1, 2)}, failure_mean),
        120,
        1,
        macro_replications=16,
    ),
    "Overdispersed counts": _case(Problem(unit_cube(2), pests_run, pests_mean), 35, 4),
    "Lost sales": _case(Problem(unit_cube(1), lost_sales_run, lost_sales_mean), 16, 8),
    "Time limit": _case(Problem(unit_cube(1), time_limit_run, time_limit_mean), 14, 6),
    "Fill rate": _case(
        Problem({"stock": (0, 6), "lead_time": (1, 4)}, fill_rate_run, fill_rate_mean), 25, 4
    ),
    "Overload": _case(
        Problem({"arrival": (0.5, 1.6), "service": (0.8, 1.3)}, overload_run, overload_mean), 36, 4
    ),
    "Second shift": _case(
        with_normal_noise(unit_cube(2), second_shift_mean, 1.0), 60, 3, macro_replications=20
    ),
    "Learning rate": _case(
        with_lognormal_noise({"rate": (1e-6, 1), "momentum": (0, 0.9)}, learning_rate_mean, 0.15),
        32,
        3,
        log_inputs=("rate",),
    ),
    "Bottleneck": _case(
        with_poisson_noise(unit_cube(4), bottleneck_mean), 300, 2, macro_replications=8
    ),
}
