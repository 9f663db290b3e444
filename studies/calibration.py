"""The scoreboard: how often 90% intervals cover, and how sharp they are, beside other libraries."""

from functools import lru_cache, partial
from typing import Any

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import gpsim
from studies import _peers
from studies._harness import Study, main, with_error
from studies._problems import CASES, STANDARD, Case, score

DEFAULT, SHAPED = "gpsim.fit", "gpsim.fit, true shape"


def run(study: Study, problems: list[str] | None = None) -> xr.Dataset:
    peers = _peers.installed()
    names = problems or (list(CASES)[::5] if study.quick else list(CASES))
    by_problem = [score(study, name, methods(CASES[name], peers), 100) for name in names]
    scores = xr.concat(by_problem, "problem", join="outer", data_vars="all")
    scores = scores.reindex({"metamodel": list(methods(CASES["M/M/1 mean, 5 sites"], peers))})
    study.data("calibration", scores.drop_vars(["failure", "warning"]))

    mean = scores[["coverage", "width", "squared_error", "interval_score"]].mean(
        "macro_replication"
    )
    study.table("calibration-scoreboard", scoreboard(scores, list(peers)))
    study.table("calibration-checks", checks(scores))
    for name, values in mean.drop_sel(metamodel=SHAPED).items():
        study.table(
            f"calibration-{str(name).replace('_', '-')}",
            pd.DataFrame(values.to_pandas()).reset_index(names="Problem"),
        )
    study.figure("calibration-coverage", plot(mean.coverage.drop_sel(metamodel=SHAPED)))
    return scores


def methods(case: Case, peers: dict[str, Any]) -> dict[str, Any]:
    shaped = {SHAPED: partial(with_shape, case)} if case.shape else {}
    plug_in = {"StochasticKriging": gpsim.StochasticKriging(), "Kriging": gpsim.Kriging()}
    return {DEFAULT: partial(default, case)} | shaped | plug_in | peers


@lru_cache(1)
def fitted(runs: gpsim.Runs) -> gpsim.Fit:
    return gpsim.fit(runs, rng=0)


def default(case: Case, runs: gpsim.Runs, x: pd.DataFrame, rng: np.random.Generator) -> xr.Dataset:
    """The default's intervals, with its coverage of new runs and the health of its sampler."""
    fit, fresh = fitted(runs), case.problem.runs(x, replications=1, rng=rng)
    band = fit.predict(fresh.sites, of="run")
    return fit.predict(x).assign(
        run_coverage=((band.lower <= fresh.mean) & (fresh.mean <= band.upper)).mean(),
        ess=az.ess(fit.sample(x[:10], draws=1600, rng=rng)).response.min().item(),
        converged=float(not fit.warnings),
    )


def with_shape(
    case: Case, runs: gpsim.Runs, x: pd.DataFrame, rng: np.random.Generator
) -> xr.Dataset:
    return gpsim.intervals(fitted(runs).sample(x, shape=case.shape, rng=rng))


def scoreboard(scores: xr.Dataset, peers: list[str]) -> pd.DataFrame:
    rows, ratios = [], {}
    for name in scores.problem.to_numpy().tolist():
        own = scores.sel(problem=name, metamodel=DEFAULT)
        row = {
            "Problem": name,
            "Sites × runs": f"{CASES[name].sites} × {CASES[name].replications}",
            "Coverage": with_error(own.coverage),
            "Score": own.interval_score.mean().item(),
        }
        if peers:
            theirs = scores.sel(problem=name, metamodel=peers)
            label = theirs.interval_score.mean("macro_replication").idxmin("metamodel").item()
            best = theirs.sel(metamodel=label)
            ratios[name] = row["Score"] / best.interval_score.mean().item()
            # The delta method, on pairs from the same runs.
            paired = own.interval_score - ratios[name] * best.interval_score
            row |= {
                "Best peer": label,
                "Its coverage": f"{best.coverage.mean():.3f}",
                "Its score": best.interval_score.mean().item(),
                "Ratio": with_error(ratios[name] + paired / best.interval_score.mean(), 2),
            }
        rows.append(row)
    groups = {
        "first seven": [r for n, r in ratios.items() if n in STANDARD],
        "all": [*ratios.values()],
    }
    rows += [
        {"Problem": f"Geometric mean, {label}", "Ratio": f"{np.exp(np.log(group).mean()):.2f}"}
        for label, group in groups.items()
        if group
    ]
    return pd.DataFrame(rows)


def checks(scores: xr.Dataset) -> pd.DataFrame:
    rows = []
    for name in scores.problem.to_numpy().tolist():
        own, shaped = (scores.sel(problem=name, metamodel=m) for m in (DEFAULT, SHAPED))
        row = {
            "Problem": name,
            "Coverage of a run": with_error(own.run_coverage),
            "Fits with no warning": own.converged.mean().item(),
            "Fits with ESS ≥ 400": (own.ess >= 400).mean().item(),
        }
        if CASES[name].shape:
            found = shaped.interval_score.notnull()
            ratio = shaped.interval_score.mean() / own.interval_score.where(found).mean()
            row |= {
                "True shape: coverage": f"{shaped.coverage.mean():.3f}",
                "Score with / without": f"{ratio:.2f}",
                "No path had it": str((~found).sum().item()),
            }
        rows.append(row)
    return pd.DataFrame(rows)


def plot(coverage: xr.DataArray) -> Figure:
    figure, ax = plt.subplots(figsize=(8, 5.5), layout="constrained")
    ax.axvspan(0.87, 0.95, color="0.92")
    ax.axvline(0.9, color="0.4", linewidth=1)
    for (label, values), marker in zip(coverage.to_pandas().items(), "oD^sv+", strict=False):
        style = {"s": 70, "zorder": 3} if label == DEFAULT else {"s": 25, "alpha": 0.7}
        ax.scatter(values, values.index, marker=marker, label=label, **style)
    ax.invert_yaxis()
    ax.set_xlabel("Share of true means inside the 90% interval")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    main(run, problems={"nargs": "+", "choices": list(CASES), "metavar": "NAME"})
