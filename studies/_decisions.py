"""Staffing and inventory problems whose cheapest feasible setting is known exactly.

Every run starts in the steady state, so that its outputs are unbiased however short it is.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy.stats import poisson

type Inputs = dict[str, Any]
type Outputs = dict[str, float]


@dataclass(frozen=True)
class Decision:
    """A simulator, with its outputs' exact means and the question that is put to it."""

    name: str
    model: Callable[..., Outputs]  # (inputs, rng) makes a run, and (inputs, None) gives the means.
    bounds: dict[str, Any]
    objective: str | Callable[[Inputs], float]
    subject_to: dict[str, tuple[float | None, float | None]]

    def cost(self, inputs: Inputs) -> float:
        if isinstance(self.objective, str):
            return self.model(inputs, None)[self.objective]
        return self.objective(inputs)

    def feasible(self, inputs: Inputs) -> bool:
        means = self.model(inputs, None)
        return all(
            (low is None or means[name] >= low) and (high is None or means[name] <= high)
            for name, (low, high) in self.subject_to.items()
        )

    @cached_property
    def cheapest(self) -> Inputs:
        values = itertools.product(*self.bounds.values())
        settings = (dict(zip(self.bounds, each, strict=True)) for each in values)
        return min(filter(self.feasible, settings), key=self.cost)

    @cached_property
    def tolerated(self) -> float:
        """The highest cost that one step from the cheapest setting, in one input, leads to."""
        best = self.cheapest
        ranges = {name: each for name, each in self.bounds.items() if isinstance(each, range)}
        steps = [(n, best[n] + way * each.step) for n, each in ranges.items() for way in (-1, 1)]
        return max(
            self.cost(best | {name: value}) for name, value in steps if value in ranges[name]
        )


def erlang_c(load: float, servers: int) -> float:
    """The chance of waiting in an M/M/c queue."""
    if servers <= load:
        return 1.0
    blocked = poisson.pmf(servers, load) / poisson.cdf(servers, load)
    return float(blocked / (1 - load / servers * (1 - blocked)))


def queue(
    arrival: float, service: float, servers: int, within: float, rng: np.random.Generator | None
) -> tuple[float, float]:
    """The share of 500 customers who wait at most `within`, and their mean wait.

    A queue that cannot keep up has no steady state. Its runs start empty.
    """
    load, spare = arrival / service, servers * service - arrival
    if rng is None:
        delayed = erlang_c(load, servers)
        return (
            (1 - delayed * np.exp(-spare * within), delayed / spare) if spare > 0 else (0, np.inf)
        )
    present = 0
    if spare > 0 and rng.random() < erlang_c(load, servers):
        present = servers + rng.geometric(1 - load / servers) - 1
    elif spare > 0:
        weights = poisson.pmf(np.arange(servers), load)
        present = rng.choice(servers, p=weights / weights.sum())
    arrivals = np.r_[np.zeros(present + 1), rng.exponential(1 / arrival, 499).cumsum()]
    durations, free, waits = rng.exponential(1 / service, len(arrivals)), [0.0] * servers, []
    for time, duration in zip(arrivals.tolist(), durations.tolist(), strict=True):
        waits.append(max(free[0] - time, 0))
        heapq.heapreplace(free, time + waits[-1] + duration)
    return float(np.mean(np.array(waits[present:]) <= within)), float(np.mean(waits[present:]))


def stock(
    demand: float, reorder: int, quantity: int, rng: np.random.Generator | None
) -> tuple[float, float]:
    """The mean stock at the ends of 200 periods, and the share of them without a backlog.

    Demand is Poisson. Lots of `quantity` lift the position above `reorder`, and arrive a period
    later. So the position is uniform on the next `quantity` values, less two periods' demand.
    """
    if rng is None:
        sold = np.arange(int(6 * demand + 30))
        weights, net = poisson.pmf(sold, 2 * demand), reorder + np.c_[1 : quantity + 1] - sold
        return (net.clip(min=0) @ weights).mean(), ((net >= 0) @ weights).mean()
    sold = rng.poisson(demand, 202)
    position = reorder + 1 + (rng.integers(quantity) - sold.cumsum()[:-2]) % quantity
    net = position - sold[1:-1] - sold[2:]
    return net.clip(min=0).mean(), (net >= 0).mean()


def _one_team(inputs: Inputs, rng: np.random.Generator | None) -> Outputs:
    return {"served": queue(20, 1, inputs["agents"], 0.1, rng)[0]}


def _teams(loads: dict[str, float], inputs: Inputs, rng: np.random.Generator | None) -> Outputs:
    """Each team has its own calls. `served` is the share of them all."""
    each = {name: _served(load, inputs[name], rng) for name, load in loads.items()}
    overall = np.average(list(each.values()), weights=list(loads.values()))
    return {"served": float(overall)} | {f"served_{name}": share for name, share in each.items()}


def _served(load: float, servers: int, rng: np.random.Generator | None) -> float:
    return _exactly_served(load, servers) if rng is None else queue(load, 1, servers, 0.2, rng)[0]


@cache
def _exactly_served(load: float, servers: int) -> float:
    return queue(load, 1, servers, 0.2, None)[0]


def _grades(inputs: Inputs, rng: np.random.Generator | None) -> Outputs:
    rate = {"junior": 0.7, "regular": 1.0, "senior": 1.5}[inputs["grade"]]
    return {"wait": queue(6, rate, inputs["staff"], 0, rng)[1]}


def _policy(demand: float, inputs: Inputs, rng: np.random.Generator | None) -> Outputs:
    held, ready = stock(demand, inputs["reorder"], inputs["quantity"], rng)
    return {"cost": held + 12 * demand / inputs["quantity"], "ready": ready}


def _clinic(inputs: Inputs, rng: np.random.Generator | None) -> Outputs:
    first, second = (
        queue(5, 1.2, inputs["nurses"], 0, rng),
        queue(4, 0.6, inputs["doctors"], 0, rng),
    )
    return {"wait": first[1] + second[1]}


def _products(inputs: Inputs, rng: np.random.Generator | None) -> Outputs:
    demands = {"small": 8, "medium": 4, "large": 1.5}
    ready = [stock(demand, inputs[name] - 1, 1, rng)[1] for name, demand in demands.items()]
    return {"ready": float(np.mean(ready))}


def _priced(prices: dict[str, float], inputs: Inputs) -> float:
    return sum(price * inputs[name] for name, price in prices.items())


def _wages(inputs: Inputs) -> float:
    return {"junior": 8, "regular": 10, "senior": 17}[inputs["grade"]] * inputs["staff"]


_SHIFTS = {"early": 4.0, "day": 11.0, "late": 7.0}

TUNED_ON = [
    Decision(
        "One team",
        _one_team,
        {"agents": range(10, 51)},
        partial(_priced, {"agents": 1}),
        {"served": (0.8, None)},
    ),
    Decision(
        "Two teams, one target",
        partial(_teams, {"sales": 5, "support": 9}),
        {"sales": range(3, 16), "support": range(5, 21)},
        partial(_priced, {"sales": 3, "support": 4}),
        {"served": (0.8, None)},
    ),
    Decision(
        "Three shifts, a target each",
        partial(_teams, _SHIFTS),
        dict.fromkeys(_SHIFTS, range(3, 21)),
        partial(_priced, {"early": 5, "day": 4, "late": 6}),
        {f"served_{shift}": (0.85, None) for shift in _SHIFTS},
    ),
    Decision(
        "Staff and their grade",
        _grades,
        {"staff": range(3, 17), "grade": ["junior", "regular", "senior"]},
        _wages,
        {"wait": (None, 0.12)},
    ),
    Decision(
        "Reorder point and lot",
        partial(_policy, 10),
        {"reorder": range(5, 41), "quantity": range(5, 61, 5)},
        "cost",
        {"ready": (0.95, None)},
    ),
]
HELD_OUT = [
    Decision(
        "Clinic, total wait",
        _clinic,
        {"nurses": range(3, 13), "doctors": range(5, 17)},
        partial(_priced, {"nurses": 2, "doctors": 5}),
        {"wait": (None, 0.3)},
    ),
    Decision(
        "Three products' base stocks",
        _products,
        {"small": range(10, 36), "medium": range(4, 21), "large": range(1, 13)},
        partial(_priced, {"small": 1, "medium": 2, "large": 5}),
        {"ready": (0.9, None)},
    ),
    Decision(
        "Slow mover",
        partial(_policy, 1.5),
        {"reorder": range(13), "quantity": range(1, 21)},
        "cost",
        {"ready": (0.98, None)},
    ),
]


@dataclass(frozen=True)
class PenalisedNetwork:
    """Two stations in Ciw, whose cost has a penalty for customers who wait too long.

    A staffing is unstable if a station cannot keep up with its arrivals.
    """

    bounds: ClassVar = {"first": range(3, 10), "second": range(3, 10)}

    def stable(self, inputs: Inputs) -> bool:
        return inputs["first"] * 1.5 > 5 and inputs["second"] * 1.0 > 4

    def __call__(self, inputs: Inputs, rng: np.random.Generator) -> float:
        import ciw

        ciw.seed(int(rng.integers(2**31)))
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(5), None],
            service_distributions=[ciw.dists.Exponential(1.5), ciw.dists.Exponential(1.0)],
            routing=[[0.0, 0.8], [0.0, 0.0]],
            number_of_servers=[inputs["first"], inputs["second"]],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(40)
        waits = [
            each.waiting_time for each in simulation.get_all_records() if each.arrival_date > 5
        ]
        missed = max(0.0, 0.85 - np.mean(np.array(waits) <= 0.5))
        return 3 * inputs["first"] + 4 * inputs["second"] + 200 * float(missed)
