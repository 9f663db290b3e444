"""The scoreboard's tables and figure, from scores over problem, metamodel and macro-replication."""

from collections.abc import Collection, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from studies._harness import with_error
from studies._problems import CASES, GROUPS

DEFAULT = "gpsim.fit"
NEARLY_ALL = 0.9  # The share of macro-replications that a peer must finish to be the best.


def scoreboard(
    scores: xr.Dataset, peers: list[str], means: Mapping[str, Collection[str]]
) -> pd.DataFrame:
    """A row a problem, then the geometric mean of the ratios for each labelled set of problems."""
    rows, ratios = [], {}
    for name in scores.problem.to_numpy().tolist():
        coverage, score = _by_method(scores, name, "coverage", "interval_score")
        row: dict[str, Any] = {
            "Problem": name,
            "Sites × runs": f"{CASES[name].sites} × {CASES[name].replications}",
            "Coverage": with_error(coverage[DEFAULT]),
            "Score": score[DEFAULT].mean(),
        }
        if failed := score[DEFAULT].isna().sum():
            row["Coverage"] += f" ({failed} of {len(score)} failed)"
        if best := best_peer(score[peers]):
            row |= {
                "Best peer": best,
                "Its coverage": f"{coverage[best].mean():.3f}",
                "Its score": score[best].mean(),
            }
            if not (pairs := score[[DEFAULT, best]].dropna()).empty:
                own, theirs = pairs[DEFAULT], pairs[best]
                ratio = own.mean() / theirs.mean()
                # The delta method, on pairs from the same runs.
                ratios[name] = ratio + (own - ratio * theirs) / theirs.mean()
                row["Ratio"] = with_error(ratios[name], 2)
        rows.append(row)
    for label, names in means.items():
        if found := [ratios[name] for name in names if name in ratios]:
            part = "" if len(found) == len(names) else f" ({len(found)} of {len(names)})"
            rows.append({"Problem": f"Geometric mean, {label}{part}", "Ratio": _geometric(found)})
    return pd.DataFrame(rows)


def best_peer(score: pd.DataFrame) -> str | None:
    """The column with the lowest score, of those that nearly always ran, on the rows all ran."""
    eligible = score.loc[:, score.notna().mean() >= NEARLY_ALL].dropna()
    return None if eligible.empty else str(eligible.mean().idxmin())


def checks(scores: xr.Dataset) -> pd.DataFrame:
    """The health of the default's sampler."""
    rows = []
    for name in scores.problem.to_numpy().tolist():
        converged, ess = _by_method(scores, name, "converged", "ess")
        row = {
            "Problem": name,
            "Fits with no warning": converged[DEFAULT].fillna(0).mean(),
            "Fits with ESS ≥ 400": (ess[DEFAULT].dropna() >= 400).mean(),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def every_method(scores: xr.Dataset, variable: str) -> pd.DataFrame:
    """A variable's means, a row a problem and a column a method; blank where it often failed."""
    means = {}
    for name in scores.problem.to_numpy().tolist():
        values = _by_method(scores, name, variable)[0]
        means[name] = values.mean().where(values.notna().mean() >= NEARLY_ALL)
    return pd.DataFrame(means).T


def plot(coverage: pd.DataFrame) -> Figure:
    """A panel a group of problems, with the band that the default's coverage aims at."""
    bands = {"smooth": (0.87, 0.95), "rough": (0.85, 0.97)}
    tables = {label: coverage[coverage.index.isin(group)] for label, group in GROUPS.items()}
    tables = {label: table for label, table in tables.items() if len(table)}
    figure, axes = plt.subplots(
        len(tables),
        figsize=(8, 1.2 + 0.4 * len(tables) + 0.25 * len(coverage)),
        height_ratios=[len(table) for table in tables.values()],
        sharex=True,
        squeeze=False,
        layout="constrained",
    )
    for ax, (group, table) in zip(axes[:, 0], tables.items(), strict=True):
        ax.axvspan(*bands.get(group, (0.8, 1.0)), color="0.92")
        ax.axvline(0.9, color="0.4", linewidth=1)
        for (label, values), marker in zip(table.items(), "oD^sv+x", strict=False):
            style = {"s": 70, "zorder": 3} if label == DEFAULT else {"s": 25, "alpha": 0.7}
            ax.scatter(values, range(len(table)), marker=marker, label=label, **style)
        ax.set_yticks(range(len(table)), table.index)
        ax.set_ylim(len(table) - 0.4, -0.6)
        ax.grid(axis="y", color="0.85", linewidth=0.5)
        ax.set_axisbelow(True)
        ax.set_title(f"{group.capitalize()} problems", loc="left")
    ax.set_xlabel("Share of true means inside the 90% interval")
    legend = ax.get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
    return figure


def _by_method(scores: xr.Dataset, name: str, *variables: str) -> list[pd.DataFrame]:
    """Each variable on one problem, a row a macro-replication and a column a method.

    Problems differ in their number of macro-replications, so this drops the padding. NaN is left
    where a method failed, or does not give that variable.
    """
    problem = scores.sel(problem=name)
    problem = problem.isel(macro_replication=slice(int(problem.macro_replications)))
    blank = xr.full_like(problem.coverage, np.nan)
    return [pd.DataFrame(problem.get(each, blank).to_pandas()).T for each in variables]


def _geometric(ratios: list[pd.Series]) -> str:
    """The geometric mean of independent problems' ratios, and its 90% interval's half-width."""
    mean = np.exp(np.mean([np.log(each.mean()) for each in ratios]))
    error = np.linalg.norm([each.sem() / each.mean() for each in ratios]) / len(ratios)
    return f"{mean:.2f} ± {1.645 * mean * error:.2f}"
