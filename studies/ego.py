"""Mehdad's second question: does EGO do better with a resampled variance than the classic one?

Each function gets a Latin hypercube, then one run at a time where the expected improvement is
greatest, under classic kriging with a Gaussian kernel. The three variances start from the same
hypercube, so they are compared in pairs. The paper gives no sizes; those here are small, as
that is where the variances differ most.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import gpsim
from gpsim import simulators
from gpsim.simulators import Problem
from studies._harness import Study, main, with_error

FUNCTIONS = {  # The problem, the sites of the first design, and the further runs.
    "Forrester": (simulators.forrester, 4, 6),
    "Camel-back": (simulators.camel_back, 15, 15),
    "Hartmann-3": (simulators.hartmann3, 12, 12),
    "Hartmann-6": (simulators.hartmann6, 25, 15),
}
VARIANCES: tuple[Any, ...] = ("classic", "bootstrap", "conditional")
LEAST_GAP = 1e-4


def gaps(problem: Problem, initial: int, further: int, rng: np.random.Generator) -> np.ndarray:
    """The best run's gap to the minimum (variances, 1 + further), after each further run."""
    search = partial(
        gpsim.minimize,
        problem,
        problem.bounds,
        budget=initial + further,
        noisy=False,
        initial=initial,
        batch=1,
        model=gpsim.Kriging(),
        rng=int(rng.integers(2**62)),
    )
    best = [search(variance=variance).history["y"].cummin() for variance in VARIANCES]
    return np.array(best)[:, initial - 1 :] - problem.minimum


def run(study: Study, functions: list[str] | None = None) -> xr.DataArray:
    """The gaps, over function, macro-replication, variance and further runs."""
    found = {}
    for name in functions or FUNCTIONS:
        problem, initial, further = FUNCTIONS[name]
        work = partial(gaps, problem(), initial, 1 if study.quick else further)
        values = np.array(study.repeat(work, 2 if study.quick else 20, name))
        coords = {"variance": list(VARIANCES), "further": np.arange(values.shape[2])}
        found[name] = xr.DataArray(values, coords, ("macro_replication", *coords))
    study.table("ego", pd.DataFrame([row for item in found.items() for row in summary(*item)]))
    study.figure("ego", figure(found))
    results = xr.concat(list(found.values()), pd.Index(list(found), name="function"), join="outer")
    study.data("ego", results.to_dataset(name="gap"))
    return results


def summary(name: str, gap: xr.DataArray) -> list[dict[str, object]]:
    last = gap.isel(further=-1)
    digits = xr.apply_ufunc(np.log10, last.clip(min=LEAST_GAP))
    change = digits - digits.sel(variance="classic")
    return [
        {
            "function": name,
            "runs": f"{FUNCTIONS[name][1]} + {gap.sizes['further'] - 1}",
            "variance": variance,
            "median gap": float(last.sel(variance=variance).median()),
            "log10 gap": with_error(digits.sel(variance=variance), 2),
            "minus classic": with_error(change.sel(variance=variance), 2) if index else "",
        }
        for index, variance in enumerate(VARIANCES)
    ]


def figure(found: dict[str, xr.DataArray]) -> Any:
    import matplotlib.pyplot as plt

    size = (3 * len(found), 3)
    figure, axes = plt.subplots(1, len(found), figsize=size, layout="constrained", squeeze=False)
    for ax, (name, gap) in zip(axes[0], found.items(), strict=True):
        runs = FUNCTIONS[name][1] + gap["further"]
        quartiles = gap.clip(min=LEAST_GAP).quantile([0.25, 0.5, 0.75], "macro_replication")
        for variance, style in zip(VARIANCES, ("-", "--", ":"), strict=True):
            low, median, high = quartiles.sel(variance=variance)
            ax.semilogy(runs, median, style, label=variance)
            ax.fill_between(runs, low, high, alpha=0.12)
        ax.set(title=name, xlabel="runs")
        ax.locator_params("x", integer=True)
    axes[0, 0].set_ylabel("gap to the minimum")
    axes[0, 0].legend()
    return figure


if __name__ == "__main__":
    main(run, functions={"nargs": "+", "choices": list(FUNCTIONS), "help": "only these"})
