"""How far `compare` can be trusted, beside paired t and Welch's intervals on the same runs.

Each macro-replication fits the default model, with one short chain, and takes a baseline at random.
"""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import gpsim
from studies._harness import Study, main, with_error
from studies._problems.scenarios import HELD_OUT, TUNED, Scenarios
from studies._scores import quietly

MODEL = gpsim.BayesianKriging(chains=1, draws=100, tune=100)
PROB = 0.9
BINS = [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]


def run(study: Study) -> pd.DataFrame:
    groups = {"comparisons": TUNED, "comparisons-held-out": HELD_OUT}
    everything = []
    for table, problems in groups.items():
        rows = []
        for name, scenarios in list(problems.items())[:: 5 if study.quick else 1]:
            trials = study.repeat(partial(trial, scenarios), 2 if study.quick else 80, name)
            points = pd.concat(trials, keys=range(len(trials)), names=["trial", "point"])
            rows.append({"Scenarios × replications": name} | scores(points))
            everything.append(points.assign(problem=name))
        study.table(table, pd.DataFrame(rows))
    results = pd.concat(everything)
    study.table("comparisons-p-best", reliability(results))
    study.figure("comparison", gpsim.plots.differences(example()))
    return results


@quietly()
def trial(scenarios: Scenarios, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each scenario. The baseline has no scores for its difference."""
    truth, table = scenarios.draw(scenarios.replications, rng)
    baseline = int(rng.integers(len(truth)))
    fit = MODEL.fit(scenarios.runs(table), rng=rng)
    found = gpsim.compare(fit, scenarios.sites, baseline=baseline, prob=PROB, rng=rng)
    found, difference = found.to_dataframe(), truth - truth[baseline]
    centre, half_width = t_intervals(table, baseline, paired=scenarios.paired)
    of_differences = pd.DataFrame(
        {
            "covered": found.difference_lower.le(difference)
            & found.difference_upper.ge(difference),
            "t_covered": np.abs(centre - difference) <= half_width,
            "width": found.difference_upper - found.difference_lower,
            "t_width": 2 * half_width,
        },
        dtype=float,
    ).drop(baseline)
    lowest = truth == truth.min()
    return of_differences.reindex(found.index).assign(
        mean_covered=found.lower.le(truth) & found.upper.ge(truth),
        best=lowest / lowest.sum(),
        p_best=found.p_best,
        in_best_set=found.in_best_set,
    )


def t_intervals(table: np.ndarray, baseline: int, *, paired: bool) -> tuple[np.ndarray, np.ndarray]:
    """The centres and half-widths of paired t intervals, or else of Welch's."""
    values = pd.DataFrame(table - table[baseline] if paired else table).T
    centre, error, freedom = values.mean(), values.sem() ** 2, values.count() - 1
    if not paired:
        share = error / (error + error[baseline])
        freedom = 1 / (share**2 / freedom + (1 - share) ** 2 / freedom[baseline])
        centre, error = centre - centre[baseline], error + error[baseline]
    return centre.to_numpy(), stats.t.ppf((1 + PROB) / 2, freedom) * np.sqrt(error.to_numpy())


def scores(points: pd.DataFrame) -> dict[str, str]:
    means = points.drop(columns="best").groupby("trial").mean()
    held = (points.in_best_set & (points.best > 0)).groupby("trial").any()
    return {
        "Differences covered": with_error(means.covered, 2),
        "By t": f"{means.t_covered.mean():.2f}",
        "Width over t's": f"{(points.width / points.t_width).median():.2f}",
        "Means covered": f"{means.mean_covered.mean():.2f}",
        "Set holds a best": f"{held.mean():.2f}",
        "Its size": f"{points.in_best_set.groupby('trial').sum().mean():.1f}",
    }


def reliability(points: pd.DataFrame) -> pd.DataFrame:
    """How often scenarios were best, by their `p_best`. Those that tie for best share it."""
    names = [f"{low:g} to {high:g}" for low, high in pairwise(BINS)]
    bins = points.groupby(pd.cut(points.p_best.values, BINS, labels=names, include_lowest=True))
    columns = {
        "Scenarios": bins.size(),
        "Mean `p_best`": bins.p_best.mean().map("{:.3f}".format),
        "Share that were best": bins.best.mean().map("{:.3f}".format),
    }
    return pd.DataFrame(columns).rename_axis("`p_best`").reset_index()


def example() -> xr.Dataset:
    """The comparison of inventory policies in the manual."""
    policies = pd.DataFrame(
        {"reorder_point": [20, 15, 10, 10, 5, 5], "order_quantity": [20, 30, 30, 45, 35, 60]}
    )
    runs = gpsim.simulate(
        gpsim.simulators.inventory(),
        policies,
        replications=10,
        common_random_numbers=True,
        output="cost",
        rng=0,
        progress=False,
    )
    return gpsim.compare(gpsim.fit(runs, rng=0), policies, rng=0)


if __name__ == "__main__":
    main(run)
