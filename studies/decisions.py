"""The cheapest feasible staffing or stock, against exact answers.

`minimize` gets each problem's cost and its bounds on the outputs. The last part folds the bound
into the cost as a penalty, on a network in Ciw, and needs `make peers`.
"""

import warnings
from functools import cache, partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import gpsim
from studies._decisions import HELD_OUT, TUNED_ON, Decision, PenalisedNetwork
from studies._harness import Study, main, with_error

NETWORK = PenalisedNetwork()


def constrained(problem: Decision, budget: int, rng: np.random.Generator) -> dict[str, float]:
    question = {"objective": problem.objective, "subject_to": problem.subject_to}
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
        found = gpsim.minimize(problem.model, problem.bounds, budget=budget, rng=rng, **question)  # type: ignore[arg-type]
    feasible, cost = problem.feasible(found.setting), problem.cost(found.setting)
    return {
        "Feasible": feasible,
        "And within a step": feasible and cost <= problem.tolerated,
        "The cheapest": feasible and cost <= problem.cost(problem.cheapest),
        "p_feasible": found.p_feasible,
    }


def summary(problem: Decision, found: pd.DataFrame) -> dict[str, object]:
    settings = int(np.prod([len(values) for values in problem.bounds.values()]))
    counts = found.drop(columns="p_feasible").sum().astype(int).to_dict()
    stated = {"Mean `p_feasible`": f"{found['p_feasible'].mean():.3f}"}
    return {"Problem": problem.name, "Settings": settings, **counts, **stated}


def penalised(budget: int, rng: np.random.Generator) -> tuple[int, int, float, float]:
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
        found = gpsim.minimize(NETWORK, NETWORK.bounds, budget=budget, rng=rng)
    return found.setting["first"], found.setting["second"], found.lower, found.upper


@cache
def network_cost(first: int, second: int) -> float:
    streams = np.random.default_rng([first, second]).spawn(1000)
    return float(np.mean([NETWORK({"first": first, "second": second}, rng) for rng in streams]))


def penalty_summary(study: Study, budget: int, times: int) -> dict[str, object]:
    answers = study.repeat(partial(penalised, budget), times, f"penalty {budget}")
    found = pd.DataFrame(answers, columns=["first", "second", "lower", "upper"])
    cost = pd.Series([network_cost(first, second) for first, second, *_ in answers])
    return {
        "Runs": budget,
        "Stable": sum(map(NETWORK.stable, found.to_dict("records"))),
        "True cost": with_error(cost, 1),
        "The least of any answer": f"{cost.min():.1f}",
        "Interval holds": cost.between(found["lower"], found["upper"]).sum(),
    }


def run(study: Study) -> dict[str, pd.DataFrame]:
    budget, times, results = *((50, 2) if study.quick else (150, 20)), {}
    for table, problems in {"decisions": TUNED_ON, "decisions-held-out": HELD_OUT}.items():
        problems = problems[:1] if study.quick else problems
        for each in problems:
            found = study.repeat(partial(constrained, each, budget), times, each.name)
            results[each.name] = pd.DataFrame(found)
        study.table(table, pd.DataFrame([summary(each, results[each.name]) for each in problems]))
    if not study.quick and find_spec("ciw"):
        rows = [penalty_summary(study, runs, times) for runs in (60, budget)]
        study.table("decisions-penalty", pd.DataFrame(rows))
    return results


if __name__ == "__main__":
    main(run)
