"""Other methods in the M/M/1 experiment of Kleijnen and van Beers (2009), and its Figures 1 to 4.

The paper keeps only the macro-replications in which classic kriging is not monotone. This study
scores those, and also all of them as they come. studies.mm1_published has the paper's tables.
"""

from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import gpsim
from studies._harness import Study, main, with_error
from studies._mm1 import (
    CLASSIC,
    FEWEST_DRAWS,
    GRID,
    MONOTONE,
    OUTPUTS,
    POLYNOMIAL,
    SITES,
    Case,
    experiment,
    increasing,
    macro_replications_of,
    order_intervals,
    wiggles,
)
from studies._scores import SCORES, plot_means, quietly, scored

PLUG_IN = {
    "universal kriging, linear": gpsim.Kriging(trend="linear"),
    "universal kriging, quadratic": gpsim.Kriging(trend="quadratic"),
    "stochastic kriging": gpsim.StochasticKriging(),
}


def run(study: Study, no_bayesian: bool = False, macro_replications: int = 100) -> xr.Dataset:
    """The scores over `kept` ("non-monotone" or "all"), sites, output, approach and repetition."""
    times = min(macro_replications, 3) if study.quick else macro_replications
    parts = []
    for sites, output in product(SITES, OUTPUTS):
        work = partial(macro_replication, not no_bayesian)
        for kept, joined in macro_replications_of(study, work, (sites, output), times).items():
            parts.append(joined.expand_dims(kept=[kept], sites=[sites], output=[output]))
    results = xr.merge(parts, join="outer", compat="no_conflicts").sel(output=list(OUTPUTS))

    study.data("mm1_coverage", results)
    study.table("mm1_coverage_non_monotone", score_table(results.sel(kept="non-monotone")))
    study.table("mm1_coverage_all", score_table(results.sel(kept="all")))
    study.table("mm1_coverage_accepted", acceptance_table(results.sel(kept="non-monotone")))
    study.table("mm1_coverage_wiggles", wiggle_table(results.sel(kept="all")))
    study.figure("mm1_coverage_scores", score_figure(results.sel(kept="non-monotone")))
    study.figure("mm1_coverage_example", example_figure(np.random.default_rng(study.seed)))
    return results


@quietly()
def macro_replication(
    bayesian: bool, case: Case, wiggly_only: bool, rng: np.random.Generator
) -> xr.Dataset:
    queue, classic = experiment(gpsim.Kriging(), case, wiggly_only, rng)
    x = queue.design(25, rng=rng)
    fits = {CLASSIC: classic} | {name: model.fit(classic.runs) for name, model in PLUG_IN.items()}
    parabola = gpsim.Polynomial(2).fit(classic.runs)
    monotone = partial(gpsim.bootstrap, classic, x)
    # Drawn in the order of studies.mm1_published, so that the rows they share agree.
    over_region = increasing(monotone, rng=rng)
    regression = gpsim.bootstrap(parabola, x, draws=100, rng=rng)
    draws = {
        MONOTONE: over_region,
        f"{MONOTONE}, at the sites": increasing(monotone, shape_at="sites", rng=rng),
        POLYNOMIAL: regression,
    }
    if bayesian:
        fits["Bayesian"] = fit = gpsim.fit(classic.runs, rng=rng)
        draws["Bayesian, increasing"] = increasing(partial(fit.sample, x), rng=rng)

    accepted = {name: found.accepted if found else 0 for name, found in draws.items()}
    intervals: dict[str, xr.Dataset | None] = {name: fit.predict(x) for name, fit in fits.items()}
    intervals |= {name: order_intervals(found) for name, found in draws.items()}
    return scored(intervals, np.asarray(queue.truth(x))).assign(
        accepted=("approach", [accepted.get(name, np.nan) for name in intervals]),
        wiggles=("approach", [float(wiggles(fits[n])) if n in fits else np.nan for n in intervals]),
    )


def score_table(results: xr.Dataset) -> pd.DataFrame:
    rows = []
    for sites, output, approach in product(SITES, OUTPUTS, results.approach.values):
        found = results.sel(sites=sites, output=output, approach=approach)
        row = {"sites": sites, "output": output, "approach": approach}
        row["scored"] = int(found.coverage.count())
        rows.append(row | {s.replace("imse", "IMSE"): with_error(found[s].values) for s in SCORES})
    return pd.DataFrame(rows)


def acceptance_table(results: xr.Dataset) -> pd.DataFrame:
    """How many macro-replications found how many increasing draws in 1000 tries."""
    accepted = results.accepted.dropna("approach").drop_sel(approach=POLYNOMIAL)
    bands = {
        "none": accepted == 0,
        f"1 to {FEWEST_DRAWS - 1}": (accepted > 0) & (accepted < FEWEST_DRAWS),
        f"{FEWEST_DRAWS} to 99": (accepted >= FEWEST_DRAWS) & (accepted < 100),
        "100": accepted == 100,
    }
    counts = xr.Dataset(bands).sum("macro_replication").drop_vars("kept")
    return counts.to_dataframe(["sites", "output", "approach"]).reset_index()


def wiggle_table(results: xr.Dataset) -> pd.DataFrame:
    """The share of macro-replications whose estimate is not monotone."""
    wiggly = results.wiggles.dropna("approach")
    columns = {
        f"{output}, {sites} sites": [
            with_error(wiggly.sel(sites=sites, output=output, approach=approach).values, 2)
            for approach in wiggly.approach.values
        ]
        for sites, output in product(SITES, OUTPUTS)
    }
    return pd.DataFrame({"approach": wiggly.approach.values} | columns)


def score_figure(results: xr.Dataset) -> Figure:
    figure, axes = plt.subplots(2, 3, figsize=(11, 7), sharey=True, layout="constrained")
    for sites, row in zip(SITES, axes, strict=True):
        for score, ax in zip(SCORES, row, strict=True):
            for shift, output in zip((-0.15, 0.15), OUTPUTS, strict=True):
                plot_means(ax, results[score].sel(sites=sites, output=output), output, shift)
            ax.set(title=f"{score.replace('imse', 'IMSE')}, {sites} sites", xlim=(0, None))
        row[0].axvline(0.9, color="black", ls=":")
        row[0].set_xlim(0, 1)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


@quietly()
def example_figure(rng: np.random.Generator) -> Figure:
    """The first macro-replication with a wiggle deep enough to see, and 20 monotone refits."""
    while True:
        queue, classic = experiment(gpsim.Kriging(), (5, "mean"), True, rng)
        draws = increasing(partial(gpsim.bootstrap, classic, GRID), rng=rng)
        estimate = classic.predict(GRID).estimate.values
        deepest = (np.maximum.accumulate(estimate) - estimate).max()
        if deepest > 0.1 and draws and draws.accepted >= 20:
            sources: dict[str, gpsim.Fit | xr.Dataset] = {CLASSIC: classic, MONOTONE: draws}
            return gpsim.plots.compare(sources, runs=classic.runs, truth=queue.truth)


if __name__ == "__main__":
    main(run, no_bayesian={"action": "store_true", "help": "leave out gpsim.fit"})
