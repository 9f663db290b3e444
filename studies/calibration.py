"""The scoreboard: how often 90% intervals cover, and how sharp they are, beside other libraries.

The problems are smooth, rough, on planned designs such as factorials, or held out. Leave the
held-out ones out while tuning a model.
"""

import sys
from collections.abc import Collection
from functools import lru_cache, partial
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

import gpsim
from studies._baselines import PLUG_IN, baseline_scores
from studies._harness import Study, main
from studies._problems import CASES, GROUPS, HELD_OUT, PLANNED, ROUGH, SMOOTH, STANDARD, Case
from studies._scoreboard import DEFAULT, checks, every_method, plot, scoreboard
from studies._scoring import score
from studies._verdicts import GRADED, graded, verdicts, with_grade

MOST_FOR_PATHS = 100  # Sites beyond which the check that draws paths is too slow.
MOST_FOR_PLUG_IN = 100  # Sites up to which stochastic kriging is fitted again, for its verdict.
GEOMETRIC_MEANS: dict[str, dict[str, Collection[str]]] = {
    "smooth": {"first seven": STANDARD, "all smooth": SMOOTH},
    "rough": {"rough": ROUGH},
    "planned": {"planned": PLANNED},
    "held-out": {"held-out": HELD_OUT},
}


def run(
    study: Study,
    problems: list[str] | None = None,
    reuse: bool = False,
    at_most: int | None = None,
) -> xr.Dataset:
    if at_most is not None and at_most < 2:
        sys.exit(f"--at-most must be 2 or more, for the errors; got {at_most}.")
    names = chosen(problems, study.quick)
    by_problem = [problem_scores(study, name, at_most, reuse) for name in names]
    labels = dict.fromkeys(label for each in by_problem for label in each.metamodel.values.tolist())
    scores = xr.concat(by_problem, "problem", join="outer", data_vars="all")
    scores = scores.reindex(metamodel=list(labels))
    # Only some methods are graded, and text with gaps cannot be saved.
    scores["grade"] = scores.grade.fillna("").astype(str)
    study.data("calibration", scores.drop_vars(["failure", "warning"]))

    peers = [label for label in labels if label not in (DEFAULT, GRADED, *PLUG_IN)]
    for group, cases in GROUPS.items():
        if members := [name for name in names if name in cases]:
            table = scoreboard(scores.sel(problem=members), peers, GEOMETRIC_MEANS[group])
            study.table(f"calibration-{group}", table)
    study.table("calibration-checks", checks(scores))
    study.table("calibration-verdict", verdicts(scores))
    scores = scores.drop_sel(metamodel=GRADED, errors="ignore")  # It repeats a baseline.
    for variable in ("coverage", "interval_score"):
        table = every_method(scores, variable).reset_index(names="Problem")
        study.table(f"calibration-{variable.replace('_', '-')}", table)
    study.figure("calibration-coverage", plot(every_method(scores, "coverage")))
    return scores


def chosen(problems: list[str] | None, quick: bool) -> list[str]:
    """The problems named, singly or by their group, in the scoreboard's order."""
    if not problems:
        return [*SMOOTH][::5] + [*ROUGH][:2] if quick else list(CASES)
    wanted = {name for each in problems for name in GROUPS.get(each, [each])}
    return [name for name in CASES if name in wanted]


def problem_scores(study: Study, name: str, at_most: int | None, reuse: bool) -> xr.Dataset:
    """The default's scores on one problem, then those of the baselines on the same runs."""
    case = CASES[name]
    methods: dict[str, Any] = {DEFAULT: partial(default, case)}
    if case.sites <= MOST_FOR_PLUG_IN:
        methods[GRADED] = graded
    own = score(study, name, methods, at_most)
    if failures := [text for text in own.failure.sel(metamodel=DEFAULT).values.flat if text]:
        print(f"{name}: {len(failures)} fits failed. First: {failures[0]}", file=sys.stderr)
    both = [own, baseline_scores(study, name, at_most, reuse=reuse)]
    scores = xr.concat(both, "metamodel", data_vars="all", join="exact").drop_attrs()
    return scores.assign(macro_replications=("problem", [own.sizes["macro_replication"]]))


@lru_cache(1)
def fitted(runs: gpsim.Runs) -> gpsim.Fit:
    return gpsim.fit(runs, rng=0)


def default(case: Case, runs: gpsim.Runs, x: pd.DataFrame, rng: np.random.Generator) -> xr.Dataset:
    """The default's intervals, its grade and its sampler's health."""
    fit = fitted(runs)
    found = with_grade(fit, x).assign(converged=float(not fit.warnings))
    if case.sites <= MOST_FOR_PATHS:
        ten = x.iloc[np.linspace(0, len(x) - 1, 10, dtype=int)]
        found["ess"] = az.ess(fit.sample(ten, draws=1600, rng=rng)).response.min().item()
    return found


if __name__ == "__main__":
    main(
        run,
        problems={
            "nargs": "+",
            "choices": [*GROUPS, *CASES],
            "metavar": "NAME",
            "help": f"problems, or their groups: {', '.join(GROUPS)} (all)",
        },
        reuse={
            "action": "store_true",
            "help": "use the peers' and plug-in models' scores kept in --out, if any",
        },
        at_most={"type": int, "metavar": "N", "help": "only the first N macro-replications"},
    )
