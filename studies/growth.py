"""How the default's time and memory grow with the sites, runs, inputs, levels and outputs.

Each row is one data set, fitted in a new process on one thread. Times are processor time.
"""

import sys
from typing import NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from studies import _speed_trials as trials
from studies._harness import Study, main


class Size(NamedTuple):
    """`runs` are those at a site, and `levels` those of one more input, if there are several."""

    sites: int
    inputs: int = 4
    runs: int = 3
    levels: int = 1
    outputs: int = 1


# The last size of each method, beside the first of the next: sampling, the exact density, exact
# prediction, a search without a pilot, and a density of all the sites.
_THRESHOLDS = [60, 400, 2000, 4000, 16_000]
_SITES = sorted([10, 25, 150, 1000, *_THRESHOLDS, *(last + 1 for last in _THRESHOLDS), 100_000])
_BY_ENGINE = [60, 200]  # Sites that are sampled, and that are not.
_PARTS = {
    "sites": [Size(sites) for sites in _SITES],
    "runs": [Size(60, runs=runs) for runs in (3, 30, 300, 3000, 30_000)],
    "inputs": [Size(sites, inputs) for sites in _BY_ENGINE for inputs in (1, 3, 8, 20)],
    "levels": [Size(sites, levels=levels) for sites in _BY_ENGINE for levels in (2, 8, 30)],
    "outputs": [Size(60, outputs=outputs) for outputs in (1, 3, 10)],
}
_QUICK = {"sites": [Size(70, 2)], "levels": [Size(70, 2, levels=3, outputs=2)]}
_STEPS = {"group, s": "building Runs", "fit, s": "fit", "predict, s": "100 predictions"}


def run(
    study: Study, part: str | None = None, most_sites: int = _SITES[-1]
) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, sizes in (_QUICK if study.quick else _PARTS).items():
        sizes = [size for size in sizes if size.sites <= most_sites]
        if sizes and part in (name, None):
            tables[name] = pd.concat([_row(size, study.seed) for size in sizes], ignore_index=True)
            shown = {each: tables[name][each].map("{:,}".format) for each in Size._fields}
            unused = [each for each in ("levels", "outputs") if tables[name][each].max() == 1]
            study.table(f"growth_{name}", tables[name].assign(**shown).drop(columns=unused))
    if tables and part is None:
        study.figure("growth", figure(tables))
    return tables


def figure(tables: dict[str, pd.DataFrame]) -> Figure:
    """Time above memory, with a column for each thing that grows."""
    drawn, axes = plt.subplots(
        2,
        len(tables),
        figsize=(3 + 2 * len(tables), 5.5),
        sharex="col",
        sharey="row",
        squeeze=False,
        width_ratios=[2 if name == "sites" else 1 for name in tables],
        layout="constrained",
    )
    for (name, table), (time, memory) in zip(tables.items(), axes.T, strict=True):
        lines = [("", table)] if name == "sites" else list(table.groupby("sites"))
        for (sites, rows), style in zip(lines, [".-", ".--"], strict=False):
            for k, (column, step) in enumerate(_STEPS.items()):
                time.loglog(rows[name], rows[column], style, color=f"C{k}", label=step)
            memory.loglog(rows[name], rows["peak MB"], style, color="k", label=f"{sites} sites")
        if name != "sites":
            memory.legend(frameon=False)
            memory.set_xticks(table[name].unique())
        memory.set_xlabel("runs a site" if name == "runs" else name)
        memory.yaxis.set_major_locator(LogLocator(subs=(1, 2, 4, 6, 8)))
        for axis in (time.yaxis, memory.xaxis, memory.yaxis):
            axis.set(major_formatter="{x:,g}", minor_formatter=NullFormatter())
        memory.xaxis.set_major_formatter(EngFormatter(sep=""))
    for last in _THRESHOLDS:
        if "sites" in tables and last < tables["sites"]["sites"].max():
            axes[0, 0].axvline(last, color="grey", ls=":", lw=1)
    axes[0, 0].set_ylabel("processor time, s")
    axes[1, 0].set_ylabel("peak MB")
    drawn.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return drawn


def _row(size: Size, seed: int) -> pd.DataFrame:
    print(size, file=sys.stderr)
    return pd.DataFrame([size]).join(trials.alone(1, trials.growth, [(*size, seed)]))


if __name__ == "__main__":
    main(
        run,
        part={"choices": list(_PARTS), "help": "run this table only, without the figure"},
        most_sites={"type": int, "default": _SITES[-1], "help": "leave out larger designs"},
    )
