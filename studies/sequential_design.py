"""What sequential design gains at an equal budget, in accuracy and in finding the optimum.

Accuracy: equal allocation spreads the budget over a grid. `suggest` and hetGPy's IMSPE design
both start from a quarter of the budget on that grid, and choose the rest. Each is judged by its
own final model, on a finer grid. Optimum: `minimize` stands beside hetGPy's expected improvement
and a random search. The queue is charged for its speed there, or the lowest load would win.
"""

import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm, t

import gpsim
from gpsim import simulators
from gpsim.simulators import Problem
from studies._harness import Study, main, with_error
from studies._hetgpy_design import HetGP

SITES_AN_INPUT = {1: 7, 2: 4}
RUNS_A_SITE, BATCHES, SEARCH_BUDGET = 40, 3, 200
MODEL = gpsim.BayesianKriging(chains=1, draws=200)  # The recommended model, sampled briefly.
Z = norm.ppf(0.95)

type Scores = dict[str, dict[str, float]]


def grid(problem: Problem, each: int, inset: float = 0.0) -> pd.DataFrame:
    steps = np.linspace(inset / each, 1 - inset / each, each)
    axes = [low + steps * (high - low) for low, high in problem.bounds.values()]
    return pd.MultiIndex.from_product(axes, names=list(problem.bounds)).to_frame(index=False)


def accuracy(problem: Problem, peer: bool, quick: bool, rng: np.random.Generator) -> Scores:
    sites = grid(problem, SITES_AN_INPUT[len(problem.bounds)])
    x = grid(problem, 200 if len(problem.bounds) == 1 else 20, inset=0.5)
    truth = problem.truth(x)

    def score(runs: gpsim.Runs, *columns: np.ndarray) -> dict[str, float]:
        estimate, lower, upper = columns
        return {
            "IMSE": np.mean((estimate - truth) ** 2),
            "coverage": np.mean((lower <= truth) & (truth <= upper)),
            "sites": len(runs.count),
        }

    def judged(runs: gpsim.Runs) -> dict[str, float]:
        found = MODEL.fit(runs, rng=rng).predict(x)
        return score(runs, *found[["estimate", "lower", "upper"]].to_dataarray().to_numpy())

    runs = first = problem.runs(sites, replications=RUNS_A_SITE // 4, rng=rng)
    rest = problem.runs(sites, replications=RUNS_A_SITE - RUNS_A_SITE // 4, rng=rng)
    budget, batches = int(rest.count.sum()), 1 if quick else BATCHES
    for _ in range(batches):
        plan = gpsim.suggest(MODEL.fit(runs, rng=rng), budget // batches, rng=rng)
        runs = runs.extend(problem.runs(plan, rng=rng))
    scores = {"equal allocation": judged(first.extend(rest)), "suggest": judged(runs)}
    if peer:
        other = HetGP.fit(problem, first).continued(budget, "accuracy", rng)
        mean, sd = other.predict(x)
        scores["hetGPy"] = score(other.runs, mean, mean - Z * sd, mean + Z * sd)
    return scores


def optimum(problem: Problem, peer: bool, quick: bool, rng: np.random.Generator) -> Scores:
    budget, sites = SEARCH_BUDGET // (5 if quick else 1), 10 * len(problem.bounds)

    def score(runs: gpsim.Runs, x: pd.DataFrame, lower: float, upper: float) -> dict[str, float]:
        (truth,) = problem.truth(x)
        return {
            "regret": truth - problem.minimum,
            "coverage": lower <= truth <= upper,
            "sites": len(runs.count),
        }

    found = gpsim.minimize(problem, problem.bounds, budget=budget, rng=rng)
    setting = pd.DataFrame([found.setting])
    scores = {"minimize": score(found.runs, setting, found.lower, found.upper)}

    runs = problem.runs(problem.design(budget // 10, rng=rng), replications=10, rng=rng)
    best = runs.mean.argmin()
    ends = t.interval(0.9, 9, runs.mean[best], np.sqrt(runs.variance[best] / 10))
    scores["random search"] = score(runs, runs.sites.iloc[[best]], *ends)
    if peer:  # From a first design like that of minimize.
        each = max(2, budget // (3 * sites))
        first = problem.runs(problem.design(sites, rng=rng), replications=each, rng=rng)
        other = HetGP.fit(problem, first).continued(budget - each * sites, "minimize", rng)
        x = grid(problem, 1000 if len(problem.bounds) == 1 else 100)
        mean, sd = other.predict(x)
        best = mean.argmin()
        ends = mean[best] - Z * sd[best], mean[best] + Z * sd[best]
        scores["hetGPy"] = score(other.runs, x.iloc[[best]], *ends)
    return scores


def priced_queue() -> Problem:
    """The number in the system plus 9 / load, which is least at a load of 3/4."""
    queue = simulators.mm1_number()
    draw, mean = partial(_priced, queue.draw), partial(_priced, queue.mean)
    return Problem(queue.bounds, draw, mean, minimizer={"load": 0.75})


def _priced(output: Callable[..., np.ndarray], settings: np.ndarray, *rng: object) -> np.ndarray:
    return output(settings, *rng) + 9 / settings[:, 0]


def _quietly(work: Callable[[np.random.Generator], Scores], rng: np.random.Generator) -> Scores:
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
        return work(rng)


def measured(study: Study, part: Callable[..., Scores], queue: Problem) -> xr.Dataset:
    """A part's scores, over problem, macro-replication and design."""
    peer = not study.quick and find_spec("hetgpy") is not None
    rows: dict[tuple[str, int, str], dict[str, float]] = {}
    for name, problem in {"M/M/1": queue, "inventory": simulators.inventory()}.items():
        work = partial(_quietly, partial(part, problem, peer, study.quick))
        found = study.repeat(work, 2 if study.quick else 30, f"{name} {part.__name__}")
        rows |= {(name, i, m): s for i, scores in enumerate(found) for m, s in scores.items()}
    table = pd.DataFrame.from_dict(rows, "index", float)
    return table.rename_axis(["problem", "macro_replication", "design"]).to_xarray()


def summary(results: xr.Dataset, loss: str, baseline: str) -> pd.DataFrame:
    """Means, and each loss as a ratio to the baseline's, with its error by the delta method."""
    rows = []
    for problem in results["problem"].to_numpy():
        base = results[loss].sel(problem=problem, design=baseline)
        for design in results["design"].to_numpy():
            found = results.sel(problem=problem, design=design)
            ratio = found[loss].mean() / base.mean()
            paired = ratio + (found[loss] - ratio * base) / base.mean()
            rows.append(
                {
                    "problem": problem,
                    "design": design,
                    loss: with_error(found[loss], 4),
                    f"ratio to {baseline}": with_error(paired, 2) if design != baseline else "",
                    "coverage": with_error(found["coverage"], 2),
                    "sites": round(float(found["sites"].mean())),
                }
            )
    return pd.DataFrame(rows)


def run(study: Study, part: str | None = None) -> dict[str, xr.Dataset]:
    results = {}
    for work, queue, loss, baseline in [
        (accuracy, simulators.mm1_number(), "IMSE", "equal allocation"),
        (optimum, priced_queue(), "regret", "random search"),
    ]:
        if part in (None, name := work.__name__):
            results[name] = measured(study, work, queue)
            study.table(f"sequential_{name}", summary(results[name], loss, baseline))
            study.data(f"sequential_{name}", results[name])
    return results


if __name__ == "__main__":
    main(run, part={"choices": ["accuracy", "optimum"], "help": "only this half"})
