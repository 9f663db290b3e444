"""Detrended kriging against regression: van Beers and Kleijnen (2003), Tables 1 and 2."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import binom

import gpsim
from studies._harness import Study, main

DELETED = [1, 7, 8, 14, 15]
METAMODELS = ["i ordinary", "ii degree 2", "iii perfect", "iv degree 5", "v regression"]
READINGS = {"refitted": (True, None), "fitted once": (False, None), "once, no nugget": (False, 0)}
"""Whether all is estimated afresh without the deleted point, and the nugget if it is fixed."""


@dataclass(frozen=True)
class Example:
    problem: gpsim.simulators.Problem
    sites: np.ndarray
    perfect_trend: Any
    published: dict[float, list[float]]  # Quantiles of the L2 norm, for each metamodel.


def hyperbola(load: np.ndarray) -> np.ndarray:
    return load / (1 - load)


EXAMPLES = {
    "hyperbola": Example(
        gpsim.simulators.hyperbola(sd=1),
        np.linspace(0, 1, 21).clip(0.01, 0.99),
        hyperbola,
        {
            0.1: [1.2429, 1.3622, 1.1972, 2.7411, 17.5931],
            0.5: [1.8832, 2.1522, 1.8419, 3.6678, 18.1702],
            0.9: [2.5698, 2.9250, 2.5829, 4.4677, 18.6524],
        },
    ),
    "quartic": Example(
        gpsim.simulators.quartic(sd=1),
        np.linspace(0, 10, 21),
        4,
        {
            0.1: [1.5976, 1.5153, 1.2094, 1.2173, 5.5965],
            0.5: [2.4713, 2.4097, 1.8748, 1.9117, 6.0363],
            0.9: [3.3226, 3.2462, 2.6424, 2.6959, 6.5048],
        },
    ),
}


def run(study: Study) -> xr.Dataset:
    times = 3 if study.quick else 100
    norms = [
        study.repeat(partial(cross_validation, example), times, name)
        for name, example in EXAMPLES.items()
    ]
    coords = {"example": list(EXAMPLES), "reading": list(READINGS), "metamodel": METAMODELS}
    results = xr.Dataset(
        {"l2": (("example", "macro_replication", "reading", "metamodel"), norms)}, coords
    )
    for name, example in EXAMPLES.items():
        study.table(f"detrending-{name}", quantiles(results.l2.sel(example=name), example))
    study.figure("detrending", pictures(np.random.default_rng(study.seed)))
    study.data("detrending", results)
    return results


def cross_validation(example: Example, rng: np.random.Generator) -> list[list[float]]:
    """The L2 norm over the deleted points, for each reading and metamodel."""
    runs = example.problem.runs(example.sites, replications=1, rng=rng)
    regression = gpsim.Polynomial(2).fit(runs)
    norms = []
    for refit, nugget in READINGS.values():
        with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
            fits: list[Any] = [
                gpsim.VariogramKriging(detrend=trend, nugget=nugget).fit(runs)
                for trend in (None, 2, example.perfect_trend, 5)
            ]
        predicted = regression.loo() if refit else regression.predict(runs.sites)
        errors = (predicted.estimate.to_numpy() - runs.mean)[DELETED]
        kriging = [fit.cross_validate(DELETED, refit=refit).l2.item() for fit in fits]
        norms.append([*kriging, float(np.linalg.norm(errors))])
    return norms


def quantiles(l2: xr.DataArray, example: Example) -> pd.DataFrame:
    rows = []
    for level, published in example.published.items():
        rows.append([level, "**published**", *(f"**{value:.2f}**" for value in published)])
        for reading in READINGS:
            columns = l2.sel(reading=reading).to_numpy().T
            rows.append([level, reading, *(quantile(column, level) for column in columns)])
    return pd.DataFrame(rows, columns=["Quantile", "Reading", *METAMODELS])


def quantile(values: np.ndarray, level: float) -> str:
    """A quantile, and half the width of its 90% interval from order statistics."""
    low, high = np.quantile(values, np.array(binom.interval(0.9, len(values), level)) / len(values))
    return f"{np.quantile(values, level):.2f} ± {(high - low) / 2:.2f}"


def pictures(rng: np.random.Generator) -> plt.Figure:
    """The paper's Figures 2 and 3."""
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for ax, (name, example) in zip(axes, EXAMPLES.items(), strict=True):
        sites, grid = example.sites, np.linspace(example.sites[0], example.sites[-1], 400)
        outputs = example.problem.runs(sites, replications=1, rng=rng).mean
        ax.plot(grid, example.problem.truth(grid), "k", linewidth=1, label="signal")
        ax.plot(sites, outputs, "o", markersize=4, label="one sample")
        ax.plot(sites[DELETED], outputs[DELETED], "s", fillstyle="none", ms=9, label="deleted")
        ax.set(title=name, xlabel="input", ylabel="output")
    axes[0].legend(frameon=False)
    return figure


if __name__ == "__main__":
    main(run)
