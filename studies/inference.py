"""Inference of inputs: how often 90% intervals hold a true input that is drawn from the prior.

Each design is fitted once, and then explains several observations, each of another true input.
A whole number or a label is held if its rank among the draws, with ties broken at random, is.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import gpsim
from studies._harness import Study, main, with_error
from studies._problems.inverse import PLAIN, PROBLEMS

OBSERVATIONS, DRAWS = 5, 150


def run(study: Study, problems: list[str] | None = None) -> pd.DataFrame:
    rows = []
    for name in problems or PROBLEMS:
        problem, designs = PROBLEMS[name], 2 if study.quick else 50 if name in PLAIN else 20
        work = partial(trial, name, 1 if study.quick else OBSERVATIONS)
        found = pd.DataFrame(study.repeat(work, designs, name))
        rows.append(
            {
                "Problem": name + " (held out)" * problem.held_out,
                "Sites × runs": f"{problem.sites} × {problem.replications}",
                "Designs": designs,
                "Coverage": with_error(found.covered, 2),
                "Of the worst input": found[list(problem.unknown)].mean().min().round(2),
                "Width, as a share of the prior's": found.width.mean().round(2),
                "Said that no setting fits": found.misfit.mean().round(3),
            }
        )
    study.table("inference-coverage", table := pd.DataFrame(rows))
    return table


def trial(name: str, observations: int, rng: np.random.Generator) -> pd.Series:
    """Averages over the observations that one design explains."""
    problem, found = PROBLEMS[name], []
    settings = problem.design(problem.sites, rng)
    with warnings.catch_warnings(action="ignore"):
        fits = problem.fit(settings, problem.simulate(settings, rng))
    for _ in range(observations):
        truth = problem.prior(1, rng)
        with warnings.catch_warnings(record=True, action="always", category=gpsim.FitWarning) as w:
            result = problem.infer(fits, problem.observe(truth, rng), draws=DRAWS, rng=rng)
        held, widths = {}, []
        for input, true in truth.iloc[0].items():
            after, before = (
                result[group][input].values.ravel() for group in ("posterior", "prior")
            )
            if levels := result.posterior[input].attrs.get("levels"):
                true = levels.index(true)
            rank = (after < true).mean() + rng.random() * (after == true).mean()
            held[input] = 0.05 <= rank <= 0.95
            ends = np.quantile(after, [0.05, 0.95])
            widths.append(((ends[0] <= before) & (before <= ends[1])).mean())
        misfit = any(hasattr(each.message, "outputs") for each in w)
        shares = {"covered": np.mean(list(held.values())), "width": np.mean(widths)}
        found.append(held | shares | {"misfit": misfit})
    return pd.DataFrame(found).mean()


if __name__ == "__main__":
    main(run, problems={"nargs": "+", "choices": list(PROBLEMS), "help": "those to run (all)"})
