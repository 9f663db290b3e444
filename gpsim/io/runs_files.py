"""The runs that `gpsim run` wrote, as a table."""

import pandas as pd

from gpsim.errors import DataError, listed
from gpsim.execution.cells import is_number, label_in
from gpsim.execution.placeholders import SEED
from gpsim.execution.runs_file import Columns
from gpsim.io.roles import Roles
from gpsim.runs.columns import rows

_SHARED = 0.01  # Independent runs share seeds less often than this.


def table_of(cells: pd.DataFrame, columns: Columns, notes: list[str]) -> tuple[pd.DataFrame, Roles]:
    """A row a run, with its inputs, seed and outputs."""
    inputs, outputs = columns
    cells = cells.set_axis(columns.header, axis=1)
    failed = (cells[outputs] == "").all(axis=1)
    if failed.all():
        raise DataError("No run in the file succeeded. Its column of errors says why.")
    stale = failed & cells.duplicated([*inputs, SEED], keep="last")  # It was made again.
    cells, failed = cells[~stale], failed[~stale]
    if failed.any():
        causes = listed(cells[columns.header[-3]][failed].str[:80].unique(), 3)
        notes.append(
            f"{failed.sum():,} of {len(cells):,} runs failed, in {rows(cells.index[failed])}: "
            f"{causes}."
        )
    # A spreadsheet may have saved the numbers with decimal commas.
    labels = [name for name in inputs if not all(map(is_number, cells[name].str.replace(",", ".")))]
    cells = cells[[*inputs, SEED, *outputs]].copy()
    for name in labels:
        cells[name] = cells[name].map(label_in)
    seed = SEED if cells[SEED].duplicated().mean() > _SHARED else None
    return cells, Roles(inputs, outputs, seed, is_journal=True, labels=labels, row_is_run=True)
