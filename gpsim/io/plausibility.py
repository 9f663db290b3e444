"""Signs that a file was read as asked, but not as meant."""

import pandas as pd

from gpsim.errors import listed, warn
from gpsim.io import behaviorspace
from gpsim.io.names import folded, is_counter, labels_runs
from gpsim.io.table import Table


def report_ignored(table: Table, inputs: list[str], used: list[str]) -> None:
    """Note the columns that were left out, and warn if they speak against a run a row."""
    used = [found for name in used for found in table.matches(name)]
    ignored = [name for name in table.names if name not in used]
    if not ignored:
        return
    table.notes.append(f"Ignored the column{'s' * (len(ignored) > 1)} {listed(ignored, 40)}.")
    site = table.cells.groupby([table.values(name) for name in inputs], dropna=False).ngroup()
    known = behaviorspace.roles(table.names)
    pooled = [
        name
        for name, column in table.cells.items()
        if name in (known[0] if known else ignored)
        and name in ignored
        and column.groupby(site).nunique().max() > 1
        and (known or (not is_counter(name) and _looks_designed(column, site)))
    ]
    if pooled:
        warn(
            f"Runs with different {listed(pooled)} were pooled as replications, so any effect "
            "of that counts as noise. If it was varied on purpose, add it to the inputs."
        )
    shared = [
        name
        for name, column in table.cells.items()
        if not known and name in ignored and labels_runs(name) and _groups_rows(column, site)
    ]
    if shared:
        warn(
            f"Several rows of a site have the same {listed(shared)}, yet each was read as an "
            "independent run. If they are customers or steps within a run, the intervals will be "
            "too narrow: reduce them to one row a run first, for example to their mean."
        )


def check_labels(column: pd.Series) -> None:
    """Warn about a categorical input that may be spoilt numbers, or has a level by accident."""
    if column.dtype != "str":
        return
    labels = pd.Series(column.dropna().unique())
    if len(labels) > 1 and labels.str.match(r"[-+(=\"]*[.,]?[0-9]").mean() >= 0.5:
        warn(
            f"Input {column.name!r} has text such as {listed(labels, 4)}, so its values count as "
            "unrelated labels. If they are quantities, write them as plain numbers."
        )
    if len(gaps := labels[labels.isin(["NA", "NaN", "nan", "#N/A"])]):
        warn(f"Input {column.name!r} has {listed(gaps)} as a level. Remove it if it is a gap.")
    if (alike := labels.map(folded).str.rstrip(".").duplicated(keep=False)).any():
        warn(f"Input {column.name!r} has {listed(labels[alike])} as different levels.")


def _groups_rows(column: pd.Series, site: pd.Series) -> bool:
    """Whether the column both repeats and varies within some site."""
    labels = column.where(column != "").groupby(site)
    return bool(labels.nunique().between(2, labels.count() - 1).any())


def _looks_designed(column: pd.Series, site: pd.Series) -> bool:
    """Whether most sites have the column's few values equally often, or in unbroken blocks."""
    counts = column.groupby([site, column]).size().groupby(level=0)
    levels = counts.size()
    full = levels >= max(2, 0.8 * column.nunique())
    balanced = counts.min() == counts.max()
    blocks = (column != column.groupby(site).shift()).groupby(site).sum()
    blocked = (blocks == levels) & (counts.min() > 1)
    return len(levels) > 1 and bool((full & (balanced | blocked)).mean() >= 0.7)
