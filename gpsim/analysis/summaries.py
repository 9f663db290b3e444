"""Rows such as "Mean" and "SD", which people add to a table of points, observations or samples.

A label is only a hint, since a station may be called "SE" and a scenario "average". So rows are
left out only if a value bears their label out, or if a mean and a spread end the table together.
"""

import re
from collections.abc import Callable, Collection, Iterator

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import warn
from gpsim.runs.columns import rows
from gpsim.runs.structure.totals import STATISTIC, TOTAL

_SD = r"(sd|std|st[d. ]*dev|standard dev.*)\W*"
_SE = r"(se|st[d. ]*err|standard err.*)\W*"
_VARIANCE = r"var(iance)?\W*"
_MOST_ROWS = 200  # A word that heads more rows than this is an ordinary label.
_STATISTICS: dict[str, Callable[[pd.Series], list[float]]] = {
    TOTAL: lambda x: [x.mean(), x.sum()],
    _SD: lambda x: [x.std(), x.std(ddof=0)],
    _SE: lambda x: [x.sem()],
    _VARIANCE: lambda x: [x.var(), x.var(ddof=0)],
    r"median\W*": lambda x: [x.median()],
}


def without_summaries(
    table: pd.DataFrame, labels: Collection[object], tell: Callable[[str], None] = warn
) -> pd.DataFrame:
    """The other rows. Cells that are among the known `labels` mark none."""
    found, doubtful = summary_rows(table, labels)
    if found.any():
        tell(f"Skipped the summary in {rows(table.index[found])}.")
    if doubtful.any():
        warn(
            f"A mean or a total is named in {rows(table.index[doubtful])}, but the values do not "
            "bear that out, so it was kept. Remove it if it sums up the other rows."
        )
    return table[~found] if found.any() else table


def summary_rows(table: pd.DataFrame, labels: Collection[object]) -> tuple[Array, Array]:
    """Which rows sum up others, and which of the rest are called a mean or a total."""
    found, called = np.zeros((2, len(table)), bool)
    for column in [table.index.to_series(), *(column for _, column in table.items())]:
        if column.dtype.kind != "O":
            continue
        text = column.astype(str).where(~column.isin(labels), "").str.strip().str.lower()
        marked = text.str.fullmatch(f"(?:{TOTAL}|{STATISTIC})").to_numpy(bool)
        if 0 < marked.sum() <= min(_MOST_ROWS, len(table) - 2):
            called |= text.str.fullmatch(TOTAL).to_numpy(bool)
            found[list(_summing_up(table, text.to_numpy(), marked))] = True
    return found, called & ~found


def _summing_up(table: pd.DataFrame, text: Array, marked: Array) -> Iterator[int]:
    """The positions of the marked rows that sum up all the others, or those just above them."""
    numbers, previous = table.apply(_numbers), 0
    for start, end in np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2):
        totals = [i for i in range(start, end) if re.fullmatch(TOTAL, text[i])]
        # The last of the data may have a label such as "N" by chance.
        for first in range(start, totals[0] + 1 if totals else end):
            data = ~marked
            data[start:first] = True
            groups = numbers[data], numbers[previous:first]
            if any(_holds(text[i], numbers.iloc[i], g) for i in range(first, end) for g in groups):
                yield from range(first, end)
                break
        else:
            names = set(text[start:end])
            spread = any(re.fullmatch(f"{_SD}|{_SE}|{_VARIANCE}", name) for name in names)
            if totals and spread and end == len(table) and len(names) == marked.sum():
                yield from range(start, end)
        previous = end


def _holds(label: str, row: pd.Series, group: pd.DataFrame) -> bool:
    """Whether the row has, to its own digits, that statistic of any column."""
    statistics = next((f for form, f in _STATISTICS.items() if re.fullmatch(form, label)), None)
    for value, (_, column) in zip(row, group.items(), strict=True):
        if statistics and np.isfinite(value) and column.count() > 1:
            decimals = len(np.format_float_positional(value).partition(".")[2])
            # With one digit, an ordinary value could pass for a rounded statistic.
            slack = min(0.5 * 10.0**-decimals, 0.05 * abs(value)) + 1e-7 * abs(value)
            telling = column.nunique() > 1 or value not in (0, column.max())  # As a sum is.
            if telling and (abs(np.array(statistics(column)) - value) <= slack).any():
                return True
    return False


def _numbers(column: pd.Series) -> pd.Series:
    """Near enough to compare a column's cells with one another, whatever its decimal mark."""
    text = column.astype(str).str.replace(",", ".").str.strip("%$€£¥ ")
    return pd.to_numeric(text, errors="coerce").astype(float).replace([-np.inf, np.inf], np.nan)
