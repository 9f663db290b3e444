"""Sets of scenarios to compare, whose true means are known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import gpsim

type Draw = Callable[[int, np.random.Generator], tuple[np.ndarray, np.ndarray]]
"""Gives the true means (scenarios,) and that many runs of each (scenarios, replications)."""


@dataclass(frozen=True)
class Scenarios:
    """`paired` says whether a column of the runs has common random numbers."""

    sites: pd.DataFrame
    replications: int
    draw: Draw
    paired: bool = True

    def runs(self, table: np.ndarray) -> gpsim.Runs:
        site, seed = np.nonzero(np.isfinite(table))
        frame = self.sites.iloc[site].assign(seed=seed, y=table[site, seed]).reset_index(drop=True)
        replication = "seed" if self.paired else None
        return gpsim.Runs.from_frame(
            frame, inputs=list(self.sites), output="y", replication=replication
        )


def labels(count: int) -> pd.DataFrame:
    return pd.DataFrame({"policy": list("ABCDEFGHIJKL"[:count])})


def equal(count: int, correlation: float) -> np.ndarray:
    return correlation + (1 - correlation) * np.eye(count)


def correlated(correlation: np.ndarray, replications: int, rng: np.random.Generator) -> np.ndarray:
    return rng.multivariate_normal(np.zeros(len(correlation)), correlation, replications).T


def unrelated(
    correlation: np.ndarray,
    replications: int,
    rng: np.random.Generator,
    *,
    sd: float | np.ndarray = 1.0,
    noise: Callable[[np.ndarray], np.ndarray] = np.asarray,
    tied: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Means in a new order each time, a standard error of a difference apart. The lowest `tied`."""
    sds = np.broadcast_to(sd, len(correlation))[:, None]
    variances = sds**2 + sds.T**2 - 2 * correlation * sds * sds.T
    step = np.sqrt(np.median(variances[np.triu_indices(len(sds), 1)]) / replications)
    truth = 20 + step * (rng.permutation(len(sds)) - tied + 1).clip(min=0)
    return truth, truth[:, None] + sds * noise(correlated(correlation, replications, rng))


def smooth(
    truth: np.ndarray, correlation: np.ndarray, replications: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    return truth, truth[:, None] + correlated(correlation, replications, rng)


def simulated(
    problem: gpsim.simulators.Problem,
    sites: pd.DataFrame,
    replications: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    seeds = rng.integers(2**63, size=replications)
    table = [[problem(site, int(seed)) for seed in seeds] for site in sites.to_dict("records")]
    return problem.truth(sites), np.array(table)


def lognormal(scores: np.ndarray) -> np.ndarray:
    """With mean 0, variance 1 and skewness 3.7."""
    return (np.exp(0.8 * scores - 0.32) - 1) / np.sqrt(np.expm1(0.64))


def overtime(replications: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The positive part of a normal variable, which is nearly always 0 at the last settings."""
    centre = 4 - 8 * _X
    table = centre[:, None] + correlated(equal(len(_X), 0.9), replications, rng)
    return centre * stats.norm.cdf(centre) + stats.norm.pdf(centre), table.clip(min=0)


def counts(replications: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    truth = rng.permutation(np.linspace(3, 5, 5))
    uniform = stats.norm.cdf(correlated(equal(5, 0.9), replications, rng))
    return truth, stats.poisson.ppf(uniform, truth[:, None])


def outcomes(replications: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    truth = rng.permutation(np.linspace(0.2, 0.5, 4))
    uniform = stats.norm.cdf(correlated(equal(4, 0.9), replications, rng))
    return truth, 1.0 * (uniform < truth[:, None])


def proportional(replications: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """On a grid, with an sd of a third of the mean."""
    settings = _GRID.to_numpy()
    truth = np.exp(2 * (settings[:, 0] - 0.4) ** 2 + (settings[:, 1] - 0.6) ** 2)
    correlation = 0.97 * np.exp(-((settings[:, None] - settings) ** 2).sum(axis=2) / 8)
    scores = correlated(correlation + 0.03 * np.eye(len(truth)), replications, rng)
    return truth, truth[:, None] * np.exp(scores / 3 - 1 / 18)


def with_gaps(
    draw: Draw, replications: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Every other scenario stops after half the replications."""
    truth, table = draw(replications, rng)
    table[1::2, replications // 2 :] = np.nan
    return truth, table


def _policies(count: int, replications: int, correlation: float, **options: object) -> Scenarios:
    draw = partial(unrelated, equal(count, correlation), **options)  # type: ignore[arg-type]
    return Scenarios(labels(count), replications, draw, paired=correlation > 0)


def _problem(problem: gpsim.simulators.Problem, sites: pd.DataFrame, count: int) -> Scenarios:
    return Scenarios(sites, count, partial(simulated, problem, sites))


_X = np.linspace(0, 1, 10)
_LINE, _VALLEY = pd.DataFrame({"x": _X}), 20 + 4 * (_X - 0.6) ** 2 + 0.3 * np.sin(7 * _X)
_FALLING = np.exp(-np.abs(_X[:, None] - _X))
_SMOOTH = 0.999 * np.exp(-((_X[:, None] - _X) ** 2) / 4) + 0.001 * np.eye(10)
_FAMILIES = 0.5 + 0.48 * np.kron(np.eye(2), np.ones((3, 3))) + 0.02 * np.eye(6)
_UNEQUAL = np.array([1, 3, 1.5, 1, 4, 2])
_LOADS = pd.DataFrame({"load": np.linspace(0.5, 0.85, 8)})
_GRID = pd.DataFrame(product(np.linspace(0, 1, 5), repeat=2), columns=["a", "b"])
_POLICIES = pd.DataFrame(
    product([4.0, 10, 16], [20.0, 32, 44]), columns=["reorder_point", "order_quantity"]
)

TUNED = {
    "5 labels × 10, independent": _policies(5, 10, 0),
    "6 labels × 5, independent, sds 1 to 4": _policies(6, 5, 0, sd=_UNEQUAL),
    "5 labels × 10, ρ = 0.3": _policies(5, 10, 0.3),
    "2 labels × 4, ρ = 0.9": _policies(2, 4, 0.9),
    "5 labels × 3, ρ = 0.9": _policies(5, 3, 0.9),
    "5 labels × 50, ρ = 0.9": _policies(5, 50, 0.9),
    "5 labels × 5, ρ = 0.999": _policies(5, 5, 0.999),
    "6 labels × 10, ρ = 0.95, sds 1 to 4": _policies(6, 10, 0.95, sd=_UNEQUAL),
    "5 labels × 10, ρ = 0.9, skewed": _policies(5, 10, 0.9, noise=lognormal),
    "6 labels × 10, ρ = 0.8, three tie for best": _policies(6, 10, 0.8, tied=3),
    "6 labels × 20, half with 10, ρ = 0.95": Scenarios(
        labels(6), 20, partial(with_gaps, partial(unrelated, equal(6, 0.95)))
    ),
    "10 settings × 5, ρ = 0.8": Scenarios(_LINE, 5, partial(smooth, _VALLEY, equal(10, 0.8))),
    "10 settings × 8, ρ falls with distance": Scenarios(
        _LINE, 8, partial(smooth, _VALLEY, _FALLING)
    ),
    "10 settings × 5, ρ near 1 and smooth": Scenarios(_LINE, 5, partial(smooth, _VALLEY, _SMOOTH)),
    "6 labels × 10, in two families": Scenarios(labels(6), 10, partial(unrelated, _FAMILIES)),
    "5 labels × 2, ρ = 0.9": _policies(5, 2, 0.9),
    "10 settings × 10, some stuck at 0": Scenarios(_LINE, 10, overtime),
    "M/M/1 queue, 8 loads × 10": _problem(gpsim.simulators.mm1_number(), _LOADS, 10),
}
"""The treatment of common random numbers was chosen on these."""

HELD_OUT = {
    "(s, S) inventory, 9 policies × 10": _problem(gpsim.simulators.inventory(), _POLICIES, 10),
    "25 settings × 4, sd follows the mean": Scenarios(_GRID, 4, proportional),
    "12 labels × 6, ρ = 0.99": _policies(12, 6, 0.99),
    "5 labels × 15, counts": Scenarios(labels(5), 15, counts),
    "4 labels × 40, yes or no": Scenarios(labels(4), 40, outcomes),
    "5 labels × 5, paired to no effect": Scenarios(labels(5), 5, partial(unrelated, np.eye(5))),
}
"""These played no part in that choice."""
