"""`minimize` beside SimOpt's solvers, on SimOpt's problems.

Every solver gets the same box, starting point and budget, and every answer is judged by the same
fresh runs. It needs `make peers`.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

import gpsim
from studies._harness import Study, main, with_error
from studies._simopt import HELD_OUT, SOLVERS, TUNED_ON, SimOptProblem

type Row = dict[str, float | str]


def ours(problem: SimOptProblem, budget: int, fresh: int, rng: np.random.Generator) -> list[Row]:
    simulating = 0.0

    def timed(inputs: dict[str, float], rng: np.random.Generator) -> float:
        nonlocal simulating
        simulating -= time.perf_counter()
        output = problem(inputs, rng)
        simulating += time.perf_counter()
        return output

    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
        found = gpsim.minimize(
            timed, problem.bounds, budget=budget, start=problem.start, where=problem.where, rng=rng
        )
    seconds = time.perf_counter() - began - simulating
    cost = problem.judged(found.setting, fresh)
    covered = np.isclose(cost, np.clip(cost, found.lower, found.upper), rtol=1e-9)
    return [{"solver": "gpsim", "variant": 0, "cost": cost, "covered": covered, "seconds": seconds}]


def peers(problem: SimOptProblem, budget: int, fresh: int, rng: np.random.Generator) -> list[Row]:
    """Only random search can keep a rule on the inputs."""
    rows: list[Row] = []
    for solver in ["random search"] if problem.where else SOLVERS:
        for variant, (name, factors) in enumerate(SOLVERS[solver]):
            cost = problem.judged(problem.solved(name, factors, budget, rng), fresh)
            rows.append({"solver": solver, "variant": variant, "cost": cost})
    return rows


def measured(study: Study, problem: SimOptProblem, reuse: bool) -> pd.DataFrame:
    """A row an answer. Its gap is the share of the way from the start to the best that is left."""
    budget, fresh, times = (100, 100, 2) if study.quick else (500, 1000, 10)
    tables = []
    for work in ours, peers:
        path = study.path(f"{problem.name}-{work.__name__}.csv")
        if not (reuse and work is peers and path.exists()):
            found = study.repeat(partial(work, problem, budget, fresh), times, path.stem)
            pd.DataFrame([row for rows in found for row in rows]).to_csv(path, index=False)
        tables.append(pd.read_csv(path))
    answers = pd.concat(tables, ignore_index=True)
    start, best = problem.judged(problem.start, fresh), answers["cost"].min()
    return answers.assign(gap=(answers["cost"] - best) / (start - best))


def summary(problem: SimOptProblem, answers: pd.DataFrame) -> Row:
    """Each peer with the better of its variants."""
    row: Row = {"Problem": problem.name, "Inputs": str(len(problem.box))}
    for solver in ["gpsim", *SOLVERS]:
        variants = [
            gaps for _, gaps in answers[answers["solver"] == solver].groupby("variant")["gap"]
        ]
        row[solver] = with_error(min(variants, key=pd.Series.mean)) if variants else ""
    own = answers[answers["solver"] == "gpsim"]
    covered = f"{own['covered'].sum()} of {len(own)}"
    return row | {"Interval holds": covered, "Longest own time (s)": f"{own['seconds'].max():.0f}"}


def run(study: Study, reuse: bool = False) -> dict[str, pd.DataFrame]:
    results: dict[str, pd.DataFrame] = {}
    for table, problems in {"simopt": TUNED_ON, "simopt-held-out": HELD_OUT}.items():
        problems = problems[:1] if study.quick else problems
        results |= {each.name: measured(study, each, reuse) for each in problems}
        study.table(table, pd.DataFrame([summary(each, results[each.name]) for each in problems]))
    return results


if __name__ == "__main__":
    main(run, reuse={"action": "store_true", "help": "use the peers' answers kept in --out"})
