"""Two-stage allocation on M/M/1: Ankenman, Nelson and Staum (2008), Figures 2 to 4."""

import warnings
from typing import Literal

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import gpsim
from studies._harness import Study, main, with_error

PROBLEM = gpsim.simulators.mm1_number(horizon=1000)
LOADS = np.arange(3, 10) / 10
FIRST_STAGE = np.array([20, 0, 20, 0, 20, 0, 20])
TOTAL = 500
PUBLISHED = [2, 80, 11, 81, 33, 165, 128]
GRID = 0.3 + 0.6 * (np.arange(120) + 0.5) / 120
PLANS = ["equal", "rule, kriged noise", "exact, kriged noise", "rule, smoothed", "exact, smoothed"]


def run(study: Study) -> xr.Dataset:
    outcomes = study.repeat(experiment, 2 if study.quick else 200, "two stages")
    results = xr.concat(outcomes, "macro_replication")
    totals = results.replications.median("macro_replication").round().astype(int).to_numpy()
    table = pd.DataFrame([PUBLISHED, *totals], columns=LOADS.astype(str))
    table.insert(0, "Plan", ["**published**", *PLANS])
    study.table("two-stage-allocation", table)

    errors = results.squared_error
    rows = [
        {
            "Plan": plan,
            "IMSE": with_error(errors.sel(plan=plan), 4),
            "Median": errors.sel(plan=plan).median().item(),
            "Less that of equal": with_error(errors.sel(plan=plan) - errors.sel(plan="equal"), 4),
            "IMSE the fit claims": with_error(results.claimed.sel(plan=plan), 4),
            "Truth within ± 1 sd": with_error(results.covered.sel(plan=plan), 2),
        }
        for plan in PLANS
    ]
    study.table("two-stage-error", pd.DataFrame(rows))
    study.figure("two-stage", pictures(np.random.default_rng(study.seed)))
    study.data("two-stage", results)
    return results


class Outputs:
    """Runs at each load, simulated when first needed, so that all plans share them."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.made = rng, [np.empty(0) for _ in LOADS]

    def fit(self, counts: np.ndarray, noise: str) -> gpsim.Fit:
        """Stochastic kriging of the first `counts` runs at each load."""
        for site, count in enumerate(counts):
            if (more := count - len(self.made[site])) > 0:
                new = PROBLEM.draw(np.full((more, 1), LOADS[site]), self.rng)
                self.made[site] = np.r_[self.made[site], new]
        outputs = [made[:count] for made, count in zip(self.made, counts, strict=True)]
        runs = gpsim.Runs.from_arrays({"load": LOADS.repeat(counts)}, np.concatenate(outputs))
        # Four sites often leave a length scale at its bound, and no outcome is left out.
        with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
            return gpsim.StochasticKriging(noise=noise).fit(runs)


def second_stage(first: gpsim.Fit, method: Literal["exact", "rule"]) -> np.ndarray:
    """The total runs at each load."""
    plan = gpsim.allocate(first, TOTAL - FIRST_STAGE.sum(), candidates=LOADS, method=method)
    return FIRST_STAGE + plan.replications.to_numpy()


def experiment(rng: np.random.Generator) -> xr.Dataset:
    outputs = Outputs(rng)
    plans = [np.bincount(np.arange(TOTAL) % len(LOADS))]
    for noise in "kriged", "smoothed":
        first = outputs.fit(FIRST_STAGE, noise)
        plans += [second_stage(first, "rule"), second_stage(first, "exact")]
    # One final model for all, so that only the plans differ.
    final = xr.concat([outputs.fit(plan, "smoothed").predict(GRID) for plan in plans], "plan")
    error = final.estimate - np.asarray(PROBLEM.truth(GRID))
    scores = {"squared_error": error**2, "claimed": final.sd**2, "covered": abs(error) < final.sd}
    results = xr.Dataset(scores).mean("point").assign(replications=(("plan", "load"), plans))
    return results.assign_coords(plan=PLANS, load=LOADS)


def pictures(rng: np.random.Generator) -> plt.Figure:
    """One outcome, with the paper's noise model and rule."""
    outputs = Outputs(rng)
    first = outputs.fit(FIRST_STAGE, "kriged")
    second = outputs.fit(second_stage(first, "rule"), "kriged")
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    for ax, fit, title in (left, first, "First stage"), (right, second, "Second stage"):
        found = fit.predict(GRID)
        ax.plot(GRID, found.estimate, label="fitted ± 1 sd")
        ax.fill_between(GRID, found.estimate - found.sd, found.estimate + found.sd, alpha=0.25)
        ax.plot(GRID, PROBLEM.truth(GRID), "k--", linewidth=1, label="true")
        ax.plot(fit.runs.sites, fit.runs.mean, "ko", fillstyle="none", label="simulated")
        ax.set(title=title, xlabel="load", ylabel="mean number in the system")
    middle.plot(GRID, first.noise(GRID))
    middle.plot(GRID, PROBLEM.variance(GRID), "k--", linewidth=1)
    middle.plot(first.runs.sites, first.runs.variance, "ko", fillstyle="none")
    middle.set(title="First stage: noise", xlabel="load", ylabel="variance of one run")
    left.legend(frameon=False)
    return figure


if __name__ == "__main__":
    main(run)
