"""Real simulators' output: the default's error and coverage beside plain stochastic kriging.

The data are other people's and do not ship with gpsim. Give a folder of CSV files, one run a row.

ocean: ocean_train.csv and ocean_sequential.csv, with inputs long, lat, kx, ky and the output
oxygen; ocean_truth_summary.csv, with the mean, sd and count of many runs at other sites. By Pierre
Barbillon, for Baker et al. (2022), from the GitHub repository Demiperimetre/Ocean.

assemble-to-order: ato_train.csv and ato_test.csv, with inputs stock1 to stock8 and the output
profit. The experiment is by Binois, Gramacy and Ludkovski (2018), the problem by Hong and Nelson
(2006) and the simulator by Xie, Frazier and Chick (2012). The data ship with the R package hetGP,
by Mickaël Binois and Robert B. Gramacy.

sir: sir_train.csv and sir_test.csv, with inputs aSI, aIR, aSR and six counts of an epidemic. By
Andrew Iskauskas and TJ McKinley, from the R package hmer.

obflow: obflow.csv, with an arrival rate, three bed counts and nine outputs of a hospital model.
From the GitHub repository obflowsim-mm, by misken.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

import gpsim
from studies._harness import Study, main

type Row = dict[str, Any]

STANDARD_UNITS = 7.114366  # Puts the assemble-to-order score in hetGP's standardised units.
DEFAULT, PLAIN = "gpsim.fit", "StochasticKriging"
MODELS: dict[str, Any] = {
    DEFAULT: gpsim.BayesianKriging(),
    PLAIN: gpsim.StochasticKriging("matern52"),
}


def run(study: Study, data: Path | None, sets: list[str] | None = None) -> pd.DataFrame:
    if data is None:
        sys.exit("Give the folder of the data files as --data FOLDER. --help lists them.")
    experiments = [EXPERIMENTS[name] for name in sets or EXPERIMENTS]
    if missing := [f for _, files in experiments for f in files if not (data / f).is_file()]:
        sys.exit(f"{data} lacks {', '.join(missing)}. Add them, or choose others with --sets.")
    rows: list[Row] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpsim.FitWarning)
        _load_compiled_code()
        for experiment, files in experiments:
            rows += experiment(study, *(pd.read_csv(data / file) for file in files))
    table = pd.DataFrame(rows)
    study.table("real-data", side_by_side(table))
    if "Score" in table:
        columns = ["Model", "Score", "Coverage of a run", "Seconds"]
        study.table("assemble-to-order", table.dropna(subset="Score")[columns])
    return table


def ocean(
    study: Study, train: pd.DataFrame, sequential: pd.DataFrame, truth: pd.DataFrame
) -> Iterator[Row]:
    inputs = ["long", "lat", "kx", "ky"]
    test = truth.assign(sem=truth.sd / np.sqrt(truth["count"]))
    for name, frame in {"Ocean": train, "Ocean, sequential": sequential}.items():
        for label in MODELS:
            yield {"Data": name} | _tested(study, label, frame, inputs, "oxygen", test)[1]


def assemble_to_order(study: Study, train: pd.DataFrame, test: pd.DataFrame) -> Iterator[Row]:
    """Also the score of Binois et al.: the mean of −(z − μ)²/s² − log s² over the test runs."""
    inputs = [name for name in train if name != "profit"]
    means = _site_means(test, inputs, "profit")
    for label in MODELS:
        fit, row = _tested(study, label, train, inputs, "profit", means)
        at_sites = fit.predict(means[inputs], of="run").to_dataframe()
        found = at_sites.iloc[test.groupby(inputs).ngroup()].set_axis(test.index)
        squares = ((test.profit - found.estimate) / found.sd) ** 2
        yield row | {
            "Data": "Assemble-to-order",
            "Score": (-squares - np.log(found.sd**2)).mean() + STANDARD_UNITS,
            "Coverage of a run": test.profit.between(found.lower, found.upper).mean(),
        }


def sir(study: Study, train: pd.DataFrame, test: pd.DataFrame) -> Iterator[Row]:
    inputs = ["aSI", "aIR", "aSR"]
    for output in train.columns.drop(inputs)[: 1 if study.quick else None]:
        means = _site_means(test, inputs, output)
        for label in MODELS:
            yield {"Data": f"SIR, {output}"} | _tested(study, label, train, inputs, output, means)[
                1
            ]


def obflow(study: Study, frame: pd.DataFrame) -> Iterator[Row]:
    """There are no test runs, so each site is predicted by a fit to all the others.

    The runs are fitted as independent. The sites seem to share their seeds, so an RMSE can be far
    below the error of the means that it is measured against. Seconds are those of one fit.
    """
    inputs = ["arrival_rate", "cap_obs", "cap_ldr", "cap_pp"]
    site = frame.groupby(inputs).ngroup()
    for output in frame.columns.drop(["scenario", "rep", *inputs])[: 1 if study.quick else None]:
        means = _site_means(frame, inputs, output)
        for label, model in MODELS.items():
            start, estimates = time.perf_counter(), []
            for left_out in means.index:
                runs = gpsim.Runs.from_frame(frame[site != left_out], inputs=inputs, output=output)
                found = model.fit(runs, rng=study.seed).predict(means.loc[[left_out], inputs])
                estimates.append(found.estimate.item())
            yield {
                "Data": f"Hospital, {output}",
                "Model": label,
                "RMSE": _root_mean_square(estimates - means["mean"]),
                "Test means' error": _root_mean_square(means["sem"]),
                "Seconds": (time.perf_counter() - start) / len(means),
            }


def coverage_of_means(found: pd.DataFrame, test: pd.DataFrame) -> float:
    """The share of test means inside their 90% intervals, widened for those means' own error.

    Sites whose test runs all tie are left out: their error is not known, and their mean may well
    be a bound, such as 0, that the true mean is not.
    """
    noise = norm.ppf(0.95) * test["sem"]
    lower = found.estimate - np.hypot(found.estimate - found.lower, noise)
    upper = found.estimate + np.hypot(found.upper - found.estimate, noise)
    return test["mean"].between(lower, upper)[noise > 0].mean()


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """A row a data set: the default's results, then plain stochastic kriging's."""
    table = table.reindex(columns=table.columns.union(["Coverage"])).set_index("Data")
    own, plain = (table[table.Model == label] for label in (DEFAULT, PLAIN))
    shown = ["Coverage", "RMSE", "Seconds"]
    parts = [
        own[["Test means' error", *shown]],
        plain[shown].add_prefix(f"{PLAIN}: "),
        (own.RMSE / plain.RMSE).rename("RMSE ratio"),
    ]
    return pd.concat(parts, axis=1).reset_index()


def _tested(
    study: Study,
    label: str,
    train: pd.DataFrame,
    inputs: list[str],
    output: str,
    test: pd.DataFrame,
) -> tuple[gpsim.Fit, Row]:
    """A model's fit, and its results at test sites that have a `mean` and its error, `sem`."""
    if study.quick:
        train = train[train.groupby(inputs, sort=False).ngroup() < 60]
    runs = gpsim.Runs.from_frame(train, inputs=inputs, output=output)
    start = time.perf_counter()
    fit = MODELS[label].fit(runs, rng=study.seed)
    found = fit.predict(test[inputs]).to_dataframe().set_axis(test.index)
    return fit, {
        "Model": label,
        "Coverage": coverage_of_means(found, test),
        "RMSE": _root_mean_square(found.estimate - test["mean"]),
        "Test means' error": _root_mean_square(test["sem"]),
        "Seconds": time.perf_counter() - start,
    }


def _site_means(frame: pd.DataFrame, inputs: list[str], output: str) -> pd.DataFrame:
    return frame.groupby(inputs)[output].agg(["mean", "sem"]).reset_index()


def _root_mean_square(values: pd.Series) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _load_compiled_code() -> None:
    """A small fit with each model, so that the first timed one does not pay for the imports."""
    runs = gpsim.simulators.quartic(sd=1).runs(np.linspace(0, 10, 8), replications=3, rng=0)
    for model in MODELS.values():
        model.fit(runs, rng=0).predict(runs.sites)


EXPERIMENTS: dict[str, tuple[Callable[..., Iterator[Row]], list[str]]] = {
    "ocean": (ocean, ["ocean_train.csv", "ocean_sequential.csv", "ocean_truth_summary.csv"]),
    "assemble-to-order": (assemble_to_order, ["ato_train.csv", "ato_test.csv"]),
    "sir": (sir, ["sir_train.csv", "sir_test.csv"]),
    "obflow": (obflow, ["obflow.csv"]),
}

if __name__ == "__main__":
    main(
        run,
        data={"type": Path, "metavar": "FOLDER", "help": "the folder of the CSV files"},
        sets={"nargs": "+", "choices": list(EXPERIMENTS), "help": "the data sets to use (all)"},
    )
