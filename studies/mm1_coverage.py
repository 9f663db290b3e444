"""Coverage on the M/M/1 queue: Tables 2 and 3, Figures 1 to 4 of Kleijnen and van Beers (2009).

Five or ten equally spaced loads from 0.1 to 0.9, five runs of 1000 customers at each, and 90%
intervals at 25 Latin hypercube points. The paper keeps only the macro-replications in which
classic kriging is not monotone. This study scores those, and also all of them as they come.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import gpsim
from studies._harness import Study, main, with_error
from studies._scores import SCORES, plot_means, quietly, scored

SITES = (5, 10)
OUTPUTS = {"mean": None, "90% quantile": 0.9}
GRID = np.linspace(0.1, 0.9, 100)
FEWEST_DRAWS = 5

CLASSIC, MONOTONE, POLYNOMIAL = "classic kriging", "monotone bootstrap", "polynomial"
PLUG_IN = {
    "universal kriging, linear": gpsim.Kriging(trend="linear"),
    "universal kriging, quadratic": gpsim.Kriging(trend="quadratic"),
    "stochastic kriging": gpsim.StochasticKriging(),
}

# The estimate, with the ends of its 90% confidence interval.
PUBLISHED = {
    (5, "mean", CLASSIC): {"coverage": "0.192 (0.150, 0.234)"},
    (5, "mean", MONOTONE): {"coverage": "0.503 (0.454, 0.552)"},
    (5, "mean", POLYNOMIAL): {"coverage": "0.173 (0.160, 0.186)"},
    (5, "90% quantile", CLASSIC): {"coverage": "0.251 (0.204, 0.298)"},
    (5, "90% quantile", MONOTONE): {"coverage": "0.365 (0.339, 0.391)"},
    (5, "90% quantile", POLYNOMIAL): {"coverage": "0.194 (0.183, 0.206)"},
    (10, "mean", CLASSIC): {"coverage": "0.353 (0.226, 0.449)", "width": "0.306"},
    (10, "mean", MONOTONE): {"coverage": "0.845 (0.831, 0.858)", "width": "0.382"},
    (10, "90% quantile", CLASSIC): {"coverage": "0.442 (0.331, 0.552)", "width": "1.047"},
    (10, "90% quantile", MONOTONE): {"coverage": "0.844 (0.830, 0.859)", "width": "1.208"},
}

type Case = tuple[int, str]
"""The number of sites and the output."""


def run(study: Study, no_bayesian: bool = False, macro_replications: int = 100) -> xr.Dataset:
    """The scores over `kept` ("non-monotone" or "all"), sites, output, approach and repetition."""
    times = min(macro_replications, 3) if study.quick else macro_replications
    parts = []
    for sites, output in product(SITES, OUTPUTS):
        work = partial(macro_replication, (sites, output), not no_bayesian)
        label = f"{output}, {sites} sites"
        every = study.repeat(partial(work, False), times, label)
        wiggly = [each for each in every if each.wiggles.sel(approach=CLASSIC)]
        wiggly += study.repeat(partial(work, True), times - len(wiggly), f"{label}, non-monotone")
        for kept, found in (("non-monotone", wiggly), ("all", every)):
            joined = xr.concat(found, "macro_replication")
            parts.append(joined.expand_dims(kept=[kept], sites=[sites], output=[output]))
    results = xr.merge(parts, join="outer", compat="no_conflicts").sel(output=list(OUTPUTS))

    study.data("mm1_coverage", results)
    study.table("mm1_coverage_published", score_table(results, "non-monotone"))
    study.table("mm1_coverage_all", score_table(results, "all"))
    study.table("mm1_coverage_accepted", acceptance_table(results.sel(kept="non-monotone")))
    study.table("mm1_coverage_wiggles", wiggle_table(results.sel(kept="all")))
    study.figure("mm1_coverage_scores", score_figure(results.sel(kept="non-monotone")))
    study.figure("mm1_coverage_example", example_figure(np.random.default_rng(study.seed)))
    return results


@quietly()
def macro_replication(
    case: Case, bayesian: bool, wiggly_only: bool, rng: np.random.Generator
) -> xr.Dataset:
    queue, classic = experiment(case, wiggly_only, rng)
    x = queue.design(25, rng=rng)
    fits = {CLASSIC: classic} | {name: model.fit(classic.runs) for name, model in PLUG_IN.items()}
    parabola = gpsim.Polynomial(2).fit(classic.runs)
    monotone = partial(gpsim.bootstrap, classic, x, draws=100, shape="increasing", max_tries=1000)
    draws = {
        MONOTONE: attempt(monotone, rng=rng),
        f"{MONOTONE}, at the sites": attempt(monotone, shape_at="sites", rng=rng),
        POLYNOMIAL: gpsim.bootstrap(parabola, x, draws=100, rng=rng),
    }
    if bayesian:
        fits["Bayesian"] = fit = gpsim.fit(classic.runs, rng=rng)
        paths = partial(fit.sample, x, draws=100, shape="increasing", max_tries=1000)
        draws["Bayesian, increasing"] = attempt(paths, rng=rng)

    accepted = {name: found.accepted if found else 0 for name, found in draws.items()}
    intervals: dict[str, xr.Dataset | None] = {name: fit.predict(x) for name, fit in fits.items()}
    for name, found in draws.items():
        enough = accepted[name] >= FEWEST_DRAWS
        intervals[name] = gpsim.intervals(found, kind="order") if found and enough else None
    return scored(intervals, np.asarray(queue.truth(x))).assign(
        accepted=("approach", [accepted.get(name, np.nan) for name in intervals]),
        wiggles=("approach", [float(wiggles(fits[n])) if n in fits else np.nan for n in intervals]),
    )


def experiment(
    case: Case, wiggly_only: bool, rng: np.random.Generator
) -> tuple[gpsim.simulators.Problem, gpsim.Fit]:
    """The queue, and classic kriging of fresh runs: if need be, the first that is not monotone."""
    sites, output = case
    queue = gpsim.simulators.mm1_wait(customers=1000, quantile=OUTPUTS[output])
    while True:
        runs = queue.runs({"load": np.linspace(0.1, 0.9, sites)}, replications=5, rng=rng)
        classic = gpsim.Kriging().fit(runs)
        if not wiggly_only or wiggles(classic):
            return queue, classic


def wiggles(fit: gpsim.Fit) -> bool:
    return bool((fit.gradient(GRID).values < 0).any())


def attempt(sample: Callable[..., xr.Dataset], **options: Any) -> xr.Dataset | None:
    """The draws, or None if none had the shape."""
    try:
        return sample(**options)
    except gpsim.ShapeError:
        return None


def score_table(results: xr.Dataset, kept: str) -> pd.DataFrame:
    rows = []
    for sites, output, approach in product(SITES, OUTPUTS, results.approach.values):
        found = results.sel(kept=kept, sites=sites, output=output, approach=approach)
        row = {"sites": sites, "output": output, "approach": approach}
        row["scored"] = int(found.coverage.count())
        for score in SCORES:
            if kept == "non-monotone" and score != "imse":
                printed = PUBLISHED.get((sites, output, approach), {})
                row[f"published {score}"] = printed.get(score, "")
            row[score.replace("imse", "IMSE")] = with_error(found[score].values)
        rows.append(row)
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
        queue, classic = experiment((5, "mean"), True, rng)
        monotone = partial(gpsim.bootstrap, classic, GRID, draws=100, max_tries=1000)
        draws = attempt(monotone, shape="increasing", rng=rng)
        estimate = classic.predict(GRID).estimate.values
        deepest = (np.maximum.accumulate(estimate) - estimate).max()
        if deepest > 0.1 and draws and draws.accepted >= 20:
            sources: dict[str, gpsim.Fit | xr.Dataset] = {CLASSIC: classic, MONOTONE: draws}
            return gpsim.plots.compare(sources, runs=classic.runs, truth=queue.truth)


if __name__ == "__main__":
    main(run, no_bayesian={"action": "store_true", "help": "leave out gpsim.fit, which is slow"})
