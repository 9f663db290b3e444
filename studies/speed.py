"""Time refits, fits and predictions beside other libraries, and at large sizes."""

import multiprocessing
import os
import platform
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from typing import Any

import pandas as pd

from studies import _speed_peers as peers
from studies import _speed_trials as trials
from studies._harness import Study, main, with_threads

_FIRST_USE = """
import numpy as np, gpsim
x = np.linspace(0, 1, 10)
y = np.sin(6 * x)[:, None] + np.random.default_rng(0).normal(0, 0.2, (10, 5))
{}(gpsim.Runs.from_arrays(x, y), rng=0).predict(x)
"""


def refits(study: Study) -> pd.DataFrame:
    """1000 refits of classic kriging with the Gaussian kernel, and the quality of their optima."""
    sizes = [(10, 1)] if study.quick else [(10, 1), (20, 2), (60, 6)]
    draws, patience = (100, 0.05) if study.quick else (1000, 1.0)
    cases = [(*size, draws, patience, study.seed) for size in sizes]
    table = _at_both_counts(study, trials.refits, cases)
    return _with_ratios(table, "gpsim", ["call", "sites", "inputs"])


def fits(study: Study) -> pd.DataFrame:
    """One heteroscedastic fit, and the recommended model beside it."""
    sizes = [(10, 1, 5, False)] if study.quick else [(10, 1, 5, True), (200, 2, 10, False)]
    table = _at_both_counts(study, trials.one_fit, [(*size, study.seed) for size in sizes])
    return _with_ratios(table, "StochasticKriging", ["sites × runs", "work"])


def prediction(study: Study) -> pd.DataFrame:
    """Mean and sd at 100,000 points from 200 sites."""
    size = (30, 1000) if study.quick else (200, 100_000)
    return _with_ratios(_at_both_counts(study, trials.prediction, [(*size, study.seed)]), "gpsim")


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
    return pd.concat([_alone(2, trials.at_scale, [(*size, study.seed)]) for size in sizes])


def first_use(study: Study) -> pd.DataFrame:
    """A whole script at 10 sites, imports included, once the compiled code is on disk."""
    calls = ["gpsim.StochasticKriging().fit"] + ([] if study.quick else ["gpsim.fit"])
    seconds = {}
    for call in calls * 2:  # The first round may compile.
        start = time.perf_counter()
        subprocess.run([sys.executable, "-W", "ignore", "-c", _FIRST_USE.format(call)], check=True)
        seconds[call] = time.perf_counter() - start
    return pd.DataFrame({"call": seconds.keys(), "seconds": seconds.values()})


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


def _at_both_counts(study: Study, trial: Callable[..., Any], cases: list[Any]) -> pd.DataFrame:
    """The trial's rows, with their times on one thread and on two. A quick run takes one."""
    table = _alone(1, trial, cases)
    times = {"ms, 1 thread": table.pop("ms")}
    if not study.quick:
        times["ms, 2 threads"] = _alone(2, trial, cases)["ms"]
    return table.assign(**times)


def _with_ratios(table: pd.DataFrame, ours: str, by: list[str] | None = None) -> pd.DataFrame:
    """Each time over ours. Where a second thread slows a library, its better time counts."""
    times = table.filter(like="ms, ")
    groups = [table[column] for column in by] if by else [0] * len(table)
    own = times.where(table["library"] == ours).groupby(groups).transform("first")
    ratios = times.cummin(axis=1) / own
    ratios = ratios.where(table["library"] != ours)
    return table.join(ratios.rename(columns=lambda name: name.replace("ms", "ratio")))


def _alone(threads: int, trial: Callable[..., Any], cases: list[Any]) -> pd.DataFrame:
    """The trial's rows from a new process."""
    context = multiprocessing.get_context("spawn")
    with (
        with_threads(threads),
        ProcessPoolExecutor(1, context, warnings.simplefilter, ("ignore",)) as pool,
    ):
        return pd.DataFrame([row for case in cases for row in pool.submit(trial, *case).result()])


if __name__ == "__main__":
    main(run, part={"choices": list(_PARTS), "help": "run this part only"})
