"""Rows that their first words show to be no runs, before any column has a role."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from gpsim.analysis.summaries import summary_rows
from gpsim.errors import DataError, warn
from gpsim.io.numbers import are_missing, are_numbers
from gpsim.matching import stem
from gpsim.runs.columns import rows
from gpsim.runs.structure.names import labels_runs
from gpsim.runs.structure.totals import STATISTIC, TOTAL

_TOTAL = f"([-0-9.,]+ )?{TOTAL}"  # A spreadsheet's subtotal starts with its group's value.


def without_footer(
    cells: pd.DataFrame, notes: list[str], labels: Collection[str] = ()
) -> pd.DataFrame:
    """Without rows labelled as totals or statistics, and without a footer of plain text.

    A cell that is among the known `labels` marks no such row.
    """
    summary = np.zeros(len(cells), bool)
    alone = ((cells.iloc[:, 1:] == "").all(axis=1) & (cells.shape[1] > 1)).to_numpy()
    first = (cells != "").to_numpy().argmax(axis=1)
    for position, (name, column) in enumerate(cells.iloc[:, :3].items()):
        if (numeric := are_numbers(column)).all():
            continue
        text = column.str.lower().where(~column.isin(labels), "")
        if not numeric.any():  # A label comes first in its row; a remark need not.
            text = text.where(first == position, "")
        total, other = (text.str.fullmatch(form).to_numpy() for form in (_TOTAL, STATISTIC))
        once = ~text.duplicated(keep=False).to_numpy()
        level = (text == "none") & (not numeric.any())  # Beside "average", say, that is no gap.
        words = (level | ~(numeric | are_missing(column))).to_numpy()
        footer = np.logical_and.accumulate((words & once & (total | other | alone))[::-1])[::-1]
        # Among the runs, a column of labels is left to `without_totals`, which is surer of it.
        found = footer if labels_runs(name) and numeric.any() else footer | total
        if not (words & ~found).any() and found.mean() <= 0.5:
            summary |= found
        elif (
            not numeric.any() and total[-1] and once[-1] and not summary[-1] and not once[:-1].all()
        ):
            raise DataError(
                f"Row {cells.index[-1]} ({column.iloc[-1]!r}) looks like a summary of the runs "
                "above it. Remove it or, if it is a run, move it up."
            )
    if summary.any():
        notes.append(f"Skipped the summary or footer in {rows(cells.index[summary])}.")
        if not summary[summary.argmax() :].all():  # Among the runs, that is less certain.
            warn(notes[-1])
    return cells[~summary]


def without_last_statistics(
    cells: pd.DataFrame, wanted: Collection[str], notes: list[str]
) -> pd.DataFrame:
    """Runs without several rows such as "Mean" and "SD" that end a column of other words.

    A single row, and any among the runs, is left to `without_totals`, which knows the sites.
    """
    last = cells.iloc[-1].str.lower()
    if not last.str.fullmatch(f"(?:{TOTAL}|{STATISTIC})").any():
        return cells
    # An input that has another label in every row may as well have "mean" and "variance".
    names = set(map(stem, wanted))
    inputs = [column for name, column in cells.items() if stem(str(name)) in names or not names]
    labels = [*wanted, *(text for column in inputs if column.is_unique for text in column)]
    found = summary_rows(cells, labels)[0]
    if found.sum() < 2 or not found[found.argmax() :].all():
        return cells
    notes.append(f"Skipped the summary or footer in {rows(cells.index[found])}.")
    return cells[~found]
