"""Inference of inputs on other people's simulations: an ocean's diffusivities, and an epidemic.

The folder of --data holds these CSV files, with a run a row:

ocean_train (long, lat, kx, ky, oxygen) and ocean_field (the same with oxygen_observed), from
Pierre Barbillon's github.com/Demiperimetre/Ocean, for Baker et al. (2022).

sir_train and sir_test (aSI, aIR, aSR and six counts), from the R package hmer by Andrew Iskauskas
and TJ McKinley, whose targets are used too.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gpsim
from studies._harness import Study, main

RATES = ["aSI", "aIR", "aSR"]
TARGETS = pd.Series({"I10": 35, "I25": 147, "I50": 55, "R10": 29, "R25": 276, "R50": 579})
FILES = ("ocean_train", "ocean_field", "sir_train", "sir_test")


def run(study: Study, data: Path | None) -> None:
    if data is None or not all((data / f"{name}.csv").is_file() for name in FILES):
        sys.exit("Give the folder of the four data files as --data FOLDER. --help lists them.")
    ocean_train, field, sir_train, sir_test = (pd.read_csv(data / f"{name}.csv") for name in FILES)
    study.table("inference-ocean", ocean(study, ocean_train, field))
    runs = gpsim.Runs.from_frame(sir_train, inputs=RATES, outputs=list(TARGETS.index))
    fits, started = gpsim.fit_all(runs, rng=study.seed), time.perf_counter()
    result = gpsim.infer_inputs(fits, TARGETS, sd=TARGETS / 10, of="mean", rng=study.seed)
    print(f"The epidemic's posterior took {time.perf_counter() - started:.0f} s.")
    study.table("inference-sir", against_test_sites(result, sir_test))
    study.figure("inference-sir", gpsim.plots.inference(result))
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):  # Of the edges.
        study.table("inference-sir-backwards", sites_backwards(study, fits, sir_test))


def ocean(study: Study, train: pd.DataFrame, field: pd.DataFrame) -> pd.DataFrame:
    runs = gpsim.Runs.from_frame(train, inputs=["long", "lat", "kx", "ky"], output="oxygen")
    fit, started = gpsim.fit(runs, rng=study.seed), time.perf_counter()
    stations, observed = field[["long", "lat"]], field["oxygen_observed"]
    result = gpsim.infer_inputs(fit, observed, sd=2, of="mean", at=stations, rng=study.seed)
    print(f"The ocean's posterior took {time.perf_counter() - started:.0f} s.")
    table = _draws(result).quantile([0.5, 0.05, 0.95]).T.set_axis(["Median", "5%", "95%"], axis=1)
    table.insert(0, "Truth", field[table.index].iloc[0])
    return table.reset_index(names="Input")


def against_test_sites(result: xr.DataTree, test: pd.DataFrame) -> pd.DataFrame:
    """The sites nearest to the posterior, and how far their true means are from the targets."""
    sites, draws = test.groupby(RATES)[list(TARGETS.index)], _draws(result)
    error = np.sqrt(sites.sem() ** 2 + (TARGETS / 10) ** 2)
    table = (
        (abs(sites.mean() - TARGETS) / error).max(axis=1).reset_index(name="Worst output, in sd")
    )
    offsets, precision = (table[RATES] - draws.mean()).to_numpy(), np.linalg.inv(draws.cov())
    table.insert(3, "From the posterior, in sd", np.sqrt(np.vecdot(offsets @ precision, offsets)))
    return table.sort_values("From the posterior, in sd").head(5)


def sites_backwards(study: Study, fits: gpsim.Fits, test: pd.DataFrame) -> pd.DataFrame:
    """Each test site's results as the observation: do the intervals hold that site's rates?"""
    held: dict[str, list[pd.Series]] = {"Its means, with sd 10%": [], "Its first run": []}
    for truth, runs in list(test.groupby(RATES))[: 1 if study.quick else None]:
        results = runs[TARGETS.index]
        sd = np.sqrt(results.sem() ** 2 + (results.mean() / 10) ** 2)
        found = (
            gpsim.infer_inputs(fits, results.mean(), sd=sd, of="mean", draws=300, rng=study.seed),
            gpsim.infer_inputs(fits, results.iloc[0], draws=300, rng=study.seed),
        )
        for rows, result in zip(held.values(), found, strict=True):
            rows.append((_draws(result) < np.array(truth)).mean().between(0.05, 0.95))
    table = pd.DataFrame({label: pd.DataFrame(rows).sum() for label, rows in held.items()}).T
    return table.reset_index(names="Observed of a test site")


def _draws(result: xr.DataTree) -> pd.DataFrame:
    return result.children["posterior"].to_dataset().to_dataframe()


if __name__ == "__main__":
    main(run, data={"type": Path, "metavar": "FOLDER", "help": "the folder of the CSV files"})
