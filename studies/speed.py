"""Time refits, fits and predictions beside other libraries, and at large sizes."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from studies import _speed_peers as peers
from studies import _speed_trials as trials
from studies._harness import Study, main

_SCRIPT = """
import numpy as np
x = np.linspace(0, 1, 10)[:, None]
y = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.2, (10, 5))
"""
_FIRST_USES = {
    "gpsim.fit": "import gpsim; gpsim.fit(gpsim.Runs.from_arrays(x, y), rng=0).predict(x)",
    "StochasticKriging": (
        "import gpsim; gpsim.StochasticKriging().fit(gpsim.Runs.from_arrays(x, y)).predict(x)"
    ),
    "hetGPy": (
        "import hetgpy; model = hetgpy.hetGP(); model.mleHetGP(x.repeat(5, axis=0), y.ravel(), "
        "covtype='Matern5_2', settings={'trace': -1}); model.predict(x)"
    ),
}
# The number of data sets for each size: sites, inputs, and runs a site.
_FITS = {(10, 1, 5): 5, (20, 2, 5): 5, (40, 4, 3): 5, (60, 6, 3): 5, (200, 4, 5): 3}


def refits(study: Study) -> pd.DataFrame:
    """1000 refits of classic kriging with the Gaussian kernel, and the quality of their optima."""
    sizes = [(10, 1)] if study.quick else [(10, 1), (20, 2), (60, 6)]
    draws, patience = (100, 0.05) if study.quick else (1000, 1.0)
    cases = [(*size, draws, patience, study.seed) for size in sizes]
    table = _at_both_counts(study, trials.refits, cases)
    return _with_ratios(table, ["call", "sites", "inputs"])


def fits(study: Study) -> pd.DataFrame:
    """The default's fit and 100 predictions, over hetGPy's. Each size has several data sets."""
    sizes = {(10, 1, 5): 2} if study.quick else _FITS
    cases = [(name, *each, np.inf, study.seed) for each in sizes.items() for name in _libraries()]
    found = _by_library(trials.alone(1, trials.fits, cases))
    times = {"1 thread": found["ms"]}
    if not study.quick:
        # hetGPy stops once two threads have taken longer at a size than one did for all its data.
        spent = found["ms"]["hetGPy"].groupby("size", sort=False).sum(min_count=1).dropna()
        cases = [("gpsim.fit", *each, np.inf, study.seed) for each in sizes.items()]
        cases += [
            ("hetGPy", *each, patience, study.seed)
            for each, patience in zip(sizes.items(), spent, strict=False)
        ]
        two = _by_library(trials.alone(2, trials.fits, cases))["ms"]
        times["2 threads"] = two.assign(
            hetGPy=two["hetGPy"].combine(found["ms"]["hetGPy"], np.fmin)
        )
    return _fits_table(times, found["RMSE"])


def prediction(study: Study) -> pd.DataFrame:
    """Mean and sd at 100,000 points from 200 sites."""
    size = (30, 1000) if study.quick else (200, 100_000)
    return _with_ratios(_at_both_counts(study, trials.prediction, [(*size, study.seed)]))


def scale(study: Study) -> pd.DataFrame:
    """More runs, more points and more sites; and the approximation beside the exact fit."""
    sizes = [
        (200, runs, points, "gaussian", False)
        for runs, points in [(10, 100_000), (5000, 100_000), (10, 1_000_000)]
    ] + [
        (sites, 5, 10_000, kernel, approximate)
        for kernel in ("gaussian", "matern52")
        for sites, approximate in [(2000, False), (2000, True), (20_000, True)]
    ]
    sizes = [(300, 3, 1000, "matern52", True)] if study.quick else sizes
    return pd.concat([trials.alone(2, trials.at_scale, [(*size, study.seed)]) for size in sizes])


def first_use(study: Study) -> pd.DataFrame:
    """A whole script at 10 sites, imports included; and the first, which has to compile."""
    names = _libraries()
    rounds = [{name: _script_time(name) for name in names} for _ in range(1 if study.quick else 6)]
    seconds = pd.DataFrame(rounds[-5:]).median()  # The first round may compile.
    table = pd.DataFrame(
        {"seconds": seconds, "over hetGPy": seconds / seconds.get("hetGPy", np.nan)}
    )
    for name in [] if study.quick else ["gpsim.fit", "StochasticKriging"]:
        with TemporaryDirectory() as empty:
            table.loc[name, "first after installing, s"] = _script_time(name, NUMBA_CACHE_DIR=empty)
    return table.reset_index(names="library")


_PARTS = {part.__name__: part for part in (refits, fits, prediction, scale, first_use)}


def run(study: Study, part: str | None = None) -> dict[str, pd.DataFrame]:
    present = peers.installed()
    if missing := [name for name in peers.PEERS if name not in present]:
        print(f"Skipping {', '.join(missing)}: install gpsim[peers].", file=sys.stderr)
    modules = ["numba", "numpy", *(peers.PEERS[name][0] for name in present)]
    versions = [f"{name} {version(name.replace('sklearn', 'scikit-learn'))}" for name in modules]
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    study.table("speed_setup", pd.DataFrame({"system": [system], "versions": ", ".join(versions)}))
    tables = {}
    for name in [part] if part else _PARTS:
        tables[name] = _PARTS[name](study)
        study.table(f"speed_{name}", tables[name])
    return tables


def _libraries() -> list[str]:
    """Those with a heteroscedastic fit."""
    return [name for name in _FIRST_USES if name != "hetGPy" or name in peers.installed()]


def _by_library(rows: pd.DataFrame) -> pd.DataFrame:
    """Times and errors, with a row for each data set. A missing library's are NaN."""
    wide = rows.set_index(["size", "data set", "library"]).unstack()
    columns = pd.MultiIndex.from_product([["ms", "RMSE"], _FIRST_USES])
    return wide.reindex(columns=columns).reindex(rows["size"].unique(), level="size")


def _fits_table(times: dict[str, pd.DataFrame], errors: pd.DataFrame) -> pd.DataFrame:
    """A row a size, of medians over its data sets, from the times at each number of threads."""
    columns: dict[str, pd.Series] = {}
    for threads, ms in times.items():
        ratio = ms["gpsim.fit"] / ms["hetGPy"]
        columns |= {f"{name}, ms, {threads}": ms[name] for name in ("gpsim.fit", "hetGPy")}
        columns[f"ratio, {threads}"] = ratio
        columns[f"worst ratio, {threads}"] = ratio.groupby("size").transform("max")
    columns["StochasticKriging, ms, 1 thread"] = times["1 thread"]["StochasticKriging"]
    columns |= {f"{name}, RMSE": errors[name] for name in _FIRST_USES}
    medians = pd.DataFrame(columns, errors.index).groupby("size", sort=False).median()
    return medians.reset_index(names="sites × inputs × runs")


def _script_time(library: str, **environment: str) -> float:
    command = [sys.executable, "-W", "ignore", "-c", _SCRIPT + _FIRST_USES[library]]
    start = time.perf_counter()
    subprocess.run(command, check=True, env=os.environ | environment)
    return time.perf_counter() - start


def _at_both_counts(study: Study, trial: Callable[..., Any], cases: list[Any]) -> pd.DataFrame:
    """The trial's rows, with their times on one thread and on two. A quick run takes one."""
    table = trials.alone(1, trial, cases)
    times = {"ms, 1 thread": table.pop("ms")}
    if not study.quick:
        times["ms, 2 threads"] = trials.alone(2, trial, cases)["ms"]
    return table.assign(**times)


def _with_ratios(table: pd.DataFrame, by: list[str] | None = None) -> pd.DataFrame:
    """Each time over ours. Where a second thread slows a library, its better time counts."""
    times = table.filter(like="ms, ")
    groups = [table[column] for column in by] if by else [0] * len(table)
    own = times.where(table["library"] == "gpsim").groupby(groups).transform("first")
    ratios = times.cummin(axis=1) / own
    ratios = ratios.where(table["library"] != "gpsim")
    return table.join(ratios.rename(columns=lambda name: name.replace("ms", "ratio")))


if __name__ == "__main__":
    main(run, part={"choices": list(_PARTS), "help": "run this part only"})
