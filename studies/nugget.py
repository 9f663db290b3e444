"""The nugget as an estimate of the noise: van Beers and Kleijnen (2003), Table 3 and Figure 4."""

import warnings
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import gpsim
from studies._harness import Study, main, with_error

PUBLISHED = {1: (1.1, 0.9), 4: (4, 4), 9: (9.6, 8.5), 16: (17.1, 15.5), 25: (26.5, 24.1)}
"""For each noise variance, the nuggets from the paper's two seeds."""
SITES = 21


def run(study: Study) -> xr.Dataset:
    times = 20 if study.quick else 1000
    nuggets = {v: study.repeat(partial(nugget, v), times, f"variance {v}") for v in PUBLISHED}
    rows = [
        {
            "Noise variance": variance,
            "Published": "{:g} and {:g}".format(*PUBLISHED[variance]),
            "Mean nugget": with_error(values, 2),
            "Mean ÷ variance": with_error(np.array(values) / variance, 2),
            "Middle 80% of nuggets": "{:.2f} to {:.2f}".format(*np.quantile(values, [0.1, 0.9])),
        }
        for variance, values in nuggets.items()
    ]
    study.table("nugget", pd.DataFrame(rows))

    figure, axes = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
    rng = np.random.default_rng(study.seed)
    for ax, variance in zip(axes.flat, (1, 4, 9, 25), strict=True):
        gpsim.plots.variogram(white_noise_fit(variance, rng), ax=ax)
        ax.axhline(variance, color="black", linestyle=":", linewidth=1)
        ax.set_title(f"noise variance {variance} (dotted)")
    study.figure("nugget", figure)
    results = xr.Dataset(
        {"nugget": (("variance", "macro_replication"), list(nuggets.values()))},
        {"variance": list(nuggets)},
    )
    study.data("nugget", results)
    return results


def white_noise_fit(variance: float, rng: np.random.Generator) -> Any:
    runs = gpsim.Runs.from_arrays(np.linspace(0, 10, SITES), rng.normal(10, variance**0.5, SITES))
    # The variogram is meant to be flat.
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
        return gpsim.VariogramKriging().fit(runs)


def nugget(variance: float, rng: np.random.Generator) -> float:
    return white_noise_fit(variance, rng).parameters.nugget.item()


if __name__ == "__main__":
    main(run)
