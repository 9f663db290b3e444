"""Do refitted variances give better intervals than classic kriging's? Mehdad's first question.

Four deterministic functions, a fresh Latin hypercube of sites in each macro-replication, and
90% intervals at 50 more points, from the three variances and from percentiles of 200 draws.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import ndtri

import gpsim
from gpsim import simulators
from studies._harness import Study, main, with_error
from studies._scores import plot_means, quietly, scored

# Ten sites an input, but six for one input, where ten leave next to no error.
FUNCTIONS = {
    "Forrester": (simulators.forrester, 6),
    "camel-back": (simulators.camel_back, 20),
    "Hartmann-3": (simulators.hartmann3, 30),
    "Hartmann-6": (simulators.hartmann6, 60),
}
CLASSIC = "classic, normal"


def run(study: Study, macro_replications: int = 100, draws: int = 200) -> xr.Dataset:
    """The scores over function, macro-replication and approach."""
    times = min(macro_replications, 5) if study.quick else macro_replications
    parts = [
        xr.concat(
            study.repeat(partial(macro_replication, name, draws), times, name), "macro_replication"
        ).expand_dims(function=[name])
        for name in FUNCTIONS
    ]
    results = xr.concat(parts, "function")
    study.data("conditional_intervals", results)
    study.table("conditional_intervals", table(results))
    study.figure("conditional_intervals", figure(results))
    return results


@quietly()
def macro_replication(function: str, draws: int, rng: np.random.Generator) -> xr.Dataset:
    build, sites = FUNCTIONS[function]
    problem = build()
    fit = gpsim.Kriging().fit(problem.runs(problem.design(sites, rng=rng), replications=1, rng=rng))
    x = problem.design(50, rng=rng)
    classic = fit.predict(x)
    bootstrapped = gpsim.parametric_bootstrap(fit, x, draws=draws, rng=rng)
    simulated = gpsim.conditional_simulation(fit, x, draws=draws, rng=rng)
    half_width = ndtri(0.95) * np.sqrt(bootstrapped.mspe.values)
    intervals = {
        CLASSIC: classic,
        "bootstrapped, normal": classic.assign(
            lower=classic.estimate - half_width, upper=classic.estimate + half_width
        ),
        "bootstrapped, percentile": gpsim.intervals(bootstrapped, kind="order"),
        "conditional, normal": gpsim.intervals(simulated, kind="normal"),
        "conditional, percentile": gpsim.intervals(simulated, kind="order"),
    }
    return scored(intervals, np.asarray(problem.truth(x)))


def table(results: xr.Dataset) -> pd.DataFrame:
    """The gain in coverage is paired: each macro-replication's against classic kriging's."""
    rows = []
    for function, (_, sites) in FUNCTIONS.items():
        classic = results.sel(function=function, approach=CLASSIC)
        for approach in results.approach.values:
            found = results.sel(function=function, approach=approach)
            gain = found.coverage.values - classic.coverage.values
            rows.append(
                {
                    "function": function,
                    "sites": sites,
                    "interval": approach,
                    "coverage": with_error(found.coverage.values),
                    "gain on classic": "" if approach == CLASSIC else with_error(gain),
                    "length": with_error(found.width.values),
                }
            )
    return pd.DataFrame(rows)


def figure(results: xr.Dataset) -> Figure:
    drawn, axes = plt.subplots(2, 4, figsize=(11, 4.5), sharey=True, layout="constrained")
    for function, (above, below) in zip(FUNCTIONS, axes.T, strict=True):
        plot_means(above, results.coverage.sel(function=function))
        plot_means(below, results.width.sel(function=function))
        above.axvline(0.9, color="black", ls=":")
        above.set(title=function, xlabel="coverage", xlim=(0.4, 1))
        below.set(xlabel="length", xlim=(0, None))
    return drawn


if __name__ == "__main__":
    main(run)
