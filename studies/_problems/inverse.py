"""Simulators to be run backwards, each with what is observed of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import gpsim


class Law:
    """A SciPy distribution with its parameters. Freezing one would take longer than a run."""

    def __init__(self, family: Any, *parameters: Any, **named: Any) -> None:
        density = family.logpmf if isinstance(family, stats.rv_discrete) else family.logpdf
        self.draw = partial(family.rvs, *parameters, **named)
        self.mean = partial(family.mean, *parameters, **named)
        self.log_likelihood = lambda value: density(value, *parameters, **named)


@dataclass(frozen=True)
class Inverse:
    """A simulator (the `laws` of independent outputs, or `draw`), its design, and what is seen.

    `unknown` inputs are a pair, a `Log`, a range or labels. `known` ones have a value a row.
    """

    unknown: dict[str, Any]
    sites: int
    replications: int
    laws: Callable[[Any], dict[str, Law]] = lambda x: {}
    draw: Callable[[pd.DataFrame, np.random.Generator], dict[str, Any]] | None = None
    known: dict[str, Any] = field(default_factory=dict)
    of: Literal["run", "mean"] = "run"
    sd: float = 0
    held_out: bool = False

    def prior(self, count: int, rng: np.random.Generator) -> pd.DataFrame:
        return pd.DataFrame({n: _at(b, rng.random(count)) for n, b in self.unknown.items()})

    def design(self, sites: int, rng: np.random.Generator) -> pd.DataFrame:
        """A Latin hypercube that reaches the bounds, with its rows replicated."""
        bounds = self.unknown | {n: (min(v), max(v)) for n, v in self.known.items()}
        cube = stats.qmc.LatinHypercube(len(bounds), optimization="random-cd", rng=rng)
        shares = cube.random(sites).argsort(axis=0).argsort(axis=0) / (sites - 1)
        table = pd.DataFrame({n: _at(b, shares[:, i]) for i, (n, b) in enumerate(bounds.items())})
        return table.loc[table.index.repeat(self.replications)].reset_index(drop=True)

    def simulate(self, settings: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        if self.draw:
            return pd.DataFrame(self.draw(settings, rng), settings.index)
        runs = {n: law.draw(random_state=rng) for n, law in self.laws(settings).items()}
        return pd.DataFrame(runs, settings.index)

    def fit(self, settings: pd.DataFrame, results: pd.DataFrame) -> gpsim.Fits:
        log = [name for name, bounds in self.unknown.items() if isinstance(bounds, gpsim.Log)]
        inputs, outputs, table = list(settings), list(results), settings.join(results)
        runs = gpsim.Runs.from_frame(table, inputs=inputs, outputs=outputs, log_inputs=log)
        return gpsim.fit_all(runs, rng=0)

    def observe(self, truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        """At one setting of the unknown inputs: a row for each of the known ones."""
        rows = truth.merge(pd.DataFrame(self.known), how="cross") if self.known else truth
        if self.of == "run":
            exact = self.simulate(rows, rng)
        else:
            exact = pd.DataFrame({name: law.mean() for name, law in self.laws(rows).items()})
        return exact + self.sd * rng.standard_normal(exact.shape)

    def infer(self, fits: gpsim.Fits, observed: pd.DataFrame, **options: Any) -> Any:
        # The default model may put an input on the log scale, so the prior is stated.
        options |= {"sd": self.sd, "of": self.of, "priors": self.unknown, "at": self.known}
        return gpsim.infer_inputs(fits, observed.reset_index(drop=True), **options)

    def reference(self, observed: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        """Draws of the posterior that endless runs would give, for one run observed exactly."""
        settings = self.prior(200_000, rng)
        laws = self.laws(settings).items()
        log_likelihood = sum(law.log_likelihood(observed[name].item()) for name, law in laws)
        weights = np.exp(log_likelihood - np.max(log_likelihood))
        return settings.iloc[rng.choice(len(settings), 1000, p=weights / weights.sum())]


def _at(bounds: Any, shares: np.ndarray) -> np.ndarray:
    if isinstance(bounds, gpsim.Log):
        return bounds.low * (bounds.high / bounds.low) ** shares
    if isinstance(bounds, tuple):
        return bounds[0] + (bounds[1] - bounds[0]) * shares
    return np.array(bounds)[(shares * len(bounds)).astype(int).clip(max=len(bounds) - 1)]


def _twins(x: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    """Three outputs that share nearly all of a run's noise."""
    shared = np.sin(2 * x.a) + x.b + 0.15 * rng.standard_normal(len(x))
    own = 0.03 * rng.standard_normal((3, len(x)))
    return {"u": shared + own[0], "v": 2 * (shared + own[1]), "w": shared + 0.3 * x.b + own[2]}


def _epidemic(x: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    """A chain-binomial outbreak among 300 people, from three cases, for 40 days."""
    well, ill = np.full(len(x), 297), np.full(len(x), 3)
    peak = ill
    for _ in range(40):
        new = rng.binomial(well, -np.expm1(-x.contact.to_numpy() * ill / 300))
        well, ill = well - new, ill + new - rng.binomial(ill, x.recovery.to_numpy())
        peak = np.maximum(peak, ill)
    return {"peak": peak, "cases": 300 - well}


def _queue(x: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    """The mean wait and the share who wait, of 300 customers at one server."""
    wait, waits = np.zeros(len(x)), []
    for _ in range(300):
        step = rng.exponential(x.service) - rng.exponential(1 / x.arrivals)
        waits.append(wait := np.maximum(wait + step, 0))
    return {"wait": np.mean(waits, axis=0), "delayed": np.mean(np.greater(waits, 0), axis=0)}


def _staffed(x: pd.DataFrame) -> dict[str, Any]:
    pace = x.rule.map({"fifo": 1.0, "edd": 0.7, "spt": 0.45})
    return {
        "delay": Law(stats.gamma, 30, scale=pace * (1 + 4 * x.load) / x.servers),
        "busy": Law(stats.norm, x.load * 10 / (x.servers + 2), 0.1),
    }


_UNIT = (0.0, 1.0)
_SQUARE = {"a": _UNIT, "b": _UNIT}

PLAIN = ("one input, skewed", "ridge", "two modes", "counts")
"""Those with one run observed exactly. They are quick, and have a `reference` posterior."""

PROBLEMS = {
    "one input, skewed": Inverse(
        {"x": _UNIT}, 12, 5, lambda x: {"y": Law(stats.lognorm, 0.4, scale=np.exp(4 * x.x))}
    ),
    "ridge": Inverse(
        _SQUARE, 25, 4, lambda x: {"y": Law(stats.norm, (x.a + 0.3) * (x.b + 0.3), 0.05)}
    ),
    "two modes": Inverse(
        {"x": _UNIT}, 12, 5, lambda x: {"y": Law(stats.norm, np.sin(np.pi * x.x**1.3), 0.06)}
    ),
    "counts": Inverse(
        _SQUARE,
        25,
        4,
        lambda x: {
            "rare": Law(stats.poisson, 0.3 * np.exp(4 * x.a)),
            "common": Law(stats.nbinom, 20, 20 / (20 + 5 + 60 * x.b**2 + 10 * x.a)),
        },
    ),
    "correlated outputs": Inverse(_SQUARE, 25, 4, draw=_twins),
    "12 means along a curve": Inverse(
        _SQUARE,
        30,
        2,
        lambda x: {"y": Law(stats.norm, (1 + x.a) * np.exp(-(0.5 + 3 * x.b) * x.t), 0.08)},
        known={"t": np.linspace(0, 1, 12)},
        of="mean",
        sd=0.01,
    ),
    "15 yes/no runs": Inverse(
        {"x": _UNIT},
        30,
        8,
        lambda x: {"y": Law(stats.bernoulli, expit(8 * (x.dose - 0.15 - 0.7 * x.x)))},
        known={"dose": np.linspace(0, 1, 15)},
    ),
    "epidemic": Inverse(
        {"contact": (0.2, 0.9), "recovery": (0.1, 0.4)}, 30, 8, draw=_epidemic, held_out=True
    ),
    "queue": Inverse(
        {"arrivals": (0.3, 0.9), "service": (0.5, 1.0)}, 25, 5, draw=_queue, held_out=True
    ),
    "whole numbers and labels": Inverse(
        {"load": (0.2, 0.9), "servers": range(1, 7), "rule": ["edd", "fifo", "spt"]},
        45,
        3,
        _staffed,
        held_out=True,
    ),
    "log input, exponential runs": Inverse(
        {"rate": gpsim.Log(1e-3, 10)},
        15,
        8,
        lambda x: {"y": Law(stats.expon, scale=1 / (x.rate + 0.002))},
        sd=0.01,
        held_out=True,
    ),
}
