"""The default on problems composed at random: designs, responses and runs of every kind.

Tune a model on seeds under 200,000, and report on the others. `--first SEED --count 1` repeats one
problem. The study also runs on an earlier gpsim, whose scores `--against` then compares with.
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gpsim
from studies._generated import Experiment, generate
from studies._harness import Study, main

REPORTED = 200_000
KINDS = ("design", "response", "runs", "noise", "replications", "pairing")
PROB, LEAST_COVERAGE = 0.9, 0.5


def run(
    study: Study, first: int = REPORTED, count: int = 1000, against: Path | None = None
) -> pd.DataFrame:
    seeds = range(first, first + (12 if study.quick else count))
    found = pd.DataFrame(study.each(partial(trial, rng=study.seed), seeds, "Problems"), seeds)
    found.to_csv(study.path("stress.csv"), index_label="seed")
    earlier = None if against is None else pd.read_csv(against, index_col="seed").reindex(seeds)
    for fault, rows in faults(found).items():
        for seed, row in found[rows].iterrows():
            kinds = "; ".join(f"{kind} {row[kind]}" for kind in KINDS)
            print(f"{fault}, seed {seed}: {kinds}. {row['error']}", file=sys.stderr)
    study.table("stress", overall(found, earlier))
    for kind in KINDS:
        study.table(f"stress-{kind}", by_kind(found, earlier, kind))
    return found


def trial(seed: int, rng: int = 0) -> dict[str, Any]:
    """One problem's kinds and scores. A crash is any error or warning of faulty arithmetic."""
    experiment = generate(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("error", RuntimeWarning)
        try:
            fit = gpsim.fit(experiment.runs, rng=rng)
            scores = scored(fit, experiment)
            doubts = [each.message for each in caught if isinstance(each.message, gpsim.FitWarning)]
            scores |= {
                "warned": bool(doubts),
                "of_design": any(type(each).__name__ == "DesignWarning" for each in doubts),
                "grade": gpsim.verdict(fit).grade,
                "error": "",
            }
        except Exception as error:
            scores = {"error": f"{type(error).__name__}: {error}"}
    return experiment.kinds | scores


def scored(fit: gpsim.Fit, experiment: Experiment) -> dict[str, Any]:
    """The intervals' coverage and score, and whether any site's own runs were ignored."""
    found = fit.predict(experiment.points, prob=PROB)
    lower, upper, truth = found.lower.to_numpy(), found.upper.to_numpy(), experiment.truth
    if not np.isfinite([lower, upper, found.estimate]).all():
        raise ArithmeticError("An estimate or a bound is not finite.")
    miss = np.maximum(lower - truth, truth - upper).clip(min=0)
    return {
        "coverage": np.mean(miss == 0),
        "score": np.mean(upper - lower + 2 / (1 - PROB) * miss),
        "ignored": ignores_a_site(fit, experiment),
    }


def ignores_a_site(fit: gpsim.Fit, experiment: Experiment) -> bool:
    """Whether a site's truth and all its runs lie far to one side of its 99% interval.

    Far is more than the interval's width, and more than 1% of the range of the sites' truths.
    """
    found = fit.predict(experiment.sites, prob=0.99)
    lower, upper = found.lower.to_numpy(), found.upper.to_numpy()
    values = np.vstack([experiment.results, experiment.site_truth])
    gap = np.maximum(lower - values.max(axis=0), values.min(axis=0) - upper)
    return bool((gap > np.maximum(upper - lower, 0.01 * np.ptp(experiment.site_truth))).any())


def faults(found: pd.DataFrame) -> dict[str, pd.Series]:
    """Which problems show each fault."""
    found = found.reindex(columns=["coverage", "ignored", "warned"])
    return {
        "Crashes": found.coverage.isna(),
        "Ignores a site's runs": found.ignored.eq(True),
        "Covers under 0.5 with no warning": found.coverage.lt(LEAST_COVERAGE)
        & found.warned.eq(False),
    }


def overall(found: pd.DataFrame, earlier: pd.DataFrame | None) -> pd.DataFrame:
    rows = []
    for label, each in {"Today's": found, "Earlier": earlier}.items():
        if each is not None:
            row = {"Default": label, "Problems": len(each), "Coverage": each.coverage.mean()}
            row |= {fault: int(shown.sum()) for fault, shown in faults(each).items()}
            wrong = each.coverage.lt(LEAST_COVERAGE) & each.grade.eq("good")
            row["Covers under 0.5, graded good"] = int(wrong.sum())
            rows.append(row | ({} if earlier is None else {"Score ratio": _ratio(each, earlier)}))
    return pd.DataFrame(rows)


def by_kind(found: pd.DataFrame, earlier: pd.DataFrame | None, kind: str) -> pd.DataFrame:
    """A row for each value of that kind."""
    rows = []
    for label, part in found.groupby(kind):
        row = {kind.capitalize(): label, "Problems": len(part), "Coverage": part.coverage.mean()}
        if kind == "design":
            row["Warned of the design"] = part.of_design.astype(float).mean()
        if earlier is not None:
            row["Earlier coverage"] = earlier.coverage[part.index].mean()
            row["Score ratio"] = _ratio(part, earlier)
        rows.append(row)
    rows.sort(key=lambda row: len(row.get("Replications", "")))
    return pd.DataFrame(rows)


def _ratio(found: pd.DataFrame, earlier: pd.DataFrame) -> float:
    """The geometric mean of the ratios of scores, over the problems that both could fit."""
    return float(np.exp(np.log(found.score / earlier.score[found.index]).mean()))


if __name__ == "__main__":
    main(
        run,
        first={"type": int, "default": REPORTED, "help": f"the first problem's seed ({REPORTED})"},
        count={"type": int, "default": 1000, "help": "how many problems (1000)"},
        against={"type": Path, "metavar": "CSV", "help": "the stress.csv of an earlier gpsim"},
    )
