"""Which rows are runs: a run's last step, each run once, and no row that sums up the others."""

import numpy as np
import pandas as pd

from gpsim.errors import DataError, warn
from gpsim.io import behaviorspace
from gpsim.io.layouts import Layout
from gpsim.io.table import Table
from gpsim.runs.columns import require_finite, rows

_RUN_AND_STEP = ((behaviorspace.RUN, behaviorspace.STEP), ("RunId", "Step"))  # NetLogo, Mesa


def last_steps(table: Table, layout: Layout) -> Table:
    """One row a run, where a tool has recorded every step or every agent."""
    pair = next((p for p in _RUN_AND_STEP if all(map(table.matches, p))), None)
    if pair is None:
        return table
    run, step = table.text(pair[0]), table.numbers(pair[1])
    require_finite(pair[1], step.to_numpy(), step.index)
    if not run.duplicated().any():
        return table
    inputs = [table.find(name) for name in layout.inputs]
    if table.find(pair[1]) in inputs:
        warn(f"With {pair[1]!r} as an input, the steps of one run count as independent runs.")
        return table
    settings = pd.concat([run, table.cells[inputs]], axis=1, ignore_index=True).drop_duplicates()
    if (changed := settings[0].duplicated()).any():
        raise DataError(
            f"An input changes within one {pair[0]!r}, in {rows(settings.index[changed])}. Either "
            "it is an output, or several experiments were joined and their runs need new numbers."
        )
    results = pd.DataFrame({0: run, 1: step, 2: table.text(layout.results[0])}).drop_duplicates()
    last = results[results[1] == results.groupby(0)[1].transform("max")]
    if (several := last[0].duplicated()).any():
        raise DataError(
            f"One {pair[0]!r} has several values of {layout.output!r} at its last step, in "
            f"{rows(last.index[several])}. Choose a result of the whole model, not of an agent; "
            "if several experiments were joined, give their runs new numbers."
        )
    low, high = last[1].min(), last[1].max()
    table.notes.append(
        f"Took each run's last step ({low:.0f}{f' to {high:.0f}' * int(high > low)}): "
        f"{len(last):,} of {len(run):,} rows."
    )
    return table.keeping(run.index.isin(last.index))


def seeded(table: Table, layout: Layout) -> tuple[Table, str | None]:
    """BehaviorSpace's runs without exact repeats, and the seed if it can label them."""
    variables, _, seed = behaviorspace.roles(table.names) or ([], [], None)
    used = [table.find(name) for name in layout.columns]
    if seed is None or seed in used:
        return table, None
    if (repeats := table.cells[[seed, *variables, *used]].duplicated()).any():
        table.notes.append(
            f"Left out {repeats.sum():,} runs that repeat another's inputs, {seed!r} and result."
        )
        warn(table.notes[-1])
        table = table.keeping(~repeats)
    if table.cells[[seed, *used[: len(layout.inputs)]]].duplicated().any():
        table.notes.append(f"{seed!r} repeats within a site, so the runs count as independent.")
        return table, None
    return table, seed


def without_total(table: Table, layout: Layout) -> Table:
    """Without a last row that has no label, yet holds the mean or the sum of the rows above."""
    values = table.numbers(layout.results[0])
    above, last = values.iloc[:-1], values.iloc[-1]
    if not np.isfinite(values).all() or above.nunique() < 3 or values.abs().max() > 1e100:
        return table
    if min(abs(last - above.mean()), abs(last - above.sum())) > 1e-3 * above.std():
        return table
    empty = table.cells == ""
    if (empty.iloc[-1] & ~empty.iloc[:-1].any()).any():
        table.notes.append(f"Skipped row {values.index[-1]}, which sums up the rows above it.")
        return table.keeping(values.index != values.index[-1])
    sites = table.cells[[table.find(name) for name in layout.inputs]].duplicated()
    if sites.any() and not sites.iloc[-1]:
        warn(f"Row {values.index[-1]} may sum up the rows above it. Remove it if it is not a run.")
    return table
